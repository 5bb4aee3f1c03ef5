package ingest

import (
	"log/slog"
	"testing"

	"spoor/fhir"
	"spoor/internal/auth"
	"spoor/internal/auth/scope"
	"spoor/internal/config"
	"spoor/internal/core/auditlog"
	"spoor/internal/test/sample"
	"spoor/internal/test/testenv"
	"spoor/store"
)

// BenchmarkPrepare is all the work on an entry between the socket and the store,
// for AORTA and BALP entries in turns.
func BenchmarkPrepare(b *testing.B) {
	settings := new(config.Default())
	in := New(auditlog.New(nil, settings, nil, slog.Default()), settings, slog.Default())
	w := testenv.Must(NewWriter(&auth.Caller{Tenants: []string{"first"}, Scopes: scope.SystemWrite}, store.FromFHIR, scope.SystemWrite))(b)
	g := sample.New(1)
	var texts []string
	for patient := range 32 {
		texts = append(texts, string(g.AORTA(nil, sample.BSN(patient))), string(g.BALP(nil, patient)))
	}
	b.ReportAllocs()
	for i := 0; b.Loop(); i++ {
		arena := fhir.NewArena()
		event, err := arena.ParseJSON(texts[i%len(texts)], fhir.Limits{})
		d := draft{item: &Item{Event: event}}
		if err == nil {
			err = in.check(b.Context(), w, &d, "")
		}
		if err == nil {
			_, err = in.prepare(w, &d, nil)
		}
		if arena.Release(); err != nil {
			b.Fatal(err)
		}
	}
}
