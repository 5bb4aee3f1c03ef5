package budget

import (
	"context"
	"time"
)

// Lease is the share of a Budget that one request holds. It is not safe for concurrent
// use. A nil Lease grants everything, so code that also runs outside a request needs no
// nil checks.
type Lease struct {
	budget *Budget
	owner  Owner
	peer   Peer
	needs  [uses]int // the amounts that the caller has added
	holds  [uses]int // needs as rounded by pool.counted; changed only under the budget's lock
}

// Open returns an empty lease. If peer is not nil, its connection may be dropped when it
// stalls while an owner that holds less is waiting.
func (b *Budget) Open(owner Owner, peer Peer) *Lease {
	return &Lease{budget: b, owner: owner, peer: peer}
}

// Add waits until there is room for n more, and adds it to the lease. It fails with
// ErrBusy or the error of ctx, and then adds nothing. A lease counts for at most seven
// eighths of a part, so a request that is larger than the part can still run.
func (l *Lease) Add(ctx context.Context, use Use, n int) error {
	if l == nil {
		return nil
	}
	if amount := l.budget.pools[use].counted(l.needs[use] + n); amount > l.holds[use] {
		if err := l.acquire(ctx, use, amount); err != nil {
			return err
		}
	}
	l.needs[use] += n
	return nil
}

// TryAdd is Add for something optional, such as a longer page, and reports whether it
// added n. It never waits, and leaves more room for others than Add does.
func (l *Lease) TryAdd(use Use, n int) bool {
	if l == nil {
		return true
	}
	p := &l.budget.pools[use]
	if amount := p.counted(l.needs[use] + n); amount > l.holds[use] {
		l.budget.mu.Lock()
		defer l.budget.mu.Unlock()
		if !p.admits(l, amount, 0) {
			return false
		}
		p.set(l, amount)
	}
	l.needs[use] += n
	return true
}

// Return gives back n of what was added.
func (l *Lease) Return(use Use, n int) {
	if l != nil {
		l.Set(use, max(l.needs[use]-n, 0))
	}
}

// Set makes the lease hold n, even if that exceeds the budget. Use it to shrink a lease,
// or to count memory that is already allocated, such as a finished response.
func (l *Lease) Set(use Use, n int) {
	if l == nil {
		return
	}
	l.needs[use] = n
	p := &l.budget.pools[use]
	if amount := p.counted(n); amount != l.holds[use] {
		l.budget.mu.Lock()
		defer l.budget.mu.Unlock()
		p.set(l, amount)
		p.grantWaiters()
	}
}

// Release gives everything back. The lease can be used again.
func (l *Lease) Release() {
	for use := range uses {
		l.Set(use, 0)
	}
}

// Assign releases the lease, and counts it against another owner from now on.
func (l *Lease) Assign(owner Owner) {
	if l != nil {
		l.Release()
		l.owner = owner
	}
}

// dropInterval is how often a waiting lease looks for stalled peers to drop.
const dropInterval = 250 * time.Millisecond

func (l *Lease) acquire(ctx context.Context, use Use, amount int) error {
	b, p := l.budget, &l.budget.pools[use]
	b.mu.Lock()
	w, err := p.request(l, amount)
	b.mu.Unlock()
	if w == nil {
		return err
	}
	timeout, ticker := time.After(b.wait), time.NewTicker(dropInterval)
	defer ticker.Stop()
	for err == nil {
		select {
		case <-w.granted:
			return nil
		case <-ticker.C:
			b.mu.Lock()
			stalled := p.peerToDrop(w)
			b.mu.Unlock()
			if stalled != nil {
				stalled.Drop()
			}
		case <-timeout:
			err = ErrBusy
		case <-ctx.Done():
			err = ctx.Err()
		}
	}
	b.mu.Lock()
	defer b.mu.Unlock()
	if !p.withdraw(w) { // it was granted at the last moment
		return nil
	}
	return err
}

type leaseKey struct{}

// With returns a context that carries a lease, for the code that a request calls.
func With(ctx context.Context, l *Lease) context.Context {
	return context.WithValue(ctx, leaseKey{}, l)
}

// From returns the lease that a context carries, or nil.
func From(ctx context.Context) *Lease {
	l, _ := ctx.Value(leaseKey{}).(*Lease)
	return l
}
