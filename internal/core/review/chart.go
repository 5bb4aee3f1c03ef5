package review

import "spoor/store"

// ChartDays is how many days a chart by day has, up to and including the signal's.
const ChartDays = 28

// Chart compares a signal with what is usual.
type Chart struct {
	// Values has the rule's figure for each of ChartDays or, for OddHours, the
	// number of the signal's entries in each hour.
	Values []int
	// Usual is for OddHours: on how many earlier days the user worked in each hour.
	Usual []int
}

// Chart gives a signal's chart.
func (v *View) Chart(s Signal) (chart Chart) {
	l, about := v.ledger, s.raised.about
	if s.Rule == OddHours {
		chart = Chart{make([]int, 24), make([]int, 24)}
		for _, m := range v.evidence(s) {
			if m.is(firstOfEntry) {
				chart.Values[m.minute/60]++
			}
		}
		l.withLock(func() {
			for back := range store.Day(l.settings.HistoryDays) {
				w, _ := l.summaryOf(s.Day-1-back, v.clearance).ofUser(about.user)
				for hour := range chart.Usual {
					chart.Usual[hour] += int(w.hours >> hour & 1)
				}
			}
		})
		return chart
	}
	l.withLock(func() {
		for date := s.Day - ChartDays + 1; date <= s.Day; date++ {
			chart.Values = append(chart.Values, l.figureOn(date, v.clearance, s.Rule, about))
		}
	})
	if !s.Lapsed && s.Rule != Sample {
		chart.Values[ChartDays-1] = s.Count // an episode can run past midnight
	}
	return chart
}

// figureOn gives what a rule counts, on any day. For Sample that is a user's people or a subject's users.
func (l *ledger) figureOn(date store.Day, s clearance, rule Rule, about target) int {
	w, _ := l.summaryOf(date, s).ofUser(about.user)
	byUsers := rule == ManyUsers || (rule == Sample && about.user == 0)
	switch {
	case rule == Refused:
		return int(w.burst)
	case rule == ManySubjects || (rule == Sample && !byUsers):
		return int(w.people)
	case l.days[date] == nil:
		return 0
	}
	distinct, facts := map[int64]bool{}, l.days[date].facts
	for i := range facts {
		f := &facts[i]
		switch whom, counts := rule.concerns(f); {
		case !s.has(f):
		case byUsers && f.subject == about.subject && f.saw():
			distinct[int64(f.userElseOrganisation())] = true
		case !byUsers && counts && whom == about:
			distinct[f.position()] = true
		}
	}
	return len(distinct)
}
