package zgwapi

import (
	"context"
	"log/slog"
	"math"
	"time"

	"github.com/cenkalti/backoff/v7"
)

const (
	pollInterval = time.Second
	firstPause   = 200 * time.Millisecond
	never        = time.Duration(math.MaxInt64)
)

// doubling returns pauses that start at first and double up to longest.
func doubling(first, longest time.Duration) backoff.BackOff {
	return &backoff.ExponentialBackOff{InitialInterval: first, Multiplier: 2, MaxInterval: longest}
}

// repeat runs a step until ctx ends. A step that succeeds returns how long to wait
// before the next. One that fails is retried with pauses that double up to longest.
func repeat(ctx context.Context, logger *slog.Logger, task string, longest time.Duration, step func() (time.Duration, error)) {
	warn := func(err error, _ time.Duration) { logger.Warn("cannot "+task+"; will try again", "error", err) }
	for {
		wait, err := backoff.Retry(ctx, step, backoff.WithBackOff(doubling(firstPause, longest)), backoff.WithMaxElapsedTime(0), backoff.WithNotify(warn))
		if err != nil { // ctx has ended
			return
		}
		select {
		case <-ctx.Done():
			return
		case <-time.After(wait):
		}
	}
}
