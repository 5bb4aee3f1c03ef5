package syslog_test

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"
	"time"

	"spoor/internal/config"
	. "spoor/internal/test/spoortest"
	. "spoor/internal/test/testenv"
	"spoor/profiles"
)

const (
	header     = "<85>1 2022-11-08T13:02:32Z pacs archive 17 IHE+RFC-3881 - "
	audits     = "type=110103"
	unreadable = "type=unreadable-message"
	tcpAndUDP  = "[{listen: '127.0.0.1:0', transport: tcp, tenant: first}, {listen: '127.0.0.1:0', transport: udp, tenant: first}]"
)

func message(t *testing.T, edits ...string) string {
	return header + Edit(t, string(Must(os.ReadFile(filepath.Join(Root(), "testdata", "atna-message.xml")))(t)), edits...)
}

func counted(message string) string { return fmt.Sprint(len(message), " ", message) }

func dial(t *testing.T, network, address string) net.Conn {
	conn := Must(net.Dial(network, address))(t)
	t.Cleanup(func() { _ = conn.Close() })
	return conn
}

func send(t *testing.T, conn net.Conn, texts ...string) {
	for _, text := range texts {
		Must(io.WriteString(conn, text))(t)
	}
}

func count(s *Server, query string) int {
	return Must(strconv.Atoi(s.Chief().Get(Events + "?_summary=count&" + query).Is(200).Tree().Value("total")))(s.T)
}

func await(s *Server, query string, n int) {
	s.T.Helper()
	Eventually(s.T, fmt.Sprint(n, " entries match ", query), func() bool { return count(s, query) >= n })
	Equal(s.T, query, count(s, query), n)
}

func dropped(s *Server, reason string) int {
	found := regexp.MustCompile(`spoor_syslog_dropped_total\{reason="` + reason + `",tenant="first"\} (\d+)`).FindStringSubmatch(s.Anonymous().Get("/metrics").Body)
	return Must(strconv.Atoi(found[1]))(s.T)
}

func TestAMessageIsAFullEntry(t *testing.T) {
	t.Parallel()
	Each(t, Settings{"syslog": tcpAndUDP}, func(t *testing.T, s *Server) {
		bob := `<ParticipantObjectIdentification ParticipantObjectID="` + Bob + `^^^&amp;2.16.840.1.113883.2.4.6.3&amp;ISO" ParticipantObjectTypeCodeRole="1"/></AuditMessage>`
		send(t, dial(t, "tcp", s.Listeners()[0]), counted(message(t, "</AuditMessage>", "<!-- about "+Bob+" --></AuditMessage>")))
		send(t, dial(t, "udp", s.Listeners()[1]), message(t, "</AuditMessage>", bob))
		await(s, audits+"&_tag=urn:spoor:sender|127.0.0.1&patient.identifier="+Ann, 2)

		own := s.Patient(Ann).Get(Events+"?period.start=ge2022-01-01&"+audits).Is(200, `"total":2`, "Renée Voorbeeld", "REDACTED")
		Lacks(t, own.Body, Bob, "AuditMessage")
		inzage := s.Scoped("inzage/read:normal").Get("/api/v1/verwerkte-objecten?objecttype=persoon&soortObjectId=BSN&objectId=" + Ann + "&beginDatum=2022-01-01&eindDatum=2023-01-01")
		Lacks(t, inzage.Is(200, `"count":2`, "DICOM Instances Accessed (read)", "Behandeling").Body, Bob)
		for _, event := range s.Officer().Search(audits) {
			s.Officer().Post("/mapping/v1/atna/from-fhir", event.JSON()).Is(200, `<Accession Number="A-20417"/>`, Bob)
		}
		_, faults := s.Verify()
		Equal(t, "faults", faults, nil)
		Equal(t, "in another tenant", len(s.As(Claims{"scope": "system/AuditEvent.read", "tenant": "second"}).Find(audits)), 0)
	})
}

func TestEveryPublishedMessageGoesIn(t *testing.T) {
	t.Parallel()
	s, paths := Start(t, Settings{"syslog": tcpAndUDP}), Public(t, "atna/*.xml")
	stream, datagrams := dial(t, "tcp", s.Listeners()[0]), dial(t, "udp", s.Listeners()[1])
	for _, path := range paths {
		text := header + "\uFEFF" + string(Must(os.ReadFile(path))(t))
		send(t, stream, counted(text), text+"\n")
		send(t, datagrams, text)
	}
	await(s, "_profile=urn:spoor:format:atna", 3*len(paths))
	Equal(t, "unreadable", count(s, unreadable), 0)
}

func TestWhatCannotBeReadIsKeptAndSpoilsNoOther(t *testing.T) {
	s, good := Start(t, Settings{"syslog": tcpAndUDP, "limits-entry-bytes": "100000"}), counted(message(t))
	padded := func(size int) string {
		return message(t, "</AuditMessage>", "<!--"+strings.Repeat("x", size)+"--></AuditMessage>")
	}
	conn := dial(t, "tcp", s.Listeners()[0])
	send(t, conn, good, counted(message(t)[:1500]), good, counted(header+"\xff\x00 login"), good, counted(padded(300_000)), good, padded(300_000), counted(padded(90_000)), good[:1400])
	OK(t, conn.Close())
	await(s, unreadable, 5)
	await(s, audits, 5)
	kept := s.Chief().Get(Events+"?"+unreadable).Is(200, "cut off", "no audit message", "limits.entry_bytes", "its first 65536 bytes are kept", "valueBase64Binary")
	Contains(t, strings.Join(Texts(kept.Tree(), "entry", "resource", "entity", "detail", "valueString"), "|")+"|", message(t)[:1500]+"|")
	Equal(t, "for an officer", len(s.Officer().Find(unreadable)), 0)
}

