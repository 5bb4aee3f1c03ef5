package mongo

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"go.mongodb.org/mongo-driver/v2/bson"
	"go.mongodb.org/mongo-driver/v2/mongo"
	"golang.org/x/mod/sumdb/tlog"

	"spoor/store"
)

// Sealing needs no leader. An instance reads the last segment (the head), then the versions
// that are marked as unsealed, and inserts a segment whose _id is the head's end. If that
// insert succeeds, no other instance added a segment in between. The marks of a segment's
// versions are removed before the next segment is made, by whichever instance makes it. So
// only the head's versions can be both sealed and marked, and the work of an instance that
// died is finished by another.
//
// That holds only if the read of the marks is not older than the read of the head. Causally
// consistent reads ensure that, but sealing a leaf twice can never be undone. So each leaf is
// also looked for in every segment that could have it; a stored segment never changes.

// Unsealed implements store.Tree.
func (l *Log) Unsealed(ctx context.Context, limit int) (head store.Segment, leaves []store.Leaf, err error) {
	if !l.store.readOnly {
		if err := errors.Join(l.migrateLate(ctx), l.noteTreeSize(ctx)); err != nil {
			return head, nil, err
		}
	}
	if leaves, _, err = l.marked(ctx, 1); err != nil || len(leaves) == 0 { // the head is large, and mostly not needed
		return head, nil, err
	}
	if head, err = l.Head(ctx); err != nil {
		return head, nil, err
	}
	if l.store.readOnly {
		leaves, _, err = l.marked(ctx, limit)
		return head, leaves, err
	}
	if err := l.place(ctx, &head); err != nil {
		return head, nil, err
	}
	if leaves, err = l.fresh(ctx, &head, limit); err != nil {
		return head, nil, err
	}
	leaves, err = l.followed(ctx, leaves)
	return head, leaves, err
}

// fresh returns leaves that are marked as unsealed and are in no segment up to the head.
func (l *Log) fresh(ctx context.Context, head *store.Segment, limit int) ([]store.Leaf, error) {
	for range 3 {
		leaves, since, err := l.marked(ctx, limit)
		if err != nil {
			return nil, err
		}
		if sealed, err := l.placeSealed(ctx, leaves, min(since, head.Start), head); err != nil || !sealed {
			return leaves, err
		}
	}
	return nil, fmt.Errorf("%w: MongoDB keeps answering that sealed entries wait to be sealed", store.ErrUnavailable)
}

// placeSealed looks for leaves in the segments from a position up to the head, and
// removes the unsealed mark from those that it finds.
func (l *Log) placeSealed(ctx context.Context, leaves []store.Leaf, from int64, head *store.Segment) (found bool, err error) {
	wanted := make(map[store.Leaf]bool, len(leaves))
	for _, leaf := range leaves {
		wanted[leaf] = true
	}
	look := func(segment *store.Segment) error {
		if !slices.ContainsFunc(segment.Leaves, func(leaf store.Leaf) bool { return wanted[leaf] }) {
			return nil
		}
		found = true
		return l.place(ctx, segment)
	}
	if from < head.Start {
		for segment, err := range l.Segments(ctx, from) {
			if err != nil {
				return false, err
			} else if segment.Start > from || segment.Start >= head.Start {
				break
			}
			if err := look(&segment); err != nil {
				return false, err
			}
			from = segment.End()
		}
	}
	if from < head.Start {
		return false, fmt.Errorf("%w: MongoDB does not give the segment at position %d; if this lasts, run spoor verify", store.ErrUnavailable, from)
	}
	err = look(head)
	return found, err
}

// noteTreeSize keeps seal.Since recent, also while other instances do all the sealing.
func (l *Log) noteTreeSize(ctx context.Context) error {
	last, err := one[segmentDocument](ctx, l.segments, lastSegment(nil, where("_id", 1)))
	if err == nil {
		l.reached(last.Start)
	} else if errors.Is(err, store.ErrNotFound) {
		return nil
	}
	return err
}

// reached records that the tree has at least this size. In a race it may keep a lower size,
// which only makes fresh look through more segments.
func (l *Log) reached(size int64) { l.treeSize.Store(max(l.treeSize.Load(), size)) }

