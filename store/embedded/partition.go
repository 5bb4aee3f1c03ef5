package embedded

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"

	"github.com/cockroachdb/pebble/v2"
)

// A partition has the entries whose first versions are in a run of positions. Their bodies and
// subjects' rows are filed together. Writes then change only the newest partition and a purge
// only the oldest, so neither makes Pebble rewrite more as the log grows. In return a subject's
// page looks in every partition.
type partition uint16

// spansPerPartition makes a partition 2,097,152 positions.
const spansPerPartition = 64

func (s *Store) partitionAt(position int64) partition {
	return partition(position / int64(spansPerPartition*s.span))
}

// startOf gives a partition's first position.
func (s *Store) startOf(p partition) int64 { return int64(p) * int64(spansPerPartition*s.span) }

func partitionOfBucket(bucket uint32) partition { return partition(bucket >> 16) }

// key gives the start of the partition's keys with a tag.
func (p partition) key(out []byte, tag byte) []byte {
	return binary.BigEndian.AppendUint16(append(out, tag), uint16(p))
}

// ranges gives the keys of the partition's bodies and subjects' rows.
func (p partition) ranges() []pebble.KeyRange {
	return []pebble.KeyRange{
		{Start: p.key(nil, tagBody), End: (p + 1).key(nil, tagBody)},
		{Start: p.key(nil, tagSubject), End: (p + 1).key(nil, tagSubject)},
	}
}

// compactFull moves a partition that is full out of Pebble's level 0, with all that is filed by a
// position up to its end. Nothing later overlaps those tables, so Pebble would leave them in level 0
// until that has too many. From then on it would compact the newest rows again after every flush.
func (l *Log) compactFull(ctx context.Context, p partition) error {
	levels, err := l.db.SSTables()
	if err = errors.Join(err, l.store.checkRoom()); err != nil {
		return err
	}
	ranges := p.ranges()
	for _, tag := range []byte{tagQueue, tagSegment, tagBlock, tagPage} {
		// Pebble rewrites a range at every level down to the deepest that has any of it. So
		// the range has earlier partitions only as far as those are still in level 0.
		first := positionKey(tag, l.store.startOf(p))
		for _, table := range levels[0] {
			if key := table.Smallest.UserKey; key[0] == tag && bytes.Compare(key, first) < 0 {
				first = key
			}
		}
		ranges = append(ranges, pebble.KeyRange{Start: first, End: positionKey(tag, l.store.startOf(p+1))})
	}
	return l.compact(ctx, ranges)
}

func (l *Log) compact(ctx context.Context, ranges []pebble.KeyRange) error {
	for _, r := range ranges {
		if err := l.db.Compact(ctx, r.Start, r.End, false); err != nil {
			return err
		}
	}
	return nil
}
