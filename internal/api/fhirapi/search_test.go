package fhirapi_test

import (
	"fmt"
	"maps"
	"net/url"
	"os"
	"slices"
	"strings"
	"testing"

	"spoor/fhir"
	"spoor/internal/core/search"
	. "spoor/internal/test/spoortest"
	. "spoor/internal/test/testenv"
	"spoor/profiles"
)

const hospital = `{"resourceType":"AuditEvent","meta":{"security":[{"system":"urn:example:label","code":"staff"}],"tag":[{"code":"night"}]},
	"type":{"system":"http://dicom.nema.org/resources/ontology/DCM","code":"110110","display":"Patient Record"},"subtype":[{"code":"a,b|c$d\\e"}],
	"action":"R","recorded":"2024-01-01T00:00:00Z","outcome":"4",
	"agent":[{"role":[{"coding":[{"system":"urn:example:role","code":"nurse"}],"text":"Verpleegkundige"}],"who":{"reference":"https://ehr.example.org/fhir/Practitioner/7"},
		"altId":"{\"$ne\":null}","name":"Zoë Voorbeeld","requestor":true,"policy":["https://policy.example.org/a/b"],"network":{"address":"ward-3.example.org"}},
		{"who":{"identifier":{"value":"no-system"}},"requestor":false}],
	"source":{"site":"Oost","observer":{"reference":"Device/9","identifier":{"system":"urn:oid:1.2.3","value":"ehr"}}},
	"entity":[{"what":{"reference":"Patient/42/_history/3","identifier":{"system":"urn:oid:2.16.840.1.113883.2.4.6.3","value":"12345678"}},
		"type":{"system":"http://terminology.hl7.org/CodeSystem/audit-entity-type","code":"1"},
		"role":{"system":"http://terminology.hl7.org/CodeSystem/object-role","code":"1"},"name":"Dossier .* 42"}]}`

