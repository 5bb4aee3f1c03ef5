package review

import (
	"math/bits"
	"slices"
)

const (
	minutesPerDay = 24 * 60
	// An episode is a series of entries with at most episodeGap minutes between them. If it
	// runs past midnight, its entries until the morning count for the day on which it began.
	episodeGap = 120
	morning    = 8 * 60
	// Work in at least shiftHours different hours is a shift.
	shiftHours = 5
)

// episodes groups the chosen facts of this day. It leaves out the end of an episode that
// began yesterday, and adds the end of one that runs into tomorrow.
func (e *evaluation) episodes(gap int, choose selector) map[target]finding {
	findings := map[target]finding{}
	for about, timed := range e.gather(-1, 1, choose) {
		start := func(midnight int) int {
			at, _ := slices.BinarySearchFunc(timed, midnight, func(m timedFact, minute int) int { return m.at - minute })
			for at > 0 && at < len(timed) && timed[at].at < midnight+morning && timed[at].at-timed[at-1].at <= gap {
				at++
			}
			return at
		}
		if own := timed[start(0):start(minutesPerDay)]; len(own) > 0 {
			findings[about] = finding{evidence: own}
		}
	}
	return findings
}

func (e *evaluation) refusals() map[target]finding {
	suspects := map[key]bool{}
	for _, w := range e.today.Users {
		if next, _ := e.later[0].ofUser(w.User); w.Burst > 0 && int(w.Burst+next.Burst) >= e.settings.LeastRefusals {
			suspects[w.User] = true
		}
	}
	if len(suspects) == 0 {
		return nil
	}
	findings := e.episodes(int(e.settings.Burst.Minutes()), func(f *fact) (target, bool) { return target{user: f.user}, isRefusal(f) && suspects[f.user] })
	for about, found := range findings {
		found.count, found.limit = densest(refusedLooks(found.evidence), e.settings.Burst), e.settings.LeastRefusals
		if own := e.history(func(g *daySummary) (int, bool) {
			w, worked := g.ofUser(about.user)
			return int(w.Burst), worked
		}); len(own) >= e.settings.LeastDays {
			found.threshold = e.thresholdOf(OwnDays, own, e.settings.LeastRefusals)
		}
		findings[about] = found
		if found.count < found.limit {
			delete(findings, about)
		}
	}
	return findings
}

const allHours = 1<<24 - 1

// widen adds to a set of hours, with a bit for each, those within a margin. It wraps around midnight.
func widen(hours uint32, margin int) uint32 {
	for range margin {
		hours = (hours | hours<<1 | hours>>1 | hours>>23 | hours<<23) & allHours
	}
	return hours
}

// usualHours gives the hours near which a user worked on at least two earlier days,
// and on how many days they worked. It stops early once all the hours in enough are usual.
// Yesterday is left out, as an episode may have begun then.
func (e *evaluation) usualHours(user key, enough uint32) (usual uint32, days int) {
	var once uint32
	for _, g := range e.earlier[1:e.settings.HistoryDays] {
		if w, _ := g.ofUser(user); w.Hours != 0 {
			near := widen(w.Hours, e.settings.HoursMargin)
			usual, once, days = usual|once&near, once|near, days+1
			if enough&^usual == 0 {
				break
			}
		}
	}
	return usual, days
}

func (e *evaluation) oddHours() map[target]finding {
	odd := map[key]uint32{}
	for _, w := range e.today.Users {
		if usual, days := e.usualHours(w.User, w.Hours); w.Hours&^usual != 0 && days >= e.settings.HoursDays {
			odd[w.User] = allHours &^ usual
		}
	}
	if len(odd) == 0 {
		return nil
	}
	findings := e.episodes(episodeGap, func(f *fact) (target, bool) {
		return target{user: f.user}, !f.is(untimed) && odd[f.user]&(1<<(f.minute/60)) != 0
	})
	for about, found := range findings {
		found.count, found.limit = len(looksIn(found.evidence)), e.settings.LeastOdd
		findings[about] = found
		if found.count < found.limit || e.isShift(about.user, found.evidence) {
			delete(findings, about)
		}
	}
	return findings
}

// isShift reports whether entries at odd hours are a change of roster. They are if they are part
// of shiftHours of work without a long pause, and the user also works at that hour on another
// day, earlier or later. A short visit stays a signal, however often it is repeated later.
func (e *evaluation) isShift(user key, evidence []timedFact) bool {
	hoursOn := func(g *daySummary) uint64 {
		w, _ := g.ofUser(user)
		return uint64(w.Hours)
	}
	// Worked has a bit for each hour from yesterday noon to the end of tomorrow. Run starts as the hour
	// of the first odd entry, and grows by the worked hours that are at most two away from it.
	first := evidence[0].at / 60
	worked, run := hoursOn(e.earlier[0])>>12|hoursOn(e.today)<<12|hoursOn(e.later[0])<<36, uint64(1)<<(12+first)
	for range shiftHours {
		run |= worked & (run<<1 | run<<2 | run>>1 | run>>2)
	}
	return bits.OnesCount64(run) >= shiftHours && slices.ContainsFunc(slices.Concat(e.earlier[:e.settings.HistoryDays], e.later), func(g *daySummary) bool {
		return hoursOn(g)&(1<<(first%24)) != 0
	})
}
