package storetest

import (
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"spoor/fhir"
	"spoor/internal/test/testenv"
	"spoor/profiles"
	"spoor/store"
)

// Dice generates random entries and queries. It draws on few values, so that queries often
// match.
type Dice struct{ *rand.Rand }

func (d Dice) of(values ...string) string { return values[d.IntN(len(values))] }

func (d Dice) moment() time.Time { // one of twelve around a midnight, so that many are equal
	return time.Date(2023, 2, 28, 23, 59, 50+2*d.IntN(12), 0, time.UTC)
}

var patients = []string{ann, bob, "999990020"}

// Spec makes up an entry.
func (d Dice) Spec() Spec {
	start := d.moment()
	spec := Spec{
		Patients: patients[d.IntN(3):][:1], Recorded: d.moment().Format(time.RFC3339), Stored: d.moment().Format(time.RFC3339),
		Confidential: d.IntN(4) == 0, Source: []store.Source{store.FromFHIR, store.FromSpoor}[d.IntN(2)],
	}
	if d.IntN(4) == 0 {
		spec.Patients = patients[:d.IntN(4)]
	}
	if d.IntN(5) > 0 {
		spec.Start = start.Format(time.RFC3339)
	}
	if d.IntN(5) > 0 {
		spec.End = start.Add(time.Duration(d.IntN(8)) * time.Second).Format(time.RFC3339)
	}
	coding := func() fhir.Node {
		return fhir.Coding{System: d.of("", "urn:a", "urn:b"), Code: d.of("read", "re", "a.*", "$x")}.Node("")
	}
	entity := func() fhir.Node {
		return fhir.Group("", fhir.Text("name", d.of("", "Ána", "anna", "Hanna (b)", "a\nna", "an")), fhir.Group("what",
			fhir.Text("reference", d.of("", "Task/1", "Task/12", "https://x.example/Task/1/_history/2", "1")), fhir.Text("type", d.of("", "Task")),
			fhir.Identifier{System: d.of("", "urn:a", profiles.URA), Value: d.of("", "1", "12")}.Node("identifier")))
	}
	spec.Members = []fhir.Node{
		fhir.Text("outcome", d.of("", "0", "0", "8")), fhir.List("subtype", []fhir.Node{coding(), coding()}[:d.IntN(3)]...),
		fhir.List("entity", []fhir.Node{entity(), entity()}[:d.IntN(3)]...),
		fhir.List("extension", fhir.Group("", fhir.Text("url", profiles.TraceIDExtension), fhir.Text("valueString", d.of("", "T1", "t1", "t2")))),
	}
	return spec
}

// Query makes up a query without a filter, for a log with these entries.
func (d Dice) Query(entries []store.Entry) store.Query {
	instant := func() fhir.Instant { return fhir.InstantOf(d.moment()) + fhir.Instant(d.IntN(3)-1) }
	bound := func() store.Bound {
		b := store.Bound{Field: store.Field(d.IntN(len(store.Times{}))), Min: instant(), Max: instant()}
		return []store.Bound{b, {Field: b.Field, Min: fhir.Dawn, Max: b.Max}, {Field: b.Field, Min: b.Min, Max: fhir.Doom}}[d.IntN(3)]
	}
	query := store.Query{Confidential: d.IntN(2) == 0, Order: store.Order{By: store.Axes[d.IntN(4)], Descending: d.IntN(2) == 0}}
	for _, bsn := range patients[:d.IntN(3)] {
		query.Keys = append(query.Keys, Key(bsn))
	}
	if keys := entries[d.IntN(len(entries))].Index.Keys; len(keys) > 0 && d.IntN(4) == 0 {
		query.Keys = append(query.Keys, keys[d.IntN(len(keys))])
	}
	for range d.IntN(3) {
		query.Times = append(query.Times, store.Clause{{bound()}, {bound(), bound()}}[:1+d.IntN(2)])
	}
	if d.IntN(4) == 0 {
		query.OwnBefore = instant()
	}
	return query
}

func (d Dice) term(entries []store.Entry) store.Term {
	for {
		if terms := entries[d.IntN(len(entries))].Index.Terms; len(terms) > 0 {
			return terms[d.IntN(len(terms))]
		}
	}
}

// Filter makes up a filter from the terms of entries.
func (d Dice) Filter(entries []store.Entry, depth int) store.Filter {
	operands := func() (filters []store.Filter) {
		for range []int{0, 1, 2, 2, 2, 3}[d.IntN(6)] {
			filters = append(filters, d.Filter(entries, depth-1))
		}
		return filters
	}
	term := d.term(entries)
	switch kind := d.IntN(4 + 3*min(depth, 1)); kind {
	case 0:
		if runes := []rune(term.Value); len(runes) > 0 {
			from := d.IntN(len(runes)) * d.IntN(2)
			text := string(runes[from:from+d.IntN(len(runes)-from+1)]) + d.of("", "", "a")
			return store.Text{Field: term.Field, Relation: store.Relation(d.IntN(3)), Text: text}
		}
	case 1:
		return store.Equals(term.Field, term.Value).WithSystem(d.term(entries).System)
	case 4:
		return store.And(operands())
	case 5:
		return store.Or(operands())
	case 6:
		return store.Not{Filter: d.Filter(entries, depth-1)}
	}
	patterns := slices.Collect(term.Patterns())
	return patterns[d.IntN(len(patterns))]
}

// Agree runs random searches on a log whose latest versions are exactly these entries, and
// compares the results with testing each entry. It uses filters and tallies if the log
// supports them. It returns the total number of hits.
func (d Dice) Agree(t *testing.T, log store.Log, entries []store.Entry, searches int) (found int) {
	t.Helper()
	for range searches {
		query := d.Query(entries)
		if filtering, can := log.(store.Filtering); can && d.IntN(3) > 0 {
			if filter := d.Filter(entries, 2); filtering.Evaluates(filter) {
				query.Filter = store.And{filter}
			}
		}
		found += compare(t, log, query, entries, 5+d.IntN(30))
		if tallying, can := log.(store.Tallying); can {
			by := store.Grouping{Field: d.term(entries).Field * store.TermField(min(d.IntN(4), 1)), Days: []*time.Location{nil, time.UTC, time.FixedZone("", -5)}[d.IntN(3)]}
			want := map[store.Group]int{}
			for i := range entries {
				if index := &entries[i].Index; matches(&query, &entries[i]) {
					for _, group := range by.Of(&index.Times, index.Terms) {
						want[group]++
					}
				}
			}
			testenv.Equal(t, "tally", testenv.Must(tallying.Tally(t.Context(), query, by))(t), want)
		}
	}
	return found
}
