package web_test

import (
	"bufio"
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"os/exec"
	"strings"
	"sync"
	"syscall"
	"testing"

	. "spoor/internal/test/spoortest"
	. "spoor/internal/test/testenv"
)

const base = "/fhir/R4"

// open sends the start of a request over a connection of its own.
func open(t *testing.T, s *Server, sent string) net.Conn {
	c := Must(net.Dial("tcp", strings.TrimPrefix(s.URL, "http://")))(t)
	t.Cleanup(func() { _ = c.Close() })
	Must(io.WriteString(c, sent))(t)
	return c
}

func head(s *Server, line string, claims Claims, more string) string {
	return line + " HTTP/1.1\r\nHost: x\r\nAuthorization: Bearer " + s.Issuer.Sign(s.T, claims) + "\r\nContent-Type: application/json\r\n" + more + "\r\n"
}

func status(t *testing.T, c net.Conn) int {
	answer, err := http.ReadResponse(bufio.NewReader(c), nil)
	OK(t, err)
	OK(t, answer.Body.Close())
	return answer.StatusCode
}

// reserve starts an upload, and returns once the server has made room for it.
func reserve(t *testing.T, s *Server, client string, size int) net.Conn {
	c := open(t, s, head(s, "POST "+base, Claims{"scope": "system/AuditEvent.write", "client_id": client}, fmt.Sprintf("Expect: 100-continue\r\nContent-Length: %d\r\n", size)))
	Equal(t, "status", status(t, c), 100)
	return c
}

func padded(t *testing.T, size int) string {
	return Event(t, `"200"`, `"`+strings.Repeat("x", size)+`"`)
}

func TestAStalledUploadGivesWayToASmallerOne(t *testing.T) {
	t.Parallel()
	for name, other := range map[string]Claims{"of another tenant": {"tenant": "second"}, "of another client": {"client_id": "other"}} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s := Start(t, Settings{"limits-memory-bytes": "25165824", "limits-read-timeout": "10m", "limits-wait": "2m"})
			slow := reserve(t, s, "slow", 7<<20)
			other["scope"] = "system/AuditEvent.write"
			s.As(other).CreateAll(padded(t, 800_000), padded(t, 800_000), padded(t, 800_000))
			_, err := slow.Read(make([]byte, 1))
			Equal(t, "dropped", errors.Is(err, syscall.ECONNRESET), true)
		})
	}
}

func TestPastTheBudgetEveryAPISaysWhenToComeBack(t *testing.T) {
	t.Parallel()
	s := Start(t, Settings{"limits-memory-bytes": "25165824", "limits-read-timeout": "10m", "limits-wait": "1ms"})
	w := s.Writer()
	w.CreateAll(padded(t, 400_000), padded(t, 400_000), padded(t, 400_000))
	page := func() int { return len(s.Officer().Get(Events + "?date=2023").Is(200).Tree().Items("entry")) }
	Equal(t, "a page", page(), 3)
	slow := reserve(t, s, "slow", 6<<20-512<<10)
	for _, path := range []string{Events, base, Acties, MAGDA, "/mapping/v1/vng/to-fhir"} {
		Equal(t, path, w.Post(path, strings.Repeat(" ", 3<<20)).Is(503, "limits.memory_bytes").Header.Get("Retry-After"), "1")
	}
	Equal(t, "a page ends early", page(), 1)
	Equal(t, "and the rest follows", len(s.Officer().Find("date=2023")), 3)
	w.Create(Events, Event(t))
	OK(t, slow.Close())
	Eventually(t, "the room is back", func() bool { return w.Post(Events, strings.Repeat(" ", 3<<20)).Status == 400 })
}

func TestAReaderThatMakesNoProgressIsDropped(t *testing.T) {
	t.Parallel()
	s := Start(t, Settings{"limits-write-timeout": "1s"})
	for range 4 {
		s.Writer().Create(Events, padded(t, 1_000_000))
	}
	search := `{"request":{"method":"GET","url":"AuditEvent?date=2023"}}`
	batch := Bundle("batch", search, search, search, search)
	c := open(t, s, head(s, "POST "+base, Claims{"scope": "system/AuditEvent.read"}, fmt.Sprintf("Content-Length: %d\r\n", len(batch)))+batch)
	Eventually(t, "the server gives up", func() bool { return strings.Contains(s.Log.String(), "i/o timeout") })
	_, err := io.Copy(io.Discard, c)
	Equal(t, "half an answer does not pass for a whole", errors.Is(err, syscall.ECONNRESET), true)
}

