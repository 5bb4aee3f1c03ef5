package review

import (
	"bytes"
	"context"
	"crypto/sha256"
	"fmt"
	"slices"
	"time"

	"spoor/internal/core/seal"
	"spoor/store"
)

// Draw is the checkpoint that decides the sample of the weeks before it: the first
// that covers an entry which arrived in a later week. Nobody knows its root while
// those weeks last, and afterwards it cannot be changed.
type Draw struct {
	week store.Day // the Monday of the week in which it was signed
	Size int64
	Root string
}

// weekOf gives the Monday on or before a day.
func weekOf(date store.Day) store.Day { return date - store.Day((date.Date().Weekday()+6)%7) }

// noteDraw records the Draw when an entry is the first to arrive in its week. A note in the
// store keeps the checkpoint, so that the sample stays the same when that entry is purged.
func (f *tenantReview) noteDraw(ctx context.Context, position int64, week store.Day) error {
	l := f.ledger
	if n := len(l.draws); (n > 0 && week <= l.draws[n-1].week) || week.Date().After(time.Now().AddDate(0, 0, 2)) { // only this goroutine changes draws
		return nil
	}
	signed, err := f.log.CheckpointOver(ctx, f.tenant, position)
	if err == nil {
		signed, err = f.log.Remember(ctx, f.tenant, store.Note{Name: "review-draw-" + DateOf(week), Value: signed})
	}
	if err != nil {
		return err
	}
	checkpoint, err := seal.ParseCheckpoint(signed)
	if err != nil {
		return fmt.Errorf("the checkpoint for the sample of %s: %w", DateOf(week), err)
	}
	l.withLock(func() {
		l.draws = append(l.draws, Draw{week, checkpoint.Size, checkpoint.Root.String()})
		l.invalidateAll()
	})
	return nil
}

func (l *ledger) drawFor(date store.Day) (Draw, bool) {
	at := slices.IndexFunc(l.draws, func(d Draw) bool { return d.week > date })
	if at < 0 {
		return Draw{}, false
	}
	return l.draws[at], true
}

// lot is the random number in the draw for one user's day or, for entries without a user, one subject's day.
type lot struct {
	number [8]byte
	date   store.Day
	about  target
}

func lowest(lots []lot, count int) []lot {
	slices.SortFunc(lots, func(a, b lot) int { return bytes.Compare(a.number[:], b.number[:]) })
	return slices.Clone(lots[:min(count, len(lots))])
}

// inDraw leaves out confidential entries, so that every officer gets the same sample.
func inDraw(f *fact) (target, bool) { return userElseSubject(f), f.saw() && !f.is(confidential) }

// lotsOf gives a day's lowest lots. docs/review.md tells how to compute one by hand.
func (l *ledger) lotsOf(date store.Day, draw Draw) []lot {
	d := l.days[date]
	if d == nil {
		return nil
	}
	if d.sample == nil {
		lots, seen, prefix := []lot{}, map[target]bool{}, []byte(draw.Root+" "+DateOf(date)+" ")
		for i := range d.facts {
			if about, takesPart := inDraw(&d.facts[i]); takesPart && !seen[about] {
				sum := sha256.Sum256(fmt.Appendf(prefix, "%016x", uint64(about.user|about.subject)))
				seen[about], lots = true, append(lots, lot{[8]byte(sum[:]), date, about})
			}
		}
		d.sample = lowest(lots, l.settings.Sample)
	}
	return d.sample
}

func (e *evaluation) sampled() map[target]finding {
	draw, drawn := e.drawFor(e.date)
	if !drawn || e.settings.Sample == 0 {
		return nil
	}
	var lots []lot
	for weekday := range store.Day(7) {
		lots = append(lots, e.lotsOf(weekOf(e.date)+weekday, draw)...)
	}
	findings := map[target]finding{}
	for _, t := range lowest(lots, e.settings.Sample) {
		if t.date == e.date {
			findings[t.about] = finding{}
		}
	}
	return e.withEvidence(findings, inDraw)
}
