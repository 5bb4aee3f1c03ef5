package review

import (
	"math"
	"slices"

	"spoor/store"
)

const (
	// A new user is also compared with their next lookAhead days, so an early signal
	// disappears if that volume proves normal.
	lookAhead = 14
	// peerDays is how many earlier days say what is usual for others.
	peerDays = 14
)

// The percentiles that count as a busy day. That among all subjects is higher, because most
// have one or two users a day, and only the few who are admitted to a ward have many.
const busyDay, everyoneBusy = 90, 99

// Basis says whose days a figure is compared with.
type Basis uint8

// The bases.
const (
	NoBasis Basis = iota
	OwnDays
	OthersDays
)

// threshold is what is usual, and from which figure a day is a signal.
type threshold struct {
	basis        Basis
	usual, limit int
}

// percentile rounds the rank down, so that a single outlier does not raise it.
func percentile(ascending []int, p int) int { return ascending[(len(ascending)-1)*p/100] }

// times multiplies, and rounds up.
func times(factor float64, figure int) int { return int(math.Ceil(factor * float64(figure))) }

func (l *ledger) thresholdFrom(basis Basis, median, busy, least int) threshold {
	return threshold{basis, median, max(least, times(l.settings.Factor, median), times(l.settings.BusyFactor, busy))}
}

func (l *ledger) thresholdOf(basis Basis, figures []int, least int) threshold {
	slices.Sort(figures)
	return l.thresholdFrom(basis, percentile(figures, 50), percentile(figures, busyDay), least)
}

// history collects a figure from the earlier days that have one. If those are too
// few, it adds the later days.
func (e *evaluation) history(figure func(*daySummary) (int, bool)) (figures []int) {
	collect := func(summaries []*daySummary) {
		for _, g := range summaries {
			if value, has := figure(g); has {
				figures = append(figures, value)
			}
		}
	}
	collect(e.earlier[:e.settings.HistoryDays])
	if len(figures) < e.settings.LeastDays {
		collect(e.later)
	}
	return figures
}

// sameWeekday gives the median number of people that a user saw on this day of the
// week, so that a weekly clinic is usual. Later weeks count if there is no earlier one.
func (e *evaluation) sameWeekday(user key) int {
	var people []int
	for _, summaries := range [][]*daySummary{e.earlier[:e.settings.HistoryDays], e.later} {
		for i := 6; i < len(summaries); i += 7 {
			if w, _ := summaries[i].ofUser(user); w.People > 0 {
				people = append(people, int(w.People))
			}
		}
		slices.Sort(people)
		if len(people) > 0 {
			return people[len(people)/2]
		}
	}
	return 0
}

// colleaguesThreshold gives the threshold for how many people a user in an organisation sees, from this day and the peerDays before.
func (e *evaluation) colleaguesThreshold(organisation uint32) threshold {
	if e.organisations == nil {
		figures := map[uint32][]int{}
		for _, g := range append(slices.Clip(e.earlier[:peerDays]), e.today) {
			for _, w := range g.Users {
				if w.People > 0 {
					figures[w.Organisation] = append(figures[w.Organisation], int(w.People))
				}
			}
		}
		e.organisations = map[uint32]threshold{}
		for id, people := range figures {
			if len(people) >= e.settings.LeastDays {
				e.organisations[id] = e.thresholdOf(OthersDays, people, e.settings.LeastSubjects)
			}
		}
	}
	return e.organisations[organisation]
}

// subjectsThreshold gives the threshold for how many users see one person, from this day and the peerDays before.
func (e *evaluation) subjectsThreshold() threshold {
	var counts []int
	total := 0
	for _, g := range append(slices.Clip(e.earlier[:peerDays]), e.today) {
		counts = append(counts, make([]int, max(len(g.ByUserCount)-len(counts), 0))...)
		for users, subjects := range g.ByUserCount {
			counts[users], total = counts[users]+subjects, total+subjects
		}
	}
	if total < e.settings.LeastDays {
		return threshold{limit: e.settings.LeastUsers}
	}
	at := func(p int) (users int) {
		for rank := (total - 1) * p / 100; rank >= counts[users]; users++ {
			rank -= counts[users]
		}
		return users
	}
	return e.thresholdFrom(OthersDays, at(50), at(everyoneBusy), e.settings.LeastUsers)
}

// evaluation has what the rules need to find one day's signals.
type evaluation struct {
	*reader
	date           store.Day
	clearance      clearance
	today          *daySummary
	earlier, later []*daySummary // the nearest first
	organisations  map[uint32]threshold
}

// around gives the days that a day's signals depend on. A day that has not ended says little of what is
// usual, and changes with each entry. So only the day before it depends on it, for what runs past midnight.
func (l *ledger) around(date store.Day) Period {
	return Period{date - store.Day(max(l.settings.HistoryDays, peerDays)), max(date+1, min(date+lookAhead, l.today-1))}
}

func (r *reader) evaluate(date store.Day, s clearance) *evaluation {
	e, days := &evaluation{reader: r, date: date, clearance: s, later: slices.Repeat([]*daySummary{emptySummary}, lookAhead)}, r.around(date)
	for other := days.Since; other <= days.Until; other++ { // the oldest first, so that the facts of the nearest stay in the cache
		switch g := r.summaryOf(other, s); {
		case other < date:
			e.earlier = append(e.earlier, g)
		case other == date:
			e.today = g
		default:
			e.later[other-date-1] = g
		}
	}
	slices.Reverse(e.earlier)
	return e
}
