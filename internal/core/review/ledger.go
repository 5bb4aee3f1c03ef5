package review

import (
	"context"
	"slices"
	"time"

	"spoor/internal/config"
	"spoor/internal/platform/spans"
	"spoor/store"
)

// clearance tells whether confidential entries count. Everything is derived both with and
// without them, so that no figure for an officer without spoor/confidential depends on one.
type clearance uint8

const (
	withoutConfidential clearance = iota
	withConfidential
	clearances
)

func (s clearance) has(f *fact) bool { return s == withConfidential || !f.is(confidential) }

// ledger is what review knows of one tenant's log up to a position. It has in memory which
// days there are, the verdicts and the watch list. The facts are stored, and are read when a
// day is reviewed. It is for one goroutine at a time.
type ledger struct {
	settings config.Review
	zone     *time.Location
	secret   string // makes the ids of signals unguessable
	blobs    blobs
	cache    *cache
	// largeDay is the number of facts from which a day's summaries are stored.
	largeDay int

	catalog
	days    map[store.Day]*day
	watches map[key][]Watch // by subject, oldest first; derived from Changes
	names   map[nameSource]Names

	unsaved   map[month]bool
	heldBytes int // of the batches that are not stored yet

	// What is cached is valid if it was derived after the last change to what it depends on.
	clock     tick
	changedAt tick // of something on which the signals of every day depend
	today     store.Day
}

// tick counts the changes to a ledger.
type tick uint64

// catalog is the stored list of all that a ledger has.
type catalog struct {
	Format int
	Zone   string
	// Position is the first that the ledger lacks. Checkpoint is the one that sealed the position before
	// it, and ties the catalog to this history of the log. Arrival is when that entry was stored.
	Position   int64
	Checkpoint string
	Arrival    time.Time
	// Unread are the positions whose entry was missing or differed from its seal.
	Unread  spans.Set
	Draws   []Draw
	Changes []*WatchChange
	Months  map[month]blob // each has a map of its days

	Generation int64     // see blobs.put
	Garbage    []garbage // see keepGarbage
	ToErase    []string  // the groups of blobs that may have something of purged entries
}

// day is one calendar day.
type day struct {
	Parts  []*part
	Judged map[string]*judged // by the signal's id
	// Summaries are stored for some days; see summary_store.go. Burst is the setting that they were made with.
	Summaries [clearances]blob
	Burst     time.Duration

	changedAt, judgedAt tick
}

// month is 32 days that are stored together.
type month int32

func monthOf(date store.Day) month { return month(date >> 5) }

func newLedger(settings config.Review, zone *time.Location, shared *cache) *ledger {
	l := &ledger{settings: settings, zone: zone, cache: shared, largeDay: 1 << 14}
	l.reset()
	return l
}

// reset empties the ledger.
func (l *ledger) reset() {
	l.catalog = catalog{Format: storedFormat, Zone: l.zone.String(), Months: map[month]blob{}, Generation: l.Generation}
	l.days, l.names, l.unsaved, l.watches, l.heldBytes = map[store.Day]*day{}, map[nameSource]Names{}, map[month]bool{}, nil, 0
	l.changedAt = l.tick()
}

func (l *ledger) tick() tick {
	l.clock++
	return l.clock
}

// dayToChange gives a day that the next save will store.
func (l *ledger) dayToChange(date store.Day) *day {
	if l.days[date] == nil {
		l.days[date] = &day{changedAt: l.tick()}
	}
	l.unsaved[monthOf(date)] = true
	return l.days[date]
}

// partFacts is the number of facts from which a part takes no more.
const partFacts = 1 << 16

func (l *ledger) add(o *observation) {
	d := l.dayToChange(o.day)
	l.dropSummaries(d)
	if n := len(d.Parts); n == 0 || d.Parts[n-1].held == nil || d.Parts[n-1].Facts >= partFacts {
		d.Parts = append(d.Parts, newPart())
	}
	p := d.Parts[len(d.Parts)-1]
	before, actor := p.held.size(), p.held.placeOf(&o.actor)
	f := fact{position: o.position, minute: o.minute, flags: o.flags | firstOfEntry}
	for i := range max(len(o.subjects), 1) {
		if i < len(o.subjects) {
			f.subject = o.subjects[i]
		}
		p.add(f, actor)
		f.flags &^= firstOfEntry
	}
	l.heldBytes, d.changedAt = l.heldBytes+p.held.size()-before, l.tick()
}

// batchOf gives a part's facts.
func (l *ledger) batchOf(ctx context.Context, p *part) (*batch, error) {
	if p.held != nil {
		return p.held, nil
	}
	return getBlob[*batch](ctx, l.blobs, p.Stored)
}

// drop removes the facts of the entries at these ascending positions, and returns the days that had any.
func (l *ledger) drop(ctx context.Context, positions []int64) (dates []store.Day, err error) {
	clear(l.names)
	for date, d := range l.days {
		for i, p := range d.Parts {
			if !p.mayHave(positions) {
				continue
			}
			b, err := l.batchOf(ctx, p)
			if err != nil {
				return dates, err
			}
			rest := newPart()
			if rest.copyFrom(b, positions); rest.Facts < p.Facts {
				l.discard(p.Stored)
				l.dropSummaries(d)
				l.dayToChange(date).changedAt = l.tick()
				d.Parts[i], l.heldBytes, dates = rest, l.heldBytes+rest.held.size(), append(dates, date)
			}
		}
		d.Parts = slices.DeleteFunc(d.Parts, func(p *part) bool { return p.Facts == 0 })
		l.removeIfEmpty(date)
	}
	for _, date := range dates {
		l.cache.forget(l, date)
		l.forgetUsersOfVerdicts(date)
	}
	return dates, nil
}

func (l *ledger) removeIfEmpty(date store.Day) {
	if d := l.days[date]; len(d.Parts) == 0 && len(d.Judged) == 0 {
		delete(l.days, date)
		l.changedAt = l.tick()
	}
}

// dates lists the days that have facts in a period, oldest first.
func (l *ledger) dates(period Period) (dates []store.Day) {
	for date, d := range l.days {
		if period.has(date) && len(d.Parts) > 0 {
			dates = append(dates, date)
		}
	}
	slices.Sort(dates)
	return dates
}

// RecentDays is how many days with entries count as recent.
const RecentDays = 28

// recent gives the period of the last RecentDays that have facts, or Always if there are no more.
func (l *ledger) recent() Period {
	if dates := l.dates(Always); len(dates) > RecentDays {
		return Period{dates[len(dates)-RecentDays], Always.Until}
	}
	return Always
}
