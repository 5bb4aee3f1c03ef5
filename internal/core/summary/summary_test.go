package summary_test

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"spoor/fhir"
	"spoor/internal/core/summary"
	. "spoor/internal/test/testenv"
	"spoor/mapping"
	"spoor/profiles"
)

// told is the part of a summary that says who did what.
type told struct{ User, Organisation, Counterpart, System, What, Data string }

func tell(event *fhir.Node) told {
	s := summary.Among(mapping.Formats()).Of(event, profiles.PartiesOf(event), "", time.UTC)
	return told{s.User, s.Organisation, s.Counterpart, s.System, s.What, strings.Join(s.Data, ", ")}
}

func TestWhoDidWhat(t *testing.T) {
	t.Parallel()
	with := func(contained string, agents ...string) string {
		return `{"resourceType":"AuditEvent","contained":[` + contained + `],"type":{"code":"rest"},"action":"R","agent":[` + strings.Join(agents, ",") + `],"source":{"observer":{"display":"ehr"}}}`
	}
	numbered := func(system, value, more string) string {
		return `{"who":{"identifier":{"system":"` + system + `","value":"` + value + `"}},` + more + `}`
	}
	const asks, watches = `"requestor":true`, `"requestor":false`
	for name, c := range map[string]struct {
		event string
		want  told
	}{
		"the requestor is not first": {Fixture(t, "cases/requestor-second.json"), told{User: "Sanne Voorbeeld", System: "ehr", What: "read"}},
		"the requestor has no type":  {Fixture(t, "cases/requestor-untyped.json"), told{User: "Sanne Voorbeeld", System: "ehr", What: "read"}},
		"a deletion":                 {Fixture(t, "cases/delete-observation.json"), told{User: "Practitioner/p1", System: "ehr", What: "delete", Data: "Observation"}},
		"a user with only a number":  {with("", numbered(profiles.UZI, "900000123", asks)), told{User: "UZI 900000123", System: "ehr", What: "read"}},
		"a user with only an altId":  {with("", `{"altId":"svoorbeeld",`+asks+`}`), told{User: "svoorbeeld", System: "ehr", What: "read"}},
		"an onlooker is not the unnamed requestor": {
			with("", `{"who":{"type":"Practitioner","display":"Piet Toezicht"},`+watches+`}`, `{`+asks+`}`), told{System: "ehr", What: "read"},
		},
		"a system asks for a user": {
			with("", `{"who":{"reference":"Device/1","display":"Portaal"},`+asks+`}`, `{"who":{"reference":"Practitioner/2"},"name":"Sanne Voorbeeld",`+watches+`}`),
			told{User: "Sanne Voorbeeld", System: "Portaal", What: "read"},
		},
		"organisations by their numbers": {
			with("", numbered("urn:oid:2.16.840.1.113883.2.4.6.1", "1234567", watches), numbered(profiles.KBO, "0999.000.129", asks)),
			told{Organisation: "KBONUMMER 0999000129", Counterpart: "AGB 01234567", System: "ehr", What: "read"},
		},
		"a contained role": {
			with(`{"resourceType":"PractitionerRole","id":"r","practitioner":{"reference":"#p"},"organization":{"display":"Kliniek"}},
				{"resourceType":"Practitioner","id":"p","name":[{"given":["Sanne"],"family":"Voorbeeld"}]}`, `{"who":{"reference":"#r"},`+asks+`}`),
			told{User: "Sanne Voorbeeld", Organisation: "Kliniek", System: "ehr", What: "read"},
		},
	} {
		Equal(t, name, tell(JSON(t, c.event)), c.want)
	}
}

// The expected values are model-labelled.
func TestWhoDidWhatInPublishedExamples(t *testing.T) {
	t.Parallel()
	want := map[string]told{
		"ch-atc-doc-create-rep-pat.xml":     {User: "Julia Helfe-Gern", System: "urn:oid:7.8.9.10.11", What: "Document upload (create)", Data: "Report"},
		"ch-atc-doc-read-ass-hpc.xml":       {User: "Regula Fischer", Organisation: "Labor 1 Bertaspital", System: "urn:oid:7.8.9.10.11", What: "Document retrieval (read)", Data: "Report"},
		"ch-atc-pol-create-acc-right.xml":   {User: "Jakob Wieder-Gesund", System: "urn:oid:7.8.9.10.12", What: "Authorize participants to access level/date (create)"},
		"gematik-152.json":                  {User: "Praxis Dr. Müller", System: "Device/1", What: "create", Data: "Task"},
		"hl7-disclosure.json":               {User: "That guy everyone wishes would be caught", System: "Watchers Accounting of Disclosures Application", What: "HIPAA disclosure (read)", Data: "Patient"},
		"hl7-logout.json":                   {User: "Grahame Grieve", System: "2.16.840.1.113883.4.2", What: "Logout"},
		"hl7-pixQuery.json":                 {User: "Grahame Grieve", System: "2.16.840.1.113883.4.2", What: "PIX Query"},
		"ohs-observation_audit_events.json": {User: "3712d11c-28bf-44fc-a8ee-39b74b053189", System: "http://localhost:8080/fhir", What: "create", Data: "Observation"},
	}
	for _, path := range Public(t, "senders/*") {
		parse := map[string]func(string, fhir.Limits) (*fhir.Node, error){".json": fhir.ParseJSON, ".xml": fhir.ParseXML}[filepath.Ext(path)]
		event := Must(parse(strings.TrimPrefix(string(Must(os.ReadFile(path))(t)), "\uFEFF"), fhir.Limits{}))(t).Select()[0]
		Equal(t, path, tell(event), want[filepath.Base(path)])
	}
}
