package search

import (
	"fmt"
	"slices"
	"time"

	"spoor/fhir"
	"spoor/internal/platform/urlquery"
	"spoor/store"
)

// Prefixes are the comparisons that a date can start with.
var Prefixes = []string{"eq", "ne", "gt", "lt", "ge", "le", "sa", "eb", "ap"}

func (q *Query) addDates(p *Parameter, values []string) error {
	var clause store.Clause
	for _, value := range values {
		prefix, text := "eq", value
		if len(value) > 2 && slices.Contains(Prefixes, value[:2]) {
			prefix, text = value[:2], value[2:]
		}
		date, ok := fhir.ParseDate(text, q.options.Zone)
		if !ok {
			return fmt.Errorf("%s is not a date: write year-month-day, such as ge2023-03-14 or ge2023-03-14T09:00:00+01:00", fhir.Quote(value))
		}
		clause = append(clause, p.compare(prefix, date.Range)...)
	}
	q.Criteria.Times = append(q.Criteria.Times, clause)
	return nil
}

// compare gives the clause for a prefix, by R4's rules for ranges. The entry's range runs
// from its time p.low to its time p.high, both included; for a moment those are the same.
func (p *Parameter) compare(prefix string, asked fhir.Range) store.Clause {
	first, last := asked.Lo, asked.Hi-1
	// A missing start or end is stored as Dawn or Doom. That makes a period unbounded, but a
	// search on just the start or just the end must not find it.
	dawn, doom := fhir.Dawn, fhir.Doom
	if p.low == p.high {
		dawn, doom = dawn+1, doom-1
	}
	starts := func(from, to fhir.Instant) []store.Bound {
		return []store.Bound{{Field: p.low, Min: from, Max: to}}
	}
	ends := func(from, to fhir.Instant) []store.Bound {
		bounds := []store.Bound{{Field: p.high, Min: from, Max: to}}
		if p.high == store.Until { // Until has no index, but End has and is at most a second earlier
			bounds = append(bounds, store.Bound{Field: store.End, Min: max(from-1e6, fhir.Dawn), Max: to})
		}
		return bounds
	}
	within := append(starts(first, last), ends(first, last)...)
	switch prefix {
	case "ne":
		return store.Clause{starts(dawn, first-1), ends(last+1, doom)}
	case "gt":
		return store.Clause{ends(last+1, doom)}
	case "lt":
		return store.Clause{starts(dawn, first-1)}
	case "ge":
		return store.Clause{ends(last+1, doom), within}
	case "le":
		return store.Clause{starts(dawn, first-1), within}
	case "sa":
		return store.Clause{starts(last+1, doom)}
	case "eb":
		return store.Clause{ends(dawn, first-1)}
	case "ap": // R4 suggests a tenth of the distance to now. Taking midnight for now keeps the pages of a search alike.
		today := fhir.InstantOf(time.Now().Truncate(24 * time.Hour))
		margin := max(today-last, first-today, 0) / 10
		return store.Clause{append(starts(dawn, last+margin), ends(first-margin, doom)...)}
	}
	return store.Clause{within}
}

// Started gives the parameters for entries that started from one date up to and
// including another. Either may be "".
func Started(from, to string) (params urlquery.Params) {
	for _, bound := range [][2]string{{"ge", from}, {"le", to}} {
		if bound[1] != "" {
			params = append(params, urlquery.Param{Name: "period.start", Value: bound[0] + Escape(bound[1])})
		}
	}
	return params
}