func TestAFloodOfOtherMessagesIsCountedAndNotKept(t *testing.T) {
	t.Parallel()
	s := Start(t, Settings{"syslog": tcpAndUDP})
	const sent = 100
	send(t, dial(t, "tcp", s.Listeners()[0]), strings.Repeat(counted(header+strings.Repeat("x", 60_000)), sent), counted(message(t)))
	await(s, audits, 1)
	Eventually(t, "each is kept or counted", func() bool { return count(s, unreadable)+dropped(s, "over_limit") == sent })
	if kept := count(s, unreadable); kept < 30 || kept > 40 {
		t.Fatalf("%d were kept, which is not 2 MiB", kept)
	}
	await(s, "type=refused-write", 1)
	s.Officer().Get(Events+"?type=refused-write").Is(200, "unreadable messages over the limit")
}

func TestOnlyAllowedNetworksMaySend(t *testing.T) {
	t.Parallel()
	s := Start(t, Settings{"syslog": strings.ReplaceAll(tcpAndUDP, "first", "first, allow: [192.0.2.0/24]")})
	_, err := dial(t, "tcp", s.Listeners()[0]).Read(make([]byte, 1))
	Equal(t, "closed", errors.Is(err, io.EOF), true)
	send(t, dial(t, "udp", s.Listeners()[1]), message(t))
	Eventually(t, "both are counted", func() bool { return dropped(s, "not_allowed") == 2 })
	Contains(t, s.Log.String(), "not in 'allow'")
	Equal(t, "entries", count(s, "_profile=urn:spoor:format:atna"), 0)
}

func TestTheSenderIsTheNameInItsCertificate(t *testing.T) {
	t.Parallel()
	authority, stranger := NewCertificate(t, 0, nil), NewCertificate(t, 1, nil)
	node, roots := NewCertificate(t, 1, &authority), x509.NewCertPool()
	roots.AddCert(authority.Leaf)
	s := Start(t, Settings{"syslog": fmt.Sprintf("[{listen: '127.0.0.1:0', tenant: first, certificate: %q, key: %q, client_ca: %[1]q}]", authority.File, authority.KeyFile)})
	for _, own := range []tls.Certificate{{}, stranger.Certificate, node.Certificate} {
		conn := tls.Client(dial(t, "tcp", s.Listeners()[0]), &tls.Config{RootCAs: roots, ServerName: "127.0.0.1",
			GetClientCertificate: func(*tls.CertificateRequestInfo) (*tls.Certificate, error) { return &own, nil }})
		_, _ = io.WriteString(conn, counted(message(t))) // a refused sender may or may not notice
	}
	Eventually(t, "two are refused", func() bool { return dropped(s, "handshake") == 2 })
	await(s, audits, 1)
	Equal(t, "sender", profiles.Sender(s.Officer().Search(audits)[0]), node.Leaf.Subject.CommonName)
}

func TestWhileTheStoreIsAwayStreamsWaitAndLostDatagramsAreCounted(t *testing.T) {
	s, outage := StartWithOutage(t, Settings{"syslog": tcpAndUDP})
	outage.Away.Store(true)
	large := message(t, "</AuditMessage>", "<!--"+strings.Repeat("x", 50_000)+"--></AuditMessage>")
	stream, frame, frames, unsent := dial(t, "tcp", s.Listeners()[0]), counted(large), 0, ""
	for ; unsent == "" && frames < 2000; frames++ {
		OK(t, stream.SetWriteDeadline(time.Now().Add(500*time.Millisecond)))
		n, _ := io.WriteString(stream, frame)
		unsent = frame[n:]
	}
	Equal(t, "the sender was held up", unsent != "", true)
	const datagrams = 300
	udp := dial(t, "udp", s.Listeners()[1])
	for range datagrams {
		send(t, udp, large)
	}
	Eventually(t, "some are lost", func() bool { return dropped(s, "lost") > 0 && outage.Refused.Load() > 0 })

	outage.Away.Store(false)
	OK(t, stream.SetWriteDeadline(time.Time{}))
	send(t, stream, unsent)
	Eventually(t, "each is stored or counted", func() bool { return count(s, audits)+dropped(s, "lost") == frames+datagrams })
	s.Stop()
	s.Twin().Officer().Get(Events+"?type=refused-write").Is(200, "datagrams for which there was no room")
}

func TestAStopStoresWhatWasReceived(t *testing.T) {
	s, frame := Start(t, Settings{"syslog": tcpAndUDP}), counted(message(t))
	await(s, audits, 0) // it is serving
	dial(t, "tcp", s.Listeners()[0])
	send(t, dial(t, "tcp", s.Listeners()[0]), strings.Repeat(frame, 200), frame[:900])
	send(t, dial(t, "udp", s.Listeners()[1]), message(t))
	s.Stop()
	again := s.Twin()
	Equal(t, "entries", []int{count(again, audits), count(again, unreadable)}, []int{201, 1})
}

func TestBadSettingsAreNamed(t *testing.T) {
	t.Parallel()
	for text, want := range map[string]string{
		"[{listen: ':6514'}]":                                   "syslog[0]: certificate and key are required",
		"[{listen: ':514', transport: sctp}]":                   "syslog[0].transport",
		"[{listen: '514', transport: udp}]":                     "syslog[0].listen",
		"[{listen: ':514', transport: udp, allow: [10.0.0/8]}]": "syslog[0].allow",
		"[{listen: ':514', transport: tcp, client_ca: ca.pem}]": "only for the transport tls",
		"[{listen: ':514', transport: tcp, tenant: other}]":     `"other" is not among the tenants`,
	} {
		_, err := config.Load(config.Sources{Flags: map[string]string{"syslog": text}})
		Contains(t, fmt.Sprint(err), want)
	}
}
