package fhirapi

import (
	"net/http"
	"slices"
	"testing"
	"time"

	"spoor/fhir"
	"spoor/internal/api/web"
	"spoor/internal/core/search"
	"spoor/internal/platform/urlquery"
	"spoor/internal/test/testenv"
)

func FuzzHeaders(f *testing.F) {
	f.Add("contentVersion=1.0; acceptVersion=~1.2.3 || ^1.0.0")
	f.Add("initialRequestID=b7a94c30-12de-4f85-a6c9-0e83d1f27b64;requestID=3c0e1d52-8f47-4b6a-9d21-5a7e6b0c4f18")
	f.Add("application/fhir+xml;q=0.9;fhirVersion=4.0, */*;q=0")
	f.Fuzz(func(t *testing.T, text string) {
		version, versionErr := negotiateVersion(text)
		initial, request, idErr := parseID(text)
		if (versionErr == nil && !slices.Contains([]string{"1.0.0", "1.0.1"}, version)) || (idErr == nil && len(initial+request) != 72) {
			t.Fatalf("accepted as %q, %q and %q", version, initial, request)
		}
		checkRefusal(t, versionErr)
		checkRefusal(t, idErr)
		parsePreferences(http.Header{"Prefer": {text}})
		if quality := web.Accepts(http.Header{"Accept": {text}}, jsonFormat.names...).Quality; !(quality >= 0 && quality <= 1) {
			t.Fatalf("quality %v", quality)
		}
	})
}

func FuzzQuery(f *testing.F) {
	f.Add(`period.start=ge2023-03-14T09:00:00+01:00,lt2020&patient:Patient.identifier=a\|b|c&_sort=-date&_elements=outcome&type:not=x&_count=7`)
	f.Fuzz(func(t *testing.T, text string) {
		options := search.Options{Zone: time.UTC, DefaultPage: 50, MaxPage: 1000}
		params, err := urlquery.Parse(text)
		checkRefusal(t, err)
		query, err := search.Parse(params, options)
		if checkRefusal(t, err); err != nil || len(query.Applied) == 0 {
			return
		}
		again := testenv.Must(search.Parse(testenv.Must(urlquery.Parse(query.Applied.On("")[1:]))(t), options))(t)
		testenv.Equal(t, "the self link, followed", again.Applied, query.Applied)
	})
}

// checkRefusal checks that an error maps to a 4xx and to a valid OperationOutcome.
func checkRefusal(t *testing.T, err error) {
	if err == nil {
		return
	}
	refusal := web.Classify(err)
	testenv.Equal(t, "class of the status", refusal.Status/100, 4)
	testenv.OK(t, fhir.Validate(new(refusal.Faults.Outcome(fhir.SeverityError)), "OperationOutcome").Err())
}
