package seal

import (
	"context"
	"errors"
	"slices"

	"spoor/store"
)

// maxUnsealedChecked is the most unsealed versions that are compared with the store's
// queue of leaves to seal. If there are more, all are counted and none is compared.
const maxUnsealedChecked = 100_000

// uncovered are the versions that no checkpoint covers.
type uncovered struct {
	count  int64
	leaves []store.Leaf // of the first maxUnsealedChecked versions
}

func (u *uncovered) add(record *store.Record) {
	u.count++
	if len(u.leaves) < maxUnsealedChecked {
		u.leaves = append(u.leaves, record.Leaf())
	}
}

// checkEntries is the reverse of checkTree: it checks that every stored version is in the
// tree or queued for sealing. Any other version was inserted without Spoor.
func (v *Verification) checkEntries(ctx context.Context) (err error) {
	var unsealed uncovered
	if v.swept != nil {
		unsealed = v.swept.uncovered
	} else {
		unsealed, err = v.checkClaims(ctx)
	}
	v.result.Unsealed = unsealed.count
	if err != nil || unsealed.count == 0 || unsealed.count > maxUnsealedChecked {
		return err
	}
	return v.checkQueued(ctx, unsealed.leaves, 2*maxUnsealedChecked)
}

// checkClaims reports versions whose stored position belongs to another leaf, and returns
// the unsealed versions. It first counts the versions that claim a position, and checks
// them one by one only if there are more than checkTree has matched.
func (v *Verification) checkClaims(ctx context.Context) (unsealed uncovered, err error) {
	var claiming int64
	err = v.eachVersion(ctx, func(record *store.Record) error {
		v.advance(1)
		if v.claimsPlace(record) {
			claiming++
		} else if !v.positionPending[record.Leaf()] {
			unsealed.add(record)
		}
		return nil
	})
	if err != nil || claiming <= v.matched {
		return unsealed, err
	}
	var segment store.Segment
	return unsealed, v.eachVersion(ctx, func(record *store.Record) error {
		if !v.claimsPlace(record) {
			return nil
		}
		return v.checkPlace(ctx, record, &segment)
	})
}

// claimsPlace reports whether a version's stored position lies in the tree being verified.
func (v *Verification) claimsPlace(record *store.Record) bool {
	return record.Position != store.Unplaced && record.Position < v.result.Checkpoint.Size
}

func (v *Verification) eachVersion(ctx context.Context, visit func(*store.Record) error) error {
	for history, err := range v.Log.Walk(ctx, store.ID{}, store.LastID) {
		for i := 0; err == nil && i < len(history); i++ {
			err = visit(&history[i])
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// checkPlace reports a fault unless the leaf at a version's stored position has that
// version's id and number. The segment argument caches the last segment between calls.
func (v *Verification) checkPlace(ctx context.Context, record *store.Record, segment *store.Segment) error {
	if record.Position < segment.Start || record.Position >= segment.End() {
		var err error
		*segment, err = segmentAt(ctx, v.Log, record.Position)
		if err != nil && !errors.Is(err, errNoSegment) { // a missing segment is reported as a fault below
			return err
		}
	}
	at := record.Position - segment.Start
	if at < 0 || at >= int64(len(segment.Leaves)) || segment.Leaves[at].ID != record.ID || segment.Leaves[at].Version != record.Version {
		v.fault("entry %s version %d is not in the tree, although it claims position %d", record.ID, record.Version, record.Position)
	}
	return nil
}

// checkQueued reports each leaf that is neither in the queue for sealing nor sealed by
// now. It reads the queue before the entries, so a version that a running server seals in
// between is found in one of the two.
func (v *Verification) checkQueued(ctx context.Context, leaves []store.Leaf, limit int) error {
	_, queue, err := v.Log.Unsealed(ctx, limit)
	if err != nil {
		v.fault("the entries that wait to be sealed: %v", err)
	}
	waiting := make(map[store.Leaf]bool, len(queue))
	for _, leaf := range queue {
		waiting[leaf] = true
	}
	var segment store.Segment
	for _, leaf := range slices.DeleteFunc(leaves, func(leaf store.Leaf) bool { return waiting[leaf] }) {
		histories, err := v.Log.Histories(ctx, []store.ID{leaf.ID})
		if err != nil {
			return err
		}
		switch record := findVersion(histories[leaf.ID], leaf.Version); {
		case record == nil: // it was sealed and purged during this run
		case record.Position == store.Unplaced:
			v.fault("entry %s version %d is not in the tree, and does not wait to be sealed as it is", leaf.ID, leaf.Version)
		default:
			if err := v.checkPlace(ctx, record, &segment); err != nil {
				return err
			}
		}
	}
	return nil
}
