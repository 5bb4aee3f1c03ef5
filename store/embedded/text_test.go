package embedded

import (
	"fmt"
	"testing"

	"spoor/fhir"
	"spoor/internal/test/testenv"
	"spoor/store"
	"spoor/store/storetest"
)

// The names use few different letters, so that they share prefixes and a text often spans
// two concatenated values. There are enough for several pages in a block, and for the tail
// to list a name twice.
func TestTextsAmongManyNamesAreFoundAndTallied(t *testing.T) {
	t.Parallel()
	r := newRig(t, 2500)
	word := func(longest int) (text string) {
		for range 1 + r.IntN(longest) {
			text += []string{"a", "a", "b", "c", ".", "ж"}[r.IntN(6)]
		}
		return text
	}
	specs, names := make([]storetest.Spec, 4000), map[store.Group]int{}
	for i := range specs {
		name := word(9)
		specs[i].Members = []fhir.Node{fhir.List("entity", fhir.Group("", fhir.Text("name", name)))}
		names[store.Group{Term: store.Term{Field: store.ByEntityName, Value: name}}]++
	}
	r.add(specs...)
	r.settle()
	for range 120 {
		text := word(5)
		for _, filter := range []store.Filter{
			store.Text{Field: store.ByEntityName.Text(), Relation: store.Contains, Text: text},
			store.Text{Field: store.ByEntityName.Text(), Relation: store.StartsWith, Text: text},
			store.Equals(store.ByEntityName, text),
		} {
			want := 0
			for i := range r.latest {
				if filter.Matches(r.latest[i].Index.Terms) {
					want++
				}
			}
			testenv.Equal(t, fmt.Sprint(filter), testenv.Must(r.Count(t.Context(), store.Query{Filter: filter}))(t), want)
		}
	}
	testenv.Equal(t, "tally", testenv.Must(r.Tally(t.Context(), store.Query{}, store.Grouping{Field: store.ByEntityName}))(t), names)
	testenv.Equal(t, "faults", r.faults(), "")
}
