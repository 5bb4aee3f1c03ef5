// Package review helps privacy officers to review the log. It raises signals, takes
// verdicts on them, keeps a watch list, and sums up a period.
//
// It stores nothing beside the log. Each instance follows the sealed log and keeps a
// small fact in memory for each entry (fact.go, ledger.go). Signals are a function of
// those facts (rules.go), so instances agree in whatever order entries came. Verdicts
// and changes to the watch list are entries of the log, and are read back from it.
package review

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"slices"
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
	asked  chan struct{} // wakes Run

	mu      sync.Mutex
	tenants map[string]*tenantReview
}

// New returns a service that does nothing until Run is called. It tells the log's views
// which verdicts to keep from an officer.
func New(log *auditlog.Log, memory *budget.Budget, c *config.Config, logger *slog.Logger) *Service {
	s := &Service{log: log, budget: memory, config: c, logger: logger, asked: make(chan struct{}, 1), tenants: map[string]*tenantReview{}}
	log.SetOwnSignals(s.ownSignalsOf)
	return s
}

func (s *Service) reviewOf(tenant string) *tenantReview {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.tenants[tenant] == nil {
		s.tenants[tenant] = &tenantReview{
			log: s.log, tenant: tenant, ledger: newLedger(s.config.Review, s.log.Zone()), moved: make(chan struct{}),
			lease: s.budget.Open(budget.Owner{Tenant: tenant, Client: "review"}, nil),
		}
	}
	return s.tenants[tenant]
}

const idlePause = time.Second

// Run follows every open tenant until ctx ends.
func (s *Service) Run(ctx context.Context) {
	var load throttle
	for {
		began, resting := time.Now(), load.isResting()
		var sealed int64
		var behind, awaited bool
		for _, tenant := range s.log.Tenants() {
			f := s.reviewOf(tenant)
			if !f.isAwaited() && s.config.Review.OnDemand {
				continue
			}
			size, err := s.log.SealedSize(ctx, tenant)
			more := size > f.reached // which only this goroutine changes
			if more && (!resting || f.isAwaited()) {
				more, err = f.step(ctx)
			}
			if err != nil && ctx.Err() == nil && time.Since(f.warned) > time.Minute {
				f.warned = time.Now()
				s.logger.Warn("cannot read the log for signals", "tenant", tenant, "error", err)
			}
			s.keepWithinMemory()
			if !more && !load.isBusy() {
				f.prepare()
			}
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

func (s *Service) allTenants() []*tenantReview {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.Collect(maps.Values(s.tenants))
}

func (s *Service) actionBytes() (total int64) {
	for _, f := range s.allTenants() {
		total += f.ledger.actionBytes.Load()
	}
	return total
}

// keepWithinMemory forgets the oldest days of the tenant that uses the most memory, until all tenants fit.
func (s *Service) keepWithinMemory() {
	tenants := s.allTenants()
	ofDays := func(f *tenantReview) int64 { return f.ledger.size.Load() - f.ledger.actionBytes.Load() }
	for {
		var total int64
		for _, f := range tenants {
			total += f.ledger.size.Load()
		}
		if total <= int64(s.config.Review.MemoryBytes) {
			return
		}
		largest := slices.MaxFunc(tenants, func(a, b *tenantReview) int { return cmp.Compare(ofDays(a), ofDays(b)) })
		if !largest.ledger.forgetOldest() {
			return
		}
	}
}

// ErrBehind means that this instance is still reading the log, after a start or a large import.
var ErrBehind = fmt.Errorf("%w: the signals are still being derived from the log", store.ErrUnavailable)

// catchUp returns when a tenant's ledger has all that is sealed now, or with ErrBehind.
func (s *Service) catchUp(ctx context.Context, f *tenantReview, timeout time.Duration) error {
	target, err := s.log.SealedSize(ctx, f.tenant)
	if err != nil {
		return err
	}
	for expired := time.After(timeout); ; {
		moved, reached := f.await(target)
		if reached {
			return nil
		}
		select {
		case s.asked <- struct{}{}:
		default:
		}
		select {
		case <-moved:
		case <-expired:
			return errors.Join(ErrBehind, f.lastError())
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}
