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

// TuneRuntime configures Go's scheduler and garbage collector for a server, until ctx
// ends. The environment variables GOMAXPROCS, GOGC and GOMEMLIMIT take precedence.
func TuneRuntime(ctx context.Context, c *config.Config) {
	if c.Mongo == "" && os.Getenv("GOMAXPROCS") == "" {
		// Under load the embedded store always has a goroutine in fsync. That counts
		// against GOMAXPROCS until the runtime notices, which would leave a core idle.
		runtime.GOMAXPROCS(runtime.GOMAXPROCS(0) + 1)
	}
	go tuneCollector(ctx, int64(c.Limits.MemoryBytes), os.Getenv("GOGC") == "", os.Getenv("GOMEMLIMIT") == "")
}

const (
	headroom     = 128 << 20 // how far the heap may grow between collections
	smallestHeap = 16 << 20  // a smaller heap counts as this size
	usualLimit   = 450 << 20 // enough for a busy server with full caches
	besideBudget = 384 << 20 // for caches, connections and garbage, on top of limits.memory_bytes
)

// tuneCollector adjusts GOGC and the memory limit to the live heap, to keep a busy
// server near 512 MB and an overloaded one under 1 GB. Fixed values do not do both:
// with a high limit the caches take twice their size, and with a low one an overloaded
// server collects garbage continuously.
//
// The heap may grow by headroom between collections, or by half if that is more. The
// limit rises with the live heap from usualLimit to budget plus besideBudget. It goes
// higher only to stay headroom above the live heap, as with many busy tenants.
func tuneCollector(ctx context.Context, budget int64, setPercent, setLimit bool) {
	sample := []metrics.Sample{{Name: "/gc/heap/live:bytes"}}
	var percent, limit int64 // as last set; setting either pauses all goroutines
	for ; ctx.Err() == nil; time.Sleep(250 * time.Millisecond) {
		metrics.Read(sample)
		live := int64(sample[0].Value.Uint64())
		if next := max(50, 100*headroom/max(live, smallestHeap)); setPercent && next != percent {
			percent = next
			debug.SetGCPercent(int(percent))
		}
		if next := max(min(max(usualLimit, live*3/2), budget+besideBudget), live+headroom); setLimit && next != limit {
			limit = next
			debug.SetMemoryLimit(limit)
		}
	}
}
