package review

import (
	"cmp"
	"context"
	"slices"
	"time"

	"spoor/fhir"
	"spoor/internal/core/follow"
	"spoor/internal/core/seal"
	"spoor/internal/platform/budget"
	"spoor/internal/platform/spans"
	"spoor/profiles"
	"spoor/store"
)

// stepLength is how many positions one step reads.
const stepLength = 1024

// step is one run of reading the log into the ledger. What it takes is stored for good, so it
// checks each entry against its seal. Otherwise someone who can write to the database could
// change or remove an entry while review passes, and put it back before anybody verifies.
type step struct {
	*tenantReview
	keys   seal.PublicKeys
	leaves seal.SealedLeaves
	// hasRemovals is set once the step has read the records of purges, which are stored before their entries go.
	hasRemovals bool
}

func (f *tenantReview) newStep() (*step, error) {
	keys, err := seal.ReadKeys(f.config.Seal)
	return &step{tenantReview: f, keys: keys.PublicKeys, leaves: seal.SealedLeaves{Tenant: f.tenant, Tree: f.ledger.blobs.log, Keys: keys.PublicKeys}}, err
}

// readOn takes a step, and reports whether there is more to read.
func (f *tenantReview) readOn(ctx context.Context) (behind bool, err error) {
	err = f.locked(ctx, func() error {
		s, err := f.newStep()
		if err != nil {
			return err
		}
		l, ctx := f.ledger, budget.With(ctx, f.lease)
		f.follower.Next = l.Position
		behind, err = f.follower.Read(ctx, stepLength, func(sealed *follow.Sealed) (bool, error) {
			read, err := s.take(ctx, sealed)
			if err == nil && !read {
				l.Unread.Add(sealed.Position)
			}
			return l.heldBytes <= mostHeld, err
		})
		if l.Position = f.follower.Next; err == nil && f.isSaveDue(false) {
			behind, err = true, f.save(ctx) // it may go back to the position of another instance
		}
		return err
	})
	f.setFailure(err)
	return behind && err == nil, err
}

// retryUnread takes those of the first unread entries that are back as they were sealed, or have been purged.
func (f *tenantReview) retryUnread(ctx context.Context) error {
	s, err := f.newStep()
	if err != nil {
		return err
	}
	l, ctx := f.ledger, budget.With(ctx, f.lease)
	var some, taken []int64
	for position := range l.Unread.All() {
		if some = append(some, position); len(some) == 16*stepLength {
			break
		}
	}
	err = f.follower.Revisit(ctx, some, func(sealed *follow.Sealed) (bool, error) {
		read, err := s.take(ctx, sealed)
		if read && err == nil {
			taken = append(taken, sealed.Position)
		}
		return true, err
	})
	l.markRead(taken)
	if len(l.Unread) > 0 {
		f.logger.Error("review cannot read entries that are missing or differ from their seal; run spoor verify", "tenant", f.tenant, "entries", l.Unread.Count())
	}
	return err
}

// markRead takes some ascending positions out of the unread ones.
func (l *ledger) markRead(positions []int64) {
	var rest spans.Set
	for position := range l.Unread.All() {
		if _, read := slices.BinarySearch(positions, position); !read {
			rest.Add(position)
		}
	}
	l.Unread = rest
}

// take puts one version in the ledger, in place of the entry's earlier ones. It reports whether
// that version is as it was sealed, or else was purged.
func (s *step) take(ctx context.Context, sealed *follow.Sealed) (read bool, err error) {
	record, stored := sealed.Record(sealed.Version)
	if !stored {
		return s.isRemoved(ctx, sealed.Position)
	}
	if intact, err := s.leaves.Has(ctx, sealed.Position, record.Leaf()); !intact {
		return false, err
	}
	arena := fhir.NewArena()
	defer arena.Release()
	event, err := record.EventIn(arena)
	if err != nil {
		return false, nil //nolint:nilerr // a damaged entry counts as unread, and must not stop all signals
	}
	l := s.ledger
	times, _ := store.TimesOf(event, l.zone)
	arrived := times[store.Stored]
	if err := s.noteDraw(ctx, sealed.Position, weekOf(store.DayOf(arrived, l.zone))); err != nil {
		return false, err
	}
	if l.Arrival = arrived.Time(); record.Source == store.FromSpoor {
		return true, s.takeOwn(ctx, sealed.Position, event, arrived)
	}
	replaced, err := s.dropEarlier(ctx, sealed, &record)
	if err == nil && !replaced {
		o := observe(event, &times, l.zone)
		o.position, o.actor.Sender = sealed.Position, cmp.Or(profiles.Sender(event), string(record.Source))
		l.add(&o)
	}
	return true, err
}

