package trim_test

import (
	"testing"

	"spoor/fhir"
	"spoor/internal/test/sample"
	"spoor/internal/test/testenv"
	"spoor/mapping/vng"
	"spoor/profiles"
	"spoor/trim"
)

// BenchmarkForSubject is the work on a patient's page for each entry that needs trimming, from text to text.
func BenchmarkForSubject(b *testing.B) {
	subject := fhir.Identifier{System: profiles.BSN, Value: sample.BSN(1)}
	payload := testenv.Must(fhir.ParseJSON(string(sample.New(1).VNG(nil, subject.Value)), fhir.Limits{}))(b)
	body := testenv.Must(vng.Format{}.ToFHIR(payload, profiles.Receipt{ID: "0f8fad5b-d9cb-469f-a165-70867728950e"}))(b).JSON()
	b.ReportAllocs()
	for b.Loop() {
		arena := fhir.NewArena()
		event := testenv.Must(arena.ParseJSON(body, fhir.Limits{}))(b)
		if !trim.ForSubject(event, profiles.PartiesOf(event), subject, trim.ByMapping) || event.JSON() == body {
			b.Fatal("nothing was trimmed")
		}
		arena.Release()
	}
}
