package storetest

import (
	"cmp"
	"math/rand/v2"
	"slices"
	"testing"

	"spoor/fhir"
	"spoor/internal/test/testenv"
	"spoor/store"
)

// agreesWithReference compares the results of seeded random queries, read in pages of
// random size, with testing each entry.
func agreesWithReference(t *testing.T, f *fixture) {
	dice := Dice{rand.New(rand.NewPCG(1, 2))}
	entries := make([]store.Entry, 60)
	for i := range entries {
		entries[i] = dice.Spec().Entry(t)
	}
	testenv.Must(f.Append(t.Context(), entries))(t)
	if found := dice.Agree(t, f.Log, entries, 100); found < 500 {
		t.Errorf("the queries found only %d entries, which proves little", found)
	}
}

func matches(query *store.Query, e *store.Entry) bool {
	for _, clause := range query.Times {
		holds := false
		for _, bounds := range clause {
			all := true
			for _, b := range bounds {
				all = all && b.Min <= e.Index.Times[b.Field] && e.Index.Times[b.Field] <= b.Max
			}
			holds = holds || all
		}
		if !holds {
			return false
		}
	}
	return !e.Deleted && (query.Filter == nil || query.Filter.Matches(e.Index.Terms)) && (query.Confidential || !e.Index.Confidential) &&
		(query.OwnBefore == 0 || e.Source != store.FromSpoor || e.Index.Times[store.Recorded] < query.OwnBefore) &&
		(len(query.Keys) == 0 || slices.ContainsFunc(query.Keys, func(key store.Key) bool { return slices.Contains(e.Index.Keys, key) }))
}

func compare(t *testing.T, log store.Log, query store.Query, entries []store.Entry, pageSize int) int {
	want := map[store.ID]fhir.Instant{}
	for i := range entries {
		if matches(&query, &entries[i]) {
			want[entries[i].ID] = entries[i].Index.Times[query.Order.By]
		}
	}
	testenv.Equal(t, "count", testenv.Must(log.Count(t.Context(), query))(t), len(want))
	got, times := map[store.ID]fhir.Instant{}, []fhir.Instant{}
	for hits := take(t, log, query, pageSize); len(hits) > 0; hits = take(t, log, query, pageSize) {
		for _, hit := range hits {
			got[hit.ID], times = hit.Place.Time, append(times, hit.Place.Time)
		}
		query.After = &hits[len(hits)-1].Place
	}
	if query.Order.Descending {
		slices.Reverse(times)
	}
	testenv.Equal(t, "hits", got, want)
	if len(times) != len(want) || !slices.IsSortedFunc(times, cmp.Compare) || t.Failed() {
		t.Fatalf("%d hits at %v for %+v", len(times), times, query)
	}
	return len(want)
}
