package review

import (
	"context"
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"time"

	"spoor/internal/core/seal"
	"spoor/store"
)

// storedFormat is the version of all that a ledger stores, and of how it is derived from the
// entries. A ledger in another format is derived again.
const storedFormat = 1

// The groups of blobs.
const catalogGroup = "catalog/"

func dayGroup(date store.Day) string { return "day/" + DateOf(date) + "/" }

func monthGroup(m month) string { return "month/" + DateOf(store.Day(m)<<5) + "/" }

// garbage is a blob that a later one has replaced.
type garbage struct {
	Blob  blob
	Since time.Time
}

// keepGarbage is how long such a blob stays, for a backup or an instance that has read an earlier root.
// An import in no order of time replaces so many that they would fill the disk, so only mostGarbage stay.
const keepGarbage, mostGarbage = time.Hour, 1000

func (l *ledger) discard(b blob) {
	if b.Name != "" {
		l.Garbage = append(l.Garbage, garbage{b, time.Now()})
	}
}

// markToErase has the next save delete all that is no longer in use in a group, and erase it from the disk.
func (l *ledger) markToErase(groups ...string) {
	l.ToErase = slices.Compact(slices.Sorted(slices.Values(slices.Concat(l.ToErase, groups))))
}

// write stores all that has changed and a new catalog, and gives the text of the root for that.
func (l *ledger) write(ctx context.Context, keys seal.Keys, tenant string) (root string, stored blob, err error) {
	l.Generation = max(l.Generation+1, time.Now().UnixMicro())
	if err := l.writeSummaries(ctx); err != nil {
		return "", stored, err
	}
	for m := range l.unsaved {
		if err := l.writeMonth(ctx, m); err != nil {
			return "", stored, err
		}
		delete(l.unsaved, m)
	}
	l.heldBytes = 0
	if stored, err = l.blobs.put(ctx, catalogGroup, l.Generation, &l.catalog); err != nil {
		return "", stored, err
	}
	line, _ := json.Marshal(stored) // it has only texts and numbers
	root, err = keys.SignDerived(tenant, string(line))
	return root, stored, err
}

func (l *ledger) writeMonth(ctx context.Context, m month) (err error) {
	days := map[store.Day]*day{}
	for date := store.Day(m) << 5; monthOf(date) == m; date++ {
		if d := l.days[date]; d != nil {
			if err := l.writeDay(ctx, date, d); err != nil {
				return err
			}
			days[date] = d
		}
	}
	var stored blob
	if len(days) > 0 {
		if stored, err = l.blobs.put(ctx, monthGroup(m), l.Generation, days); err != nil {
			return err
		}
	}
	l.discard(l.Months[m])
	if l.Months[m] = stored; len(days) == 0 {
		delete(l.Months, m)
	}
	return nil
}

// writeDay stores the parts that are held. It joins the last with those before it that are at most twice
// as large. A day that is saved every minute then has few parts, and no fact is written more than a few times.
func (l *ledger) writeDay(ctx context.Context, date store.Day, d *day) error {
	for n := len(d.Parts); n > 1 && d.Parts[n-1].held != nil; n-- {
		earlier, last := d.Parts[n-2], d.Parts[n-1]
		if earlier.Facts > 2*last.Facts || earlier.Facts+last.Facts > partFacts {
			break
		}
		b, err := l.batchOf(ctx, earlier)
		if err != nil {
			return err
		}
		both := newPart()
		both.copyFrom(b, nil)
		both.copyFrom(last.held, nil)
		l.discard(earlier.Stored)
		d.Parts = slices.Replace(d.Parts, n-2, n, both) // unlike append, this lets go of the last part and its batch
	}
	for _, p := range d.Parts {
		if p.held == nil {
			continue
		}
		stored, err := l.blobs.put(ctx, dayGroup(date), l.Generation, p.held)
		if err != nil {
			return err
		}
		p.Stored, p.held = stored, nil
	}
	return nil
}

