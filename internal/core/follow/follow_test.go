package follow_test

import (
	"errors"
	"strings"
	"testing"
	"time"

	"github.com/google/uuid"

	"spoor/internal/core/follow"
	"spoor/internal/platform/budget"
	. "spoor/internal/test/spoortest"
	. "spoor/internal/test/testenv"
	"spoor/store"
)

func logOf(t *testing.T, s *Server) store.FullLog {
	return Must(store.OpenFull(t.Context(), s.Store, "first"))(t)
}

func TestAFollowerResumesAtAnyPosition(t *testing.T) {
	t.Parallel()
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
		f := follow.New(logOf(t, s), "test")
		Equal(t, "size", Must(f.End(t.Context()))(t), 72)
		for _, from := range []int64{0, 5, 69, 70, 71, 72, 100} {
			next := from
			f.Next = from
			for behind := true; behind; {
				behind = Must(f.Read(t.Context(), 66, func(sealed *follow.Sealed) (bool, error) {
					record, _ := sealed.Record(sealed.Version)
					Equal(t, "position", sealed.Position, next)
					Equal(t, "leaf", record.Leaf(), sealed.Leaf)
					Equal(t, "deleted", record.Deleted, next == 71)
					next++
					return next != 7, nil
				}))(t)
			}
			Equal(t, "end", next, max(from, 72))
		}

		var visited []int64
		OK(t, follow.At(t.Context(), logOf(t, s), []int64{3, 4, 71}, func(sealed *follow.Sealed) (bool, error) {
			visited = append(visited, sealed.Position)
			return true, nil
		}))
		Equal(t, "chosen positions", visited, []int64{3, 4, 71})

		f.Next = 10
		_, err := f.Read(t.Context(), 5, func(*follow.Sealed) (bool, error) { return true, errors.ErrUnsupported })
		Equal(t, "a version that failed is read again", errors.Is(err, errors.ErrUnsupported) && f.Next == 10, true)

		OK(t, f.SkipPast(t.Context()))
		Equal(t, "a saved position never goes back", Must(f.Save(t.Context(), 40))(t), 72)
		other := follow.New(logOf(t, s), "test")
		Must(other.Resume(t.Context()))(t)
		Equal(t, "another instance goes on at", other.Next, 72)
	})
}

func TestLargeEntriesAreHeldFewAtATimeAndCountAgainstTheBudget(t *testing.T) {
	t.Parallel()
	Each(t, nil, func(t *testing.T, s *Server) {
		const size = 300 << 10
		var ids []string
		for range 8 {
			ids = append(ids, s.Writer().Create(Events, Event(t, `"outcomeDesc":"200"`, `"outcomeDesc":"`+strings.Repeat("x", size)+`"`)))
		}
		s.Verify()
		log, shared := logOf(t, s), budget.New(budget.Limits{Bytes: 64 << 20, Searches: 1, Wait: time.Second})
		Must(log.Remove(t.Context(), []store.Record{{ID: uuid.MustParse(ids[2]), Version: 1}}))(t)
		ctx, present := budget.With(t.Context(), shared.Open(budget.Owner{Tenant: "first"}, nil)), 0
		Must(follow.New(log, "").Read(ctx, 100, func(sealed *follow.Sealed) (bool, error) {
			Equal(t, "purged", sealed.History == nil, sealed.ID.String() == ids[2])
			if sealed.History == nil {
				return true, nil
			}
			present++
			if taken, _ := shared.Usage(budget.Work); taken < budget.ToShow(size)+size/2 || taken > budget.ToShow(size)+3*size {
				t.Errorf("%d bytes are counted for entries of %d", taken, size)
			}
			return true, nil
		}))(t)
		Equal(t, "entries", present, 7)
		taken, _ := shared.Usage(budget.Work)
		Equal(t, "bytes counted afterwards", taken, 0)
	})
}

func TestEntriesThatAreLoadedAheadComeInOrderAndCountAgainstTheBudget(t *testing.T) {
	t.Parallel()
	Each(t, nil, func(t *testing.T, s *Server) {
		const small, large = 140, 3
		events := make([]string, small)
		for i := range events {
			events[i] = Event(t)
		}
		s.Writer().CreateAll(events...)
		for range large { // too large to load ahead
			s.Writer().Create(Events, Event(t, `"outcomeDesc":"200"`, `"outcomeDesc":"`+strings.Repeat("x", 300<<10)+`"`))
		}
		s.Verify()
		shared, next := budget.New(budget.Limits{Bytes: 64 << 20, Searches: 1, Wait: time.Second}), int64(0)
		ctx := budget.With(t.Context(), shared.Open(budget.Owner{Tenant: "first"}, nil))
		Must(follow.New(logOf(t, s), "").Read(ctx, 1000, func(sealed *follow.Sealed) (bool, error) {
			record, _ := sealed.Record(sealed.Version)
			Equal(t, "position and leaf", []any{sealed.Position, record.Leaf()}, []any{next, sealed.Leaf})
			if taken, _ := shared.Usage(budget.Work); next < 128 && taken < 512<<10 {
				t.Errorf("at position %d only %d bytes are counted", next, taken)
			}
			next++
			return true, nil
		}))(t)
		Equal(t, "entries", next, small+large)
	})
}
