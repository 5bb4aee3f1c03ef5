package harness

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"
	"regexp"
	"syscall"
	"time"
)

// Server is a running server process.
type Server struct {
	// Address is its host and port, and URL its root. AwaitReady sets them.
	Address, URL string

	cmd    *exec.Cmd
	log    string        // the file with its process log
	ended  chan struct{} // closed when the process has ended
	status error         // from cmd.Wait; valid once ended is closed
}

// StartServer starts a program that logs its address as spoor serve does, and answers
// /readyz. Its log goes to a file in dir: reading a pipe would slow down this process.
func StartServer(dir, program string, args ...string) (*Server, error) {
	log, err := os.CreateTemp(dir, "process-*.log")
	if err != nil {
		return nil, err
	}
	defer log.Close() //nolint:errcheck // the server has its own handle
	s := &Server{cmd: exec.Command(program, args...), log: log.Name(), ended: make(chan struct{})}
	s.cmd.Stderr = log
	if err := s.cmd.Start(); err != nil {
		return nil, err
	}
	go func() {
		s.status = s.cmd.Wait()
		close(s.ended)
	}()
	return s, nil
}

var listening = regexp.MustCompile(`"msg":"listening","address":"([^"]+)"`)

// AwaitReady waits until the server answers /readyz. If that fails, it kills the server.
func (s *Server) AwaitReady(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, 5*time.Minute)
	defer cancel()
	var probe Client
	defer probe.CloseIdleConnections()
	for {
		logged, err := os.ReadFile(s.log)
		if found := listening.FindSubmatch(logged); found != nil {
			s.Address, s.URL = string(found[1]), "http://"+string(found[1])
			_, err = probe.Call(ctx, "GET "+s.URL+"/readyz", "", nil)
			if err == nil {
				return nil
			}
		}
		select {
		case <-s.ended:
			return fmt.Errorf("the server did not start: %s\n%s", s.cmd.ProcessState, s.warnings())
		case <-ctx.Done():
			return errors.Join(fmt.Errorf("the server is not ready: %w", ctx.Err()), err, s.Kill())
		case <-time.After(5 * time.Millisecond):
		}
	}
}

// Stop sends SIGTERM and waits until the server has ended. It also stops a suspended server.
func (s *Server) Stop() error {
	signalErr := errors.Join(s.Resume(), s.cmd.Process.Signal(syscall.SIGTERM))
	<-s.ended
	if err := errors.Join(s.status, signalErr); err != nil {
		return fmt.Errorf("stop the server: %w\n%s", err, s.warnings())
	}
	return nil
}

// Kill sends SIGKILL and waits until the server has ended. It is an error if the server had exited by itself.
func (s *Server) Kill() error {
	_ = s.cmd.Process.Kill() // it fails if the process has ended, which is checked below
	<-s.ended
	if s.cmd.ProcessState.Exited() {
		return fmt.Errorf("the server ended by itself with %s\n%s", s.cmd.ProcessState, s.warnings())
	}
	return nil
}

// Suspend keeps the server from running until Resume.
func (s *Server) Suspend() error { return s.cmd.Process.Signal(syscall.SIGSTOP) }

// Resume undoes Suspend. It does nothing to a server that is running.
func (s *Server) Resume() error { return s.cmd.Process.Signal(syscall.SIGCONT) }

// warnings returns the last 8 KiB of the process log, without the lines of level INFO.
func (s *Server) warnings() (text []byte) {
	logged, _ := os.ReadFile(s.log) // this only adds detail to another error
	for line := range bytes.Lines(logged) {
		if !bytes.Contains(line, []byte(`"level":"INFO"`)) {
			text = append(text, line...)
		}
	}
	return text[max(len(text)-8<<10, 0):]
}

// FreeAddress returns a TCP address on loopback that nothing listens on now.
func FreeAddress() (string, error) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return "", err
	}
	return listener.Addr().String(), listener.Close()
}
