package review

import (
	"context"
	"slices"

	"spoor/store"
)

// A day's signals need the summaries of some seventy days, and making those from the facts takes
// about a second for a million entries. So the summaries of a large day are stored once that
// day has ended. They go when its facts change, and a later save makes them again.

// summarizedPerSave limits the facts that one save sums up, as officers wait while it runs.
const summarizedPerSave = 1 << 20

// toSummarize lists the large past days that have no stored summaries, the newest first. It leaves out a
// day that has changed since the last save, as an import may still be adding to that.
func (l *ledger) toSummarize() (dates []store.Day) {
	today := todayIn(l.zone)
	for date, d := range l.days {
		if date < today && d.Summaries[withoutConfidential].Name == "" && d.facts() >= l.largeDay &&
			!slices.ContainsFunc(d.Parts, func(p *part) bool { return p.held != nil }) {
			dates = append(dates, date)
		}
	}
	slices.Sort(dates)
	slices.Reverse(dates)
	return dates
}

func (d *day) facts() (count int) {
	for _, p := range d.Parts {
		count += p.Facts
	}
	return count
}

// writeSummaries stores those of the first days of toSummarize.
func (l *ledger) writeSummaries(ctx context.Context) (err error) {
	r, room := &reader{ledger: l, ctx: ctx}, summarizedPerSave
	for _, date := range l.toSummarize() {
		d := l.dayToChange(date)
		var stored [clearances]blob
		for s := range clearances {
			if s == withConfidential && !d.hasConfidential() {
				continue
			}
			g := r.summaryOf(date, s)
			if r.err != nil {
				return r.err
			}
			if stored[s], err = l.blobs.put(ctx, dayGroup(date), l.Generation, g); err != nil {
				return err
			}
		}
		d.Summaries, d.Burst, room = stored, l.settings.Burst, room-d.facts()
		if room <= 0 {
			break
		}
	}
	return nil
}

func (l *ledger) dropSummaries(d *day) {
	for _, stored := range d.Summaries {
		l.discard(stored)
	}
	d.Summaries = [clearances]blob{}
}

// dropOutdatedSummaries is for a start with another review.burst. A running instance only ignores
// such summaries, or two with different settings would keep replacing each other's.
func (l *ledger) dropOutdatedSummaries() {
	for date, d := range l.days {
		if d.Summaries[withoutConfidential].Name != "" && d.Burst != l.settings.Burst {
			l.dropSummaries(l.dayToChange(date))
		}
	}
}
