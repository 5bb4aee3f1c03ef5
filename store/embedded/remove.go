package embedded

import (
	"context"
	"encoding/binary"
	"errors"

	"github.com/cockroachdb/pebble/v2"

	"spoor/store"
)

// Remove implements store.Entries. The bytes leave the disk with Reclaim.
func (l *Log) Remove(ctx context.Context, records []store.Record) (int, error) {
	l.reclaiming.Lock()
	defer l.reclaiming.Unlock()
	var gone []int64
	err := l.write(ctx, 0, func(batch *pebble.Batch) (_ change, err error) {
		f, err := newFinder(l.db)
		if err != nil {
			return change{}, err
		}
		defer closeInto(f, &err)
		touched := map[partition]bool{}
		for _, record := range records {
			latest, err := f.locate(record.ID)
			if errors.Is(err, store.ErrNotFound) || (err == nil && latest.Version != record.Version) {
				continue
			} else if err != nil {
				return change{}, err
			}
			history, err := withEarlier(ctx, l.db, latest.Record)
			if err = errors.Join(err, takeOut(batch, &latest)); err != nil {
				return change{}, err
			}
			for version := 1; version < latest.Version; version++ {
				remove(batch, versionKey(record.ID, version))
			}
			for _, version := range history { // each has had its terms in a block
				touched[l.store.partitionAt(version.Position)] = true
			}
			gone, touched[partitionOfBucket(latest.bucket)] = append(gone, latest.Position), true
		}
		for p := range touched {
			set(batch, p.key(nil, tagRemoved), nil)
		}
		return change{gone: gone}, nil
	})
	if err != nil {
		return 0, err
	}
	return len(gone), nil
}

// Reclaim rewrites the blocks of the index that have removed entries, and then has Pebble rewrite
// its files for those partitions. The rows from ids are left to Pebble's own compactions, as they
// are all over the database: such a row tells only a time and 16 bits of the hash of a subject.
func (l *Log) Reclaim(ctx context.Context) error {
	l.reclaiming.Lock()
	defer l.reclaiming.Unlock()
	if err := l.awaitIndex(ctx); err != nil {
		return err
	}
	if err := l.storeBlocks(ctx, true); err != nil {
		return err
	}
	ranges := []pebble.KeyRange{{Start: []byte{tagVersion}, End: []byte{tagVersion + 1}}}
	if err := scanTag(ctx, l.db, tagRemoved, func(key, _ []byte) error {
		if len(key) == len(partition(0).key(nil, tagRemoved)) {
			ranges = append(ranges, l.store.rangesOf(partition(binary.BigEndian.Uint16(key[1:])))...)
		}
		return nil
	}); err != nil {
		return err
	}
	if err := l.compact(ctx, ranges); err != nil {
		return err
	}
	return l.db.DeleteRange([]byte{tagRemoved}, []byte{tagRemoved + 1}, pebble.Sync)
}

// rangesOf gives the keys that hold something of a partition's entries.
func (s *Store) rangesOf(p partition) []pebble.KeyRange {
	first := max(s.startOf(p)-int64(s.span), 0) // a block may start in the partition before
	return append(p.ranges(), pebble.KeyRange{Start: positionKey(tagPage, first), End: positionKey(tagPage, s.startOf(p+1))})
}
