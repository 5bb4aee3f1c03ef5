package seal

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"spoor/store"
)

// Verification checks one tenant's log. It needs only the store and the public keys, and
// writes nothing. In memory it keeps one segment, a bit for each position, and a limited
// number of unsealed leaves.
type Verification struct {
	Tenant string
	Log    store.Log
	Keys   PublicKeys
	// Saved are checkpoints that were kept outside the store. The log must extend them.
	Saved []Checkpoint
	// Report is called with each fault. The text names an entry or a position.
	Report func(fault string)
	// Progress, if not nil, is called with the number of steps done and their total.
	Progress func(done, total int64)

	savedByLostKey []string // see AddSaved
	// takeOver is set by a KeyRecovery that has no public keys. It is called, in ascending
	// order, for each position whose version is missing, and reports whether to accept
	// that.
	takeOver func(position int64) bool

	result          Result
	purges          purges
	swept           *sweep // nil unless all versions are known to match their leaves
	done            int64
	matched         int64               // versions that checkLeaf found at their stored position
	positionPending map[store.Leaf]bool // sealed, but the store has not yet written their position
}

// Result sums up a verification.
type Result struct {
	Checkpoint Checkpoint // the latest
	Intact     int64      // versions that match their leaf
	Purged     int64      // leaves whose version was removed by a signed purge
	Unsealed   int64      // versions that no checkpoint covers yet
	Faults     int64
	// IndexLeftOut, if not nil, is the reason why the search index was not checked.
	IndexLeftOut error

	Recoveries        []Recovery // oldest first
	UnknownRecoveries int        // recovery entries that are signed and sealed by a key that is not among Keys
	Unconfirmed       int64      // leaves whose version was removed by a purge whose public key is lost
}

func (v *Verification) fault(format string, args ...any) {
	v.result.Faults++
	v.Report(fmt.Sprintf(format, args...))
}

func (v *Verification) advance(steps int) {
	v.done += int64(steps)
	if v.Progress != nil {
		total := 2 * v.result.Checkpoint.Size // one pass over the entries, one over the tree
		v.Progress(min(v.done, total), total)
	}
}

// Run verifies the log. An error means that it could not finish. Faults are not errors:
// they are passed to Report and counted in the Result.
func (v *Verification) Run(ctx context.Context) (Result, error) {
	head, err := v.Log.Head(ctx)
	if err != nil {
		return v.result, err
	}
	v.result.Checkpoint = Checkpoint{Tenant: v.Tenant, Size: head.End()}
	v.purges, v.positionPending = purges{}, map[store.Leaf]bool{}
	if head.End() > 0 && v.takeOver == nil {
		if _, err := v.Keys.Open(head.Checkpoint); errors.Is(err, ErrUnknownKey) {
			v.fault("the last checkpoint, at size %d: %v", head.End(), err)
		}
	}
	finishIndexCheck := v.beginIndexCheck(ctx)
	if err = v.checkRecoveries(ctx); err == nil {
		v.swept, err = v.sweepEntries(ctx)
	}
	if err == nil {
		err = v.checkTree(ctx)
	}
	if err == nil {
		err = v.checkEntries(ctx)
	}
	err = finishIndexCheck(err)
	return v.result, err
}