func TestEveryParameter(t *testing.T) {
	t.Parallel()
	cases := map[string]string{
		"action=R": "hospital", "action=http://hl7.org/fhir/audit-event-action|R": "hospital", "action:missing=true": "aorta", "action:not=R": "aorta",
		"address=3.EXAMPLE": "hospital", "address:exact=ward-3": "",
		"agent=Practitioner/7": "hospital", "agent=7": "hospital", "agent=https://ehr.example.org/fhir/Practitioner/7": "hospital",
		"agent=https://other.example.org/Practitioner/7": "", "agent:Practitioner=7": "hospital", "agent:Device=7": "",
		"agent:identifier=" + profiles.AppID + "|90000017": "aorta", "agent:Device.identifier=90000017": "aorta",
		"agent.identifier=urn:oid:2.16.528.1.1007.3.3|90000123": "aorta", "agent.identifier=" + Ann: "aorta",
		"agent.identifier=no-system": "hospital", "agent.identifier=|no-system": "hospital", "agent.identifier=|90000017": "", "agent.identifier=nosystem": "",
		"agent.identifier=" + profiles.URA + "|": "aorta", "agent.identifier:not=90000017": "hospital",
		"agent-name=zoe": "hospital", "agent-name=voorbeeld": "", "agent-name:contains=VOORB": "hospital",
		"agent-name:exact=Zoë Voorbeeld": "hospital", "agent-name:exact=zoë voorbeeld": "",
		"agent-role=urn:example:role|nurse": "hospital", "agent-role:text=verpleeg": "hospital",
		`altid={"$ne":null}`: "hospital", `altid={"$gt":""}`: "", "entity-name=.*": "", "entity-name:contains=.*": "hospital",
		"date=2024": "hospital", "period=2023": "aorta", "period.start=2024": "hospital", "period.end=2023": "aorta", "_lastUpdated=lt2024": "",
		"entity=Patient/42": "hospital", "entity=Patient/42/_history/3": "hospital", "entity=Patient/42/_history/2": "", "entity:missing=true": "aorta",
		"entity.identifier=" + profiles.BSN + "|012345678": "hospital", "entity.identifier=" + Ann: "",
		"entity-role=1": "hospital", "entity-type=http://hl7.org/fhir/resource-types|MedicationRequest": "aorta",
		"outcome=0,4": "aorta hospital", "outcome=8": "", "outcome:not=0,8": "hospital",
		"patient=Patient/42": "hospital", "patient=42": "hospital", "patient=" + Ann: "aorta", "patient=7": "",
		"patient.identifier=0123.45.678": "hospital", "patient:identifier=2.16.840.1.113883.2.4.6.3|" + Ann + ",12345678," + Ann: "aorta hospital",
		"patient.identifier=" + Ann + "&patient.identifier=12345678": "", "patient.identifier=90000017": "",
		"policy=https://policy.example.org/a/b": "hospital", "policy=https://policy.example.org/a": "", "policy:below=https://policy.example.org/a": "hospital",
		"policy:above=https://policy.example.org/a/b/c": "hospital", "site=Oost": "hospital", "site=oost": "",
		"source=Device/9": "hospital", "source.identifier=1.2.3|ehr": "hospital", "source:identifier=1": "aorta",
		`subtype=a\,b\|c\$d\\e`: "hospital", "subtype=|search-type": "", "type=rest": "aorta", "type=http://dicom.nema.org/resources/ontology/DCM|": "hospital",
		"_profile=" + string(profiles.AORTA): "aorta", "_security=urn:example:label|staff": "hospital", "_tag=night": "hospital", "_id=nothing": "",
		"trace-id=B7A94C30-12DE-4F85-A6C9-0E83D1F27B64": "aorta", "request-id=b7a94c30-12de-4f85-a6c9-0e83d1f27b64": "", "request-id:missing=false": "aorta",
		"correlation-id:missing=true": "aorta hospital", "outcome=&type=rest&action=R": "",
	}
	for _, p := range search.Parameters {
		if !slices.ContainsFunc(slices.Collect(maps.Keys(cases)), func(query string) bool {
			return strings.HasPrefix(query, p.Name+"=") || strings.HasPrefix(query, p.Name+":")
		}) {
			t.Errorf("no case for %s", p.Name)
		}
	}
	Each(t, nil, func(t *testing.T, s *Server) {
		// These searches are logged too, but Find leaves the logged reads out of its results.
		find := named(s, s.Chief(), map[string]string{"aorta": Event(t), "hospital": hospital})
		for query, want := range cases {
			Equal(t, query, find(strings.NewReplacer("%3D", "=", "%26", "&").Replace(url.QueryEscape(query))), want)
		}
		for _, query := range []string{
			"type:exact=a", "date:not=2023", "type=a|b|c", "type=a,,b", "action:missing=maybe", "agent:Nurse=1", "_count=-1", "_count=x", "_count=1&_count=2",
			"_sort=outcome", "_total=some", "_summary=yes", "_elements=colour", "_summary=true&_elements=id", "_cursor=x", "type=%zz", "type=%ff",
			"type=" + strings.Repeat("a,", 300) + "a",
		} {
			s.Officer().Get(Events + "?" + query).Is(400).Resource("OperationOutcome")
		}
	})
}

