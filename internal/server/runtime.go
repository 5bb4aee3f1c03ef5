package server

import (
	"context"
	"os"
	"runtime"
	"runtime/debug"
	"runtime/metrics"
	"time"

	"spoor/internal/config"
)

// TuneRuntime fits Go's runtime to a process that only serves, until ctx ends.
// It leaves alone what GOMAXPROCS, GOGC and GOMEMLIMIT set.
func TuneRuntime(ctx context.Context, c *config.Config) {
	if c.Mongo == "" && os.Getenv("GOMAXPROCS") == "" {
		// Go is slow to hand on the turn of a thread that waits for the disk,
		// and under load the embedded store always has one that does.
		runtime.GOMAXPROCS(runtime.GOMAXPROCS(0) + 1)
	}
	go tuneCollector(ctx, int64(c.Limits.MemoryBytes), os.Getenv("GOGC") == "", os.Getenv("GOMEMLIMIT") == "")
}

// tuneCollector follows the size of the live heap.
//
// The heap may grow by a fixed amount between collections, or by half if that is
// more. By default it would double: a small heap would be collected many times a
// second, and the store's caches would take twice their size.
//
// The process also has a limit, near which Go collects sooner and returns free memory.
// That is what a busy server with full caches needs, and rises with what is live up to
// the budget plus room for the caches, the connections and garbage. If more than that is
// live, as with many busy tenants, it rises on, or the server would do nothing but collect.
func tuneCollector(ctx context.Context, budget int64, setPercent, setLimit bool) {
	const room, smallest, usual, besideBudget = 128 << 20, 16 << 20, 450 << 20, 384 << 20
	sample := []metrics.Sample{{Name: "/gc/heap/live:bytes"}}
	var percent, limit int64
	for ; ctx.Err() == nil; time.Sleep(250 * time.Millisecond) {
		metrics.Read(sample)
		live := int64(sample[0].Value.Uint64())
		if next := max(50, 100*room/max(live, smallest)); setPercent && next != percent {
			percent = next
			debug.SetGCPercent(int(percent))
		}
		if next := max(min(max(usual, live*3/2), budget+besideBudget), live+room); setLimit && next != limit {
			limit = next
			debug.SetMemoryLimit(limit)
		}
	}
}
