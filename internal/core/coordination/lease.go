package coordination

import (
	"context"
	"crypto/rand"
	"errors"
	"time"

	"spoor/store"
)

// Lease gives a job to one instance at a time. It avoids double work but cannot rule it
// out: a holder that stalls for longer than Length is replaced without noticing.
//
// The clocks of the instances need not agree. An instance takes the lease over when it
// has itself seen no renewal for Length. A Lease is for one goroutine.
type Lease struct {
	Values store.Values
	Name   string
	Length time.Duration

	holder string      // this instance's random name
	seen   store.Value // the lease as last read or written; its Text is the holder
	seenAt time.Time   // when this instance first saw that revision
}

// Acquire takes or renews the lease, and reports whether this instance holds it. If so,
// no other gets it for Length from the start of the call.
func (l *Lease) Acquire(ctx context.Context) (bool, error) {
	if l.holder == "" {
		l.holder = rand.Text()
	}
	stored, err := l.Values.Value(ctx, l.Name)
	if err != nil {
		return false, err
	}
	if stored != l.seen {
		l.seen, l.seenAt = stored, time.Now()
	}
	if stored.Revision != "" && stored.Text != l.holder && time.Since(l.seenAt) < l.Length {
		return false, nil
	}
	stored.Text = l.holder
	renewed, err := l.Values.PutValue(ctx, stored)
	if err != nil {
		return false, unlessConflict(err)
	}
	l.seen = renewed
	return true, nil
}

// Release gives up the lease if this instance holds it, so that another need not wait.
func (l *Lease) Release(ctx context.Context) error {
	if l.seen.Revision == "" || l.seen.Text != l.holder {
		return nil
	}
	return unlessConflict(l.Values.DeleteValue(ctx, l.seen))
}

// unlessConflict drops the error that says that another instance came first.
func unlessConflict(err error) error {
	if errors.Is(err, store.ErrConflict) {
		return nil
	}
	return err
}
