package embedded

import (
	"testing"
	"time"

	"github.com/cockroachdb/pebble/v2"

	"spoor/internal/test/testenv"
)

func TestALogIsQuietAfterAWindowWithFewBytes(t *testing.T) {
	var m loadMeter
	now, bytes := time.Now(), uint64(0)
	for _, step := range []struct {
		name  string
		later time.Duration
		bytes uint64
		quiet bool
	}{
		{"nothing is known at first", 0, 0, false},
		{"a slow window", loadWindow, 1000, true},
		{"within a window the verdict stands", loadWindow / 2, loadRate, true},
		{"a busy window", loadWindow / 2, 0, false},
		{"a short pause", loadWindow, 0, false},
		{"after a long time a load may just have begun", time.Hour, loadRate, false},
		{"an empty window", loadWindow, 0, true},
	} {
		now, bytes = now.Add(step.later), bytes+step.bytes
		testenv.Equal(t, step.name, m.isQuiet(now, bytes), step.quiet)
	}
}

func (r *rig) layers() int { return int(r.db.Metrics().Levels[0].Sublevels) }

// addLayer writes a table that overlaps the ones before.
func (r *rig) addLayer() {
	r.addSome(30)
	testenv.OK(r.t, r.db.Flush())
}

func TestAQuietLogMergesItsLayers(t *testing.T) {
	r := newRig(t, 100)
	for range manyLayers / 2 {
		r.addLayer()
	}
	testenv.Eventually(t, "few layers are left", func() bool { return r.layers() < fewLayers })
	r.Agree(t, r.Log, r.latest, 3)
}

// Pebble stops all writes at 48 layers, and a purge waits for a compaction.
func TestALogUnderLoadGoesOnTakingWritesAndCanBePurged(t *testing.T) {
	r := newRig(t, 100)
	loaded, ballast := make(chan struct{}), make([]byte, loadRate/8)
	defer func() { loaded <- struct{}{} }()
	go func() {
		for {
			select {
			case <-loaded:
				return
			case <-time.After(loadWindow / 20):
				testenv.OK(t, r.db.Set([]byte{0xFE}, ballast, pebble.NoSync))
			}
		}
	}()
	for range 60 {
		r.addLayer()
	}
	r.remove(0)
	testenv.OK(t, r.Reclaim(t.Context()))
	testenv.Equal(t, "layers", r.layers(), 0)
}
