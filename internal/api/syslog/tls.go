package syslog

import (
	"crypto/tls"
	"crypto/x509"
	"sync"
	"time"
)

// security is the TLS of a listener. It follows the files, also for connections that are open.
type security struct {
	files *tls.Config // its GetConfigForClient gives a new value after a change

	mu   sync.Mutex
	open map[*connection][]*x509.Certificate // the chain that each sender showed
}

// forHandshake gives the settings for a new connection.
func (s *security) forHandshake() (*tls.Config, error) {
	current, err := s.files.GetConfigForClient(nil)
	if err != nil {
		return nil, err
	}
	own := current.Clone()
	// Without tickets the server sends nothing after the handshake. A sender that closes its
	// socket with unread data resets the connection, and loses what it had yet to send.
	own.SessionTicketsDisabled = true
	if own.ClientCAs != nil {
		own.ClientAuth = tls.RequireAnyClientCert
		own.VerifyConnection = func(state tls.ConnectionState) error { return verify(state.PeerCertificates, own.ClientCAs) }
	}
	return own, nil
}

// verify checks a sender's chain as crypto/tls would, but also takes a certificate that is marked
// for servers only. A node of ATNA has one certificate for both directions.
func verify(chain []*x509.Certificate, authorities *x509.CertPool) error {
	options := x509.VerifyOptions{
		Roots: authorities, Intermediates: x509.NewCertPool(), KeyUsages: []x509.ExtKeyUsage{x509.ExtKeyUsageClientAuth, x509.ExtKeyUsageServerAuth},
	}
	for _, certificate := range chain[1:] {
		options.Intermediates.AddCert(certificate)
	}
	_, err := chain[0].Verify(options)
	return err
}

// remember has a connection ended when its sender is no longer trusted, until forget is called.
func (s *security) remember(c *connection, chain []*x509.Certificate, trustedBy *x509.CertPool) (forget func()) {
	s.mu.Lock()
	defer s.mu.Unlock()
	c.trustedBy, s.open[c] = trustedBy, chain
	return func() {
		s.mu.Lock()
		defer s.mu.Unlock()
		delete(s.open, c)
	}
}

// watch ends the connections of senders that are taken out of client_ca, until done is closed.
func (s *security) watch(done <-chan struct{}) {
	for ticks := time.Tick(time.Second); ; {
		select {
		case <-done:
			return
		case <-ticks:
			if current, err := s.files.GetConfigForClient(nil); err == nil {
				s.dropUntrusted(current.ClientCAs)
			}
		}
	}
}

func (s *security) dropUntrusted(authorities *x509.CertPool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for c, chain := range s.open {
		if c.trustedBy == authorities {
			continue
		}
		c.trustedBy = authorities
		if err := verify(chain, authorities); err != nil {
			c.l.logger.Warn("ended the syslog connection of a sender that client_ca no longer trusts", "from", c.sender, "error", err)
			c.Drop()
		}
	}
}
