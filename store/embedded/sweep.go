package embedded

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"math"

	"github.com/cockroachdb/pebble/v2"

	"spoor/store"
)

// Sweep implements store.Sweeping. It reads the bodies in their order on disk. Like Walk
// it skips a version that cannot be read, which verification then reports as missing.
func (l *Log) Sweep(ctx context.Context) iter.Seq2[store.History, error] {
	return l.sweep(ctx, func(error) {})
}

// SweepReadable implements store.FullLog.
func (l *Log) SweepReadable(ctx context.Context, unreadable func(error)) iter.Seq2[store.History, error] {
	return func(yield func(store.History, error) bool) {
		for history, err := range l.sweep(ctx, unreadable) {
			if err == nil && len(history) != history.Latest().Version {
				unreadable(fmt.Errorf("an earlier version of entry %s: %w", history[0].ID, errDamaged))
			} else if !yield(history, err) {
				return
			}
		}
	}
}

// Revised implements store.FullLog.
func (l *Log) Revised(ctx context.Context, unreadable func(error)) iter.Seq2[store.History, error] {
	return l.revised(ctx, 1, func(int) (first, last store.ID) { return store.ID{}, store.LastID }, unreadable)
}

// RevisedAmong implements store.FullLog.
func (l *Log) RevisedAmong(ctx context.Context, ids []store.ID, unreadable func(error)) iter.Seq2[store.History, error] {
	return l.revised(ctx, len(ids), func(i int) (first, last store.ID) { return ids[i], ids[i] }, unreadable)
}

// revised streams the entries with a replaced version in so many ranges of ids. It also
// calls unreadable for all entries that were too damaged to index, which no search finds.
func (l *Log) revised(ctx context.Context, ranges int, rangeAt func(int) (first, last store.ID), unreadable func(error)) iter.Seq2[store.History, error] {
	return l.histories(func(snapshot *pebble.Snapshot, f *finder, emit func(store.History) bool) error {
		err := reportUnindexed(ctx, snapshot, f, unreadable)
		previous, wanted := store.ID{}, true
		visit := func(key, _ []byte) error {
			id := parseID(key)
			if id == previous {
				return nil
			}
			previous = id
			latest, err := f.locate(id)
			if err != nil && !errors.Is(err, store.ErrNotFound) {
				return err
			}
			history, historyErr := withEarlier(ctx, snapshot, latest.Record)
			if err != nil || (historyErr == nil && len(history) != latest.Version) {
				unreadable(fmt.Errorf("a version of entry %s: %w", id, errDamaged))
				return nil
			} else if historyErr != nil {
				return historyErr
			}
			wanted = emit(history)
			return stopUnless(wanted)
		}
		for i := 0; i < ranges && wanted && err == nil; i++ {
			first, last := rangeAt(i)
			err = scan(ctx, snapshot, versionKey(first, 0), versionKey(last, math.MaxInt32), visit)
		}
		return err
	})
}

func reportUnindexed(ctx context.Context, from pebble.Reader, f *finder, unreadable func(error)) error {
	return scanTag(ctx, from, tagDamaged, func(key, _ []byte) error {
		latest, err := f.locate(parseID(key))
		if err == nil {
			_, err = latest.Index()
		}
		if err != nil && !errors.Is(err, store.ErrNotFound) {
			unreadable(fmt.Errorf("entry %s: %w", parseID(key), err))
		}
		return nil
	})
}

// sweep calls unreadable for each latest version that cannot be read.
func (l *Log) sweep(ctx context.Context, unreadable func(error)) iter.Seq2[store.History, error] {
	return store.Stream(func(emit func(store.History) bool) (err error) {
		snapshot := l.db.NewSnapshot()
		defer closeInto(snapshot, &err)
		return scanTag(ctx, snapshot, tagBody, func(_, value []byte) error {
			latest, err := unpackRecord(value)
			if err != nil {
				unreadable(err)
				return nil
			}
			history, err := withEarlier(ctx, snapshot, latest)
			if err != nil {
				return err
			}
			return stopUnless(emit(history))
		})
	})
}
