// Package follow reads a tenant's sealed log in the order of its Merkle tree. The tree has
// every version of every entry once, in an order that is the same on all instances and never
// changes, so whoever remembers a position misses nothing. Review, the announcer and the
// feed all read it through At, and those that go on from a position through a Follower.
//
// The package applies no view and logs no read. It gives confidential entries too, so
// whoever passes on any of their content must see to both.
package follow

import (
	"context"
	"fmt"
	"slices"

	"spoor/internal/platform/budget"
	"spoor/store"
)

// Sealed is one version of an entry, at its position in the tree.
type Sealed struct {
	Position int64
	store.Leaf
	// History has all versions of the entry as of now, also later ones. It is nil
	// if the entry was purged.
	History store.History
}

// Record returns a version of the entry, and false if the log does not have it.
func (s *Sealed) Record(version int) (store.Record, bool) {
	at := slices.IndexFunc(s.History, func(r store.Record) bool { return r.Version == version })
	if at < 0 {
		return store.Record{}, false
	}
	return s.History[at], true
}

// Visitor takes one version, which it may parse, and reports whether it wants more. The
// version counts against the memory budget only until the call returns.
type Visitor func(*Sealed) (more bool, err error)

// Entries are loaded in batches, which saves round trips. A batch ends at so many
// entries, or with the entry that passes so many bytes.
const batchEntries, batchBytes = 64, 512 << 10

// At visits the versions at some positions, which must ascend and be sealed. What it
// holds in memory counts against the budget's lease in ctx.
func At(ctx context.Context, log store.FullLog, positions []int64, visit Visitor) error {
	pending, err := leavesAt(ctx, log, positions)
	var batch []Sealed // the first of the pending ones, if those are loaded
	for size, more := batchEntries, true; err == nil && more && len(pending) > 0; {
		if len(batch) == 0 {
			batch, err = load(ctx, log, pending[:min(size, len(pending))])
		}
		if err == nil && len(batch) == 0 { // later entries filled the batch before the first came
			batch, err = load(ctx, log, pending[:1])
		}
		if err != nil {
			return err
		}
		// After large entries it asks for few, as MongoDB sends more than load then takes.
		pending, size = pending[len(batch):], min(2*len(batch), batchEntries)
		if len(batch) == batchEntries && len(pending) > 0 {
			next := loadAhead(ctx, log, pending[:min(size, len(pending))])
			more, err = visitAll(ctx, batch, batchBytes, visit)
			batch = <-next
		} else {
			more, err = visitAll(ctx, batch, 0, visit)
			batch = nil
		}
	}
	return err
}

// loadAhead loads a batch while the one before it is visited, which takes about as long. It gives no
// batch of more than batchBytes, and none after an error: the caller then loads those entries itself.
func loadAhead(ctx context.Context, log store.FullLog, leaves []Sealed) <-chan []Sealed {
	next := make(chan []Sealed, 1)
	go func() {
		defer close(next)
		batch, err := load(ctx, log, leaves)
		if bytes, _ := measure(batch); err == nil && bytes <= batchBytes {
			next <- batch
		}
	}()
	return next
}

// leavesAt looks the positions up in the tree.
func leavesAt(ctx context.Context, tree store.Tree, positions []int64) ([]Sealed, error) {
	leaves := make([]Sealed, 0, len(positions))
	for len(leaves) < len(positions) {
		before := len(leaves)
		for segment, err := range tree.Segments(ctx, positions[before]) {
			if err != nil {
				return nil, err
			}
			for _, position := range positions[len(leaves):] {
				if position < segment.Start || position >= segment.End() {
					break
				}
				leaves = append(leaves, Sealed{Position: position, Leaf: segment.Leaves[position-segment.Start]})
			}
			if len(leaves) == len(positions) || positions[len(leaves)] != segment.End() {
				break // a new lookup is quicker than reading the segments between
			}
		}
		if len(leaves) == before {
			return nil, fmt.Errorf("position %d of the tree: %w", positions[before], store.ErrNotFound)
		}
	}
	return leaves, nil
}

// load gives the first of the leaves with their histories: all that fit in a batch. A single leaf always fits.
func load(ctx context.Context, log store.FullLog, leaves []Sealed) ([]Sealed, error) {
	var ids []store.ID
	var positions []int64
	for _, leaf := range leaves {
		if !slices.Contains(ids, leaf.ID) {
			ids, positions = append(ids, leaf.ID), append(positions, leaf.Position)
		}
	}
	histories, bytes := map[store.ID]store.History{}, 0
	for history, err := range log.LookupAt(ctx, ids, positions) {
		if err != nil {
			return nil, err
		}
		histories[history[0].ID], bytes = history, bytes+sizeOf(history)
		if bytes > batchBytes && len(histories) < len(ids) {
			// Lookup keeps no order, so an entry that has not come may be purged or still to come.
			loaded := slices.IndexFunc(leaves, func(leaf Sealed) bool { return histories[leaf.ID] == nil })
			leaves = leaves[:loaded]
			break
		}
	}
	batch := slices.Clone(leaves)
	for i := range batch {
		batch[i].History = histories[batch[i].ID]
	}
	return batch, nil
}

func sizeOf(history store.History) (bytes int) {
	for i := range history {
		bytes += len(history[i].Body)
	}
	return bytes
}

// measure gives the bytes of a batch, and those of its largest version.
func measure(batch []Sealed) (bytes, largest int) {
	for i := range batch {
		bytes += sizeOf(batch[i].History)
		for _, version := range batch[i].History {
			largest = max(largest, len(version.Body))
		}
	}
	return bytes, largest
}

// visitAll counts the batch against the budget, with room to parse its largest entry and for the bytes that are loaded ahead.
func visitAll(ctx context.Context, batch []Sealed, ahead int, visit Visitor) (more bool, err error) {
	bytes, largest := measure(batch)
	lease, cost := budget.From(ctx), bytes+budget.ToShow(largest)+ahead
	if err := lease.Add(ctx, budget.Work, cost); err != nil {
		return false, err
	}
	defer lease.Return(budget.Work, cost)
	for i := range batch {
		if more, err := visit(&batch[i]); err != nil || !more {
			return false, err
		}
	}
	return true, nil
}
