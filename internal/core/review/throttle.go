package review

import "time"

// throttle lets writes go first. Reading an entry for signals takes over half as much
// processor time as storing it, so under a heavy load the signals fall behind, and catch up
// afterwards. A tenant for which an officer is waiting is never throttled.
type throttle struct {
	measured  time.Time
	size      int64   // of all logs together, at that time
	rate      float64 // entries a second
	restUntil time.Time
}

const (
	// Above busyRate, following rests restFactor times as long as it has worked. Above
	// heavyRate it rests longer still, in proportion, up to longestRest.
	busyRate, heavyRate = 500, 2000
	restFactor          = 40
	longestRest         = 10 * time.Second
	// A load has ended once the log has been quiet for longer than shortPause.
	shortPause = 2 * time.Second
)

func (t *throttle) isBusy() bool { return t.rate > busyRate }

func (t *throttle) isResting() bool { return t.isBusy() && time.Now().Before(t.restUntil) }

func (t *throttle) restAfter(worked time.Duration) {
	t.restUntil = time.Now().Add(min(time.Duration(restFactor*max(1, t.rate/heavyRate))*worked, longestRest))
}

// noteSize measures the rate of writes. A rise counts at once, and a fall only after shortPause.
func (t *throttle) noteSize(size int64) {
	passed, rate := time.Since(t.measured), 0.0
	if !t.measured.IsZero() {
		rate = float64(size-t.size) / max(passed.Seconds(), 1)
	}
	if rate > busyRate || passed > shortPause {
		t.measured, t.size, t.rate = time.Now(), size, rate
	}
}
