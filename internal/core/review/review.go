// Package review helps privacy officers to review the log. It raises signals, takes
// verdicts on them, keeps a watch list, and sums up a period.
//
// It follows the sealed log (step.go), and stores a small fact for each entry, by day (ledger.go,
// save.go). Signals are a function of the facts of the days around theirs (summary.go, rules.go), so
// instances agree in whatever order entries came. Verdicts and changes to the watch list are entries
// of the log. All that the package stores can therefore be derived from the log again.
package review

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"time"

	"spoor/internal/config"
	"spoor/internal/core/auditlog"
	"spoor/internal/platform/budget"
	"spoor/store"
)

// Service reviews all tenants of a log.
type Service struct {
	log    *auditlog.Log
	budget *budget.Budget
	config *config.Config
	logger *slog.Logger
	cache  *cache
	asked  chan struct{} // wakes Run
	// onlyErases is set in a command that may lack the server's settings; see EraseAfterPurges.
	onlyErases bool

	listing sync.Mutex
	tenants map[string]*tenantReview
}

// New returns a service that follows nothing until Run is called. It tells the log's views
// which verdicts to keep from an officer, and has each purge erase its part of what is stored.
func New(log *auditlog.Log, memory *budget.Budget, c *config.Config, logger *slog.Logger) *Service {
	s := &Service{log: log, budget: memory, config: c, logger: logger, cache: newCache(c.Review.MemoryBytes), asked: make(chan struct{}, 1), tenants: map[string]*tenantReview{}}
	log.SetOwnSignals(s.ownSignalsOf)
	log.AfterPurge(s.erasePurged)
	return s
}

// EraseAfterPurges has each purge of a log erase its part of what review has stored, without a server.
func EraseAfterPurges(log *auditlog.Log, c *config.Config, logger *slog.Logger) {
	New(log, budget.New(budget.Limits{Bytes: c.Limits.MemoryBytes}), c, logger).onlyErases = true
}

func (s *Service) reviewOf(tenant string) *tenantReview {
	s.listing.Lock()
	defer s.listing.Unlock()
	if s.tenants[tenant] == nil {
		s.tenants[tenant] = &tenantReview{
			Service: s, tenant: tenant, ledger: newLedger(s.config.Review, s.log.Zone(), s.cache),
			lease: s.budget.Open(budget.Owner{Tenant: tenant, Client: "review"}, nil),
		}
	}
	return s.tenants[tenant]
}

const idlePause = time.Second

// Run follows every open tenant until ctx ends, and then saves how far it has come.
func (s *Service) Run(ctx context.Context) {
	defer s.saveAll(context.WithoutCancel(ctx))
	var load throttle
	for {
		began, resting := time.Now(), load.isResting()
		var sealed int64
		var behind, awaited bool
		for _, tenant := range s.log.Tenants() {
			f := s.reviewOf(tenant)
			if !f.isAwaited() && f.position() == 0 && s.config.Review.OnDemand {
				continue
			}
			size, more := f.attend(ctx, resting, load.isBusy())
			sealed, behind, awaited = sealed+size, behind || more, awaited || (more && f.isAwaited())
		}
		load.noteSize(sealed)
		if !resting {
			load.restAfter(time.Since(began))
		}
		pause := idlePause
		if awaited || (behind && !load.isBusy()) {
			pause = 0
		}
		select {
		case <-ctx.Done():
			return
		case <-s.asked:
		case <-time.After(pause):
		}
	}
}

// attend does one round of Run's work for a tenant. It gives the size of its log, and whether there is more to read.
func (f *tenantReview) attend(ctx context.Context, resting, busy bool) (size int64, more bool) {
	size, err := f.log.SealedSize(ctx, f.tenant)
	more = size > f.position() && (f.isAwaited() || !f.config.Review.OnDemand)
	if more && (!resting || f.isAwaited()) {
		more, err = f.readOn(ctx)
	}
	if err == nil && !more && size > 0 {
		if err = f.tidy(ctx); err == nil && !busy && !f.config.Review.OnDemand {
			err = f.prepare(ctx)
		}
	}
	if err != nil && !errors.Is(err, ErrBehind) && ctx.Err() == nil && time.Since(f.warned) > time.Minute {
		f.warned = time.Now()
		f.logger.Warn("cannot read the log for signals", "tenant", f.tenant, "error", err)
	}
	return size, more
}

// saveAll only spares the next start some reading, so it does not take long.
func (s *Service) saveAll(ctx context.Context) {
	ctx, cancel := context.WithTimeout(ctx, 3*time.Second)
	defer cancel()
	for _, tenant := range s.log.Tenants() {
		if f := s.reviewOf(tenant); f.position() > 0 {
			_ = f.locked(ctx, func() error { // after a failure the next start goes on from the last save
				if f.ledger.Position == f.savedTo {
					return nil
				}
				return f.save(ctx)
			})
		}
	}
}

// erasePurged reads up to the records of a purge, and saves the ledger without those entries.
func (s *Service) erasePurged(ctx context.Context, tenant string) error {
	f := s.reviewOf(tenant)
	size, err := s.log.SealedSize(ctx, tenant)
	for done := false; err == nil && !done; {
		err = f.locked(ctx, func() error {
			l := f.ledger
			if done = f.root.Revision == "" || ((l.Position == 0 || l.Position >= size) && len(l.ToErase) == 0); !done && (l.Position == 0 || l.Position >= size) {
				return f.save(ctx)
			}
			return nil
		})
		if position := f.position(); err == nil && !done && position > 0 && position < size {
			_, err = f.readOn(ctx)
		}
		if errors.Is(err, ErrBehind) {
			err = ctx.Err()
		}
	}
	if err != nil {
		return fmt.Errorf("erase what review has of the removed entries: %w", err)
	}
	return nil
}

// ErrBehind means that this instance is still reading the log, as after an upgrade or a large import.
var ErrBehind = fmt.Errorf("%w: the signals are still being derived from the log", store.ErrUnavailable)

// catchUp returns when the ledger has all before a position, or with ErrBehind at the deadline.
func (f *tenantReview) catchUp(ctx context.Context, target int64, deadline time.Time) error {
	for expired := time.After(time.Until(deadline)); ; {
		moved, reached := f.await(target)
		if reached {
			return nil
		}
		select {
		case f.asked <- struct{}{}:
		default:
		}
		select {
		case <-moved:
		case <-expired:
			return errors.Join(ErrBehind, f.lastFailure())
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

// readFrom is read, but waits for the ledger if that is behind, or has been set back meanwhile.
func (f *tenantReview) readFrom(ctx context.Context, position int64, timeout time.Duration, derive func(*reader)) error {
	for deadline := time.Now().Add(timeout); ; {
		if err := f.catchUp(ctx, position, deadline); err != nil {
			return err
		}
		if err := f.read(ctx, position, derive); !errors.Is(err, ErrBehind) || time.Now().After(deadline) {
			return err
		}
	}
}
