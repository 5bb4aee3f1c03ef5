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
	"spoor/store"
)

// Service reviews all tenants of a log.
type Service struct {
	log    *auditlog.Log
	config *config.Config
	logger *slog.Logger
	asked  chan struct{} // wakes Run

	mu        sync.Mutex
	followers map[string]*follower
}

// New returns a service that does nothing until Run is called. It tells the log's views
// which verdicts to keep from an officer.
func New(log *auditlog.Log, c *config.Config, logger *slog.Logger) *Service {
	s := &Service{log: log, config: c, logger: logger, asked: make(chan struct{}, 1), followers: map[string]*follower{}}
	log.SetOwnSignals(s.ownSignalsOf)
	return s
}

func (s *Service) follower(tenant string) *follower {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.followers[tenant] == nil {
		s.followers[tenant] = &follower{log: s.log, tenant: tenant, ledger: newLedger(s.config.Review, s.log.Zone()), moved: make(chan struct{})}
	}
	return s.followers[tenant]
}

const (
	idlePause = time.Second
	// While the log takes more than busyRate entries a second and no officer is
	// waiting, following rests busyRest times as long as it works, and longer in
	// proportion above heavyRate. Writes come first.
	busyRate, heavyRate = 500, 2000
	busyRest            = 40
	longestRest         = 10 * time.Second
	// A load has ended once the log has been quiet for longer than this.
	shortPause = 2 * time.Second
)

// Run follows every open tenant until ctx ends. It is the only reader, which bounds
// the entries that are in memory at once.
func (s *Service) Run(ctx context.Context) {
	var load loadMeter
	var restUntil time.Time
	for {
		began, sealed, behind, wanted := time.Now(), int64(0), false, false
		resting := load.busy() && began.Before(restUntil)
		for _, tenant := range s.log.Tenants() {
			f := s.follower(tenant)
			if !f.wanted() && s.config.Review.OnDemand {
				continue
			}
			size, more, err := f.step(ctx, resting && !f.wanted())
			if err != nil && ctx.Err() == nil && time.Since(f.complained) > time.Minute {
				f.complained = time.Now()
				s.logger.Warn("cannot read the log for signals", "tenant", tenant, "error", err)
			}
			s.keepWithinMemory()
			if !more && !load.busy() {
				f.prepare()
			}
			sealed, behind, wanted = sealed+size, behind || more, wanted || (more && f.wanted())
		}
		if load.note(sealed); !resting {
			restUntil = time.Now().Add(min(time.Duration(busyRest*max(1, load.rate/heavyRate))*time.Since(began), longestRest))
		}
		pause := idlePause
		if wanted || (behind && !load.busy()) {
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

// loadMeter tells from the size of the logs whether the server is busy with writes.
type loadMeter struct {
	at   time.Time
	size int64
	rate float64 // entries a second
}

func (m *loadMeter) busy() bool { return m.rate > busyRate }

// note sees a load as soon as it has begun, and its end only after more than a short pause.
func (m *loadMeter) note(size int64) {
	passed, next := time.Since(m.at), loadMeter{at: time.Now(), size: size}
	if !m.at.IsZero() {
		next.rate = float64(size-m.size) / max(passed.Seconds(), 1)
	}
	if next.busy() || passed > shortPause {
		*m = next
	}
}

func (s *Service) allFollowers() []*follower {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.Collect(maps.Values(s.followers))
}

func (s *Service) actBytes() (total int64) {
	for _, f := range s.allFollowers() {
		total += f.ledger.actBytes.Load()
	}
	return total
}

// keepWithinMemory has the tenant whose days take most give way, until all fit.
func (s *Service) keepWithinMemory() {
	followers := s.allFollowers()
	ofDays := func(f *follower) int64 { return f.ledger.size.Load() - f.ledger.actBytes.Load() }
	for {
		var total int64
		for _, f := range followers {
			total += f.ledger.size.Load()
		}
		if total <= int64(s.config.Review.MemoryBytes) {
			return
		}
		largest := slices.MaxFunc(followers, func(a, b *follower) int { return cmp.Compare(ofDays(a), ofDays(b)) })
		if !largest.ledger.forgetOldest() {
			return
		}
	}
}

// ErrBehind means that this instance is still reading the log, after a start or a large import.
var ErrBehind = fmt.Errorf("%w: the signals are still being derived from the log", store.ErrUnavailable)

// catchUp returns when a tenant's ledger has all that is sealed now, or with ErrBehind.
func (s *Service) catchUp(ctx context.Context, f *follower, patience time.Duration) error {
	target, err := s.log.SealedSize(ctx, f.tenant)
	if err != nil {
		return err
	}
	for timeout := time.After(patience); ; {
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
		case <-timeout:
			return errors.Join(ErrBehind, f.lastError())
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}
