package budget

import (
	"runtime"
	"time"
)

const (
	// stepBytes is the input that a computation processes in one step. It is more than an
	// ordinary page of results, and takes a few milliseconds.
	stepBytes = 192 << 10
	// longestStep is the time after which a step loses its slot, so that a step that
	// blocks on a peer or a database does not hold up other computations.
	longestStep = 25 * time.Millisecond
)

// Pacer limits how many long computations run at once. A computation runs in steps, and
// each step needs a slot in a semaphore that has one slot fewer than there are processors,
// but at least two. Without the limit all computations would be runnable, and a small
// request would queue behind all of them each time it wakes, which is about a dozen times.
type Pacer struct {
	slots  chan struct{}
	bytes  int         // processed in the current step
	expiry *time.Timer // frees the slot after longestStep; nil if no slot was taken
}

// Pacer returns a Pacer for one computation. The first step needs no slot, so a short
// computation never waits.
func (l *Lease) Pacer() Pacer {
	if l == nil {
		return Pacer{}
	}
	return Pacer{slots: l.budget.slots}
}

// Did records that the computation has processed more bytes. When that completes a step,
// it frees the current slot and waits for another.
func (p *Pacer) Did(bytes int) {
	p.bytes += bytes
	if p.bytes < stepBytes || p.slots == nil {
		return
	}
	p.Done()
	slots := p.slots
	slots <- struct{}{}
	// Go runs a goroutine that a channel wakes before other runnable ones. Yield, so
	// that those run first.
	runtime.Gosched()
	p.bytes, p.expiry = 0, time.AfterFunc(longestStep, func() { <-slots })
}

// Done frees the computation's slot, if it has one. Call it when the computation ends.
func (p *Pacer) Done() {
	if p.expiry != nil && p.expiry.Stop() {
		<-p.slots
	}
	p.expiry = nil
}
