package auditlog_test

import (
	"fmt"
	"math/rand/v2"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"testing"

	"spoor/internal/core/search"
	. "spoor/internal/test/spoortest"
	. "spoor/internal/test/testenv"
	"spoor/profiles"
)

func TestAPatientSeesOnlyTheirOwnEntriesThatAreNotConfidential(t *testing.T) {
	t.Parallel()
	Each(t, nil, func(t *testing.T, s *Server) {
		label := func(coding string) string { return Event(t, `"meta":{`, `"meta":{"security":[`+coding+`],`) }
		ids := s.Writer().CreateAll(Event(t), Event(t, Ann, Bob), Event(t, Confidential...),
			label(`{"system":"urn:oid:2.16.840.1.113883.5.25","code":"V"}`), label(`{"code":"R"}`))
		ann := s.Patient("urn:oid:2.16.840.1.113883.2.4.6.3|" + Ann)
		Equal(t, "Ann", ann.Find(""), ids[:1])
		ann.Get(Events+"?date=2023&_summary=count").Is(200, `"total":1`)
		missing := ann.Get(Events + "/00000000-0000-4000-8000-000000000001").Is(404).Body
		for _, id := range ids[1:] {
			Equal(t, "by id", ann.Get(Events+"/"+id).Is(404).Body, missing)
			Equal(t, "by _id", ann.Find("_id="+id), nil)
		}
		for _, query := range []string{"patient.identifier=" + Bob, "patient=" + Bob, "patient:identifier=" + profiles.BSN + "|" + Ann + "," + profiles.BSN + "|" + Bob} {
			ann.Get(Events + "?" + query).Is(403)
		}
		Equal(t, "for herself", ann.Find("patient.identifier="+Ann), ids[:1])
		Equal(t, "officer", len(s.Officer().Find("")), 2)
		s.Officer().Get(Events + "/" + ids[2]).Is(404)
		Equal(t, "with the scope", len(s.Chief().Find("")), 5)
		s.Scoped("spoor/confidential").Get(Events).Is(403)
	})
}

// household is about Ann and about someone else, who is named in every place that can hold a name.
const household = `{"resourceType":"AuditEvent","text":{"status":"generated","div":"<div xmlns=\"http://www.w3.org/1999/xhtml\">SURNAME</div>"},
"contained":[{"resourceType":"Patient","id":"a","identifier":[{"system":"` + profiles.BSN + `","value":"` + Ann + `"}],"name":[{"family":"Eigennaam"}],
		"link":[{"other":{"reference":"#b"},"type":"seealso"}]},
	{"resourceType":"Patient","id":"b","identifier":[{"system":"` + profiles.BSN + `","value":"NUMBER"},{"system":"urn:example:mrn","value":"MRN-NUMBER"}],
		"name":[{"family":"SURNAME"}],"managingOrganization":{"reference":"#gp"}},
	{"resourceType":"Organization","id":"gp","name":"Praktijk SECRET"},
	{"resourceType":"Condition","id":"c","code":{"text":"SECRET"},"subject":{"reference":"#b"}}],
"extension":[{"url":"urn:example:also","valueIdentifier":{"system":"urn:example:mrn","value":"MRN-NUMBER"}}],
"type":{"code":"110110"},"recorded":"2023-05-01T10:00:00Z","outcomeDesc":"2 found: ` + Ann + `, DOTTED",
"agent":[{"type":{"coding":[{"system":"http://terminology.hl7.org/CodeSystem/v3-RoleClass","code":"PAT"}]},"who":{"reference":"#a"},"requestor":false},
	{"type":{"coding":[{"system":"http://terminology.hl7.org/CodeSystem/v3-RoleClass","code":"PAT"}]},"who":{"reference":"#b"},"name":"SURNAME","requestor":false},
	{"who":{"identifier":{"system":"urn:oid:2.16.840.1.113883.2.4.6.3","value":"NUMBER"}},"altId":"SECRET","network":{"address":"SECRET"},"requestor":true},
	{"name":"Dokter Voorbeeld","requestor":false}],
"source":{"observer":{"reference":"#b"}},
"entity":[{"what":{"reference":"Patient/NUMBER-id"},"name":"SECRET","detail":[{"type":"reden","valueString":"SECRET"}]},
	{"what":{"reference":"#c"},"description":"SECRET"},
	{"what":{"reference":"Encounter/1"},"description":"bezoek met mw. SURNAME","detail":[{"type":"url","valueString":"x/Patient/NUMBER-id"},{"type":"raw","valueBase64Binary":"U0VDUkVU"},{"type":"plaats","valueString":"spreekkamer"}]},
	{"query":"U0VDUkVU"}]}`

