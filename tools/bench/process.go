package main

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"sync"
	"time"
)

// processorTime is how much of it the server has used.
func (s *session) processorTime() time.Duration {
	const tick = 10 * time.Millisecond
	stat, _ := os.ReadFile(fmt.Sprintf("/proc/%d/stat", s.process.Process.Pid)) // a load fails by itself without a server
	fields := strings.Fields(string(stat))
	if len(fields) <= 14 {
		return 0
	}
	user, _ := strconv.Atoi(fields[13])
	system, _ := strconv.Atoi(fields[14])
	return time.Duration(user+system) * tick
}

// settle waits, for at most five minutes, until the server has finished compacting and
// reading the log for its signals. It begins either only after a pause in the load.
func (s *session) settle() {
	const step, quietSteps = 250 * time.Millisecond, 18
	for steps, quiet := 0, 0; steps < 1200 && quiet < quietSteps; steps++ {
		before := s.processorTime()
		if time.Sleep(step); s.processorTime()-before < 30*time.Millisecond {
			quiet++
		} else {
			quiet = 0
		}
	}
}

// profile takes profiles of the first seconds of a load, if that was asked for. It
// does so only in the first turn, as that costs a little.
func (s *session) profile(name string) (wait func()) {
	if s.profiles == "" || s.server != s.current() || s.profiled[name] {
		return func() {}
	}
	s.profiled[name] = true
	var taking sync.WaitGroup
	for kind, suffix := range map[string]string{"profile": ".pprof", "allocs": ".allocs.pprof"} {
		taking.Go(func() {
			profile, err := get(fmt.Sprintf("http://%s/debug/pprof/%s?seconds=%d", s.metrics, kind, max(int(s.duration.Seconds()), 1)), "")
			if err = errors.Join(err, os.WriteFile(filepath.Join(s.profiles, name+suffix), profile, 0o644)); err != nil {
				fmt.Fprintln(os.Stderr, "profile:", err)
			}
		})
	}
	return taking.Wait
}

var highWaterMark = regexp.MustCompile(`VmHWM:\s*(\d+) kB`)

// peakMemory is the most resident memory that a running process has had, in MB.
func peakMemory(pid int) (float64, error) {
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", pid))
	found := highWaterMark.FindSubmatch(status)
	if found == nil {
		return 0, errors.Join(errors.New("no VmHWM"), err)
	}
	kilobytes, err := strconv.ParseFloat(string(found[1]), 64)
	return kilobytes * 1024 / 1e6, err
}

// command runs one of the binary's other commands. Its peak memory is read
// while it runs, as the figure that wait gives includes that of this process.
func (s *session) command(args ...string) (took time.Duration, peak float64, printed []byte, err error) {
	var out strings.Builder
	cmd := exec.Command(s.server.binary, args...)
	cmd.Stdout, cmd.Stderr = &out, &out
	began := time.Now()
	if err := cmd.Start(); err != nil {
		return 0, 0, nil, err
	}
	ended := make(chan error)
	go func() { ended <- cmd.Wait() }()
	for {
		select {
		case err := <-ended:
			if err != nil {
				err = fmt.Errorf("%s: %w: %s", args[0], err, out.String())
			}
			return time.Since(began), peak, []byte(out.String()), err
		case <-time.After(20 * time.Millisecond):
			now, _ := peakMemory(cmd.Process.Pid) // it may just have ended
			peak = max(peak, now)
		}
	}
}

func folderSize(dir string) (size int64, err error) {
	err = filepath.WalkDir(dir, func(_ string, entry fs.DirEntry, err error) error {
		if err != nil {
			return err
		}
		info, err := entry.Info()
		if err == nil {
			size += info.Size()
		}
		return err
	})
	return size, err
}

func countLines(path string) (lines int, err error) {
	file, err := os.Open(path)
	if err != nil {
		return 0, err
	}
	defer file.Close() //nolint:errcheck // only read from
	for buffer := make([]byte, 1<<20); ; {
		n, err := file.Read(buffer)
		if lines += bytes.Count(buffer[:n], []byte("\n")); errors.Is(err, io.EOF) {
			return lines, nil
		} else if err != nil {
			return 0, err
		}
	}
}
