package auditlog

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"time"

	"spoor/fhir"
	"spoor/internal/core/seal"
	"spoor/profiles"
	"spoor/store"
)

// PurgeReport tells what a purge found and did.
type PurgeReport struct {
	Entries int                  // looked at
	Expired map[store.Source]int // by where they came in
	// Recent counts the expired entries that arrived or changed in the last
	// RecentDays. More than expected point at a wrong date or term.
	Recent  int
	Removed int
}

// RecentDays is how far back PurgeReport.Recent looks.
const RecentDays = 30

// purgeBatch is how many versions one purge entry accounts for.
const purgeBatch = 10_000

// Purge finds the entries of a tenant that have expired at a moment and, with
// apply, removes them with all their versions. An entry that does not match its
// seal stays, and gives an error after the others are gone.
func (l *Log) Purge(ctx context.Context, tenantName string, at time.Time, apply bool) (PurgeReport, error) {
	report := PurgeReport{Expired: map[store.Source]int{}}
	t, err := l.tenant(ctx, tenantName)
	if err != nil {
		return report, err
	}
	if apply {
		if _, err := t.sealer.Seal(ctx); err != nil {
			return report, err
		}
	}
	head, err := t.store.Head(ctx)
	if err != nil {
		return report, err
	}
	var batch removal
	var broken error
	flush := func() error {
		removed, err := l.remove(ctx, t, &batch)
		if len(batch.broken) > 0 && broken == nil {
			broken = fmt.Errorf("entry %s was not purged: %w", batch.broken[0], seal.ErrBroken)
		}
		report.Removed, batch = report.Removed+removed, removal{}
		return err
	}
	for history, err := range t.store.Walk(ctx, store.ID{}, store.LastID) {
		if err != nil {
			return report, err
		}
		report.Entries++
		life, err := t.lifetimeOf(history)
		if err != nil {
			return report, err
		}
		if !life.limited || life.expires.After(at) {
			continue
		}
		report.Expired[history[0].Source]++
		if life.changed.After(at.AddDate(0, 0, -RecentDays)) {
			report.Recent++
		}
		if apply {
			batch.add(history, head.End())
		}
		if len(batch.versions) >= purgeBatch {
			if err := flush(); err != nil {
				return report, err
			}
		}
	}
	err = flush()
	if err == nil && report.Removed > 0 {
		err = t.store.Reclaim(ctx)
	}
	return report, errors.Join(err, broken)
}

// removal is a batch of entries to remove.
type removal struct {
	latest   []store.Record // without their bodies
	versions []placedLeaf
	broken   []store.ID // taken out by dropBroken
}

// placedLeaf is a version as it is stored, at the position that it claims.
type placedLeaf struct {
	store.Leaf
	position int64
}

// add leaves an entry with an unsealed version for the next purge.
func (r *removal) add(history store.History, treeSize int64) {
	if slices.ContainsFunc(history, func(v store.Record) bool { return v.Position == store.Unplaced || v.Position >= treeSize }) {
		return
	}
	r.latest = append(r.latest, store.Record{ID: history[0].ID, Version: history.Latest().Version})
	for _, version := range history {
		r.versions = append(r.versions, placedLeaf{version.Leaf(), version.Position})
	}
}

// dropBroken takes out the entries that are not as they were sealed, and sorts
// the rest by position. Otherwise someone who can write to the database could
// backdate an entry, and have the purge sign for its removal.
func (r *removal) dropBroken(ctx context.Context, sealed *seal.SealedLeaves) error {
	slices.SortFunc(r.versions, func(a, b placedLeaf) int { return cmp.Compare(a.position, b.position) })
	broken := map[store.ID]bool{}
	for _, version := range r.versions {
		intact, err := sealed.Has(ctx, version.position, version.Leaf)
		if err != nil {
			return err
		}
		if !intact {
			broken[version.ID], r.broken = true, append(r.broken, version.ID)
		}
	}
	r.latest = slices.DeleteFunc(r.latest, func(record store.Record) bool { return broken[record.ID] })
	r.versions = slices.DeleteFunc(r.versions, func(version placedLeaf) bool { return broken[version.ID] })
	return nil
}

// remove first signs, stores and seals what it is about to do. A crash after
// that leaves entries that the next purge takes, never a gap without a reason.
func (l *Log) remove(ctx context.Context, t *tenant, batch *removal) (int, error) {
	if len(batch.latest) == 0 {
		return 0, nil
	}
	keys, err := seal.ReadKeys(l.config.Seal)
	if err == nil {
		err = batch.dropBroken(ctx, &seal.SealedLeaves{Tenant: t.Name, Tree: t.store, Keys: keys.PublicKeys})
	}
	if err != nil || len(batch.latest) == 0 {
		return 0, err
	}
	positions := make([]int64, len(batch.versions))
	for i, version := range batch.versions {
		positions[i] = version.position
	}
	signed, err := keys.SignPurge(t.Name, positions)
	if err != nil {
		return 0, err
	}
	if err := l.AppendOwn(ctx, t.Name, profiles.Layout{
		TraceID: seal.PurgeTraceID, Type: profiles.PurgeEvent, Action: "D",
		Outcome: profiles.Success, OutcomeDesc: strconv.Itoa(len(batch.latest)) + " expired entries",
		Source:      profiles.Device{ID: "retention", Name: "Spoor"},
		Interaction: "purge", Details: []fhir.Node{profiles.DetailOf(seal.PurgeDetail, signed), profiles.DetailOf(seal.KeyDetail, keys.Public())},
	}); err != nil {
		return 0, fmt.Errorf("log the purge: %w", err)
	}
	if _, err := t.sealer.Seal(ctx); err != nil {
		return 0, fmt.Errorf("seal the purge: %w", err)
	}
	return t.store.Remove(ctx, batch.latest)
}
