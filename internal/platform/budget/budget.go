// Package budget shares a fixed amount of memory between the requests in progress, fairly
// between tenants and between the clients of a tenant. It is independent of any protocol.
// A receiver opens a Lease for a request or a message, adds to it before it allocates, and
// releases it at the end:
//
//	lease := b.Open(budget.Owner{Tenant: tenant, Client: sender}, nil)
//	defer lease.Release()
//	if err := lease.Add(ctx, budget.Transfer, length); err != nil { … } // then read the message
//	if err := lease.Add(ctx, budget.Work, budget.ToParse(message)); err != nil { … } // then parse it
//
// A lease that stays within the Allowance is not counted and takes no lock. A receiver
// bounds the total memory of such leases by limiting its connections.
package budget

import (
	"bytes"
	"errors"
	"runtime"
	"sync"
	"time"
)

// ErrBusy means that no room became free within Limits.Wait, or that too many leases were
// already waiting. Trying again later may work.
var ErrBusy = errors.New("the server has no room for this request now (limits.memory_bytes, limits.searches); try again")

// Use is a part of the budget. The parts are kept apart so that slow peers
// cannot take the memory that the server needs to finish a request.
type Use int

const (
	// Transfer counts the bytes being received or sent. The peer decides how long that
	// takes.
	Transfer Use = iota
	// Work counts the bytes of parsed resources and of the data derived from them.
	Work
	// Search counts the reads that run in a store, each with its own buffers.
	Search

	uses
)

// Allowance is how many bytes of Transfer, and of Work, a lease may use without being
// counted.
const Allowance = 32 << 10

// Limits are the size of a Budget.
type Limits struct {
	Bytes    int           // a third for Transfer, the rest for Work
	Searches int           // the most store reads that run at once
	Wait     time.Duration // how long Lease.Add waits before it returns ErrBusy
}

// Budget tracks the memory and store reads that all leases hold. It is safe for concurrent
// use.
type Budget struct {
	wait  time.Duration
	slots chan struct{} // a semaphore; see Pacer

	mu    sync.Mutex
	pools [uses]pool
}

// New returns a budget with nothing in use.
func New(limits Limits) *Budget {
	const step = 64 << 10
	return &Budget{wait: limits.Wait, slots: make(chan struct{}, max(runtime.GOMAXPROCS(0)-1, 2)), pools: [uses]pool{
		Transfer: newPool(Transfer, limits.Bytes/3, Allowance, step),
		Work:     newPool(Work, limits.Bytes-limits.Bytes/3, Allowance, step),
		Search:   newPool(Search, limits.Searches, 0, 1),
	}}
}

// Owner is the tenant and client that a lease is counted against. Tenant is "" for a peer
// that has not authenticated. If such a peer stalls, it may be dropped for any waiting
// lease.
type Owner struct{ Tenant, Client string }

// Peer is the other end of a connection. Its methods are called from any
// goroutine, and must not block or use the budget.
type Peer interface {
	// Stalled returns the total time that this request has waited for the peer, or 0 if it
	// is not waiting for the peer now.
	Stalled() time.Duration
	// Drop breaks the connection, so that the request ends and releases its lease.
	Drop()
}

// Usage returns how much of one part is in use, and how many leases wait for it.
func (b *Budget) Usage(use Use) (taken, waiting int) {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.pools[use].taken, len(b.pools[use].waiters)
}

// ToParse estimates the Work to parse a JSON or XML text, check it and store it:
// three copies of the text, and a node for each value or URL parameter in it.
func ToParse(text []byte) int {
	const perValue = 80
	values := 0
	for _, mark := range []byte(",{[<&") {
		values += bytes.Count(text, []byte{mark})
	}
	return 3*len(text) + perValue*values
}

// ToShow estimates the Work to parse a stored entry of the given length and write it in
// another form. It is 0 for an entry of ordinary size, up to half the Allowance.
func ToShow(length int) int {
	if length <= Allowance/2 {
		return 0
	}
	return 10 * length
}
