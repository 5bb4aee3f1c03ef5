package syslog

import (
	"cmp"
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"net"
	"os"
	"sync"
	"time"

	"spoor/internal/api/web"
)

// streams is the socket of a TCP or TLS listener.
type streams struct {
	*net.TCPListener
	l   *listener
	tls *security // nil for plain TCP
}

func openStream(h *web.Host, l *listener) (socket, error) {
	files, err := h.LoadTLS(l.settings.TLS())
	if err != nil {
		return nil, err
	}
	tcp, err := new(net.ListenConfig).Listen(context.Background(), "tcp", l.settings.Listen)
	if err != nil {
		return nil, err
	}
	s := &streams{TCPListener: tcp.(*net.TCPListener), l: l}
	if files != nil {
		s.tls = &security{files: files, open: map[*connection][]*x509.Certificate{}}
	}
	return s, nil
}

// receive lets connections beyond limits.connections wait. Closing an idle one to make
// room would lose its next message, as a sender never reads and so would not notice.
func (s *streams) receive() error {
	var connections sync.WaitGroup
	defer connections.Wait()
	if s.l.settings.ClientCA != "" {
		go s.tls.watch(s.l.stopping.Done())
	}
	defer s.Close() //nolint:errcheck // senders must find the port closed while the last connections are read
	drain, slots := s.l.newDrain(s.SetDeadline), make(chan struct{}, s.l.kit.Config.Limits.Connections)
	defer drain.release()
	for {
		slots <- struct{}{}
		last := drain.beforeRead(time.Time{})
		conn, err := s.AcceptTCP()
		switch {
		case err == nil:
			connections.Go(func() { s.serve(conn); <-slots })
			continue
		case errors.Is(err, net.ErrClosed):
			return err
		case last:
			return nil
		case !errors.Is(err, os.ErrDeadlineExceeded): // out of file descriptors, say
			s.l.warn("cannot accept a syslog connection", "error", err)
			time.Sleep(100 * time.Millisecond)
		}
		<-slots
	}
}

// halfCloser is a TCP or a TLS connection.
type halfCloser interface {
	net.Conn
	CloseWrite() error
}

func (s *streams) serve(tcp *net.TCPConn) {
	defer tcp.Close() //nolint:errcheck // only read from
	peer := addressOf(tcp.RemoteAddr().(*net.TCPAddr).AddrPort())
	if !s.l.admits(peer) {
		return
	}
	c := &connection{halfCloser: tcp, tcp: tcp, l: s.l, sender: peer.String()}
	if s.tls != nil {
		end, err := s.secure(c)
		if err != nil {
			s.l.dropped.WithLabelValues(badHandshake).Inc()
			s.l.warn("refused a syslog connection at its TLS handshake", "from", c.sender, "error", err)
			return
		}
		defer end()
	}
	// At shutdown, close the sending side. A relay that notices it queues its next messages.
	defer context.AfterFunc(s.l.stopping, func() { _ = c.CloseWrite() })()
	if err := c.read(); errors.Is(err, os.ErrDeadlineExceeded) {
		// The sender has not noticed. syslog-ng does notice a reset, also while it is idle.
		_ = tcp.SetLinger(0)
		s.l.warn("a syslog sender was still connected at the shutdown; if it does not notice, it loses its next message", "from", c.sender)
	}
}

// secure does the TLS handshake, and names the sender after its certificate.
func (s *streams) secure(c *connection) (end func(), err error) {
	settings, err := s.tls.forHandshake()
	if err != nil {
		return nil, err
	}
	secured := tls.Server(c.tcp, settings)
	ctx, cancel := context.WithTimeout(s.l.working, s.l.kit.Config.Limits.ReadTimeout)
	defer cancel()
	if err := secured.HandshakeContext(ctx); err != nil {
		return nil, err
	}
	forget := func() {}
	if chain := secured.ConnectionState().PeerCertificates; len(chain) > 0 {
		c.sender = cmp.Or(chain[0].Subject.CommonName, cmp.Or(chain[0].DNSNames...), c.sender)
		forget = s.tls.remember(c, chain, settings.ClientCAs)
	}
	c.halfCloser = secured
	return func() {
		forget()
		_ = secured.Close() // it only sends TLS's closing alert
	}, nil
}
