package fhirapi_test

import (
	"os"
	"strings"
	"sync"
	"testing"

	"spoor/internal/core/auditlog"
	. "spoor/internal/test/spoortest"
	. "spoor/internal/test/testenv"
)

const fhirXML = "application/fhir+xml"

func asXML(t *testing.T, text string) string { return string(Must(JSON(t, text).AppendXML(nil))(t)) }

func TestCreateAndRead(t *testing.T) {
	t.Parallel()
	Each(t, nil, func(t *testing.T, s *Server) {
		sent := Event(t, `"meta":{`, `"id":"mine","meta":{"versionId":"9",`)
		created := s.Writer().Post(Events, sent).Is(201)
		event := created.Resource("AuditEvent")
		url := s.URL + Events + "/" + event.Value("id")
		Equal(t, "Location", created.Header.Get("Location"), url+"/_history/1")
		Equal(t, "ETag", created.Header.Get("ETag"), `W/"1"`)
		Equal(t, "content", auditlog.Content(event).JSON(), auditlog.Content(JSON(t, sent)).JSON())
		Lacks(t, created.Body, `"mine"`, `"versionId":"9"`)
		for _, path := range []string{url, url + "/_history/1"} {
			read := s.Officer().Get(path).Is(200)
			Equal(t, "body", read.Body, created.Body)
			Equal(t, "Last-Modified", read.Header.Get("Last-Modified"), created.Header.Get("Last-Modified"))
		}
		Equal(t, "the patient's", s.Patient(Ann).Get(url).Is(200).Body, created.Body)
		s.Officer().Get(Events + "/no-such-id").Is(404).Resource("OperationOutcome")
		s.Officer().Get("/fhir/R4/Patient").Is(404).Resource("OperationOutcome")

		Equal(t, "minimal", s.Writer().With("Prefer", "return=minimal").Post(Events, Event(t)).Is(201).Body, "")
		s.Writer().With("Prefer", `handling=strict, return="OperationOutcome"`).Post(Events, Event(t)).Is(201).Resource("OperationOutcome")
	})
}

func comesBackEqual(t *testing.T, s *Server, sent string) {
	want := auditlog.Content(JSON(t, sent)).JSON()
	for _, id := range []string{
		s.Writer().Create(Events, sent),
		s.As(Claims{"scope": "system/AuditEvent.c", "client_id": "xml"}).With("Content-Type", fhirXML).Create(Events, asXML(t, sent)),
	} {
		for _, format := range []string{"json", "xml"} {
			SameJSON(t, auditlog.Content(s.Officer().Get(Events+"/"+id+"?_format="+format).Is(200).Resource("AuditEvent")).JSON(), want)
			SameJSON(t, auditlog.Content(s.Officer().Search("_id=" + id + "&_format=" + format)[0]).JSON(), want)
		}
	}
}

// The fixture has nested XHTML, white space and markup in outcomeDesc, a detail
// with one value, _recorded, 1.50, contained resources and a dead reference.
func TestWhatWasSentComesBackWhole(t *testing.T) {
	t.Parallel()
	Each(t, nil, func(t *testing.T, s *Server) { comesBackEqual(t, s, Fixture(t, "intricate-auditevent.json")) })
}

func TestHL7sExamplesComeBackEqual(t *testing.T) {
	t.Parallel()
	paths := Public(t, "hl7-r4/AuditEvent-*.json")
	Each(t, nil, func(t *testing.T, s *Server) {
		for _, path := range paths {
			comesBackEqual(t, s, string(Must(os.ReadFile(path))(t)))
		}
	})
}

func TestFaultyEntriesAreRefusedWithEveryPath(t *testing.T) {
	t.Parallel()
	Each(t, nil, func(t *testing.T, s *Server) {
		paths := func(c Client, body string, status int) []string {
			return Texts(c.Post(Events, body).Is(status).Resource("OperationOutcome"), "issue", "expression")
		}
		Equal(t, "base R4", paths(s.Writer(), Event(t, `"outcome":"0"`, `"outcome":"x","a\u0000":1`, `,"requestor":true`, ``), 400),
			[]string{"AuditEvent.outcome", "AuditEvent.a\uFFFD", "AuditEvent.agent[0].requestor"})
		lacking := []string{`"outcome":"0","outcomeDesc":"200",`, ``}
		Equal(t, "declared profile", paths(s.Writer().With("Accept", fhirXML), Event(t, lacking...), 422), []string{"AuditEvent.outcome", "AuditEvent.outcomeDesc"})
		undeclared := Event(t, append(lacking, "aorta-AuditEvent", "other")...)
		care := s.As(Claims{"scope": "system/AuditEvent.write", "tenant": "care"})
		Equal(t, "required profile", paths(care, undeclared, 422), []string{"AuditEvent.outcome", "AuditEvent.outcomeDesc"})
		s.Writer().Post(Events, `{"a":1,"a":2}`).Is(400, "duplicate key")
		s.Writer().With("Content-Type", fhirXML).Post(Events, `<!DOCTYPE x><x/>`).Is(400, "DOCTYPE").Resource("OperationOutcome")
		Equal(t, "stored", s.Chief().Find(""), nil)
		s.Writer().Create(Events, undeclared)
	})
}

