package review

import (
	"cmp"
	"context"
	"crypto/rand"
	"slices"
	"sync"
	"time"

	"spoor/fhir"
	"spoor/internal/core/auditlog"
	"spoor/internal/core/follow"
	"spoor/internal/core/seal"
	"spoor/internal/platform/budget"
	"spoor/profiles"
	"spoor/store"
)

// tenantReview keeps one tenant's ledger up to date with its sealed log.
type tenantReview struct {
	log    *auditlog.Log
	tenant string
	ledger *ledger

	// Only Service.Run uses these.
	follower   *follow.Follower // nil until the first step
	lease      *budget.Lease
	facts      []fact // a buffer
	unprepared int    // entries read since the last prepare
	warned     time.Time

	mu      sync.Mutex
	reached int64         // the ledger has every position before this
	target  int64         // the furthest that an officer has asked for
	moved   chan struct{} // is closed when reached changes
	err     error         // of the last step
}

// isAwaited reports whether an officer has asked for more than the ledger has.
func (f *tenantReview) isAwaited() bool {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.reached < f.target
}

// await asks for the log up to a size. Unless that is reached, the channel tells when to ask again.
func (f *tenantReview) await(size int64) (moved <-chan struct{}, reached bool) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.target = max(f.target, size)
	return f.moved, f.reached >= size
}

func (f *tenantReview) lastError() error {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.err
}

// stepLength is how many positions one step reads.
const stepLength = 1024

// step reads on for a while, and reports whether there is more to read.
func (f *tenantReview) step(ctx context.Context) (behind bool, err error) {
	ctx = budget.With(ctx, f.lease)
	if err = f.start(ctx); err == nil {
		behind, err = f.follower.Read(ctx, stepLength, func(sealed *follow.Sealed) (bool, error) {
			err := f.take(ctx, sealed)
			// An entry with very many subjects ends the step, so that the memory limit is checked in time.
			return len(f.facts) <= stepLength, err
		})
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	f.err = err
	if f.follower != nil && f.follower.Next > f.reached {
		f.unprepared += int(f.follower.Next - f.reached)
		close(f.moved)
		f.reached, f.moved = f.follower.Next, make(chan struct{})
	}
	return behind, err
}

// start prepares the first step. The ledger is only in memory, so the follower saves no position.
func (f *tenantReview) start(ctx context.Context) error {
	if f.follower != nil {
		return nil
	}
	secret, err := f.log.Remember(ctx, f.tenant, store.Note{Name: "review-key", Value: rand.Text()})
	if err != nil {
		return err
	}
	f.ledger.withLock(func() { f.ledger.secret = secret })
	f.follower, err = f.log.Follower(ctx, f.tenant, "")
	return err
}

// prepare computes the signals after a start or an import, so that no officer waits for that.
func (f *tenantReview) prepare() {
	if f.unprepared >= 10*stepLength {
		f.unprepared = 0
		f.ledger.prepare()
	}
}

// take puts one version in the ledger, in place of the entry's earlier ones.
func (f *tenantReview) take(ctx context.Context, sealed *follow.Sealed) error {
	f.facts = f.facts[:0]
	record, stored := sealed.Record(sealed.Version)
	if !stored {
		return nil
	}
	arena := fhir.NewArena()
	defer arena.Release()
	event, err := record.EventIn(arena)
	if err != nil {
		return nil //nolint:nilerr // a damaged entry is for spoor verify to report, and must not stop all signals
	}
	l := f.ledger
	times, _ := store.TimesOf(event, l.zone)
	if err := f.noteDraw(ctx, sealed.Position, weekOf(store.DayOf(times[store.Stored], l.zone))); err != nil {
		return err
	}
	if record.Source == store.FromSpoor {
		f.takeOwn(sealed.Position, event, times[store.Stored])
		return nil
	}
	var earlier []int64
	for _, version := range sealed.History {
		if version.Version < record.Version {
			earlier = append(earlier, version.Position)
		}
	}
	slices.Sort(earlier)
	var day store.Day
	var aliases []key
	var parties profiles.Parties
	var former []profiles.Actor
	if !record.Deleted {
		parties = profiles.PartiesOf(event)
		actors := profiles.ActorsOf(event, parties)
		day, f.facts = appendFacts(f.facts, sealed.Position, event, parties, &actors, &times, l.zone)
		aliases, former = aliasesOfUser(actors.User, parties), formerUsersOf(event, parties, &actors)
	}
	l.withLock(func() {
		l.drop(earlier)
		l.add(day, cmp.Or(profiles.Sender(event), string(record.Source)), f.facts)
		if len(f.facts) > 0 {
			l.addAliases(f.facts[0].user, aliases)
			l.addFormerUsers(day, &f.facts[0], former, parties)
		}
	})
	return nil
}

// takeOwn reads the log's own entries. Logged reads are left out: an officer who
// follows up a signal must not raise new ones.
func (f *tenantReview) takeOwn(position int64, event *fhir.Node, stored fhir.Instant) {
	l := f.ledger
	switch kind := event.Get("type"); {
	case profiles.PurgeEvent.Is(kind):
		positions, _ := seal.PurgedPositions(profiles.Detail(event, seal.PurgeDetail), f.tenant) // spoor verify reports a bad note
		slices.Sort(positions)
		l.withLock(func() { l.drop(positions); l.dropActions(positions) })
	case profiles.RefusalEvent.Is(kind):
		client := profiles.ActorsOf(event, profiles.PartiesOf(event)).System.ID.Value
		l.withLock(func() { l.add(store.DayOf(stored, l.zone), client, []fact{refusedWrites(position, event)}) })
	case profiles.VerdictEvent.Is(kind):
		l.withLock(func() { l.addVerdict(actionOf(position, event, stored, l.zone), event) })
	case profiles.WatchEvent.Is(kind):
		l.withLock(func() { l.addWatch(actionOf(position, event, stored, l.zone), event) })
	}
}
