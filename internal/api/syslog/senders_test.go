package syslog_test

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	. "spoor/internal/test/spoortest"
	. "spoor/internal/test/testenv"
)

const patientRecords = "type=110110"

func TestQuotedTextNeverBecomesAnEntry(t *testing.T) {
	t.Parallel()
	Each(t, Settings{"syslog": tcpAndUDP, "limits-entry-bytes": "100000"}, func(t *testing.T, s *Server) {
		frame := Fixture(t, "cases/message-quotes-message.syslog")
		_, quoting, _ := strings.Cut(frame, " ")
		_, quoted, _ := strings.Cut(quoting, "bad input: ")
		quoted, _, _ = strings.Cut(quoted, "]]>")
		_, bare, _ := strings.Cut(quoted, " - ")
		sshd := "<38>Mar  5 10:00:00 h sshd[1]: Invalid user "
		tooLarge := Edit(t, quoting, "bad input: ", strings.Repeat("x", 200_000)+counted(quoted))

		conn := dial(t, "tcp", s.Listeners()[0])
		send(t, conn, frame, quoting+"\n", counted(sshd+bare), sshd+bare+"\n", sshd+quoted+"\n", counted(tooLarge), counted(message(t)+" and "+counted(quoted)))
		OK(t, conn.Close())
		for _, datagram := range []string{quoting, sshd + bare} {
			send(t, dial(t, "udp", s.Listeners()[1]), datagram)
		}
		await(s, unreadable, 6)
		await(s, audits, 1)
		await(s, patientRecords, 3)
		Equal(t, "by the real user", count(s, patientRecords+"&agent-name=J.%20de%20Vries"), 3)
	})
}

func TestRelayedAndWrappedMessagesAreRead(t *testing.T) {
	t.Parallel()
	Each(t, Settings{"syslog": tcpAndUDP}, func(t *testing.T, s *Server) {
		relayed, wrapped := Fixture(t, "cases/relay-nested-header.syslog"), Fixture(t, "cases/atna-wrapper.xml")
		conn := dial(t, "tcp", s.Listeners()[0])
		send(t, conn, relayed, counted(relayed), counted(header+wrapped), header+wrapped+"\n", wrapped, counted(header+"<AuditMessages/>"), counted(message(t)))
		for _, datagram := range []string{relayed, header + wrapped} {
			send(t, dial(t, "udp", s.Listeners()[1]), datagram)
		}
		await(s, audits, 1)
		await(s, patientRecords, 11)
		Equal(t, "unreadable", count(s, unreadable), 0)
		Equal(t, "mapped", strings.Count(s.Writer().With("Content-Type", "application/xml").Post("/mapping/v1/atna/to-fhir", wrapped).Is(200).Body, `"recorded"`), 2)
	})
}

// startSecured starts a listener that trusts the senders of two authorities.
func startSecured(t *testing.T, first, second Certificate) (s *Server, clientCA string) {
	clientCA = filepath.Join(t.TempDir(), "nodes.pem")
	OK(t, os.WriteFile(clientCA, append(Must(os.ReadFile(first.File))(t), Must(os.ReadFile(second.File))(t)...), 0o600))
	return Start(t, Settings{"syslog": fmt.Sprintf("[{listen: '127.0.0.1:0', tenant: first, certificate: %q, key: %q, client_ca: %q}]", first.File, first.KeyFile, clientCA)}), clientCA
}

func dialAs(t *testing.T, s *Server, server, own Certificate) *tls.Conn {
	roots := x509.NewCertPool()
	roots.AddCert(server.Leaf)
	conn := tls.Client(dial(t, "tcp", s.Listeners()[0]), &tls.Config{RootCAs: roots, ServerName: "127.0.0.1",
		GetClientCertificate: func(*tls.CertificateRequestInfo) (*tls.Certificate, error) { return &own.Certificate, nil }})
	OK(t, conn.SetDeadline(time.Now().Add(time.Minute)))
	return conn
}

func TestASenderThatIsTakenOutOfClientCALosesItsConnection(t *testing.T) {
	t.Parallel()
	kept, removed := NewCertificate(t, 0, nil), NewCertificate(t, 1, nil)
	s, clientCA := startSecured(t, kept, removed)
	stays, goes := dialAs(t, s, kept, NewCertificate(t, 1, &kept)), dialAs(t, s, kept, NewCertificate(t, 0, &removed))
	send(t, stays, counted(message(t)))
	send(t, goes, counted(message(t)))
	await(s, audits, 2)

	OK(t, os.WriteFile(clientCA, Must(os.ReadFile(kept.File))(t), 0o600))
	_, err := goes.Read(make([]byte, 1))
	Equal(t, "the connection has ended", errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF), true)
	_, _ = io.WriteString(goes, counted(message(t))) // it may or may not fail
	send(t, stays, counted(message(t)))
	await(s, audits, 3)
	Contains(t, s.Log.String(), "no longer trusts")
}

func TestACertificateMayBeMarkedForServersOnly(t *testing.T) {
	t.Parallel()
	authority := NewCertificate(t, 0, nil)
	s, _ := startSecured(t, authority, authority)
	for _, usage := range []x509.ExtKeyUsage{x509.ExtKeyUsageServerAuth, x509.ExtKeyUsageCodeSigning} {
		_, _ = io.WriteString(dialAs(t, s, authority, NewCertificate(t, 1, &authority, usage)), counted(message(t))) // a refused sender may or may not notice
	}
	Eventually(t, "one is refused", func() bool { return dropped(s, "handshake") == 1 })
	await(s, audits, 1)
}

// syslog-ng does not read from a TLS connection, so only a reset tells it that the server has gone.
func TestASenderThatIgnoresTheShutdownIsResetAndNamed(t *testing.T) {
	t.Parallel()
	authority := NewCertificate(t, 0, nil)
	s, _ := startSecured(t, authority, authority)
	conn := dialAs(t, s, authority, authority)
	send(t, conn, counted(message(t)))
	await(s, audits, 1)
	s.Stop()
	_, err := io.WriteString(conn, counted(message(t)))
	Equal(t, "its next write fails", errors.Is(err, syscall.EPIPE) || errors.Is(err, syscall.ECONNRESET), true)
	Contains(t, s.Log.String(), "still connected at the shutdown", authority.Leaf.Subject.CommonName)
}
