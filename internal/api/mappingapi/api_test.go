package mappingapi_test

import (
	"strings"
	"testing"

	. "spoor/internal/test/spoortest"
	"spoor/internal/test/spoortest/openapitest"
	. "spoor/internal/test/testenv"
)

func TestTranslatingWithoutStoring(t *testing.T) {
	t.Parallel()
	s := Start(t, Settings{"limits-bundle-entries": "3"})
	own := openapitest.Load(t, []byte(s.Anonymous().Get("/mapping/v1/openapi.yaml").Is(200).Body))
	OK(t, own.Validate(t.Context()))
	s.Check = func(r *Response) { own.CheckAnswer(r.T, r.Request, r.Status, r.Header, r.Body) }
	c, one := s.Scoped(""), Registratie(t)
	const to, from = "/mapping/v1/magda/to-fhir", "/mapping/v1/magda/from-fhir"
	Equal(t, "formats", Texts(c.Get("/mapping/v1").Is(200).Tree(), "formats", "name"), []string{"fhir", "vng", "magda", "zgw", "atna", "logboek", "fhir-stu3", "fhir-r5"})

	event := c.Post(to, one).Is(200).Resource("AuditEvent")
	SameJSON(t, c.Post(from, event.JSON()).Is(200).Body, one)
	SameJSON(t, c.With("Content-Type", "application/fhir+xml").Post(from, string(Must(event.AppendXML(nil))(t))).Is(200).Body, one)
	Equal(t, "array", len(c.Post(from, c.Post(to, "["+one+","+one+"]").Is(200).Body).Is(200).Tree().Kids), 2)
	Equal(t, "Bundle", len(c.Post(from, Bundle("batch", event.JSON())).Is(200).Tree().Kids), 1)
	Equal(t, "empty array", c.Post(to, "[]").Is(200).Body, "[]")
	lines := c.With("Content-Type", "application/x-ndjson")
	Equal(t, "NDJSON", strings.Count(lines.Post(from, lines.Post(to, one+"\r\n\r\n"+one).Is(200).Body).Is(200).Body, "}\n"), 2)

	names := func(r *Response) []string { return Texts(r.Tree(), "invalidParams", "name") }
	Equal(t, "faults", names(c.Post(to, "["+one+","+Registratie(t, `"1234"`, `"0"`)+",7]").Is(400)), []string{"1.operatie.finaliteit.finaliteitId", "2"})
	Contains(t, strings.Join(names(c.Post(from, Event(t)).Is(422)), " "), "registratie.correlatieId", "operatie.finaliteit.finaliteitId")
	c.Post(from, Event(t, `"outcome":"0"`, `"outcome":"x"`)).Is(400, "AuditEvent.outcome")
	c.Post(to, "").Is(415)
	c.Post(to, " ").Is(400, "empty")
	c.Post(to, "["+strings.Repeat(one+",", 3)+one+"]").Is(413, "limits.bundle_entries")
	c.Post("/mapping/v1/csv/to-fhir", one).Is(404, "magda")
	s.Anonymous().Post(to, one).Is(401)
	s.Anonymous().Get("/mapping/v1").Is(401)
	Equal(t, "stored", s.Chief().Find(""), nil)
}
