// Package retention decides when an entry has expired (lifetime.go) and removes the
// entries that have (purge.go), after it has signed a record of their removal (removal.go).
package retention

import (
	"context"
	"errors"
	"fmt"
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

	report  Report
	faults  []error // of the first damaged entries
	batch   batch
	records int64 // the size of the tree up to the last record of a purge
}

// Report tells what a purge found and did.
type Report struct {
	Entries int                  // that could be read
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
	p.report.Expired = map[store.Source]int{}
	var err error
	if apply {
		_, err = p.Sealer.Seal(ctx)
	}
	if err == nil {
		err = p.sweep(ctx, at, apply)
	}
	if err == nil && apply {
		err = p.reclaim(ctx)
	}
	if p.report.Damaged > 0 {
		err = errors.Join(err, fmt.Errorf("%d damaged entries stay in the log; run spoor verify: %w", p.report.Damaged, errors.Join(p.faults...)))
	}
	return p.report, err
}

func (p *Purge) sweep(ctx context.Context, at time.Time, apply bool) error {
	head, err := p.Log.Head(ctx)
	if err != nil {
		return err
	}
	for history, err := range p.Log.SweepReadable(ctx, p.skipDamaged) {
		if err != nil {
			return err
		}
		life, err := lifetimeOf(p.Tenant, history)
		if err != nil {
			p.skipDamaged(err)
			continue
		}
		p.report.Entries++
		if life.recordsPurge {
			p.records = max(p.records, history[0].Position+1)
		}
		if !life.limited || life.expires.After(at) {
			continue
		}
		p.report.Expired[history[0].Source]++
		if life.changed.After(at.AddDate(0, 0, -RecentDays)) {
			p.report.Recent++
		}
		if apply {
			p.batch.add(history, head.End())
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

// reclaim has the store erase the removed entries from its disk. That rewrites all its
// files, so it is only done if the log has the record of a purge that no completed
// reclaim has followed: that of this run, or of one that was interrupted.
func (p *Purge) reclaim(ctx context.Context) error {
	reclaimed := coordination.Counter{Values: p.Log, Name: "purges-reclaimed"}
	done, err := reclaimed.Read(ctx)
	if err != nil || (p.records <= done && p.report.Removed == 0) {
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
