package console

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"spoor/internal/core/summary"
	"spoor/store"
)

// organisation is one line of the count by organisation.
type organisation struct {
	Name   string
	Count  int
	Query  string // of the link that narrows the search to it, or ""
	number string
}

// asker words a term of store.ByAsker as row.Who does an entry.
func (v *visit) asker(term store.Term) organisation {
	switch actor := term.Actor(); term.Type {
	case store.AskedBySubject:
		return organisation{Name: v.T("by-subject")}
	case store.AskedByPatient:
		return organisation{Name: v.T("by-patient")}
	case store.AskedOfTheLog:
		return organisation{Name: v.T("log-user")}
	case store.AskedByOrganisation:
		return organisation{Name: summary.Describe(actor), number: actor.ID.Value}
	case store.AskedBySystem:
		return organisation{Name: summary.Describe(actor)}
	default:
		return organisation{Name: cmp.Or(actor.Name, summary.Number(actor.ID), v.T("unknown"))}
	}
}

// busiest lists who asked most, and puts all past a readable number together.
func (v *visit) busiest(tally map[store.Group]int) (list []organisation) {
	byName := map[string]organisation{}
	for group, count := range tally {
		o := v.asker(group.Term)
		if namesake, has := byName[o.Name]; has && namesake.number != o.number {
			o.number = "" // no one number finds them all
		}
		o.Count = byName[o.Name].Count + count
		byName[o.Name] = o
	}
	list = slices.Collect(maps.Values(byName))
	slices.SortFunc(list, func(a, b organisation) int { return cmp.Or(b.Count-a.Count, cmp.Compare(a.Name, b.Name)) })
	const most = 50
	if len(list) <= most {
		return list
	}
	others := organisation{Name: v.T("other-organisations")}
	for _, o := range list[most:] {
		others.Count += o.Count
	}
	return append(list[:most], others)
}

// chart is activity over time, in a box of 1000 by 100.
type chart struct {
	Unit        string // the key of a text
	Bars        []bar  // those that are not empty
	Peak        int
	First, Last string // the labels of its ends
}

type bar struct {
	Label               string
	Count               int
	X, Y, Width, Height float64
}

// chartUnits go from fine to coarse. Each numbers its stretches of time.
var chartUnits = []struct {
	name, layout string
	number       func(time.Time) int
}{
	{"per-day", "02-01-2006", func(t time.Time) int { return int(t.Unix() / (24 * 3600)) }},
	{"per-month", "01-2006", func(t time.Time) int { return 12*t.Year() + int(t.Month()) }},
	{"per-year", "2006", time.Time.Year},
}

// chartOf takes the finest unit that gives a readable number of bars.
func chartOf(counts map[store.Day]int) (c chart) {
	if len(counts) == 0 {
		return c
	}
	const mostBars, widest = 96, 80
	days := slices.Sorted(maps.Keys(counts))
	first, last := days[0].Date(), days[len(days)-1].Date()
	unit := chartUnits[0]
	for _, unit = range chartUnits {
		if unit.number(last)-unit.number(first) < mostBars {
			break
		}
	}
	c = chart{Unit: unit.name, First: first.Format(unit.layout), Last: last.Format(unit.layout)}
	step := 1000 / float64(unit.number(last)-unit.number(first)+1)
	width := max(min(step*0.8, widest), 2)
	for i, day := range days {
		if t := day.Date(); i == 0 || unit.number(t) != unit.number(days[i-1].Date()) {
			middle := step * (float64(unit.number(t)-unit.number(first)) + 0.5)
			c.Bars = append(c.Bars, bar{Label: t.Format(unit.layout), X: middle - width/2, Width: width})
		}
		b := &c.Bars[len(c.Bars)-1]
		b.Count += counts[day]
		c.Peak = max(c.Peak, b.Count)
	}
	for i := range c.Bars {
		b := &c.Bars[i]
		b.Height = max(100*float64(b.Count)/float64(c.Peak), 1.5)
		b.Y = 100 - b.Height
	}
	return c
}
