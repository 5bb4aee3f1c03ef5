package syslog

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"os"
	"sync"
	"sync/atomic"
	"time"

	"spoor/internal/api/web"
	"spoor/internal/platform/budget"
)

// streams is the socket of a TCP or TLS listener.
type streams struct {
	*net.TCPListener
	l   *listener
	tls *tls.Config // nil for plain TCP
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
	return &streams{tcp.(*net.TCPListener), l, withoutTickets(files)}, nil
}

// withoutTickets turns off TLS session tickets, which keeps the server from sending
// anything after the handshake. A sender that closes its socket with unread data resets
// the connection, and loses what it had yet to send.
func withoutTickets(files *tls.Config) *tls.Config {
	if files == nil {
		return nil
	}
	return &tls.Config{MinVersion: files.MinVersion, GetConfigForClient: func(hello *tls.ClientHelloInfo) (*tls.Config, error) {
		current, err := files.GetConfigForClient(hello)
		if err != nil {
			return nil, err
		}
		current = current.Clone()
		current.SessionTicketsDisabled = true
		return current, nil
	}}
}

// receive lets connections beyond limits.connections wait. Closing an idle one to make
// room would lose its next message, as a sender never reads and so would not notice.
func (s *streams) receive() error {
	var connections sync.WaitGroup
	defer connections.Wait()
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
		secured := tls.Server(tcp, s.tls)
		ctx, cancel := context.WithTimeout(s.l.working, s.l.kit.Config.Limits.ReadTimeout)
		err := secured.HandshakeContext(ctx)
		cancel()
		if err != nil {
			s.l.dropped.WithLabelValues(badHandshake).Inc()
			s.l.warn("refused a syslog connection at its TLS handshake", "from", c.sender, "error", err)
			return
		}
		defer secured.Close() //nolint:errcheck // it only sends TLS's closing alert
		if chain := secured.ConnectionState().PeerCertificates; len(chain) > 0 {
			c.sender = cmp.Or(chain[0].Subject.CommonName, cmp.Or(chain[0].DNSNames...), c.sender)
		}
		c.halfCloser = secured
	}
	// At shutdown, close the sending side. A relay that notices it queues its next messages.
	defer context.AfterFunc(s.l.stopping, func() { _ = c.CloseWrite() })()
	c.read()
}

// connection is one sender's stream. It is a budget.Peer.
type connection struct {
	halfCloser
	tcp    *net.TCPConn
	l      *listener
	sender string
	lease  *budget.Lease

	buffer       []byte // read, and not yet cut into messages
	skipping     bool   // true while the rest of a message that is too large is discarded
	waitingSince atomic.Pointer[time.Time]
}

const (
	smallBuffer = 8 << 10
	// pause is how long nothing must arrive before a message with no clear end counts as complete.
	pause = time.Second
)

// Stalled implements budget.Peer.
func (c *connection) Stalled() time.Duration {
	if since := c.waitingSince.Load(); since != nil {
		return time.Since(*since)
	}
	return 0
}

// Drop implements budget.Peer. What has been read of the message is still kept.
func (c *connection) Drop() { _ = c.tcp.Close() }

func (c *connection) read() {
	c.lease = c.l.kit.Budget.Open(budget.Owner{Tenant: c.l.settings.Tenant, Client: c.sender}, c)
	defer c.lease.Release()
	drain := c.l.newDrain(c.SetReadDeadline)
	defer drain.release()
	for state := flowing; state != ended; {
		var deadline time.Time
		if !c.makeRoom() {
			c.cut(ended)
			return
		} else if len(c.buffer) > 0 && state == flowing {
			deadline = time.Now().Add(pause)
		}
		last, began := drain.beforeRead(deadline), time.Now()
		c.waitingSince.Store(&began)
		n, err := c.Read(c.buffer[len(c.buffer):cap(c.buffer)])
		c.waitingSince.Store(nil)
		c.buffer = c.buffer[:len(c.buffer)+n]
		switch {
		case err == nil:
			state = flowing
		case errors.Is(err, os.ErrDeadlineExceeded) && !last:
			state = paused
		default:
			state = ended
		}
		c.cut(state)
	}
}

// largest is the most that the buffer holds: a message, its length and the start of the next.
func (c *connection) largest() int { return c.l.kit.Config.Limits.EntryBytes + 64 }

// makeRoom sizes the buffer for the next read, and fails only if the shutdown has run out of time.
// Beyond budget.Allowance it reserves memory for the largest message at once. If connections
// reserved it step by step, they could use up the budget together and none would finish.
func (c *connection) makeRoom() bool {
	size := cap(c.buffer)
	switch {
	case len(c.buffer) == size:
		size = min(max(2*size, smallBuffer), c.largest())
	case size > budget.Allowance && len(c.buffer) < budget.Allowance/2:
		size = budget.Allowance
		c.lease.Release()
	default:
		return true
	}
	for size > budget.Allowance && cap(c.buffer) <= budget.Allowance && c.lease.Add(c.l.working, budget.Transfer, c.largest()) != nil {
		if c.l.working.Err() != nil {
			return false
		}
	}
	c.buffer = append(make([]byte, 0, size), c.buffer...)
	return true
}

// cut hands the messages in the buffer to the inbox, and waits while that is full.
func (c *connection) cut(state arrival) {
	rest := c.buffer
	for len(rest) > 0 {
		if c.skipping {
			n, done := skipRest(rest)
			rest, c.skipping = rest[n:], !done
			if !done {
				break
			}
			continue
		}
		advance, text := split(rest, state)
		full := len(rest) == c.largest()
		if advance == 0 && full {
			advance, text = split(rest, paused) // its length may be wrong
		}
		if advance == 0 && full {
			_, prefix := lengthBefore(rest)
			reason := fmt.Sprintf("the message is larger than the limit of %d bytes (limits.entry_bytes)", c.l.kit.Config.Limits.EntryBytes)
			c.l.inbox.put(newMessage(c.sender, rest[prefix:min(len(rest), prefix+mostKept)], reason))
			advance, c.skipping = len(rest)/2, true
		} else if advance == 0 {
			break
		} else if text != nil {
			c.l.inbox.put(newMessage(c.sender, text, ""))
		}
		rest = rest[advance:]
	}
	c.buffer = c.buffer[:copy(c.buffer, rest)]
}