func householdWith(number, surname, secret string) string {
	return strings.NewReplacer("NUMBER", number, "DOTTED", number[:4]+"."+number[4:6]+"."+number[6:], "SURNAME", surname, "SECRET", secret).Replace(household)
}

func TestTheSubjectViewLeavesOutEveryoneElse(t *testing.T) {
	t.Parallel()
	Each(t, nil, func(t *testing.T, s *Server) {
		id := s.Writer().Create(Events, householdWith(Bob, "Andermans", "geheimpje"))
		seen := s.Patient(Ann).Get(Events+"/"+id).Is(200, "REDACTED", Ann, "Eigennaam", "Dokter Voorbeeld")
		seen.Resource("AuditEvent")
		Lacks(t, seen.Body, Bob, "9999.90.019", "Andermans", "geheimpje", "U0VDUkVU", "Encounter/1", "spreekkamer")
		Equal(t, "by search", s.Patient(Ann).Search("date=2023")[0].JSON(), seen.Body)
		Lacks(t, s.Patient(Bob).Get(Events+"/"+id).Is(200, "Andermans").Resource("AuditEvent").JSON(), Ann, "Eigennaam")
		Lacks(t, s.Officer().Get(Events+"/"+id).Is(200, Ann, Bob).Body, "REDACTED")

		both := s.Writer().Create(Events, Event(t, `"value":"`+Ann+`"}`, `"value":"`+Ann+`"},{"system":"`+profiles.BSN+`","value":"`+Bob+`"}`))
		Lacks(t, s.Patient(Ann).Get(Events+"/"+both).Is(200, Ann).Resource("AuditEvent").JSON(), Bob)
	})
}

func TestTheSubjectViewLeavesOutWhatIsInternal(t *testing.T) {
	t.Parallel()
	Each(t, nil, func(t *testing.T, s *Server) {
		s.Writer().Create(Acties, Actie(t))
		s.Writer().Create(MAGDA, Registratie(t))
		actie := s.Patient(Ann).Search("")[0].JSON()
		Contains(t, actie, "REDACTED", "Aanvrager", "Adres raadplegen", "00000001000000002000")
		Lacks(t, actie, Bob, "Huisgenoot", "Kenteken", "medewerker-0417", "Vergunningen 4.2", "Gegevensmagazijn")
		Equal(t, "by the gebruiker", s.Patient(Ann).Find("agent.identifier=medewerker-0417"), nil)
		registratie := s.Patient(profiles.INSZ + "|90.00.00-002.45").Search("")[0].JSON()
		Contains(t, registratie, "REDACTED", "OVO999001", "GeefPersoon")
		Lacks(t, registratie, "80000000130", "1-AAA-000", "2024/00187", "dossiernummer")
	})
}

