package budget

import (
	"cmp"
	"slices"
	"time"
)

const (
	// maxWaiting is how many leases of one tenant may wait for one part; one client may
	// have half as many. Each keeps a connection busy, and other tenants need connections
	// too.
	maxWaiting = 512
	// maxStall is how long a peer may stall before it can be dropped for a waiting lease.
	maxStall = time.Second
)

// pool is one part of a budget. Every method except counted needs the budget's lock.
//
// Owners have no fixed quota. An owner's limit is a multiple of the amount that is still
// free, so busy owners always leave room for one that holds little. Network switches share
// their packet buffers this way ("dynamic thresholds").
type pool struct {
	use                   Use
	size, allowance, step int

	taken   int
	tenants map[string]int
	clients map[Owner]int
	holders map[*Lease]struct{}
	waiters []*waiter // in order of arrival
}

type waiter struct {
	lease   *Lease
	amount  int // the total that the lease will hold once granted
	granted chan struct{}
}

func newPool(use Use, size, allowance, step int) pool {
	return pool{
		use: use, size: size, allowance: allowance, step: step,
		tenants: map[string]int{}, clients: map[Owner]int{}, holders: map[*Lease]struct{}{},
	}
}

// counted returns the amount that the pool counts for a need: 0 within the allowance, and
// at most seven eighths of the pool. It rounds up to a multiple of step, so that a lease
// that grows gradually seldom takes the lock.
func (p *pool) counted(need int) int {
	if need <= p.allowance {
		return 0
	}
	return min((need+p.step-1)/p.step*p.step, p.size-p.size/8)
}

func (p *pool) set(l *Lease, amount int) {
	change := amount - l.holds[p.use]
	l.holds[p.use], p.taken = amount, p.taken+change
	adjust(p.tenants, l.owner.Tenant, change)
	adjust(p.clients, l.owner, change)
	if amount > 0 {
		p.holders[l] = struct{}{}
	} else {
		delete(p.holders, l)
	}
}

func adjust[K comparable](sums map[K]int, key K, change int) {
	sums[key] += change
	if sums[key] == 0 {
		delete(sums, key)
	}
}

// fits reports whether a lease may grow to amount. Afterwards an eighth of amount must
// still be free, the tenant may hold at most three times what is free (seven times for a
// small client), and the client at most as much as is free. So a tenant gets up to three
// quarters of what other tenants leave, and a client up to half of what other clients
// leave. The exempt amount does not count towards those two limits, so that a single large
// request can be admitted.
func (p *pool) fits(l *Lease, amount, exempt int) bool {
	growth := amount - l.holds[p.use]
	free, tenantFactor := p.size-p.taken-growth, 3
	if p.smallClient(l, amount) {
		tenantFactor = 7
	}
	return free >= amount/8 && p.tenants[l.owner.Tenant]+growth-exempt <= tenantFactor*free && p.clients[l.owner]+growth-exempt <= free
}

// smallClient reports whether the lease's client would hold at most 1/256 of the pool.
// Such a client is admitted ahead of waiting leases.
func (p *pool) smallClient(l *Lease, amount int) bool {
	return p.clients[l.owner]+amount-l.holds[p.use] <= p.size/256
}

// compareUsage orders two leases by how much their tenants hold or, within one tenant,
// their clients. What the lease itself holds is left out, so that a request that has
// started does not lose priority and can finish.
func (p *pool) compareUsage(a, b *Lease) int {
	if a.owner.Tenant != b.owner.Tenant {
		return cmp.Compare(p.tenants[a.owner.Tenant]-a.holds[p.use], p.tenants[b.owner.Tenant]-b.holds[p.use])
	}
	return cmp.Compare(p.clients[a.owner]-a.holds[p.use], p.clients[b.owner]-b.holds[p.use])
}

// admits reports whether a lease may grow to amount now. The amount must fit and, except
// for a small client, no authenticated owner that holds less may be waiting. Without that
// second rule, a stream of small requests could starve a large one.
func (p *pool) admits(l *Lease, amount, exempt int) bool {
	hasPriority := func(w *waiter) bool { return w.lease.owner.Tenant != "" && p.compareUsage(w.lease, l) < 0 }
	return p.fits(l, amount, exempt) && (p.smallClient(l, amount) || !slices.ContainsFunc(p.waiters, hasPriority))
}

// request grants amount at once and returns nil, or queues the lease and returns its
// waiter. It returns ErrBusy if the tenant or the client has too many waiters.
func (p *pool) request(l *Lease, amount int) (*waiter, error) {
	if p.admits(l, amount, amount) {
		p.set(l, amount)
		return nil, nil
	}
	ofTenant, ofClient := 0, 0
	for _, w := range p.waiters {
		if w.lease.owner.Tenant == l.owner.Tenant {
			ofTenant++
		}
		if w.lease.owner == l.owner {
			ofClient++
		}
	}
	if ofTenant >= maxWaiting || ofClient >= maxWaiting/2 {
		return nil, ErrBusy
	}
	w := &waiter{l, amount, make(chan struct{})}
	p.waiters = append(p.waiters, w)
	return w, nil
}

// withdraw takes a waiter out of the queue, and reports whether it was still there.
func (p *pool) withdraw(w *waiter) bool {
	i := slices.Index(p.waiters, w)
	if i >= 0 {
		p.waiters = slices.Delete(p.waiters, i, i+1)
		p.grantWaiters()
	}
	return i >= 0
}

// grantWaiters grants every waiting request that the pool now admits.
func (p *pool) grantWaiters() {
	for i := 0; i < len(p.waiters); i++ {
		if w := p.waiters[i]; p.admits(w.lease, w.amount, w.amount) {
			p.waiters = slices.Delete(p.waiters, i, i+1)
			p.set(w.lease, w.amount)
			close(w.granted)
			i = -1 // start again: earlier waiters may have been blocked only by this one's priority
		}
	}
}

// peerToDrop returns the stalled peer to disconnect so that a waiter gets room, or nil. It
// picks the largest lease among the owners that hold more than the waiter's owner would
// after the grant. Owners with equal usage therefore never drop each other, and many slow
// but legitimate clients are served one after another. An unauthenticated peer may be
// dropped for any waiter, and an unauthenticated waiter drops only such peers.
func (p *pool) peerToDrop(w *waiter) (peer Peer) {
	owner, growth, largest := w.lease.owner, w.amount-w.lease.holds[p.use], 0
	if growth <= 0 {
		return nil
	}
	for l := range p.holders {
		if l.peer == nil || l.holds[p.use] <= largest || l.peer.Stalled() < maxStall {
			continue
		}
		var droppable bool
		switch {
		case l.owner.Tenant == "" || owner.Tenant == "":
			droppable = l.owner.Tenant == ""
		case l.owner.Tenant == owner.Tenant:
			droppable = p.clients[l.owner] > p.clients[owner]+growth
		default:
			droppable = p.tenants[l.owner.Tenant] > p.tenants[owner.Tenant]+growth
		}
		if droppable {
			peer, largest = l.peer, l.holds[p.use]
		}
	}
	return peer
}