func TestTheCapabilityStatementHasWhatSearchHasAndHL7Defines(t *testing.T) {
	t.Parallel()
	s := Start(t, nil)
	Equal(t, "XML", s.Anonymous().Get("/fhir/R4/metadata?_format=xml").Is(200).Resource("CapabilityStatement").Value("fhirVersion"), "4.0.1")
	events := s.Anonymous().Get("/fhir/R4/metadata").Is(200).Resource("CapabilityStatement").Items("rest")[0].Find("resource", "type", "AuditEvent")
	for _, p := range events.Items("searchParam") {
		s.Officer().With("Prefer", "handling=strict").Get(Events + "?" + p.Value("name") + ":missing=true").Is(200)
		if definition := p.Value("definition"); strings.HasPrefix(definition, "urn:spoor") {
			s.Anonymous().Get("/fhir/R4/SearchParameter?url="+definition).Is(200, `"total":1`, `"code":"`+p.Value("name")+`"`).Resource("Bundle")
		}
	}
	for _, path := range Public(t, "hl7-r4/SearchParameter-*.json") {
		theirs := JSON(t, string(Must(os.ReadFile(path))(t)))
		ours := events.Find("searchParam", "name", theirs.Value("code"))
		Equal(t, path, []string{ours.Value("type"), ours.Value("definition")}, []string{theirs.Value("type"), theirs.Value("url")})
	}
}

func TestConformanceResourcesAreServed(t *testing.T) {
	t.Parallel()
	c := Start(t, nil).Anonymous()
	for _, profile := range profiles.SpoorProfiles {
		found := c.Get("/fhir/R4/StructureDefinition?url=" + string(profile)).Is(200).Resource("Bundle")
		c.Get(Texts(found, "entry", "fullUrl")[0]+"?_format=xml").Is(200, "AuditEvent.agent:source.requestor").Resource("StructureDefinition")
	}
	c.Get("/fhir/R4/CodeSystem").Is(200, profiles.SpoorEvents, profiles.SpoorRoles).Resource("Bundle")
	c.Get("/fhir/R4/CodeSystem/none").Is(404)
}

func TestUnknownParametersAreNamed(t *testing.T) {
	t.Parallel()
	s := Start(t, nil)
	s.Writer().Create(Events, Event(t))
	page := s.Officer().Get(Events + "?colour=red&type=rest&patient.name=x").Is(200).Resource("Bundle")
	Equal(t, "modes", Texts(page, "entry", "search", "mode"), []string{"match", "outcome"})
	Contains(t, page.Items("entry")[1].JSON(), "colour", "patient.name")
	Equal(t, "self", Texts(page, "link", "url"), []string{s.URL + Events + "?type=rest"})
	s.Officer().With("Prefer", "handling=strict").Get(Events+"?colour=red").Is(400, "colour")
}

func TestTotalsAndSubsets(t *testing.T) {
	t.Parallel()
	Each(t, Settings{"limits-page": "3", "limits-default-page": "2"}, func(t *testing.T, s *Server) {
		ids := s.Writer().CreateAll(Event(t), Event(t), Event(t), Event(t), Event(t, Confidential...))
		for query, want := range map[string]string{
			"": " 2", "_count=999999999999999999999": " 3", "_total=accurate": "4 2", "_summary=count": "4 0", "_count=0": "4 0",
			"_id=" + ids[0] + "," + ids[4]: "1 1", "_total=none&_id=" + ids[0]: " 1", "_total=accurate&outcome=0": "4 2",
		} {
			page := s.Patient(Ann).Get(Events + "?date=2023&" + query).Is(200).Resource("Bundle")
			Equal(t, query, fmt.Sprint(page.Value("total"), " ", len(page.Items("entry"))), want)
		}
		members := func(event *fhir.Node) (names string) {
			Contains(t, event.JSON(), "SUBSETTED")
			for _, member := range event.Kids[3:] {
				names += member.Name + " "
			}
			return names
		}
		Equal(t, "_elements", members(s.Officer().Search("_elements=outcome,period&date=2023")[0]), "contained type period recorded outcome agent source ")
		summary := s.Officer().Get(Events + "/" + ids[0] + "?_summary=true").Is(200).Resource("AuditEvent")
		Equal(t, "_summary", members(summary), "contained type subtype recorded outcome outcomeDesc purposeOfEvent agent source ")
		Lacks(t, summary.JSON(), "110153")
		form := s.Officer().With("Content-Type", "application/x-www-form-urlencoded")
		form.Post(Events+"/_search?date=2023", "_summary=count&_format=xml&patient.identifier="+Ann).Is(200, `<total value="4"/>`)
		s.Officer().Post(Events+"/_search", "{}").Is(415)
	})
}

