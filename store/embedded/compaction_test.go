package embedded

import (
	"bytes"
	"slices"
	"testing"

	"github.com/cockroachdb/pebble/v2"

	"spoor/internal/test/testenv"
)

func (r *rig) sublevels() int { return int(r.db.Metrics().Levels[0].Sublevels) }

// addSublevels flushes tables that each overlap the ones before.
func (r *rig) addSublevels(count int) {
	for range count {
		r.addSome(30)
		testenv.OK(r.t, r.db.Flush())
	}
}

func TestALogCompactsItsSublevels(t *testing.T) {
	t.Parallel()
	r := newRig(t, 100)
	r.addSublevels(2 * sublevelsToCompact)
	testenv.Eventually(t, "few sublevels are left", func() bool { return r.sublevels() < sublevelsToCompact })
	r.Agree(t, r.Log, r.latest, 3)
}

// Pebble stops all writes at 48 sublevels, and a purge waits for a compaction.
func TestALogGoesOnTakingWritesAfterManyFlushesAndCanBePurged(t *testing.T) {
	t.Parallel()
	r := newRig(t, 100)
	r.addSublevels(60)
	r.remove(0)
	testenv.OK(t, r.Reclaim(t.Context()))
	r.Agree(t, r.Log, r.latest, 3)
}

// Pebble's own compactions never take the tables of the index and the tree, as those overlap nothing.
func TestFullPartitionsLeaveLevelZero(t *testing.T) {
	t.Parallel()
	const span, partitions = 2, 3
	r := newRig(t, span)
	r.settle() // a partition that fills while the index is loading is not compacted
	for r.size() < r.store.startOf(partitions) {
		r.addSome(2 * span)
		testenv.OK(t, r.db.Flush())
	}
	testenv.Eventually(t, "level 0 has nothing of the full partitions", func() bool {
		return !slices.ContainsFunc(testenv.Must(r.db.SSTables())(t)[0], func(table pebble.SSTableInfo) bool {
			key := table.Smallest.UserKey
			return (key[0] == tagPage && bytes.Compare(key, positionKey(tagPage, r.store.startOf(partitions))) < 0) ||
				(key[0] == tagBody && bytes.Compare(key, partition(partitions).key(nil, tagBody)) < 0)
		})
	})
	r.Agree(t, r.Log, r.latest, 3)
}
