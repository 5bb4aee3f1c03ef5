package auditlog_test

import (
	"maps"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"testing"

	"spoor/fhir"
	"spoor/internal/core/auditlog"
	. "spoor/internal/test/spoortest"
	. "spoor/internal/test/testenv"
	"spoor/profiles"
)

// patient is the BSN of the patient in testdata/cases.
const patient = "999990068"

const (
	bsnOID   = "2.16.840.1.113883.2.4.6.3"
	byBSN    = `{"identifier":{"system":"` + profiles.BSN + `","value":"` + patient + `"}}`
	otherBSN = `{"identifier":{"system":"` + profiles.BSN + `","value":"` + Bob + `"}}`
)

func fixtureCase(t *testing.T, name string) string { return Fixture(t, "cases/"+name+".json") }

// about builds an entry with these entities.
func about(entities ...string) string {
	return `{"resourceType":"AuditEvent","type":{"code":"rest"},"recorded":"2024-03-05T10:00:00Z","outcomeDesc":"vrije tekst",` +
		`"agent":[{"name":"Sanne Voorbeeld","requestor":true}],"source":{"observer":{"display":"ehr"}},"entity":[` + strings.Join(entities, ",") + `]}`
}

func inRole(role, what string) string {
	return `{"what":` + what + `,"role":{"system":"` + profiles.ObjectRoles + `","code":"` + role + `"}}`
}

func valued(value string) string {
	return inRole("1", `{"identifier":{"value":`+strconv.Quote(value)+`}}`)
}
func referred(text string) string { return `{"what":{"reference":"` + text + `"}}` }

func alsoCalled(literal string) string {
	return inRole("1", `{"reference":"`+literal+`",`+byBSN[1:])
}

func holding(event string, resources ...string) string {
	return strings.Replace(event, `"type"`, `"contained":[`+strings.Join(resources, ",")+`],"type"`, 1)
}

func observation(subject string) string {
	return `{"resourceType":"Observation","id":"o","status":"final","code":{"text":"hiv-test"},"subject":` + subject + `}`
}

// visibility is what the patient gets of an entry.
type visibility string

const (
	nothing visibility = "nothing"
	whole   visibility = "whole"
	trimmed visibility = "trimmed"
)

