package blocks

import (
	"testing"
	"time"

	"spoor/fhir"
	"spoor/internal/test/sample"
	"spoor/internal/test/testenv"
	"spoor/profiles"
	"spoor/store"
)

// BenchmarkFirstPage is the index's share in a page of 50 from a million entries,
// which are thirty times the same block.
func BenchmarkFirstPage(b *testing.B) {
	g, tail := sample.New(1), NewTail(0)
	for n := 0; !tail.Full(MaxSpan); n++ {
		text := g.BALP(nil, g.IntN(5000))
		if n%2 == 0 {
			text = g.AORTA(nil, sample.BSN(g.IntN(5000)))
		}
		event := testenv.JSON(b, string(text))
		event.Set(fhir.Text("id", g.UUID()))
		entry := testenv.Must(store.NewEntry(store.Record{Source: store.FromFHIR}, event, profiles.PartiesOf(event), time.UTC))(b)
		tail.Add(&Row{Times: entry.Index.Times, Serial: int64(n)}, &entry.Index)
	}
	var parts []Part
	var block stored
	for n := range int64(30) {
		tail.start = n * MaxSpan
		block = encode(tail, nil) // only its header depends on the position
		parts = append(parts, Part{Run: block.block(b)})
	}
	text := func(field store.TermField, relation store.Relation, text string) store.Filter {
		return store.Text{Field: field.Text(), Relation: relation, Text: text}
	}
	for name, filter := range map[string]store.Filter{
		"a common code":            store.Equals(store.ByOutcome, "0"),
		"a rare code":              store.Equals(store.ByOutcome, "12"),
		"one patient":              store.AsPatient.Referring("Patient/p9", ""),
		"the start of many texts":  text(store.ByAltID, store.StartsWith, "mw"),
		"the start of many ids":    text(store.ByID, store.StartsWith, "a"),
		"a part of many names":     text(store.ByAgentName, store.Contains, "e"),
		"a part of many addresses": text(store.ByAddress, store.Contains, ".1"),
		"a part of no name":        text(store.ByAgentName, store.Contains, "andersen"),
		"a part of no address":     text(store.ByAddress, store.Contains, "10.20.99"),
	} {
		b.Run(name, func(b *testing.B) {
			cache, query := NewCache(48<<20, nil), store.Query{Filter: filter, Order: store.Order{Descending: true}}
			for b.Loop() {
				left := 51
				testenv.OK(b, NewSearch(parts, block.read, cache, &query, nil).Rows(b.Context(), func(*Row) bool { left--; return left > 0 }))
			}
		})
	}
}
