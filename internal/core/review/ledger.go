package review

import (
	"cmp"
	"maps"
	"math"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"spoor/internal/config"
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

// ledger is what an instance knows of one tenant's log: the facts by day, the verdicts and the
// watch list. It also caches what the rules derive from those.
// Its methods need mu, unless they say that they take it.
type ledger struct {
	settings    config.Review
	zone        *time.Location
	size        atomic.Int64 // bytes, roughly
	actionBytes atomic.Int64 // the part of that for verdicts and the watch list

	mu     sync.Mutex
	secret string // makes the ids of signals unguessable
	days   map[store.Day]*day
	// horizon is the last day that was forgotten for lack of memory, or 0.
	horizon  store.Day
	senders  []string
	senderAt map[string]uint16
	draws    []Draw
	verdicts map[store.Day]map[string][]Verdict // by the signal's day and id, oldest first
	changes  []*WatchChange
	watches  map[key][]Watch // by subject, oldest first; derived from changes
	names    map[nameSource]Names
	aliases  map[userAlias]struct{}
}

// day has the facts of one calendar day, in order of position.
type day struct {
	facts       []fact
	summaries   [clearances]*daySummary // nil until computed; both are the same on a day without confidential facts
	raised      [clearances][]raised    // nil until computed
	sample      []lot                   // the day's lowest lots; nil until computed
	otherAgents map[otherAgent]struct{}
	counted     int64 // its share of ledger.size
}

func newLedger(settings config.Review, zone *time.Location) *ledger {
	return &ledger{
		settings: settings, zone: zone, days: map[store.Day]*day{}, senderAt: map[string]uint16{},
		verdicts: map[store.Day]map[string][]Verdict{}, names: map[nameSource]Names{}, aliases: map[userAlias]struct{}{},
	}
}

// withLock runs a function while it holds mu.
func (l *ledger) withLock(do func()) {
	l.mu.Lock()
	defer l.mu.Unlock()
	do()
}

// recount brings a day's share of l.size up to date.
func (l *ledger) recount(d *day) {
	size := 300 + cap(d.facts)*factSize + cap(d.sample)*32 + len(d.otherAgents)*otherAgentSize
	for s := range clearances {
		size += cap(d.raised[s]) * raisedSize
		if s == 0 || d.summaries[s] != d.summaries[0] {
			size += d.summaries[s].size()
		}
	}
	l.size.Add(int64(size) - d.counted)
	d.counted = int64(size)
}

func (l *ledger) add(date store.Day, sender string, facts []fact) {
	if len(facts) == 0 || date <= l.horizon {
		return
	}
	at, known := l.senderAt[sender]
	if !known && len(l.senders) > math.MaxUint16 {
		at = math.MaxUint16
	} else if !known {
		at, sender = uint16(len(l.senders)), strings.Clone(sender)
		l.senders, l.senderAt[sender] = append(l.senders, sender), at
	}
	d := l.days[date]
	if d == nil {
		d = new(day)
		l.days[date] = d
		l.invalidateAround(date)
	}
	if need := len(d.facts) + len(facts); need > cap(d.facts) { // append would grow it by more, which would leave up to a third of the memory unused
		d.facts = append(make([]fact, 0, need+need/8+8), d.facts...)
	}
	for _, f := range facts {
		f.sender = at
		d.facts = append(d.facts, f)
	}
	l.changed(date, d)
}

// changed drops the cached results that depend on a day's facts. Other days use those only
// through the day's summary, so their results stay if that was never computed.
func (l *ledger) changed(date store.Day, d *day) {
	if d.summaries != [clearances]*daySummary{} {
		d.summaries = [clearances]*daySummary{}
		l.invalidateAround(date)
	}
	d.sample = nil
	l.recount(d)
}

// invalidateAround drops the signals of each day whose rules look at this one.
func (l *ledger) invalidateAround(date store.Day) {
	for other := date - lookAhead; other <= date+store.Day(max(l.settings.HistoryDays, peerDays)); other++ {
		l.invalidate(other)
	}
}

func (l *ledger) invalidate(date store.Day) {
	if d := l.days[date]; d != nil {
		d.raised = [clearances][]raised{}
		l.recount(d)
	}
}

func (l *ledger) invalidateAll() {
	for date := range l.days {
		l.invalidate(date)
	}
}

// drop removes the facts of the entries at these ascending positions.
func (l *ledger) drop(positions []int64) {
	if len(positions) == 0 {
		return
	}
	clear(l.names)
	gone := func(f fact) bool { _, found := slices.BinarySearch(positions, f.position()); return found }
	for date, d := range l.days {
		if !d.mayHave(positions) {
			continue
		}
		if before := len(d.facts); slices.ContainsFunc(d.facts, gone) {
			d.facts = slices.DeleteFunc(d.facts, gone)
			if len(d.facts) < before/2 {
				d.facts = slices.Clone(d.facts)
			}
			l.changed(date, d)
		}
		if len(d.facts) == 0 {
			l.remove(date)
		}
	}
}

// mayHave is a quick test for a few positions. For many it just says yes.
func (d *day) mayHave(positions []int64) bool {
	if len(positions) > len(d.facts)/16 {
		return true
	}
	return slices.ContainsFunc(positions, func(position int64) bool {
		_, found := slices.BinarySearchFunc(d.facts, position, func(f fact, p int64) int { return cmp.Compare(f.position(), p) })
		return found
	})
}

func (l *ledger) remove(date store.Day) {
	l.size.Add(-l.days[date].counted)
	delete(l.days, date)
	l.invalidateAround(date)
}

// forgetOldest takes the lock and frees the oldest day, if there is one.
func (l *ledger) forgetOldest() bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	if len(l.days) == 0 {
		return false
	}
	l.horizon = slices.Min(slices.Collect(maps.Keys(l.days)))
	l.remove(l.horizon)
	clear(l.names)
	l.limitAliases()
	return true
}

// dates lists the days that have facts in a period, oldest first.
func (l *ledger) dates(period Period) (dates []store.Day) {
	for date := range l.days {
		if period.has(date) {
			dates = append(dates, date)
		}
	}
	slices.Sort(dates)
	return dates
}

// prepare fills the caches. It takes the lock for a day at a time.
func (l *ledger) prepare() {
	var dates []store.Day
	l.withLock(func() { dates = l.dates(Always) })
	for _, date := range dates {
		for s := range clearances {
			l.withLock(func() { l.raisedOn(date, s) })
		}
	}
}
