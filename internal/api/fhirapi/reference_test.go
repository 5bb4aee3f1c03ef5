package fhirapi_test

import (
	"fmt"
	"math/rand/v2"
	"net/url"
	"slices"
	"strings"
	"testing"
	"time"

	. "spoor/internal/test/spoortest"
	. "spoor/internal/test/testenv"
	"spoor/profiles"
)

// plain is an entry in the test's own model of search, which gives the expected results.
type plain struct {
	id                    string
	start, end, recorded  time.Time // end is zero for an open period
	patient, app, outcome string
	action                string
	confidential          bool
}

// condition is a search parameter and the predicate for the entries that it should find.
type condition struct {
	query string
	holds func(*plain) bool
}

// dice generates random entries and searches.
type dice struct {
	*rand.Rand
	zone *time.Location
}

func (d dice) of(values ...string) string { return values[d.IntN(len(values))] }

// moment clusters around the edges of a minute, a day, a month and a year.
func (d dice) moment() time.Time {
	edge := []time.Time{time.Date(2023, 1, 1, 0, 0, 0, 0, d.zone), time.Date(2023, 3, 26, 0, 0, 0, 0, d.zone), time.Date(2023, 7, 1, 0, 0, 0, 0, d.zone)}[d.IntN(3)]
	return edge.Add(time.Duration(d.IntN(5)-2) * []time.Duration{time.Millisecond, 700 * time.Millisecond, 40 * time.Second, 13 * time.Hour}[d.IntN(4)])
}

func (d dice) entry(t *testing.T) (p plain, text string) {
	const form = "2006-01-02T15:04:05.000Z07:00"
	p = plain{
		start: d.moment(), recorded: d.moment(), patient: d.of(Ann, Bob), app: d.of("11", "22", "33"),
		outcome: d.of("0", "4", "8"), action: d.of("", "R", "C"), confidential: d.IntN(5) == 0,
	}
	period := `{"start":"` + p.start.UTC().Format(form) + `"}`
	if end := d.moment(); !end.Before(p.start) {
		p.end, period = end, period[:len(period)-1]+`,"end":"`+end.Format(form)+`"}`
	}
	edits := []string{fixturePeriod, period, "2023-03-14T09:26:53.502+01:00", p.recorded.Format(form), Ann, p.patient, "90000017", p.app, `"outcome":"0"`, `"outcome":"` + p.outcome + `"`}
	if p.action != "" {
		edits = append(edits, `"recorded"`, `"action":"`+p.action+`","recorded"`)
	}
	if p.confidential {
		edits = append(edits, Confidential...)
	}
	return p, Event(t, edits...)
}

// date applies the table in R4's section on prefixes to [lo, hi) of the entry and [from, to) of the value.
func (d dice) date(parameter string) condition {
	precision := d.IntN(6)
	layout := []string{"2006", "2006-01", "2006-01-02", "2006-01-02T15:04", "2006-01-02T15:04:05Z07:00", "2006-01-02T15:04:05.000Z07:00"}[precision]
	text := d.moment().Format(layout)
	from, _ := time.ParseInLocation(layout, text, d.zone)
	to := []time.Time{from.AddDate(1, 0, 0), from.AddDate(0, 1, 0), from.AddDate(0, 0, 1), from.Add(time.Minute), from.Add(time.Second), from.Add(time.Millisecond)}[precision]
	prefix := d.of("eq", "ne", "gt", "lt", "ge", "le", "sa", "eb")
	return condition{prefix + text, func(p *plain) bool {
		lo := map[string]time.Time{"period": p.start, "period.start": p.start, "period.end": p.end, "date": p.recorded}[parameter]
		hi := lo.Add(time.Millisecond)
		if parameter == "period" {
			hi = p.end.Add(time.Millisecond)
			if p.end.IsZero() {
				hi = lo.AddDate(5000, 0, 0)
			}
		}
		eq, gt, lt := !lo.Before(from) && !hi.After(to), hi.After(to), lo.Before(from)
		return !lo.IsZero() && map[string]bool{"eq": eq, "ne": !eq, "gt": gt, "lt": lt, "ge": gt || eq, "le": lt || eq, "sa": !lo.Before(to), "eb": !hi.After(from)}[prefix]
	}}
}

