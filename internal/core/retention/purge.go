// Package retention decides when an entry has expired (lifetime.go), and finds (candidates.go, lists.go) and
// removes (purge.go) the entries that have, after it has signed a record of their removal (removal.go).
package retention

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"maps"
	"time"

	"spoor/internal/config"
	"spoor/internal/core/coordination"
	"spoor/internal/core/seal"
	"spoor/profiles"
	"spoor/store"
)

// Purge removes the expired entries of one tenant's log. It is for one call of Run.
type Purge struct {
	Tenant config.Tenant
	Log    store.FullLog
	Sealer *seal.Sealer
	// Record stores an entry in the log's own name, and returns when that is durable.
	Record func(context.Context, profiles.Layout) error

	at       time.Time
	apply    bool
	treeSize int64
	report   Report
	faults   []error // of the first damaged entries
	batch    batch
	done     map[store.Source]int // the part of report.Expired that is no longer in the log
}

// Report tells what a purge found and did.
type Report struct {
	Entries int                  // in the log; see store.FullLog.Size
	Expired map[store.Source]int // by the API that they came in by
	// Recent counts the expired entries that arrived or changed in the last RecentDays.
	// More than expected point at a wrong date or retention period.
	Recent  int
	Removed int
	Damaged int // left in the log, as they cannot be read or do not match their seal
}

// RecentDays is how far back Report.Recent looks.
const RecentDays = 30

// namedFaults is how many damaged entries the error of a purge names.
const namedFaults = 10

// Run finds the entries that have expired at a moment and, with apply, removes them with
// all their versions. It also finishes the work of a purge that was interrupted. Damaged
// entries stay, and give an error after the others are gone.
func (p *Purge) Run(ctx context.Context, at time.Time, apply bool) (Report, error) {
	p.at, p.apply, p.report.Expired, p.done = at, apply, map[store.Source]int{}, map[store.Source]int{}
	var err error
	if apply {
		_, err = p.Sealer.Seal(ctx)
	}
	if err == nil {
		err = p.findAndRemove(ctx)
	}
	if err == nil && apply {
		err = p.reclaim(ctx)
	}
	if p.report.Damaged > 0 {
		err = errors.Join(err, fmt.Errorf("%d damaged entries stay in the log; run spoor verify: %w", p.report.Damaged, errors.Join(p.faults...)))
	}
	return p.report, err
}

func (p *Purge) findAndRemove(ctx context.Context) error {
	head, err := p.Log.Head(ctx)
	if err != nil {
		return err
	}
	p.treeSize = head.End()
	revised := &lists{log: p.Log}
	err = p.examine(ctx, p.candidates(ctx, revised), revised)
	if p.apply && err == nil && p.report.Damaged == 0 {
		err = revised.replace(ctx, &head)
	} else { // so that the next purge examines the same entries again
		err = errors.Join(err, revised.abandon(ctx))
	}
	if errors.Is(err, errSearch) && !errors.Is(err, store.ErrUnavailable) && ctx.Err() == nil {
		// A search ends at an entry that cannot be read, and a log in an earlier format has no index.
		p.report, p.faults, p.batch = Report{Entries: p.report.Entries, Expired: maps.Clone(p.done), Removed: p.report.Removed}, nil, batch{}
		uncounted := p.report.Entries == 0
		err = p.examine(ctx, func(yield func(store.History, error) bool) {
			for history, err := range p.Log.SweepReadable(ctx, p.skipDamaged) {
				if uncounted {
					p.report.Entries++
				}
				if !yield(history, err) {
					return
				}
			}
		}, nil)
	}
	return err
}

var errSearch = errors.New("search for expired entries")

// candidates streams the entries that may have expired: those of one version by the index, and the others by their lists.
func (p *Purge) candidates(ctx context.Context, revised *lists) iter.Seq2[store.History, error] {
	return store.Stream(func(emit func(store.History) bool) error {
		queries, err := queriesByOwnPeriod(ctx, p.Log, p.at)
		if err == nil {
			p.report.Entries, err = p.Log.Size(ctx)
		}
		if err != nil {
			return fmt.Errorf("%w: %w", errSearch, err)
		}
		for _, query := range append(queries, queriesByTenant(p.Tenant, p.at)...) {
			query.Confidential, query.Expect = true, 1000
			for hit, err := range p.Log.Search(ctx, query) {
				if err != nil {
					return fmt.Errorf("%w: %w", errSearch, err)
				} else if hit.Version == 1 && !emit(store.History{hit.Record}) {
					return nil
				}
			}
		}
		histories, err := revised.candidates(ctx, p.Tenant, p.at, p.skipDamaged)
		if err != nil {
			return fmt.Errorf("%w: %w", errSearch, err)
		}
		for history, err := range histories {
			if err != nil || !emit(history) {
				return err
			}
		}
		return nil
	})
}

// examine counts the entries that have expired and, with apply, removes them. With
// apply it also adds those of several versions to revised, unless that is nil.
func (p *Purge) examine(ctx context.Context, entries iter.Seq2[store.History, error], revised *lists) error {
	for history, err := range entries {
		if err != nil {
			return err
		}
		life, err := lifetimeOf(p.Tenant, history)
		if err != nil {
			p.skipDamaged(err)
			continue
		}
		if p.apply && revised != nil && history.Latest().Version > 1 {
			if err := revised.add(ctx, history[0].ID, &life); err != nil {
				return err
			}
		}
		if !life.limited || life.expires.After(p.at) {
			continue
		}
		p.report.Expired[history[0].Source]++
		if life.changed.After(p.at.AddDate(0, 0, -RecentDays)) {
			p.report.Recent++
		}
		if p.apply {
			p.batch.add(history)
		}
		if len(p.batch.versions) >= batchSize {
			if err := p.removeBatch(ctx); err != nil {
				return err
			}
		}
	}
	return p.removeBatch(ctx)
}

func (p *Purge) skipDamaged(fault error) {
	p.report.Damaged++
	if len(p.faults) < namedFaults {
		p.faults = append(p.faults, fault)
	}
}

// reclaim has the store erase the removed entries from its disk. That rewrites some of its
// files, so it is only done if the log has the record of a purge that no completed
// reclaim has followed: that of this run, or of one that was interrupted.
func (p *Purge) reclaim(ctx context.Context) error {
	reclaimed := coordination.Counter{Values: p.Log, Name: "purges-reclaimed"}
	done, err := reclaimed.Read(ctx)
	if err != nil {
		return err
	}
	if last, err := p.lastRecord(ctx); err != nil || (last < done && p.report.Removed == 0) {
		return err
	}
	head, err := p.Log.Head(ctx)
	if err != nil {
		return err
	}
	if err := p.Log.Reclaim(ctx); err != nil {
		return fmt.Errorf("erase the removed entries from the disk: %w", err)
	}
	_, err = reclaimed.Raise(ctx, head.End())
	return err
}

// lastRecord gives the position of the latest record of a purge, or -1.
func (p *Purge) lastRecord(ctx context.Context) (int64, error) {
	records := store.And{store.Equals(store.ByTraceID, seal.PurgeTraceID), store.Equals(store.BySource, string(store.FromSpoor))}
	for hit, err := range p.Log.Search(ctx, store.Query{Filter: records, Order: store.Order{By: store.Stored, Descending: true}, Expect: 1}) {
		if err != nil {
			return 0, err
		}
		histories, err := p.Log.Histories(ctx, []store.ID{hit.ID})
		if history := histories[hit.ID]; len(history) > 0 {
			return history[0].Position, err
		}
		return -1, err
	}
	return -1, nil
}