func TestIdleConnectionsLockNobodyOut(t *testing.T) {
	t.Parallel()
	s := Start(t, Settings{"limits-connections": "4", "limits-read-timeout": "10m"})
	for name, sent := range map[string]string{
		"silent": "", "in its headers": "GET / HTTP/1.1\r\nX: " + strings.Repeat("x", 20_000), "after a request": "GET /healthz HTTP/1.1\r\nHost: x\r\n\r\n",
		"in a body without a token": "POST " + Events + " HTTP/1.1\r\nHost: x\r\nContent-Length: 99\r\n\r\n{",
	} {
		t.Run(name, func(t *testing.T) {
			first := open(t, s, sent)
			for range 7 {
				open(t, s, sent)
			}
			Equal(t, "status", status(t, open(t, s, "GET /healthz HTTP/1.1\r\nHost: x\r\n\r\n")), 200)
			for range 8 {
				open(t, s, sent)
			}
			_, _ = io.Copy(io.Discard, first) // it ends only if the server hangs up
		})
	}
}

func TestWhatComesBeforeTheBodyIsBounded(t *testing.T) {
	t.Parallel()
	s := Start(t, nil)
	Equal(t, "many headers", status(t, open(t, s, "GET /healthz HTTP/1.1\r\nHost: x\r\n"+strings.Repeat("a:\r\n", 201)+"\r\n")), 431)
	s.Officer().Get(Events+"?"+strings.Repeat("a&", 1000)).Is(414, "1000 parameters")
	s.Officer().With("X-Large", strings.Repeat("x", 50_000)).Get(Events).Is(200)
}

func TestATokenThatCannotWriteHasASmallBodyLimit(t *testing.T) {
	t.Parallel()
	s := Start(t, nil)
	large := strings.Repeat(" ", 1<<20+1)
	for _, path := range []string{base, Events + "/$validate", "/mapping/v1/vng/to-fhir"} {
		s.Officer().Post(path, large).Is(413, "limits.reader_bytes")
		s.Writer().Post(path, large).Is(400)
	}
}

func TestBodiesOfUnknownLength(t *testing.T) {
	t.Parallel()
	s := Start(t, Settings{"limits-entry-bytes": "500000"})
	zipped := func(parts ...string) string {
		var out bytes.Buffer
		for _, part := range parts {
			zipper := gzip.NewWriter(&out)
			Must(io.WriteString(zipper, part))(t)
			OK(t, zipper.Close())
		}
		return out.String()
	}
	sized := func(size int) string { event := Event(t); return event + strings.Repeat(" ", size-len(event)) }
	const gzipped = "Content-Encoding: gzip\r\n"
	for name, c := range map[string]struct {
		header, body string
		status       int
	}{
		"small": {"", Event(t), 201}, "at the allowance": {"", sized(32 << 10), 201}, "just past it": {"", sized(32<<10 + 1), 201},
		"at the limit": {"", sized(500_000), 201}, "past the limit": {"", sized(500_001), 413},
		"gzip at the limit": {gzipped, zipped(sized(500_000)), 201}, "gzip past the limit": {gzipped, zipped(sized(500_001)), 413},
		"gzip in two members": {gzipped, zipped(sized(100_000), " "), 201}, "gzip cut short": {gzipped, zipped(Event(t))[:200], 400},
	} {
		sent := head(s, "POST "+Events, Claims{"scope": "system/AuditEvent.write"}, c.header+"Transfer-Encoding: chunked\r\n")
		Equal(t, name, status(t, open(t, s, sent+fmt.Sprintf("%x\r\n%s\r\n0\r\n\r\n", len(c.body), c.body))), c.status)
	}
}

func TestACrowdOfHonestWritersAllGetThrough(t *testing.T) {
	t.Parallel()
	s := Start(t, Settings{"limits-memory-bytes": "16777216", "limits-wait": "2m"})
	var crowd sync.WaitGroup
	for i := range 12 {
		w, event := s.As(Claims{"scope": "system/AuditEvent.write", "client_id": fmt.Sprint("c", i%3)}), padded(t, 900_000)
		crowd.Go(func() { w.CreateAll(event) })
	}
	crowd.Wait()
	Equal(t, "stored", len(s.Officer().Find("")), 12)
}

const urllibPost = `
import sys, urllib.request, urllib.error
try:
    urllib.request.urlopen(urllib.request.Request(sys.argv[1], b" " * 40_000_000, {"Content-Type": "application/json", "Authorization": "Bearer " + sys.argv[2]}))
except urllib.error.HTTPError as refusal:
    print(refusal.code, refusal.read().decode())
`

func TestARefusalReachesAClientThatSendsItsWholeBodyFirst(t *testing.T) {
	t.Parallel()
	python, err := exec.LookPath("python3")
	if err != nil {
		Unavailable(t, "python3")
	}
	s := Start(t, nil)
	for token, want := range map[string]string{s.Issuer.Sign(t, Claims{"scope": "system/AuditEvent.write"}): "413 {", "expired": "401 {"} {
		output, _ := exec.Command(python, "-c", urllibPost, s.URL+base, token).CombinedOutput()
		Contains(t, string(output), want)
	}
}
