package embedded

import (
	"context"
	"sync"
	"sync/atomic"
	"time"

	"github.com/cockroachdb/pebble/v2"
)

// Each flush of Pebble's write buffer adds a layer of tables to its level 0, and a
// read looks in every layer. Merging a few layers into the next level takes nearly
// as long as merging many. So a log that is written to slowly merges them at once,
// and one under load lets them pile up first.
const (
	fewLayers, manyLayers = 2, 12
	// A log is under load while it takes more bytes a second, some 150 entries, and
	// through a short pause in that.
	loadRate   = 128 << 10
	loadWindow = 250 * time.Millisecond
	shortPause = 2 * time.Second
)

// compactor tells one database when to compact, one compaction at a time. It is its
// pebble.CompactionScheduler.
type compactor struct {
	db     atomic.Pointer[pebble.DB] // nil while it is being opened
	urgent atomic.Int32              // callers of Log.compactAll

	asked, finished chan struct{}
	lifetime        context.Context
	end             context.CancelFunc
	running         sync.WaitGroup

	load loadMeter // belongs to run
}

func newCompactor() *compactor {
	c := &compactor{asked: make(chan struct{}, 1), finished: make(chan struct{}, 1)}
	c.lifetime, c.end = context.WithCancel(context.Background())
	return c
}

// Register implements pebble.CompactionScheduler.
func (c *compactor) Register(_ int, db pebble.DBForCompaction) { c.running.Go(func() { c.run(db) }) }

// Unregister implements pebble.CompactionScheduler.
func (c *compactor) Unregister() {
	c.end()
	c.running.Wait()
}

// TrySchedule implements pebble.CompactionScheduler. It leaves the decision to run,
// as Pebble holds the lock that it takes to see the layers.
func (c *compactor) TrySchedule() (bool, pebble.CompactionGrantHandle) {
	select {
	case c.asked <- struct{}{}:
	default:
	}
	return false, nil
}

// UpdateGetAllowedWithoutPermission implements pebble.CompactionScheduler.
func (c *compactor) UpdateGetAllowedWithoutPermission() {}

func (c *compactor) run(db pebble.DBForCompaction) {
	for await(c.lifetime, c.asked) {
		for {
			for !c.mayStart() {
				if !await(c.lifetime, time.After(loadWindow)) {
					return
				}
			}
			if !db.Schedule(grant(c.finished)) { // nothing is left, and Pebble will ask again
				break
			}
			if !await(c.lifetime, c.finished) {
				return
			}
		}
	}
}

// await reports whether a signal came before ctx ended.
func await[Signal any](ctx context.Context, signal <-chan Signal) bool {
	select {
	case <-signal:
		return ctx.Err() == nil
	case <-ctx.Done():
		return false
	}
}

func (c *compactor) mayStart() bool {
	db := c.db.Load()
	if db == nil || c.urgent.Load() > 0 {
		return true
	}
	metrics := db.Metrics()
	return c.load.isQuiet(time.Now(), metrics.WAL.BytesIn) || metrics.Levels[0].FillFactor*fewLayers >= manyLayers
}

// loadMeter follows how many bytes a database has been given.
type loadMeter struct {
	at, loadedAt time.Time
	bytes        uint64
	quiet        bool
}

// isQuiet goes by the time since its last verdict. If that is long, a load may just have begun.
func (m *loadMeter) isQuiet(now time.Time, bytes uint64) bool {
	if passed := now.Sub(m.at); passed >= loadWindow {
		if float64(bytes-m.bytes) >= loadRate*passed.Seconds() {
			m.loadedAt = now
		}
		m.at, m.bytes, m.quiet = now, bytes, passed < 2*loadWindow && now.Sub(m.loadedAt) >= shortPause
	}
	return m.quiet
}

// grant is a pebble.CompactionGrantHandle that tells when its compaction has finished.
type grant chan<- struct{}

func (g grant) Started()                                          {}
func (g grant) MeasureCPU(pebble.CompactionGoroutineKind)         {}
func (g grant) CumulativeStats(pebble.CompactionGrantHandleStats) {}
func (g grant) Done()                                             { g <- struct{}{} }

// compactAll rewrites the whole database, however busy it is.
func (l *Log) compactAll(ctx context.Context) error {
	l.compactor.urgent.Add(1)
	defer l.compactor.urgent.Add(-1)
	return l.db.Compact(ctx, []byte{0}, []byte{0xFF}, false)
}
