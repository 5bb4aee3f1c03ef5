package mongoproxy_test

import (
	"fmt"
	"log/slog"
	"maps"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"go.mongodb.org/mongo-driver/v2/bson"

	"spoor/internal/core/auditlog"
	"spoor/internal/core/review"
	"spoor/internal/platform/metrics"
	"spoor/internal/server"
	"spoor/internal/test/hospital"
	. "spoor/internal/test/mongoproxy"
	"spoor/internal/test/sample"
	. "spoor/internal/test/spoortest"
	. "spoor/internal/test/testenv"
	"spoor/store"
)

// cost is what a job asks of MongoDB. Commands that find nothing are left out, as an idle server sends those too.
type cost struct{ commands, documents int }

// meter counts the commands on entries and on review's values.
type meter struct {
	mu  sync.Mutex
	sum cost
}

func (m *meter) handle(c Command, forward func() bson.Raw) bson.Raw {
	reply := forward()
	batch, _ := reply.Lookup("cursor", "firstBatch").ArrayOK()
	documents, _ := batch.Values()
	if slices.Contains([]string{"entries", "versions", "values"}, c.Collection) && (len(documents) > 0 || c.IsWrite()) {
		m.mu.Lock()
		defer m.mu.Unlock()
		m.sum = cost{m.sum.commands + 1, m.sum.documents + len(documents)}
	}
	return reply
}

func (m *meter) take() (sum cost) {
	m.mu.Lock()
	defer m.mu.Unlock()
	sum, m.sum = m.sum, cost{}
	return sum
}

// awaitSavedReview returns when review has read the log and has finished its first save. The save
// at a shutdown would not do: it gives up after three seconds, which a busy machine can need.
func awaitSavedReview(t *testing.T, s *Server, signals string) {
	log := Must(store.OpenFull(t.Context(), s.Store, "first"))(t)
	isSaved := func() bool { return Must(log.Value(t.Context(), "review/"))(t).Revision != "" }
	deadline := time.Now().Add(10 * time.Minute)
	until := func(what string, done func() bool) {
		for ; !done(); time.Sleep(200 * time.Millisecond) {
			if time.Now().After(deadline) {
				t.Fatal("gave up waiting until " + what)
			}
		}
	}
	answers := func() bool { return s.Officer().Get(signals).Status == 200 }
	until("review has read the log", answers)
	until("review has saved", isSaved)
	until("that save has ended", answers)
}

// costsIn runs each routine job on a log of some days, with the same number of entries on each.
func costsIn(t *testing.T, days, daily int) map[string]cost {
	var m meter
	s := Start(t, Settings{
		"mongo": Before(t, LocalMongoURI(t), m.handle), "review-on-demand": "true", "dev": "true",
		"tenants": "[{name: first, retention: P1000D}, {name: second}, {name: care}]",
	})
	now := time.Now().In(time.UTC)
	noonOf := func(day int) time.Time { return now.Truncate(24*time.Hour).AddDate(0, 0, day-days).Add(12 * time.Hour) }
	var events []string
	for i := range days * daily {
		look := hospital.Look{Sender: hospital.Records, User: i % daily, Patient: 1 + i%daily, Time: noonOf(i / daily), Emergency: i%daily == 0}
		events = append(events, string(look.AppendJSON(nil)))
	}
	thisWeek := "/review/v1/signals?since=" + now.AddDate(0, 0, -7).Format(time.DateOnly)
	s.Officer().Get(thisWeek).Is(200) // from now on review saves once a minute
	var ids []string
	for some := range slices.Chunk(events, 500) {
		ids = append(ids, s.Writer().CreateAll(some...)...)
	}
	awaitSavedReview(t, s, thisWeek)
	s.Stop()

	costs := map[string]cost{}
	measure := func(job string, run func()) {
		m.take()
		run()
		costs[job] = m.take()
	}
	measure("from a start to this week's signals", func() {
		s = s.Twin()
		s.Officer().Get(thisWeek).Is(200, "emergency")
	})
	signedIn := s.Anonymous().Get("/console/dev?token=" + s.Issuer.Sign(t, Claims{"scope": "system/AuditEvent.read"})).Is(303)
	session, _, _ := strings.Cut(signedIn.Header.Get("Set-Cookie"), ";")
	measure("the start page", func() { s.Anonymous().With("Cookie", session).Get("/console").Is(200, "/console/signal/") })
	measure("a patient's page", func() {
		s.Patient(sample.BSN(2)).Get(Events+"?period.start=ge2000-01-01&_count=20").Is(200, "fullUrl")
	})
	measure("a search for one old day", func() { s.Officer().Get(Events+"?date="+noonOf(1).Format(time.DateOnly)).Is(200, ids[daily]) })
	measure("an inclusion proof", func() { s.Officer().Get("/log/v1/proof/" + ids[0]).Is(200) })
	s.Stop()

	quiet := slog.New(slog.DiscardHandler)
	stored := Must(server.OpenStore(t.Context(), s.Config, server.Change, quiet))(t)
	defer func() { OK(t, stored.Close()) }()
	log := auditlog.New(stored, s.Config, metrics.New(), quiet)
	defer log.Wait()
	review.EraseAfterPurges(log, s.Config, quiet)
	purge := func(at time.Time, want int) func() {
		return func() { Equal(t, "removed", Must(log.Purge(t.Context(), "first", at, true))(t).Removed, want) }
	}
	measure("a purge of nothing", purge(now, 0))
	measure("a purge of one day", purge(noonOf(0).AddDate(0, 0, 1000).Add(time.Hour), daily))
	return costs
}

func TestNoRoutineJobAsksForMoreAsTheLogAges(t *testing.T) {
	t.Parallel()
	const daily, shortDays, longDays = 2, 70, 700
	const lists = (longDays - shortDays + 31) / 32 // review reads a list of its days for each 32 of them
	var short, long map[string]cost
	t.Run("logs", func(t *testing.T) {
		t.Run("short", func(t *testing.T) { t.Parallel(); short = costsIn(t, shortDays, daily) })
		t.Run("long", func(t *testing.T) { t.Parallel(); long = costsIn(t, longDays, daily) })
	})
	var table strings.Builder
	for _, job := range slices.Sorted(maps.Keys(short)) {
		a, b := short[job], long[job]
		fmt.Fprintf(&table, "\n| %s | %d; %d | %d; %d |", job, a.commands, a.documents, b.commands, b.documents)
		if b.commands > 2*a.commands+lists || b.documents > 2*a.documents+lists {
			t.Errorf("%s takes %+v in the long log, against %+v", job, b, a)
		}
	}
	t.Log(&table)
}
