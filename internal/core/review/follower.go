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
	"spoor/internal/core/seal"
	"spoor/profiles"
	"spoor/store"
)

// follower reads one tenant's sealed log into its ledger.
type follower struct {
	log    *auditlog.Log
	tenant string
	ledger *ledger

	// These belong to Service.Run.
	facts      []fact // a buffer
	unprepared int    // entries read since the last prepare
	complained time.Time

	mu     sync.Mutex
	next   int64         // the position to read next
	target int64         // the furthest that an officer has asked for
	moved  chan struct{} // is closed when next changes
	err    error         // of the last step
}

func (f *follower) wanted() bool {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.next < f.target
}

// await asks for the log up to a size. Unless that is reached, the channel tells when to ask again.
func (f *follower) await(size int64) (moved <-chan struct{}, reached bool) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.target = max(f.target, size)
	return f.moved, f.next >= size
}

func (f *follower) lastError() error {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.err
}

// stepLength is how many positions one step reads.
const stepLength = 1024

// step reads on for a while, unless it is resting. It returns the size of the log, and
// whether there is more to read.
func (f *follower) step(ctx context.Context, resting bool) (size int64, more bool, err error) {
	next := f.next // only this goroutine changes it
	if size, err = f.log.SealedSize(ctx, f.tenant); err == nil && next < size && !resting {
		next, err = f.read(ctx, next)
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.err = err; next > f.next {
		f.unprepared += int(next - f.next)
		close(f.moved)
		f.next, f.moved = next, make(chan struct{})
	}
	return size, err == nil && next < size, err
}

func (f *follower) read(ctx context.Context, from int64) (next int64, err error) {
	if f.ledger.secret == "" {
		secret, err := f.log.Remember(ctx, f.tenant, store.Note{Name: "review-key", Value: rand.Text()})
		if err != nil {
			return from, err
		}
		f.ledger.change(func() { f.ledger.secret = secret })
	}
	next = from
	for sealed, err := range f.log.Follow(ctx, f.tenant, from) {
		if err == nil {
			err = f.take(ctx, &sealed)
		}
		if err != nil {
			return next, err
		}
		// A few very large entries also end a step, so that memory is checked in time.
		if next = sealed.Position + 1; next-from == stepLength || len(f.facts) > stepLength {
			break
		}
	}
	return next, nil
}

// prepare computes the signals after a start or an import, so that no officer waits for that.
func (f *follower) prepare() {
	if f.unprepared >= 10*stepLength {
		f.unprepared = 0
		f.ledger.prepare()
	}
}

// take puts one version in the ledger, in place of the entry's earlier ones.
func (f *follower) take(ctx context.Context, sealed *auditlog.Sealed) error {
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
	if !record.Deleted {
		parties := profiles.PartiesOf(event)
		actors := profiles.ActorsOf(event, parties)
		day, f.facts = appendFacts(f.facts, sealed.Position, event, parties, &actors, &times, l.zone)
		aliases = aliasesOfUser(actors.User, parties)
	}
	l.change(func() {
		l.drop(earlier)
		if len(f.facts) > 0 {
			l.addAliases(f.facts[0].user, aliases)
		}
		l.add(day, cmp.Or(profiles.Sender(event), string(record.Source)), f.facts)
	})
	return nil
}

// takeOwn reads the log's own entries. Logged reads are left out: an officer who
// follows up a signal must not raise new ones.
func (f *follower) takeOwn(position int64, event *fhir.Node, stored fhir.Instant) {
	l := f.ledger
	switch kind := event.Get("type"); {
	case profiles.PurgeEvent.Is(kind):
		positions, _ := seal.PurgedPositions(profiles.Detail(event, seal.PurgeDetail), f.tenant) // spoor verify reports a bad note
		slices.Sort(positions)
		l.change(func() { l.drop(positions); l.dropActs(positions) })
	case profiles.RefusalEvent.Is(kind):
		client := profiles.ActorsOf(event, profiles.PartiesOf(event)).System.ID.Value
		l.change(func() { l.add(store.DayOf(stored, l.zone), client, []fact{refusedWrites(position, event)}) })
	case profiles.VerdictEvent.Is(kind):
		l.change(func() { l.addVerdict(actOf(position, event, stored, l.zone), event) })
	case profiles.WatchEvent.Is(kind):
		l.change(func() { l.addWatch(actOf(position, event, stored, l.zone), event) })
	}
}
