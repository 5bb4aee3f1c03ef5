package review

import (
	"context"

	"spoor/store"
)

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
func (v *View) Chart(ctx context.Context, s Signal) (chart Chart, err error) {
	err = v.read(ctx, func(r *reader) {
		if s.Rule == OddHours {
			chart = r.chartOfHours(s, v.clearance)
			return
		}
		chart.Values = make([]int, ChartDays)
		for i := range chart.Values {
			chart.Values[i] = r.figureOn(s.Day-store.Day(ChartDays-1-i), v.clearance, s.Rule, s.raised.about)
		}
		if !s.Lapsed && s.Rule != Sample {
			chart.Values[ChartDays-1] = s.Count // an episode can run past midnight
		}
	})
	return chart, err
}

func (r *reader) chartOfHours(s Signal, c clearance) Chart {
	chart := Chart{make([]int, 24), make([]int, 24)}
	for _, m := range r.evidenceOf(s, c) {
		if m.is(firstOfEntry) {
			chart.Values[m.minute/60]++
		}
	}
	for back := range store.Day(r.settings.HistoryDays) {
		w, _ := r.summaryOf(s.Day-1-back, c).ofUser(s.raised.about.user)
		for hour := range chart.Usual {
			chart.Usual[hour] += int(w.Hours >> hour & 1)
		}
	}
	return chart
}

// figureOn gives what a rule counts, on any day. For Sample that is the people of a user or a system, or a subject's users.
func (r *reader) figureOn(date store.Day, s clearance, rule Rule, about target) int {
	w, isUser := r.summaryOf(date, s).ofUser(about.user)
	switch {
	case rule == Refused:
		return int(w.Burst)
	case rule == ManySubjects || (rule == Sample && isUser):
		return int(w.People)
	}
	distinct, facts := map[int64]bool{}, r.factsOf(date).facts
	for i := range facts {
		f := &facts[i]
		switch whom, counts := rule.concerns(f); {
		case !s.has(f):
		case rule == ManyUsers || (rule == Sample && about.user == 0):
			if f.subject == about.subject && f.saw() {
				distinct[int64(f.userElseOrganisation())] = true
			}
		case rule == Sample:
			if system, _ := inDraw(f); system == about && f.saw() {
				distinct[int64(f.subject)] = true
			}
		case counts && whom == about:
			distinct[f.position] = true
		}
	}
	return len(distinct)
}