func TestPagingGivesEachEntryOnceWhileEntriesArrive(t *testing.T) {
	t.Parallel()
	const public = "https://log.example.org/zorg"
	Each(t, Settings{"public-url": public, "path-prefix": "/zorg"}, func(t *testing.T, s *Server) {
		var events []string
		for range 25 {
			events = append(events, Event(t))
		}
		original := s.Writer().CreateAll(events...)
		for _, order := range []string{"period.start", "-period.start"} {
			seen, previous := map[string]int{}, []string(nil)
			next := public + Events + "?period.start=ge2023-03-14T09:00:00+01:00&_count=2&_sort=" + order
			for page := 0; next != ""; page++ {
				follow := func(link string) *fhir.Node {
					path, found := strings.CutPrefix(link, public)
					Equal(t, "the link is public", found, true)
					return s.Patient(Ann).Get(path).Is(200).Resource("Bundle") // each time with a fresh token
				}
				bundle := follow(next)
				ids := Texts(bundle, "entry", "resource", "id")
				for _, id := range ids {
					seen[id]++
				}
				if page < 3 {
					s.Writer().Create(Events, Event(t))
				} else if page == 5 {
					Equal(t, "the page before", Texts(follow(bundle.Find("link", "relation", "previous").Value("url")), "entry", "resource", "id"), previous)
				}
				next, previous = bundle.Find("link", "relation", "next").Value("url"), ids
				Lacks(t, next, Ann)
			}
			for _, id := range original {
				Equal(t, "times seen", seen[id], 1)
			}
		}
	})
}

func TestACursorIsForOnePatientAndOrder(t *testing.T) {
	t.Parallel()
	Each(t, nil, func(t *testing.T, s *Server) {
		s.Writer().CreateAll(Event(t), Event(t))
		next := s.Patient(Ann).Get(Events+"?_count=1").Tree().Find("link", "relation", "next").Value("url")
		s.Patient(Bob).Get(next).Is(403)
		s.Officer().Get(next).Is(403)
		other := PatientClaims(Ann)
		other["tenant"] = "second"
		s.As(other).WithAORTA().Get(next).Is(400)
		s.Patient(Ann).Get(next + "&_sort=date").Is(400)
		if s.Embedded() {
			s.Stop()
		}
		twin := s.Twin() // after a restart, or on another instance
		twin.Patient(Ann).Get(strings.Replace(next, s.URL, twin.URL, 1)).Is(200, "MedicationRequest")
	})
}

func TestACountByABareNumberIsLoggedAboutThoseItMatched(t *testing.T) {
	t.Parallel()
	Each(t, nil, func(t *testing.T, s *Server) {
		about := func(what string) string {
			return `{"resourceType":"AuditEvent","type":{"code":"rest"},"recorded":"2023-03-14T09:00:00Z","agent":[{"requestor":false}],
				"source":{"observer":{"display":"x"}},"entity":[{"what":` + what + `}]}`
		}
		s.Writer().CreateAll(about(`{"type":"Patient","identifier":{"system":"urn:a","value":"77"}}`), about(`{"reference":"Patient/77"}`),
			about(`{"type":"Patient","identifier":{"system":"urn:b","value":"77"}}`), about(`{"type":"Patient","identifier":{"system":"urn:c","value":"78"}}`))
		s.Officer().Get(Events+"?entity=77&_summary=count").Is(200, `"total":3`)
		reads := s.Officer().Search("type=110101")
		Equal(t, "logged reads", len(reads), 1)
		Contains(t, reads[0].JSON(), `"urn:a"`, `"urn:b"`, `"Patient/77"`)
		Lacks(t, reads[0].JSON(), `"urn:c"`)
	})
}
