package mongo

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"slices"
	"strings"

	"go.mongodb.org/mongo-driver/v2/bson"
	"go.mongodb.org/mongo-driver/v2/mongo"
	"go.mongodb.org/mongo-driver/v2/mongo/options"
	"golang.org/x/mod/sumdb/tlog"

	"spoor/store"
)

// Sealing needs no leader. An instance reads the head, then what is marked as
// unsealed, and inserts a segment whose _id is the head's end. If that insert
// succeeds, no segment came between. Only the head's own versions can then have
// been marked although they were in the tree, because whoever seals next first
// takes their marks off. That also finishes the work of an instance that died.

// Unsealed implements store.Tree.
func (l *Log) Unsealed(ctx context.Context, limit int) (head store.Segment, leaves []store.Leaf, err error) {
	if leaves, err = l.marked(ctx, 1); err != nil || len(leaves) == 0 { // the head is large, and mostly not needed
		return head, nil, err
	}
	if head, err = l.Head(ctx); err != nil {
		return head, nil, err
	}
	if l.readOnly {
		leaves, err = l.marked(ctx, limit)
		return head, leaves, err
	}
	inHead := make(map[store.Leaf]bool, len(head.Leaves))
	for _, leaf := range head.Leaves {
		inHead[leaf] = true
	}
	if stale, err := l.anyMarked(ctx, head.Leaves); err != nil {
		return head, nil, err
	} else if stale {
		if err := l.place(ctx, &head); err != nil {
			return head, nil, err
		}
	}
	if leaves, err = l.marked(ctx, limit); err != nil {
		return head, nil, err
	}
	leaves, err = l.followed(ctx, slices.DeleteFunc(leaves, func(leaf store.Leaf) bool { return inHead[leaf] }))
	return head, leaves, err
}

var unsealed = bson.E{Key: "unsealed", Value: true}

// marked gives the leaves that are marked as unsealed, first versions first. It
// reads the later ones first, so that none comes without its predecessor.
func (l *Log) marked(ctx context.Context, limit int) (leaves []store.Leaf, err error) {
	opts := options.Find().SetHint(unsealedIndex).SetLimit(int64(limit)).SetBatchSize(int32(limit + 1)).
		SetProjection(bson.D{{Key: "hash", Value: 1}, {Key: "version", Value: 1}})
	for _, from := range []*mongo.Collection{l.versions, l.entries} {
		if err := each(ctx, from, bson.D{unsealed}, opts, func(d *versionDocument) (bool, error) {
			entry, _, later := strings.Cut(d.ID, "/")
			id, err := parseID(entry)
			if err != nil || len(d.Seal.Hash) != tlog.HashSize {
				return false, fmt.Errorf("%q waits to be sealed, but has no hash to seal", d.ID)
			}
			leaf := store.Leaf{ID: id, Version: 1, Hash: tlog.Hash(d.Seal.Hash)}
			if later {
				leaf.Version = d.Content.Version
			}
			leaves = append(leaves, leaf)
			return true, nil
		}); err != nil {
			return nil, err
		}
	}
	slices.SortStableFunc(leaves, func(a, b store.Leaf) int { return a.Version - b.Version })
	return leaves[:min(len(leaves), limit)], nil
}

// followed sees to it that each later version is one that its entry has reached.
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

// home tells which document has the seal of a leaf's version.
func (l *Log) home(leaf store.Leaf) (*mongo.Collection, string) {
	if leaf.Version == 1 {
		return l.entries, leaf.ID.String()
	}
	return l.versions, versionID(leaf.ID.String(), leaf.Version)
}

func (l *Log) anyMarked(ctx context.Context, leaves []store.Leaf) (bool, error) {
	ids := map[*mongo.Collection][]string{}
	for _, leaf := range leaves {
		in, id := l.home(leaf)
		ids[in] = append(ids[in], id)
	}
	for in, ids := range ids {
		if _, err := one[noteDocument](ctx, in, append(among(ids), unsealed), options.Find().SetProjection(where("_id", 1))); !errors.Is(err, store.ErrNotFound) {
			return err == nil, err
		}
	}
	return false, nil
}

// place tells the versions in a segment their positions. Doing so twice is harmless.
func (l *Log) place(ctx context.Context, segment *store.Segment) error {
	updates := map[*mongo.Collection][]mongo.WriteModel{}
	for i, leaf := range segment.Leaves {
		in, id := l.home(leaf)
		updates[in] = append(updates[in], mongo.NewUpdateOneModel().SetFilter(bson.D{{Key: "_id", Value: id}, unsealed}).
			SetUpdate(where("$set", bson.D{{Key: "unsealed", Value: false}, {Key: "position", Value: segment.Start + int64(i)}})))
	}
	l.updating.Lock()
	defer l.updating.Unlock()
	for in, updates := range updates {
		if _, err := in.BulkWrite(ctx, updates, options.BulkWrite().SetOrdered(false)); err != nil {
			return failure(err)
		}
	}
	return nil
}

// AppendSegment implements store.Tree.
func (l *Log) AppendSegment(ctx context.Context, segment store.Segment) error {
	taken, err := insert(ctx, l.segments, segmentDocument{
		Start: segment.Start, Checkpoint: segment.Checkpoint,
		Frontier: store.AppendHashes([]byte{}, segment.Frontier), Leaves: store.AppendLeaves(nil, segment.Leaves...),
	})
	if err != nil {
		return err
	} else if len(taken) > 0 {
		return store.ErrConflict
	}
	return l.place(ctx, &segment)
}

func (l *Log) lastSegment(ctx context.Context, filter bson.D) (store.Segment, error) {
	d, err := one[segmentDocument](ctx, l.segments, filter, options.Find().SetSort(where("_id", -1)))
	if errors.Is(err, store.ErrNotFound) {
		return store.Segment{}, nil
	} else if err != nil {
		return store.Segment{}, err
	}
	return d.segment()
}

// Head implements store.Tree.
func (l *Log) Head(ctx context.Context) (store.Segment, error) { return l.lastSegment(ctx, bson.D{}) }

// Segments implements store.Tree.
func (l *Log) Segments(ctx context.Context, position int64) iter.Seq2[store.Segment, error] {
	return store.Stream(func(emit func(store.Segment) bool) error {
		first, err := l.lastSegment(ctx, where("_id", where("$lte", position)))
		if err != nil || (position < first.End() && !emit(first)) {
			return err
		}
		return each(ctx, l.segments, where("_id", where("$gt", position)), options.Find().SetSort(where("_id", 1)), func(d *segmentDocument) (bool, error) {
			segment, err := d.segment()
			return err == nil && emit(segment), err
		})
	})
}