// cleanUp deletes the garbage that has waited long enough, and erases what markToErase names. Call
// it when the root refers to all that the ledger has, through the given catalog.
func (l *ledger) cleanUp(ctx context.Context, saved blob) error {
	for len(l.Garbage) > mostGarbage || (len(l.Garbage) > 0 && time.Since(l.Garbage[0].Since) > keepGarbage) {
		if err := l.blobs.delete(ctx, l.Garbage[0].Blob); err != nil {
			return err
		}
		l.Garbage = l.Garbage[1:]
	}
	if len(l.ToErase) == 0 {
		return nil
	}
	inUse := map[string]bool{saved.Name: true}
	for _, b := range l.Months {
		inUse[b.Name] = true
	}
	for _, d := range l.days {
		for _, p := range d.Parts {
			inUse[p.Stored.Name] = true
		}
		for _, b := range d.Summaries {
			inUse[b.Name] = true
		}
	}
	for first, i := 0, 0; i < len(l.ToErase); i++ {
		if err := l.blobs.sweep(ctx, l.ToErase[i], l.Generation, inUse); err != nil {
			return err
		}
		if kind, _, _ := strings.Cut(l.ToErase[i], "/"); i+1 < len(l.ToErase) && strings.HasPrefix(l.ToErase[i+1], kind+"/") {
			continue // all days are erased from the disk in one go, and so are all months
		}
		if err := l.blobs.log.ReclaimValues(ctx, namePrefix+l.ToErase[first], namePrefix+l.ToErase[i]); err != nil {
			return err
		}
		first = i + 1
	}
	l.ToErase = nil
	return nil
}

// readCatalog gives the catalog that a root refers to.
func (l *ledger) readCatalog(ctx context.Context, root string, keys seal.PublicKeys, tenant string) (c catalog, stored blob, err error) {
	line, err := keys.OpenDerived(root, tenant)
	if err == nil {
		err = json.Unmarshal([]byte(line), &stored)
	}
	if err != nil {
		return c, stored, fmt.Errorf("%w: its root: %w", errDamaged, err)
	}
	c, err = getBlob[catalog](ctx, l.blobs, stored)
	return c, stored, err
}

// adopt makes the ledger what a stored catalog says. What is cached stays valid for the days that are the same.
func (l *ledger) adopt(ctx context.Context, c catalog) error {
	days := map[store.Day]*day{}
	isSame := func(m month) bool { return c.Months[m] == l.Months[m] && !l.unsaved[m] }
	for m, stored := range c.Months {
		if isSame(m) {
			continue
		}
		some, err := getBlob[map[store.Day]*day](ctx, l.blobs, stored)
		if err != nil {
			return err
		}
		for date, d := range some {
			days[date] = d
			d.changedAt, d.judgedAt = l.tick(), l.tick()
			d.inherit(l.days[date])
		}
	}
	changed := len(c.Draws) != len(l.Draws) || !slices.EqualFunc(c.Changes, l.Changes, func(a, b *WatchChange) bool { return a.Position == b.Position })
	for date, d := range l.days {
		if isSame(monthOf(date)) {
			days[date] = d
		}
		changed = changed || days[date] == nil
	}
	if c.Months == nil {
		c.Months = map[month]blob{}
	}
	l.catalog, l.days, l.unsaved, l.heldBytes = c, days, map[month]bool{}, 0
	if clear(l.names); changed {
		l.rebuildWatches()
	}
	return nil
}

// inherit takes over the ticks of the day that this one replaces, as far as the two are the same. That may be nil.
func (d *day) inherit(old *day) {
	if old == nil {
		return
	}
	if slices.EqualFunc(d.Parts, old.Parts, func(a, b *part) bool { return a.Stored == b.Stored }) {
		d.changedAt = old.changedAt
	}
	if slices.Equal(d.verdictPositions(), old.verdictPositions()) {
		d.judgedAt = old.judgedAt
	}
}