var unsealed = bson.E{Key: "unsealed", Value: true}

func (l *Log) marks(limit int) selection {
	s := selection{index: waitingIndex, filter: bson.D{unsealed}, limit: limit, fields: bson.D{{Key: "hash", Value: 1}, {Key: "version", Value: 1}, {Key: "since", Value: 1}}}
	if l.outdated != nil {
		s.index = format1Unsealed
	}
	return s
}

// marked returns the leaves that are marked as unsealed, first versions first, and the
// lowest seal.Since among them. It reads the later versions first, so that none comes
// without its predecessor.
func (l *Log) marked(ctx context.Context, limit int) (leaves []store.Leaf, since int64, err error) {
	since = math.MaxInt64
	for _, from := range []*collection{l.versions, l.entries} {
		documents, more, err := from.page(ctx, l.marks(limit))
		if err != nil {
			return nil, 0, err
		} else if more && from == l.entries { // the first version of a later one may be among the rest
			leaves = nil
		}
		for _, raw := range documents {
			d, err := decode[versionDocument](from, raw)
			if err != nil {
				return nil, 0, err
			}
			entry, _, later := strings.Cut(d.ID, "/")
			id, err := parseID(entry)
			if err != nil || len(d.Seal.Hash) != tlog.HashSize {
				return nil, 0, fmt.Errorf("%q waits to be sealed, but has no hash to seal", d.ID)
			}
			leaf := store.Leaf{ID: id, Version: 1, Hash: tlog.Hash(d.Seal.Hash)}
			if later {
				leaf.Version = d.Content.Version
			}
			if leaves = append(leaves, leaf); d.Seal.Since != nil {
				since = min(since, *d.Seal.Since)
			}
		}
	}
	slices.SortStableFunc(leaves, func(a, b store.Leaf) int { return a.Version - b.Version })
	return leaves[:min(len(leaves), limit)], since, nil
}

// followed brings each entry's document up to the later version that is about to be sealed,
// in case its writer stopped halfway. It drops the leaves of entries that no longer exist.
func (l *Log) followed(ctx context.Context, leaves []store.Leaf) (kept []store.Leaf, err error) {
	for _, leaf := range leaves {
		if leaf.Version > 1 {
			if err := l.follow(ctx, leaf.ID.String(), leaf.Version); errors.Is(err, store.ErrNotFound) {
				continue
			} else if err != nil {
				return nil, err
			}
		}
		kept = append(kept, leaf)
	}
	return kept, nil
}

// home returns the collection and _id of the document that holds the seal of a leaf's version.
func (l *Log) home(leaf store.Leaf) (*collection, string) {
	if leaf.Version == 1 {
		return l.entries, leaf.ID.String()
	}
	return l.versions, versionID(leaf.ID.String(), leaf.Version)
}

// place stores the position of each version in a segment, and removes its unsealed mark. It
// matches versions by hash, as the id of a purged entry may have been used again.
func (l *Log) place(ctx context.Context, segment *store.Segment) error {
	ids, positions := map[*collection][]string{}, map[tlog.Hash]int64{}
	for i, leaf := range segment.Leaves {
		in, id := l.home(leaf)
		ids[in], positions[leaf.Hash] = append(ids[in], id), segment.Start+int64(i)
	}
	l.updating.Lock()
	defer l.updating.Unlock()
	for in, ids := range ids {
		var changes []mongo.WriteModel
		marked := byID(append(among(ids), unsealed), where("hash", 1))
		marked.limit = len(ids) + 1
		err := each(ctx, in, marked, func(d *versionDocument) (bool, error) {
			var hash tlog.Hash
			copy(hash[:], d.Seal.Hash)
			if position, sealed := positions[hash]; sealed {
				changes = append(changes, change(where("_id", d.ID), bson.D{
					{Key: "$set", Value: where("position", position)},
					{Key: "$unset", Value: bson.D{{Key: "unsealed", Value: ""}, {Key: "since", Value: ""}}},
				}))
			}
			return true, nil
		})
		if err == nil && len(changes) > 0 {
			_, err = in.update(ctx, changes...)
		}
		if err != nil {
			return err
		}
	}
	return nil
}