func TestWhoIsWhoInEntriesThatOthersWrote(t *testing.T) {
	t.Parallel()
	self := inRole("1", byBSN)
	cases := map[string]struct {
		event      string
		visibility visibility
		hidden     []string
	}{
		"a CX string":                    {fixtureCase(t, "patient-as-cx"), whole, nil},
		"a CX with a namespace and type": {about(valued(patient + "^^^NLMINBIZA&" + bsnOID + "&ISO^NNNLD")), whole, nil},
		"a CX as HL7 Netherlands has it": {about(valued(patient + "^^^NLMINBIZA^NNNLD")), whole, nil},
		"a CX with a check digit":        {about(valued(patient + "^8^M11^&" + bsnOID + "&ISO")), whole, nil},
		"a CX among repeats":             {about(valued(`A\T\7^^^UMC&1.2.3&ISO^PI~` + patient + "^^^&" + bsnOID + "&ISO")), whole, nil},
		"a CX escaped for XML":           {about(valued(patient + "^^^&amp;" + bsnOID + "&amp;ISO")), whole, nil},
		"a CX escaped for HL7":           {about(valued(patient + `^^^\T\` + bsnOID + `\T\ISO`)), whole, nil},
		"a CX without a role":            {about(`{"what":{"identifier":{"value":"` + patient + "^^^&" + bsnOID + `&ISO"}}}`), whole, nil},
		"system|value in a value":        {about(valued("urn:oid:" + bsnOID + "|" + patient)), whole, nil},
		"a conditional reference":        {fixtureCase(t, "patient-as-search"), trimmed, []string{"?"}},
		"one that is encoded":            {about(referred("https://ehr.example/fhir/Patient?active=true&identifier=" + url.QueryEscape(profiles.BSN+"|"+patient))), trimmed, []string{"?"}},
		"one that holds a CX":            {about(referred("Patient?identifier=" + patient + "^^^&" + bsnOID + "&ISO")), trimmed, []string{"?"}},
		"one for the patient's records":  {about(referred("Observation?patient.identifier=" + profiles.BSN + "|" + patient)), trimmed, []string{"?"}},
		"only in a contained resource":   {holding(about(referred("#o")), observation(byBSN)), whole, nil},

		"the same digits under another OID":       {about(valued(patient + "^^^&1.2.3&ISO")), nothing, nil},
		"the same digits under another namespace": {about(valued(patient + "^^^UMC^PI")), nothing, nil},
		"the same digits in a passport":           {about(valued(patient + "^^^NLMINBIZA^PPN")), nothing, nil},
		"a CX that overrules its system":          {about(inRole("1", Edit(t, byBSN, patient, patient+"^^^&1.2.3&ISO"))), nothing, nil},
		"the patient's number for a provider":     {about(inRole("15", byBSN)), nothing, nil},

		"two spellings":              {fixtureCase(t, "patient-named-twice"), whole, nil},
		"a full URL and a short one": {about(alsoCalled("HTTPS://EHR.example:443/fhir/Patient/k7/"), referred("Patient/k7/$everything")), whole, nil},
		"a type and a bare id":       {about(alsoCalled("Patient/k7"), `{"what":{"type":"Patient","reference":"k7"}}`), whole, nil},
		"a CX and an identifier":     {about(self, valued("0"+patient+"^^^&"+bsnOID+"&ISO")), whole, nil},
		"the patient as a record":    {about(alsoCalled("Patient/k7"), inRole("4", `{"reference":"Patient/k7/_history/2"}`)), whole, nil},
		"a provider":                 {fixtureCase(t, "provider-as-entity"), whole, nil},

		"another in a contained resource":  {fixtureCase(t, "other-in-contained"), trimmed, []string{Bob, "hiv-test"}},
		"another in a text":                {fixtureCase(t, "other-in-text"), trimmed, []string{"abc-77123"}},
		"another in an extension":          {fixtureCase(t, "other-in-extension"), trimmed, []string{Bob}},
		"another in a CX's repeat":         {about(valued(patient + "^^^&" + bsnOID + "&ISO~" + Bob + "^^^&" + bsnOID + "&ISO")), trimmed, []string{Bob, "vrije tekst"}},
		"another under another authority":  {about(self, valued(patient+"^^^&1.2.3&ISO")), trimmed, []string{"1.2.3"}},
		"the same id on another server":    {about(alsoCalled("https://a.example/Patient/k7"), referred("https://b.example/Patient/k7")), trimmed, []string{"b.example"}},
		"one reference with two numbers":   {about(alsoCalled("Patient/k7"), Edit(t, alsoCalled("Patient/k7"), patient, Bob)), trimmed, []string{Bob}},
		"another by name alone":            {holding(about(self, referred("#o")), observation(`{"display":"B. Andermans"}`)), trimmed, []string{"Andermans", "hiv-test"}},
		"a guarantor":                      {about(self, inRole("10", otherBSN)), trimmed, []string{Bob}},
		"another as a record":              {about(self, inRole("4", `{"reference":"Patient/b-4471"}`)), trimmed, []string{"b-4471"}},
		"another in a search":              {about(self, referred("Observation?patient=b-4471")), trimmed, []string{"b-4471"}},
		"the patient only in what must go": {holding(about(inRole("1", otherBSN), referred("#o")), observation(byBSN)), trimmed, []string{Bob}},
		"another where a layout is claimed": {Event(t, string(profiles.AORTA), string(profiles.VNG), Ann, patient, `"entity":[`, `"entity":[`+inRole("1", otherBSN)+`,{"description":"hiv-test"},`),
			trimmed, []string{Bob, "hiv-test"}},
	}
	Each(t, nil, func(t *testing.T, s *Server) {
		names := slices.Sorted(maps.Keys(cases))
		events := make([]string, len(names))
		for i, name := range names {
			events[i] = cases[name].event
		}
		ids, found := s.Writer().CreateAll(events...), s.Officer().Find("patient.identifier="+profiles.BSN+"|"+patient)
		seen := map[string]*fhir.Node{}
		for _, event := range s.Patient(patient).Search("") {
			seen[event.Value("id")] = event
		}
		for i, name := range names {
			t.Run(name, func(t *testing.T) {
				c, view, got := cases[name], seen[ids[i]], nothing
				if view != nil {
					got = map[bool]visibility{true: trimmed, false: whole}[strings.Contains(view.JSON(), "REDACTED")]
					Lacks(t, view.JSON(), c.hidden...)
					Equal(t, "by id", s.Patient(patient).In(t).Get(Events+"/"+ids[i]).Is(200).Body, view.JSON())
				}
				Equal(t, "the patient gets", got, c.visibility)
				Equal(t, "an officer finds it by BSN", slices.Contains(found, ids[i]), c.visibility != nothing)
				if got == whole {
					SameJSON(t, auditlog.Content(view).JSON(), c.event)
				}
			})
		}
	})
}

func TestASearchIsLoggedAboutThePersonHoweverItNamesThem(t *testing.T) {
	t.Parallel()
	Each(t, nil, func(t *testing.T, s *Server) {
		id, cx := s.Writer().Create(Events, about(inRole("1", byBSN))), url.QueryEscape(patient+"^^^&"+bsnOID+"&ISO")
		queries := []string{"patient.identifier=" + cx, "patient=" + cx, "entity:identifier=" + cx, "patient=" + url.QueryEscape("Patient?identifier="+profiles.BSN+"|"+patient)}
		for _, query := range queries {
			Equal(t, query, s.Officer().Find(query), []string{id})
			s.Patient(Bob).Get(Events + "?" + strings.Replace(query, "entity:", "patient:", 1)).Is(403)
		}
		Equal(t, "reads that the patient sees", len(s.Patient(patient).Search("type=110101&outcome=0")), len(queries))
	})
}

func TestChainIDsOfOtherStandardsAreFound(t *testing.T) {
	t.Parallel()
	Each(t, nil, func(t *testing.T, s *Server) {
		const trace = "0af7651916cd43dd8448eb211c80319c"
		ids := s.Writer().CreateAll(fixtureCase(t, "koppeltaal-ids"), about(inRole("1", byBSN), inRole("1", otherBSN),
			`{"what":{"identifier":{"value":"balp-1"}},"type":{"code":"XrequestId"}}`, inRole("26", `{"identifier":{"value":"00-`+trace+`-b7ad6b7169203331-00"}}`)))
		for _, name := range []string{"request-id", "trace-id", "correlation-id"} {
			Equal(t, name, s.Officer().Find(name+"=k-"+name), ids[:1])
		}
		for who, c := range map[string]Client{"an officer": s.Officer(), "one of two subjects": s.Patient(patient)} {
			Equal(t, who, c.Find("request-id=balp-1&trace-id="+trace), ids[1:])
		}
	})
}
