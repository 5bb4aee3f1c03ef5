package fhirapi_test

import (
	"bytes"
	"encoding/json"
	"maps"
	"net/http"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	. "spoor/internal/test/spoortest"
	. "spoor/internal/test/testenv"
)

func TestFormatMayHaveABarePlus(t *testing.T) {
	t.Parallel()
	s := Start(t, nil)
	for sent, want := range map[string]string{
		"application/xml+fhir": "xml", "application/fhir+xml": "xml", "application/FHIR+XML": "xml", "application/xml%2Bfhir": "xml",
		"application/json+fhir": "json", "application/fhir+xml;+fhirVersion=4.0": "xml",
	} {
		Contains(t, s.Officer().Get(Events+"?_format="+sent).Is(200).Header.Get("Content-Type"), "application/fhir+"+want)
	}
	s.Officer().Get(Events + "?_format=text/turtle+fhir").Is(406)
}

func TestWhatIsNotSupportedSaysWhatIs(t *testing.T) {
	t.Parallel()
	s := Start(t, nil)
	for _, path := range []string{Events + "/_history", Events + "/_history?_since=2025-01-01T00:00:00Z", base + "/_history"} {
		s.Officer().Get(path).Is(400, "not-supported", "_lastUpdated").Resource("OperationOutcome")
	}
	s.Officer().Get(Events+"/$everything").Is(404, "not-supported")
	s.Officer().Get(Events+"?_sort=_id").Is(400, "_lastUpdated")

	capabilities := s.Anonymous().Get(base+"/metadata").Is(200, `"conditionalCreate":true`).Resource("CapabilityStatement")
	listed, _, _ := strings.Cut(strings.TrimPrefix(Texts(capabilities, "rest", "resource", "documentation")[0], "`_sort` takes one of `"), "`, with")
	for name := range strings.SplitSeq(listed, "`, `") {
		s.Officer().Get(Events + "?_sort=-" + name + ",_id").Is(200)
	}
}

func TestOnlyTheFHIRRoutesHaveAORTAsRealm(t *testing.T) {
	t.Parallel()
	s := Start(t, nil)
	for path, realm := range map[string]string{Events: "aorta", Acties: "spoor", MAGDA: "spoor", "/mapping/v1/vng/to-fhir": "spoor"} {
		Equal(t, path, s.Anonymous().Post(path, "{}").Is(401).Header.Get("WWW-Authenticate"), `Bearer realm="`+realm+`"`)
		Equal(t, path, s.Anonymous().Bearer("x").Post(path, "{}").Is(401).Header.Get("WWW-Authenticate"), `Bearer realm="`+realm+`", error="invalid_token"`)
	}
}

// It follows "Polling for new entries" in docs/fhir.md.
func TestPollingWithAnOverlapMissesNothing(t *testing.T) {
	t.Parallel()
	Each(t, nil, func(t *testing.T, s *Server) {
		var writers sync.WaitGroup
		written := make([][]string, 4)
		for i := range written {
			w := s.Writer()
			writers.Go(func() {
				for range 4 { // a large write gets an earlier timestamp than a small one that is stored first
					events := make([]string, 1+i*i)
					for j := range events {
						events[j] = Event(t)
					}
					written[i] = append(written[i], w.CreateAll(events...)...)
				}
			})
		}
		done := make(chan struct{})
		go func() { writers.Wait(); close(done) }()

		reader, seen, since := s.Officer(), map[string]bool{}, time.Now()
		for last := false; !last; {
			select {
			case <-done:
				last = true
			case <-time.After(5 * time.Millisecond):
			}
			next := Events + "?" + NotReads + "&_sort=_lastUpdated&_lastUpdated=ge" + since.Add(-10*time.Minute).UTC().Format(time.RFC3339)
			for first := true; next != ""; first = false {
				answer := reader.Get(next).Is(200)
				if first {
					since = Must(http.ParseTime(answer.Header.Get("Date")))(t)
				}
				page := answer.Tree()
				for _, id := range Texts(page, "entry", "resource", "id") {
					seen[id] = true
				}
				next = page.Find("link", "relation", "next").Value("url")
			}
		}
		Equal(t, "seen", slices.Sorted(maps.Keys(seen)), slices.Sorted(slices.Values(slices.Concat(written...))))
	})
}

func TestAStreamedAnswerIsTheSameInEveryForm(t *testing.T) {
	t.Parallel()
	s := Start(t, nil)
	c := s.Scoped(readAndWrite)
	c.CreateAll(Event(t), Event(t, `"200"`, `"</Bundle><entry> \\\" {[,: `+strings.Repeat("é", 200_000)+`"`), Event(t))
	batch := Bundle("batch", get("AuditEvent?date=2023"), get("AuditEvent/none"), get("AuditEvent?date=1999"), get("AuditEvent?date=2023&_count=1"))
	entries := func(r *Response) (texts []string) {
		for _, event := range r.Is(200).Resource("Bundle").Select("entry", "resource", "entry", "resource") {
			texts = append(texts, event.JSON())
		}
		Equal(t, "statuses", statuses(r), "200 404 200 200")
		return texts
	}
	compact, pretty := c.Post(base, batch), c.Post(base+"?_pretty=true", batch)
	Equal(t, "streamed", compact.Header.Get("Content-Length"), "")
	want := entries(compact)
	Equal(t, "entries", len(want), 4)
	for i, got := range entries(c.Post(base+"?_format=xml", batch)) {
		SameJSON(t, got, want[i])
	}
	var indented bytes.Buffer
	OK(t, json.Indent(&indented, []byte(pretty.Tree().JSON()), "", "  "))
	Equal(t, "indented as encoding/json does it", pretty.Body == indented.String()+"\n" && slices.Equal(entries(pretty), want), true)
}

func TestABundleHasABudgetOfWork(t *testing.T) {
	t.Parallel()
	s := Start(t, Settings{"limits-bundle-searches": "2", "limits-bundle-read-time": "1ns"})
	c, search := s.Scoped(readAndWrite), get("AuditEvent?site=nowhere")
	c.Post(base, Bundle("batch", Event(t), search, search, search)).Is(413, "limits.bundle_searches")
	c.Post(base, Bundle("batch", search, search, conditional(Event(t), "site=nowhere"))).Is(413, "limits.bundle_searches")
	Equal(t, "stored", c.Find(""), nil)
	Equal(t, "past its time", statuses(c.Post(base, Bundle("batch", search, search, Event(t))).Is(200, "limits.bundle_read_time")), "200 413 201")
	Equal(t, "a long URL", statuses(c.Post(base, Bundle("batch", get("AuditEvent?"+strings.Repeat("a&", 1000))))), "414")

	bad := Event(t, `"entity":[`, `"entity":[`+strings.Repeat(`{"x":1},`, 900))
	answer := c.Post(base, Bundle("batch", bad, bad, bad, bad)).Is(200).Tree()
	Equal(t, "faults of the last entry", len(answer.Items("entry")[3].Select("response", "outcome", "issue")), 1)
}