// Two tenants have the same entries for Ann to see, and differ in all that she
// may not. If any query could get or infer a hidden thing, its answers would differ.
func TestNoQueryLetsAPatientInferWhatIsHidden(t *testing.T) {
	t.Parallel()
	Each(t, nil, func(t *testing.T, s *Server) {
		var patients [2]Client
		var hidden []string
		for i, tenant := range []string{"first", "second"} {
			w := s.As(Claims{"scope": "system/AuditEvent.write bewerking/create:confidential", "tenant": tenant})
			other, surname, secret := []string{Bob, "999990020"}[i], []string{"Andermans", "Vreemdeling"}[i], []string{"geheimpje", "verborgen"}[i]
			w.Create(Events, Fixture(t, "aorta-auditevent.json"))
			w.Create(Events, householdWith(other, surname, secret))
			w.Create(Acties, Actie(t, Bob, other, "medewerker-0417", secret, "Huisgenoot", surname, "Gegevensmagazijn", secret))
			if i == 0 {
				hidden = append(w.CreateAll(Event(t, Confidential...), Event(t, Ann, Bob)), w.Create(Acties, Actie(t, `"normaal"`, `"vertrouwelijk"`)))
				s.Chief().Search("patient.identifier=" + Ann)
			}
			claims := PatientClaims(Ann)
			claims["tenant"] = tenant
			patients[i] = s.As(claims).With("AORTA-ID", "initialRequestID="+hidden[0]+";requestID="+hidden[0], "AORTA-Version", "contentVersion=1;acceptVersion=1")
		}
		values := append(strings.Fields("true false R V 0 110153 geheimpje Andermans Patient/"+Bob+"-id MRN-"+Bob+" urn:example:mrn| "+
			profiles.BSN+"|"+Bob+" "+Bob+" "+Ann+" REDACTED rest b7a94c30-12de-4f85-a6c9-0e83d1f27b64"), hidden...)
		varying := regexp.MustCompile(`[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}|20(2[5-9]|[3-9]\d)-[\d-]+T[\d:.]+Z|_cursor=[\w-]+`)
		random, answered := rand.New(rand.NewPCG(3, 4)), 0
		for range 600 {
			path := Events + "?period.start=lt2025&" + []string{"", "_summary=count&", "_total=accurate&_count=1&", "_summary=true&", "_sort=period.end&"}[random.IntN(5)]
			p := search.Parameters[random.IntN(len(search.Parameters))]
			modifier, value := slices.Concat([]string{"", "", ""}, p.Modifiers())[random.IntN(3+len(p.Modifiers()))], values[random.IntN(len(values))]
			if modifier == "missing" {
				value = values[random.IntN(2)]
			} else if p.Type == search.Date {
				value = search.Prefixes[random.IntN(8)] + []string{"2023-03", "2024"}[random.IntN(2)]
			}
			if path += strings.TrimSuffix(p.Name+":"+modifier, ":") + "=" + url.QueryEscape(value); random.IntN(20) == 0 {
				path = Events + "/" + hidden[random.IntN(3)]
			}
			var answers [2]string
			for i, patient := range patients {
				answer := patient.Get(path)
				answers[i] = fmt.Sprint(answer.Status, varying.ReplaceAllString(answer.Body, ""))
				answered += strings.Count(answer.Body, `"match"`)
			}
			Equal(t, path, answers[0], answers[1])
		}
		if answered < 20 {
			t.Errorf("the searches found only %d entries, which proves little", answered)
		}
		reads := func(c Client) int { return len(c.Search("type=110101&_count=1000")) }
		Equal(t, "reads that she sees logged", reads(patients[0]), reads(patients[1]))
	})
}

func TestTenantsSeeNothingOfEachOtherByAnyRoute(t *testing.T) {
	t.Parallel()
	Each(t, Settings{"clients": "[{id: zgw, secret: a-secret-of-some-length, tenants: [second], scopes: [bewerking/read:confidential]}]"}, func(t *testing.T, s *Server) {
		sent := Event(t)
		ids := []string{s.Writer().With("Idempotency-Key", "k").Create(Events, sent), s.Writer().Create(MAGDA, Registratie(t))}
		actie := s.Writer().Post(Acties, Actie(t)).Is(201).Tree()
		ids = append(ids, actie.Value("actieId"))

		other := s.As(Claims{"tenant": "second", "scope": "system/AuditEvent.cruds spoor/confidential bewerking/read:confidential " +
			"bewerking/update:confidential bewerking/delete:confidential inzage/read:confidential"})
		other.Get("/log/v1/checkpoint").Is(200, "/second\n0\n")
		Equal(t, "search", other.Find(""), nil)
		for _, id := range ids {
			for _, path := range []string{Events + "/" + id, Events + "/" + id + "/_history", Events + "/" + id + "/_history/1", Acties + "/" + id, "/log/v1/proof/" + id} {
				other.Get(path).Is(404)
			}
			other.Do("DELETE", Acties+"/"+id, "").Is(400)
			other.Do("PUT", Acties+"/"+id, Actie(t)).Is(400)
		}
		other.Get(Texts(actie, "verwerkteObjecten", "url")[0]).Is(404)
		const person = "?objecttype=persoon&soortObjectId=BSN&objectId=" + Ann + "&beginDatum=2000-01-01&eindDatum=2025-01-01"
		other.Get(Acties+person).Is(200, `"count":0`)
		other.Get("/api/v1/verwerkte-objecten"+person).Is(200, `"count":0`)
		other.Do("PATCH", Acties+"?verwerkingId="+actie.Value("verwerkingId"), `{"bewaartermijn":"P1D"}`).Is(400)
		other.Post(MAGDA, Registratie(t)).Is(403)
		other.With("Idempotency-Key", "k").Create(Events, Event(t))
		other.Create(Events, sent)
		Equal(t, "the first tenant", len(s.Chief().Search("")), 3)
	})
}
