package embedded

import (
	"encoding/binary"
	"testing"

	"github.com/cockroachdb/pebble/v2"

	"spoor/internal/test/testenv"
)

func TestOnlyASmallTableHasAFilterAndBothFindTheirKeys(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		keys     uint32
		filtered bool
	}{"small": {1000, true}, "large": {110_000, false}} {
		t.Run(name, func(t *testing.T) {
			r, batch := newRig(t, 100), new(pebble.Batch)
			key := func(n uint32) []byte { return binary.BigEndian.AppendUint32([]byte{tagID}, n) }
			for n := range c.keys {
				set(batch, key(2*n), nil)
			}
			testenv.OK(t, r.db.Apply(batch, pebble.NoSync))
			testenv.OK(t, r.db.Flush())
			ids := testenv.Must(r.db.NewIter(onlyIDs()))(t)
			for n := uint32(200); n > 0; n-- {
				testenv.Equal(t, "found", ids.SeekPrefixGE(key(n)), n%2 == 0)
			}
			testenv.OK(t, ids.Close())
			testenv.Equal(t, "a filter saved reads", r.db.Metrics().Filter.Hits > 0, c.filtered)
		})
	}
}
