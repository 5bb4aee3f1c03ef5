package embedded

import (
	"encoding/binary"
	"fmt"
	"log/slog"
	"os"

	"github.com/cockroachdb/pebble/v2"
	"github.com/cockroachdb/pebble/v2/bloom"
	"github.com/cockroachdb/pebble/v2/sstable"
)

// This file sets up Pebble.

// Each flush of the memtable adds a sublevel to level 0, and a read looks in every
// sublevel. Compacting a few takes nearly as long as compacting many, so Pebble waits
// for this many. Its default of 2 slows batches by a sixth, and more slow down reads.
const sublevelsToCompact = 8

func (l *Log) pebbleOptions() *pebble.Options {
	s := l.store
	o := &pebble.Options{
		FS:                          tableFS{s.options.FS},
		Cache:                       s.cache,
		ReadOnly:                    s.options.ReadOnly,
		Logger:                      pebbleLogger{s.options.Logger},
		FormatMajorVersion:          pebble.FormatValueSeparation,
		MemTableSize:                32 << 20, // with half of this, compactions slow batches by a twelfth
		MemTableStopWritesThreshold: 2,
		L0CompactionThreshold:       2 * sublevelsToCompact, // Pebble counts each twice
		L0CompactionFileThreshold:   1500,                   // more than a partition leaves there; see compactFull
		L0StopWritesThreshold:       48,
		LBaseMaxBytes:               256 << 20,
	}
	// Each table holds one kind of key, of one partition. What is written in key order is then
	// not compacted again along with what is written in random order.
	o.Experimental.SpanPolicyFunc = func(start []byte) (pebble.SpanPolicy, []byte, error) {
		if len(start) > 2 && (start[0] == tagBody || start[0] == tagSubject) {
			// Bodies of an earlier format have any bucket, and would give too many tables.
			if p := partition(binary.BigEndian.Uint16(start[1:])); p <= partition(l.lastPartition.Load()) {
				return pebble.SpanPolicy{}, (p + 1).key(nil, start[0]), nil
			}
		}
		for _, tag := range []byte{tagID, tagSubject, tagNote, tagValue, tagQueue, tagSegment, tagVersion, tagPage, tagGone} {
			if len(start) == 0 || start[0] < tag {
				return pebble.SpanPolicy{}, []byte{tag}, nil
			}
		}
		return pebble.SpanPolicy{}, nil, nil
	}
	for i := range o.Levels {
		o.TargetFileSizes[i] = 64 << 20 // a start opens every table, and a purge rewrites whole ones
		o.Levels[i].BlockSize = 8 << 10
		o.Levels[i].FilterPolicy = smallFilters{bloom.FilterPolicy(10)}
		o.Levels[i].Compression = func() *sstable.CompressionProfile { return compressionAt(i) }
	}
	o.TargetFileSizes[0] = 8 << 20
	return o
}

// compressionAt returns the block compression of a level. Each body is already compressed,
// so compressing blocks does not pay in level 0, which is soon rewritten.
func compressionAt(level int) *sstable.CompressionProfile {
	if level == 0 {
		return sstable.NoCompression
	}
	profile := *sstable.MinLZCompression
	profile.MinReductionPercent = 30 // a block that gains less is quicker to read as it is
	return &profile
}

type pebbleLogger struct{ *slog.Logger }

func (l pebbleLogger) Infof(format string, args ...any) {
	l.Debug("embedded store", "detail", fmt.Sprintf(format, args...))
}

func (l pebbleLogger) Errorf(format string, args ...any) {
	l.Error("embedded store", "error", fmt.Sprintf(format, args...))
}

// Fatalf must not return: Pebble no longer knows what is on disk. Nothing that
// was acknowledged depends on it, and the next start recovers from the journal.
func (l pebbleLogger) Fatalf(format string, args ...any) {
	l.Errorf(format, args...)
	os.Exit(1)
}
