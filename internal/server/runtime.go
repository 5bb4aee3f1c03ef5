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
// It leaves alone what GOMAXPROCS and GOGC set.
func TuneRuntime(ctx context.Context, c *config.Config) {
	if c.Mongo == "" && os.Getenv("GOMAXPROCS") == "" {
		// Go is slow to hand on the turn of a thread that waits for the disk,
		// and under load the embedded store always has one that does.
		runtime.GOMAXPROCS(runtime.GOMAXPROCS(0) + 1)
	}
	if os.Getenv("GOGC") == "" {
		go keepRoomForGarbage(ctx)
	}
}

// keepRoomForGarbage lets a small heap grow by a fixed amount between
// collections. By default it would only double, and a busy server would collect
// many times a second.
func keepRoomForGarbage(ctx context.Context) {
	const room, smallest = 128 << 20, 16 << 20
	live := []metrics.Sample{{Name: "/gc/heap/live:bytes"}}
	for set := 0; ctx.Err() == nil; time.Sleep(250 * time.Millisecond) {
		metrics.Read(live)
		if percent := int(max(100, 100*room/max(live[0].Value.Uint64(), smallest))); percent != set {
			set = percent
			debug.SetGCPercent(percent)
		}
	}
}
