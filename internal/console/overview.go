package console

import (
	"cmp"
	"slices"
	"strings"
	"time"
)

// overview counts entries by time and by organisation.
type overview struct {
	Total         int
	times         []time.Time // newest first
	organisations map[string]int
}

func (o *overview) add(r row) {
	if o.organisations == nil {
		o.organisations = map[string]int{}
	}
	o.Total, o.times = o.Total+1, append(o.times, r.Time)
	o.organisations[strings.Clone(r.Who())]++ // or the name would keep its whole entry in memory
}

// bar is a count, with its place in a chart of 1000 by 100.
type bar struct {
	Label               string
	Count               int
	X, Y, Width, Height float64
}

// Organisations gives the busiest first.
func (o overview) Organisations() (bars []bar) {
	for name, count := range o.organisations {
		bars = append(bars, bar{Label: name, Count: count})
	}
	slices.SortFunc(bars, func(a, b bar) int { return cmp.Or(b.Count-a.Count, cmp.Compare(a.Label, b.Label)) })
	return bars
}

// Chart has a bar for each day, month or year, whichever gives a readable number.
func (o overview) Chart() (bars []bar) {
	first, last := slices.MinFunc(o.times, time.Time.Compare), slices.MaxFunc(o.times, time.Time.Compare)
	layout, years, months, days := "02-01-2006", 0, 0, 1
	if last.After(first.AddDate(8, 0, 0)) {
		layout, years, days = "2006", 1, 0
	} else if last.After(first.AddDate(0, 0, 90)) {
		layout, months, days = "01-2006", 1, 0
	}
	counts, most := map[string]int{}, 0
	for _, t := range o.times {
		counts[t.Format(layout)]++
		most = max(most, counts[t.Format(layout)])
	}
	start, _ := time.ParseInLocation(layout, first.Format(layout), first.Location())
	for t := start; !t.After(last) && len(bars) < 10_000; t = t.AddDate(years, months, days) {
		bars = append(bars, bar{Label: t.Format(layout), Count: counts[t.Format(layout)]})
	}
	for i := range bars {
		b, step := &bars[i], 1000/float64(len(bars))
		b.X, b.Width, b.Height = float64(i)*step, step*0.8, 100*float64(b.Count)/float64(most)
		b.Y = 100 - b.Height
	}
	return bars
}

// Peak is the highest bar, which gives the chart its scale.
func (o overview) Peak() bar {
	return slices.MaxFunc(o.Chart(), func(a, b bar) int { return a.Count - b.Count })
}

// Newest and Oldest are the ends of the chart.
func (o overview) Newest() time.Time { return o.times[0] }
func (o overview) Oldest() time.Time { return o.times[len(o.times)-1] }