// dropEarlier drops the facts of a version's predecessors, and reports whether the version has none of its own: it
// is a deletion, or comes late and has been replaced. Only the VNG API makes later versions, so no other hides one.
func (s *step) dropEarlier(ctx context.Context, sealed *follow.Sealed, record *store.Record) (replaced bool, err error) {
	if record.Source != store.FromVNG {
		return false, nil
	}
	var earlier []int64
	for _, other := range sealed.History {
		if other.Version == record.Version || other.Source != store.FromVNG || other.Position == store.Unplaced || other.Position >= max(sealed.Position, s.ledger.Position) {
			continue
		}
		intact, err := s.leaves.Has(ctx, other.Position, other.Leaf())
		if err != nil {
			return false, err
		} else if intact && other.Version < record.Version {
			earlier = append(earlier, other.Position)
		}
		replaced = replaced || (intact && other.Version > record.Version)
	}
	if slices.Sort(earlier); earlier != nil {
		_, err = s.ledger.drop(ctx, earlier)
	}
	return replaced || record.Deleted, err
}

// isRemoved reports whether a signed record accounts for a missing entry. That record came after the
// entry, and so after the last one that was read, give or take the clocks of the instances.
func (s *step) isRemoved(ctx context.Context, position int64) (_ bool, err error) {
	if !s.removals.Has(position) && !s.hasRemovals {
		since := fhir.Dawn
		if l := s.ledger; position >= l.Position && !l.Arrival.IsZero() && l.Arrival.Before(time.Now()) {
			since = fhir.InstantOf(l.Arrival.Add(-time.Hour))
		}
		s.removals, err = seal.ReadRemovals(ctx, s.ledger.blobs.log, s.keys, s.tenant, since)
		s.hasRemovals = err == nil
	}
	return s.removals.Has(position), err
}

// takeOwn reads the log's own entries. Logged reads are left out: an officer who
// follows up a signal must not raise new ones.
func (s *step) takeOwn(ctx context.Context, position int64, event *fhir.Node, stored fhir.Instant) error {
	l := s.ledger
	switch kind := event.Get("type"); {
	case profiles.PurgeEvent.Is(kind):
		if positions, err := s.keys.OpenPurge(profiles.Detail(event, seal.PurgeDetail), s.tenant); err == nil { // anyone could add an unsigned one
			slices.Sort(positions)
			return l.purge(ctx, positions)
		}
	case profiles.RefusalEvent.Is(kind):
		o := observeRefusal(event, store.DayOf(stored, l.zone))
		o.position = position
		l.add(&o)
	case profiles.VerdictEvent.Is(kind):
		l.addVerdict(actionOf(position, event, stored, l.zone), event)
	case profiles.WatchEvent.Is(kind):
		l.addWatch(actionOf(position, event, stored, l.zone), event)
	}
	return nil
}

// purge drops all that the ledger has of the entries at some ascending positions, and marks it to be erased.
func (l *ledger) purge(ctx context.Context, positions []int64) error {
	dates, err := l.drop(ctx, positions)
	groups := []string{catalogGroup}
	for _, date := range slices.Concat(dates, l.dropActions(positions)) {
		groups = append(groups, dayGroup(date), monthGroup(monthOf(date-1)), monthGroup(monthOf(date+1)))
	}
	l.markToErase(groups...)
	l.markRead(positions)
	return err
}
