package auditlog_test

import (
	"log/slog"
	"testing"

	"spoor/internal/core/auditlog"
	"spoor/internal/platform/metrics"
	. "spoor/internal/test/spoortest"
	. "spoor/internal/test/testenv"
)

func TestAFollowerResumesAtAnyPosition(t *testing.T) {
	Each(t, nil, func(t *testing.T, s *Server) {
		events := make([]string, 70)
		for i := range events {
			events[i] = Event(t)
		}
		s.Writer().CreateAll(events...)
		s.Verify() // ends the first segment
		id := s.Writer().Create(Acties, Actie(t))
		s.Writer().Do("DELETE", Acties+"/"+id, "").Is(204)
		s.Verify()
		log := auditlog.New(s.Store, s.Config, metrics.New(), slog.Default())
		Equal(t, "size", Must(log.SealedSize(t.Context(), "first"))(t), 72)
		for _, from := range []int64{0, 5, 69, 70, 71, 72, 100} {
			next := from
			for sealed, err := range log.Follow(t.Context(), "first", from) {
				OK(t, err)
				record, _ := sealed.Record(sealed.Version)
				Equal(t, "position", sealed.Position, next)
				Equal(t, "leaf", record.Leaf(), sealed.Leaf)
				Equal(t, "deleted", record.Deleted, next == 71)
				next++
			}
			Equal(t, "end", next, max(from, 72))
		}
	})
}