func (d dice) condition() condition {
	name := d.of("period", "period", "period.start", "period.end", "date", "outcome", "action", "agent.identifier", "patient.identifier")
	var alternatives []condition
	for range 1 + d.IntN(2) {
		value := map[string]string{"outcome": d.of("0", "4"), "action": d.of("R", "C"), "agent.identifier": d.of("11", "22"), "patient.identifier": Ann}[name]
		system := map[string]string{"agent.identifier": d.of("", profiles.AppID+"|"), "patient.identifier": d.of("", profiles.BSN+"|")}[name]
		alternative := condition{system + value, func(p *plain) bool {
			return value == map[string]string{"outcome": p.outcome, "action": p.action, "agent.identifier": p.app, "patient.identifier": p.patient}[name]
		}}
		if value == "" {
			alternative = d.date(name)
		}
		alternatives = append(alternatives, alternative)
	}
	var values []string
	for _, alternative := range alternatives {
		values = append(values, url.QueryEscape(alternative.query))
	}
	negated := !strings.HasPrefix(name, "period") && name != "date" && d.IntN(4) == 0
	return condition{name + map[bool]string{true: ":not"}[negated] + "=" + strings.Join(values, ","), func(p *plain) bool {
		return slices.ContainsFunc(alternatives, func(c condition) bool { return c.holds(p) }) != negated
	}}
}

func TestRandomSearchesAgreeWithAPlainReference(t *testing.T) {
	t.Parallel()
	Each(t, nil, func(t *testing.T, s *Server) {
		d := dice{rand.New(rand.NewPCG(5, 8)), s.Config.Zone()}
		entries, texts := make([]plain, 40), make([]string, 40)
		for i := range entries {
			entries[i], texts[i] = d.entry(t)
		}
		byID := map[string]*plain{}
		for i, id := range s.Writer().CreateAll(texts...) {
			entries[i].id, byID[id] = id, &entries[i]
		}
		viewers := []struct {
			Client
			sees func(*plain) bool
		}{
			{s.Chief(), func(*plain) bool { return true }},
			{s.Officer(), func(p *plain) bool { return !p.confidential }},
			{s.Patient(Ann), func(p *plain) bool { return !p.confidential && p.patient == Ann }},
		}
		found := 0
		for range 400 {
			viewer, sort := viewers[d.IntN(3)], d.of("period.start", "-period.start", "date", "-date")
			query := fmt.Sprintf("date=lt2024&_sort=%s&_count=%d", sort, 7+d.IntN(40))
			matching := slices.DeleteFunc(slices.Clone(entries), func(p plain) bool { return !viewer.sees(&p) })
			for range 1 + d.IntN(2) {
				c := d.condition()
				query, matching = query+"&"+c.query, slices.DeleteFunc(matching, func(p plain) bool { return !c.holds(&p) })
			}
			got, want := viewer.Find(query), []string{}
			for _, p := range matching {
				want = append(want, p.id)
			}
			if strings.HasPrefix(sort, "-") {
				slices.Reverse(got)
			}
			Equal(t, "in order: "+query, slices.IsSortedFunc(got, func(a, b string) int {
				if strings.HasSuffix(sort, "date") {
					return byID[a].recorded.Compare(byID[b].recorded)
				}
				return byID[a].start.Compare(byID[b].start)
			}), true)
			Equal(t, query, slices.Sorted(slices.Values(got)), slices.Sorted(slices.Values(want)))
			found += len(want)
		}
		if found < 300 {
			t.Errorf("the searches found only %d entries, which proves little", found)
		}
	})
}
