package mongo

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"slices"

	"github.com/google/uuid"
	"go.mongodb.org/mongo-driver/v2/bson"
	"go.mongodb.org/mongo-driver/v2/mongo"
	"go.mongodb.org/mongo-driver/v2/mongo/options"
	"golang.org/x/mod/sumdb/tlog"

	"spoor/store"
)

// Sealing needs no leader. An instance reads the head, sees to it that the
// head's entries know their positions, reads what is unsealed, and inserts a
// segment whose _id is the head's end. If that insert succeeds, no segment came
// between, so nothing that it read as unsealed was in the tree. If an instance
// dies after its insert, the next one to read that head finishes its work.

var pending = where("unsealed", where("$gt", 0))

// Unsealed implements store.Tree.
func (l *Log) Unsealed(ctx context.Context, limit int) (head store.Segment, leaves []store.Leaf, err error) {
	onlySeal := func() *options.FindOptionsBuilder {
		return options.Find().SetHint(unsealedIndex).SetProjection(bson.D{{Key: "hashes", Value: 1}, {Key: "sealed", Value: 1}})
	}
	if _, err := one[entryDocument](ctx, l.entries, pending, onlySeal()); errors.Is(err, store.ErrNotFound) {
		return head, nil, nil
	} else if err != nil {
		return head, nil, err
	}
	if head, err = l.Head(ctx); err != nil {
		return head, nil, err
	}
	if err := l.place(ctx, &head); err != nil {
		return head, nil, err
	}
	err = each(ctx, l.entries, pending, onlySeal().SetLimit(int64(limit)).SetBatchSize(int32(limit+1)), func(d *entryDocument) (bool, error) {
		id, err := uuid.Parse(d.ID)
		damaged := slices.ContainsFunc(d.Hashes, func(hash []byte) bool { return len(hash) != tlog.HashSize })
		if err != nil || damaged || d.Sealed < 0 || d.Sealed >= len(d.Hashes) {
			return false, fmt.Errorf("entry %q waits to be sealed, but has no hash to seal", d.ID)
		}
		for i := d.Sealed; i < len(d.Hashes) && len(leaves) < limit; i++ {
			leaves = append(leaves, store.Leaf{ID: id, Version: i + 1, Hash: tlog.Hash(d.Hashes[i])})
		}
		return len(leaves) < limit, nil
	})
	return head, leaves, err
}

// place tells the entries of a segment their positions. Doing so twice is harmless.
func (l *Log) place(ctx context.Context, segment *store.Segment) error {
	if len(segment.Leaves) == 0 || l.placed.Load() == segment.End() || l.readOnly {
		return nil
	}
	updates := make([]mongo.WriteModel, len(segment.Leaves))
	ordered := false // order costs parallelism between shards, and matters only among versions
	for i, leaf := range segment.Leaves {
		ordered = ordered || leaf.Version > 1
		updates[i] = mongo.NewUpdateOneModel().
			SetFilter(bson.D{{Key: "_id", Value: leaf.ID.String()}, {Key: "sealed", Value: leaf.Version - 1}}).
			SetUpdate(bson.D{
				{Key: "$push", Value: where("positions", segment.Start+int64(i))},
				{Key: "$inc", Value: bson.D{{Key: "sealed", Value: 1}, {Key: "unsealed", Value: -1}}},
			})
	}
	if _, err := l.entries.BulkWrite(ctx, updates, options.BulkWrite().SetOrdered(ordered)); err != nil {
		return failure(err)
	}
	l.placed.Store(segment.End())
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