func TestRetriesAreSafe(t *testing.T) {
	t.Parallel()
	Each(t, nil, func(t *testing.T, s *Server) {
		w, sent := s.Writer(), Event(t)
		first := w.Post(Events, sent).Is(201).Body
		var retries sync.WaitGroup
		for range 4 {
			retries.Go(func() { Equal(t, "retry", s.Writer().Post(Events, sent).Is(200).Body, first) })
		}
		retries.Wait()
		reordered := Edit(t, sent, `"outcome":"0","outcomeDesc":"200"`, `"outcomeDesc":"200", "outcome":"0"`)
		Equal(t, "with keys in another order", w.Post(Events, reordered).Is(200).Body, first)
		Equal(t, "as XML, under a key", w.With("Content-Type", fhirXML, "Accept", "application/json", "Idempotency-Key", "x").Post(Events, asXML(t, sent)).Is(200).Body, first)
		w.Create(Events, Edit(t, sent, `"200"`, `"200 OK"`))
		s.As(Claims{"scope": "system/AuditEvent.write", "client_id": "another"}).Create(Events, sent)

		plain, keyed := Fixture(t, "intricate-auditevent.json"), w.With("Idempotency-Key", "k1")
		id := keyed.Create(Events, plain)
		keyed.Post(Events, plain).Is(200, id)
		keyed.Post(Events, Event(t)).Is(409, "Idempotency-Key")
		w.Create(Events, plain)
		w.Create(Events, plain)
		Equal(t, "entries", len(s.Officer().Find("")), 6)
	})
}

func TestNothingCanBeChanged(t *testing.T) {
	t.Parallel()
	Each(t, nil, func(t *testing.T, s *Server) {
		w := s.Scoped("system/AuditEvent.cruds")
		created := w.Post(Events, Event(t)).Is(201)
		id := created.Tree().Value("id")
		for _, method := range []string{"PUT", "PATCH", "DELETE"} {
			for _, path := range []string{"/" + id, "?_id=" + id, "", "/" + id + "/_history/1"} {
				refused := w.With("Content-Type", "application/json-patch+json").Do(method, Events+path, created.Body).Is(405, "append-only")
				Contains(t, refused.Header.Get("Allow"), "GET")
				entry := `{"resource":` + created.Body + `,"request":{"method":"` + method + `","url":"AuditEvent` + path + `"}}`
				w.Post("/fhir/R4", Bundle("batch", entry)).Is(200, "405 Method Not Allowed")
				w.Post("/fhir/R4", Bundle("transaction", Event(t), entry)).Is(405)
			}
			w.With("X-HTTP-Method-Override", method).Post(Events, Event(t)).Is(405)
		}
		w.Post(Events+"/"+id, created.Body).Is(405)
		Equal(t, "entries", w.Find(""), []string{id})
		Equal(t, "the entry", w.Get(Events+"/"+id).Body, created.Body)
	})
}

func TestValidate(t *testing.T) {
	t.Parallel()
	s := Start(t, nil)
	c, path := s.Scoped(""), Events+"/$validate"
	severities := func(path, body string) string {
		return strings.Join(Texts(c.Post(path, body).Is(200).Resource("OperationOutcome"), "issue", "severity"), " ")
	}
	const aorta = "http://vzvz.nl/fhir/StructureDefinition/aorta-AuditEvent"
	lacking := Event(t, `"outcomeDesc":"200",`, ``, aorta, "urn:example:other")
	Equal(t, "valid", severities(path, Event(t)), "information")
	Equal(t, "not R4", severities(path, Event(t, `"outcome":"0"`, `"outcome":"x"`)), "error")
	Equal(t, "base only", severities(path, lacking), "information")
	Equal(t, "named profile", severities(path+"?profile="+aorta+"%7C1.0.0", lacking), "error")
	Equal(t, "in Parameters", severities(path, `{"resourceType":"Parameters","parameter":[{"name":"profile","valueUri":"urn:spoor:profile:vng"},{"name":"resource","resource":`+lacking+`}]}`), "error")
	c.Post(path+"?profile=urn:example:other", lacking).Is(400, "not known")
	s.Anonymous().Post(path, lacking).Is(401)
	Equal(t, "stored", s.Officer().Find(""), nil)
}