// checkTree rebuilds the tree from the leaves, compares it with every stored and saved
// checkpoint, and compares each leaf with its entry.
func (v *Verification) checkTree(ctx context.Context) error {
	var tree frontier
	saved := slices.Clone(v.Saved)
	checkSaved := func() {
		saved = slices.DeleteFunc(saved, func(c Checkpoint) bool {
			if c.Size == tree.size && c.Root != tree.root() {
				v.fault("the log does not extend the saved checkpoint of size %d: something before position %[1]d differs", c.Size)
			}
			return c.Size == tree.size
		})
	}
	checkSaved()
	for segment, err := range v.Log.Segments(ctx, 0) {
		if err != nil {
			return err
		}
		if segment.Start >= v.result.Checkpoint.Size {
			break // sealed since the start of this run
		}
		v.checkContinuity(&tree, &segment)
		for _, leaf := range segment.Leaves {
			tree.push(leaf.Hash, nil)
			checkSaved()
		}
		// An unknown key is no fault here, as it may have been retired. The last
		// checkpoint covers the whole tree, and Run checks its key.
		signed, err := v.Keys.Open(segment.Checkpoint)
		if err != nil && !errors.Is(err, ErrUnknownKey) {
			v.fault("the checkpoint at size %d: %v", segment.End(), err)
		} else if signed != (Checkpoint{v.Tenant, tree.size, tree.root()}) {
			v.fault("positions %d to %d do not match their signed checkpoint: leaves were changed, removed or reordered", segment.Start, segment.End()-1)
		}
		if err := v.checkLeaves(ctx, &segment); err != nil {
			return err
		}
	}
	for _, c := range saved {
		v.fault("the log does not extend the saved checkpoint of size %d: it ends at position %d, or has a gap there", c.Size, tree.size)
	}
	v.result.Checkpoint.Root = tree.root()
	return nil
}

// checkContinuity reports a fault if a segment does not continue the tree. It then sets
// the tree to the segment's own frontier, so that one fault does not cause a fault in
// every later segment.
func (v *Verification) checkContinuity(tree *frontier, segment *store.Segment) {
	switch {
	case segment.Start > tree.size:
		v.fault("positions %d to %d were removed from the tree", tree.size, segment.Start-1)
	case segment.Start < tree.size || !slices.Equal(segment.Frontier, tree.hashes):
		v.fault("the tree from position %d does not continue what comes before", segment.Start)
	}
	if own, err := frontierBefore(segment); err == nil {
		*tree = own
	}
}

func (v *Verification) checkLeaves(ctx context.Context, segment *store.Segment) error {
	const batchSize = 256
	position := segment.Start
	for leaves := range slices.Chunk(segment.Leaves, batchSize) {
		var ids []store.ID
		for i, leaf := range leaves {
			if !v.swept.has(position + int64(i)) {
				ids = append(ids, leaf.ID)
			}
		}
		histories, err := v.Log.Histories(ctx, ids)
		if err != nil {
			return err
		}
		for _, leaf := range leaves {
			if v.swept.has(position) {
				v.result.Intact++
			} else if err := v.checkLeaf(ctx, leaf, position, histories[leaf.ID], segment.End() == v.result.Checkpoint.Size); err != nil {
				return err
			}
			position++
		}
		v.advance(len(leaves))
	}
	return nil
}

func findVersion(history store.History, version int) *store.Record {
	if i := slices.IndexFunc(history, func(r store.Record) bool { return r.Version == version }); i >= 0 {
		return &history[i]
	}
	return nil
}

// checkLeaf compares a leaf with the stored version, and counts it as intact, purged or a
// fault. If last is set, the leaf is in the last segment, where the store may not have
// written the version's position yet.
func (v *Verification) checkLeaf(ctx context.Context, leaf store.Leaf, position int64, history store.History, last bool) error {
	var problem string
	switch record := findVersion(history, leaf.Version); {
	case record == nil:
		problem = "was removed, or can no longer be read"
	case record.Leaf() != leaf && record.Position == position: // a purge only removes, so it cannot explain this
		v.fault("entry %s version %d, at position %d, was changed", leaf.ID, leaf.Version, position)
		return nil
	case record.Leaf() != leaf:
		problem = "was changed"
	case record.Position == position:
		v.result.Intact++
		v.matched++
		return nil
	case record.Position == store.Unplaced && last:
		v.result.Intact++
		v.positionPending[leaf] = true
		return nil
	default:
		problem = fmt.Sprintf("was reordered: it claims position %d", record.Position)
	}
	purged, err := v.excuse(ctx, position)
	if !purged && err == nil {
		v.fault("entry %s version %d, at position %d, %s", leaf.ID, leaf.Version, position, problem)
	}
	return err
}
