package fhirapi_test

import (
	"strings"
	"testing"

	. "spoor/internal/test/spoortest"
	. "spoor/internal/test/testenv"
)

const base = "/fhir/R4"

func get(url string) string { return `{"request":{"method":"GET","url":"` + url + `"}}` }

func statuses(r *Response) (codes string) {
	r.T.Helper()
	for _, status := range Texts(r.Is(200).Resource("Bundle"), "entry", "response", "status") {
		codes += status[:4]
	}
	return strings.TrimSpace(codes)
}

func TestABatchHasAStatusForEachEntry(t *testing.T) {
	t.Parallel()
	Each(t, Settings{"limits-entry-bytes": "5000"}, func(t *testing.T, s *Server) {
		c, twice := s.Scoped("system/AuditEvent.write system/AuditEvent.read"), Event(t)
		answer := c.Post(base, Bundle("batch", twice, twice, Event(t, `"outcome":"0"`, `"outcome":"x"`), Event(t, `"outcome":"0",`, ``),
			`{"resourceType":"Patient"}`, `{"resource":`+Event(t)+`}`, Event(t, `"200"`, `"`+strings.Repeat("x", 5000)+`"`),
			get("AuditEvent?date=2023"), get("AuditEvent/none"), get("AuditEvent?date=x"), get("metadata")))
		Equal(t, "statuses", statuses(answer), "201 200 400 422 400 400 413 200 404 400 400")
		entries := answer.Tree().Items("entry")
		Equal(t, "type", answer.Tree().Value("type"), "batch-response")
		Equal(t, "minimal by default", entries[0].Get("resource") == nil, true)
		Equal(t, "path", Texts(&entries[2], "response", "outcome", "issue", "expression"), []string{"AuditEvent.outcome"})
		Equal(t, "the search sees the write", entries[7].Get("resource").Value("total"), "1")

		collection := Bundle("collection", `{"resource":`+Event(t)+`}`)
		inXML := c.With("Content-Type", fhirXML, "Prefer", "return=representation").Post(base, asXML(t, collection)).Is(200, "<AuditEvent>")
		Equal(t, "a collection in XML", statuses(inXML), "201")
		c.Post(base, Bundle("document", Event(t))).Is(400, "Bundle.type")
		c.Post(base, Event(t)).Is(400, "Bundle")
		s.Officer().Post(base, Bundle("batch", Event(t))).Is(403)
		Equal(t, "without the scope to write", statuses(s.Officer().Post(base, Bundle("batch", Event(t), get("AuditEvent")))), "403 200")
	})
}

func TestATransactionIsStoredOnlyIfEveryEntryIsValid(t *testing.T) {
	t.Parallel()
	Each(t, nil, func(t *testing.T, s *Server) {
		c := s.Scoped("system/AuditEvent.write system/AuditEvent.read")
		refused := c.Post(base, Bundle("transaction", Event(t), Event(t, `"outcome":"0"`, `"outcome":"x"`), Event(t, `"outcomeDesc":"200",`, ``))).Is(400)
		Equal(t, "paths", Texts(refused.Resource("OperationOutcome"), "issue", "expression"), []string{"Bundle.entry[1].resource.outcome", "Bundle.entry[2].resource.outcomeDesc"})
		c.Post(base, Bundle("transaction", Event(t), get("AuditEvent?date=x"))).Is(400)
		c.Post(base, Bundle("transaction", Event(t), get("AuditEvent/"+requestID))).Is(404)
		Equal(t, "stored", c.Find(""), nil)
		answer := c.Post(base, Bundle("transaction", get("AuditEvent?date=2023"), Event(t), Event(t))).Is(200, "transaction-response", `"total":2`)
		Equal(t, "statuses", statuses(answer), "200 201 201")
	})
}

func TestABundleIsSafeToSendAgain(t *testing.T) {
	t.Parallel()
	Each(t, nil, func(t *testing.T, s *Server) {
		plain := Fixture(t, "intricate-auditevent.json")
		keyed := s.Writer().With("Idempotency-Key", "bundle-1")
		Equal(t, "first", statuses(keyed.Post(base, Bundle("batch", plain, plain))), "201 201")
		Equal(t, "again", statuses(keyed.Post(base, Bundle("batch", plain, plain))), "200 200")
		keyed.Post(base, Bundle("batch", plain)).Is(409)
		named := Bundle("collection", `{"fullUrl":"urn:uuid:`+requestID+`","resource":`+plain+`}`)
		Equal(t, "by fullUrl", statuses(s.Writer().Post(base, named))+" "+statuses(s.Writer().Post(base, named)), "201 200")
	})
}

func TestUnderAPatientTokenABundleConcernsThatPatient(t *testing.T) {
	t.Parallel()
	Each(t, nil, func(t *testing.T, s *Server) {
		ids := s.Writer().CreateAll(Event(t), Event(t, Ann, Bob))
		claims := PatientClaims(Ann)
		claims["scope"] = "patient/AuditEvent.rs system/AuditEvent.write system/AuditEvent.read spoor/confidential"
		answer := s.As(claims).WithAORTA().Post(base, Bundle("batch", get("AuditEvent/"+ids[0]), get("AuditEvent/"+ids[1]), get("AuditEvent?date=2023"),
			get("AuditEvent?patient.identifier="+Bob), get("AuditEvent/"+ids[0]+"/_history"), Event(t), Event(t, Ann, Bob)))
		Equal(t, "statuses", statuses(answer), "200 404 200 403 403 201 403")
		Lacks(t, answer.Body, Bob, ids[1])
	})
}
