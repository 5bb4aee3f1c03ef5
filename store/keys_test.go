package store_test

import (
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"spoor/fhir"
	"spoor/internal/test/testenv"
	"spoor/profiles"
	"spoor/store"
	"spoor/store/storetest"
)

func TestAQueryGetsTheKeysOfItsMostSelectiveCondition(t *testing.T) {
	t.Parallel()
	ann := fhir.Identifier{System: profiles.BSN, Value: "999911120"}
	about, trace, failed := store.About(ann), store.Equals(store.ByTraceID, "t1"), store.Equals(store.ByOutcome, "8")
	agent, site := store.AsAgent.Referring("Device/7", "/_history/2"), store.Equals(store.BySite, "a")
	for name, c := range map[string]struct {
		filter store.Filter
		want   []store.Key
		rest   store.Filter // nil if the filter must stay as it is
	}{
		"a subject replaces its condition":              {store.And{trace, store.And{about, site}, about}, []store.Key{store.SubjectKey(ann)}, store.And{trace, store.And{site}}},
		"a subject among alternatives does not":         {store.Or{about, trace}, []store.Key{store.ChainKey("t1"), store.SubjectKey(ann)}, nil},
		"a subject of one resource type does not":       {about.WithType("Patient"), []store.Key{store.SubjectKey(ann)}, nil},
		"a patient can also be no subject":              {store.Equals(store.ByPatientIdentifier, ann.Value).WithSystem(ann.System), []store.Key{store.IdentifierKey(ann.Value), store.SubjectKey(ann)}, nil},
		"a trace goes before an agent":                  {store.And{agent, trace}, []store.Key{store.ChainKey("t1")}, nil},
		"an agent goes before a failure":                {store.And{failed, agent}, []store.Key{store.LiteralKey("Device/7")}, nil},
		"of equals the one with fewer keys is taken":    {store.And{store.Or{trace, store.Equals(store.ByTraceID, "t2")}, trace}, []store.Key{store.ChainKey("t1")}, nil},
		"success has no key":                            {store.Equals(store.ByOutcome, "0"), nil, nil},
		"the observer has no key":                       {store.AsObserver.Referring("Device/7", ""), nil, nil},
		"any value has no key":                          {store.Present(store.ByTraceID), nil, nil},
		"a negation has no key":                         {store.Not{Filter: about}, nil, nil},
		"alternatives have none if one of them has not": {store.Or{trace, site}, nil, nil},
	} {
		t.Run(name, func(t *testing.T) {
			if c.rest == nil {
				c.rest = c.filter
			}
			testenv.Equal(t, "query", store.Query{Filter: c.filter}.WithKeys(), store.Query{Keys: c.want, Filter: c.rest})
		})
	}
	testenv.Equal(t, "just a subject", store.Query{Filter: store.And{about}}.WithKeys(), store.Query{Keys: []store.Key{store.SubjectKey(ann)}})
	given := store.Query{Keys: []store.Key{store.ChainKey("t2")}, Filter: about}
	testenv.Equal(t, "with keys of its own", given.WithKeys(), given)
}

func TestDerivedKeysNeverChangeWhatAFilterFinds(t *testing.T) {
	t.Parallel()
	dice := storetest.Dice{Rand: rand.New(rand.NewPCG(5, 6))}
	agent := func(who fhir.Node) storetest.Spec {
		return storetest.Spec{Members: []fhir.Node{fhir.List("agent", fhir.Group("", fhir.Text("altId", "jan"), fhir.Group("who", who)))}}
	}
	entries := []store.Entry{
		agent(fhir.Identifier{System: "urn:a", Value: "000"}.Node("identifier")).Entry(t), // which folds to nothing
		agent(fhir.Identifier{System: profiles.BSN, Value: "999911120"}.Node("identifier")).Entry(t),
		agent(fhir.Identifier{System: "urn:a", Value: strings.Repeat("7", 300)}.Node("identifier")).Entry(t),
		agent(fhir.Text("reference", "Device?name=a/_history/1")).Entry(t),
	}
	for range 40 {
		entries = append(entries, dice.Spec().Entry(t))
	}
	var filters []store.Filter
	for i := range entries {
		for _, term := range entries[i].Index.Terms {
			for pattern := range term.Patterns() {
				filters = append(filters, pattern)
			}
		}
	}
	for range 2000 {
		filters = append(filters, dice.Filter(entries, 2))
	}
	foundByKey := 0
	for _, filter := range filters {
		query := store.Query{Filter: filter}.WithKeys()
		for i := 0; query.Keys != nil && i < len(entries); i++ {
			index := &entries[i].Index
			hasKey := slices.ContainsFunc(query.Keys, func(key store.Key) bool { return slices.Contains(index.Keys, key) })
			if found := hasKey && (query.Filter == nil || query.Filter.Matches(index.Terms)); found != filter.Matches(index.Terms) {
				t.Fatalf("%v with the keys %q finds the entry with the keys %q: %t", filter, query.Keys, index.Keys, found)
			} else if found {
				foundByKey++
			}
		}
	}
	if foundByKey < 1000 {
		t.Errorf("only %d entries were found by a key, which proves little", foundByKey)
	}
}
