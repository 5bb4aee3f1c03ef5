package logboekapi_test

import (
	"os"
	"path/filepath"
	"testing"
	"time"

	. "spoor/internal/test/spoortest"
	. "spoor/internal/test/testenv"
)

func TestACutEmojiOrAStrayByteCostsNoSpan(t *testing.T) {
	t.Parallel()
	Each(t, nil, func(t *testing.T, s *Server) {
		batch := string(Must(os.ReadFile(filepath.Join(Root(), "testdata", "cases", "otlp-surrogate.json")))(t))
		for _, sent := range []string{batch, batch, Edit(t, batch, `\ud83d`, "\xf0\x9f")} {
			Equal(t, "answer", s.Writer().Post(route, sent).Is(200).Tree().JSON(), "{}")
			Equal(t, "spans on their day", len(s.Officer().Find(spans+"&date=2026-03-02")), 2)
		}
		s.Writer().Post("/mapping/v1/logboek/to-fhir", batch).Is(200, "abc\uFFFD")
	})
}

func TestAnExpiredTokenLeavesATrace(t *testing.T) {
	t.Parallel()
	Each(t, nil, func(t *testing.T, s *Server) {
		send := func(client string, claims Claims, key int) {
			claims["client_id"], claims["exp"] = client, time.Now().Add(-time.Hour).Unix()
			token := Must(s.Issuer.Unsigned(claims).SignedString(Keys()[key]))(t)
			s.Anonymous().Bearer(token).Post(route, Fixture(t, "logboek-spans.json")).Is(401)
		}
		const write = "system/AuditEvent.write"
		send("exporter", Claims{"scope": write}, 0)
		send("forger", Claims{"scope": write}, 1)
		send("reader", Claims{"scope": "system/AuditEvent.read"}, 0)
		send("stranger", Claims{"scope": write, "aud": "another"}, 0)
		traces := s.Officer().Search("type=refused-write")
		Equal(t, "traces", len(traces), 1)
		Contains(t, traces[0].JSON(), "exporter", "401 Unauthorized", route)
		Equal(t, "spans", s.Officer().Find(spans), nil)
	})
}
