package fhirapi_test

import (
	"strings"
	"testing"

	. "spoor/internal/test/spoortest"
	. "spoor/internal/test/testenv"
	"spoor/profiles"
)

const (
	casePatient = "999990068"
	mendedOnly  = "_tag=urn:spoor:tag|mended"
	stu3AsXML   = `<AuditEvent xmlns="http://hl7.org/fhir"><type><code value="110110"/></type><recorded value="2026-03-02T10:00:00Z"/>` +
		`<agent><role><text value="arts"/></role><userId><value value="etest"/></userId><requestor value="true"/></agent><source><identifier><value value="viewer"/></identifier></source>` +
		`<entity><identifier><system value="` + profiles.BSN + `"/><value value="` + casePatient + `"/></identifier></entity></AuditEvent>`
	r5AsXML = `<AuditEvent xmlns="http://hl7.org/fhir"><code><text value="inzage"/></code><recorded value="2026-03-02T10:00:00Z"/><outcome><code><code value="error"/></code></outcome>` +
		`<patient><identifier><system value="` + profiles.BSN + `"/><value value="` + casePatient + `"/></identifier></patient>` +
		`<agent><who><display value="Eva Test"/></who><networkString value="10.0.0.7"/></agent><source><observer><display value="EPD"/></observer></source></AuditEvent>`
)

var mending = Settings{"mend": "true"}

func declaring(c Client, syntax, version string) Client {
	media := "application/fhir+" + syntax + "; fhirVersion=" + version
	return c.With("Content-Type", media, "Accept", media)
}

func TestAWriteThatDeclaresItsVersionIsConverted(t *testing.T) {
	t.Parallel()
	Each(t, nil, func(t *testing.T, s *Server) {
		w, stu3, r5 := s.Writer(), Fixture(t, "cases/stu3-viewer.json"), Fixture(t, "r5-auditevent.json")
		id := declaring(w, "json", "3.0").Create(Events, stu3)
		Equal(t, "a retry", declaring(w, "json", "3.0.2").Post(Events, " "+stu3).Tree().Value("id"), id)
		declaring(w, "json", "5.0").CreateAll(r5)
		declaring(w, "json", "4.3").Create(Events, Fixture(t, "cases/r5-ext-patient.json"))
		declaring(w, "xml", "5.0").Post(Events, r5AsXML).Is(201, `<address value="10.0.0.7"/>`, `<outcome value="8"/>`)
		declaring(w, "xml", "3.0").Post(Events, stu3AsXML).Is(201).Resource("AuditEvent")
		declaring(w, "xml", "3.0").Post("/fhir/R4", `<Bundle xmlns="http://hl7.org/fhir"><type value="batch"/><entry><resource>`+
			strings.Replace(stu3AsXML, ` xmlns="http://hl7.org/fhir"`, "", 1)+`</resource><request><method value="POST"/><url value="AuditEvent"/></request></entry></Bundle>`).Is(200, "201")

		Equal(t, "in the patient's view", len(s.Patient(casePatient).Find("")), 6)
		Lacks(t, s.Patient(casePatient).Get(Events).Is(200).Body, "urn:spoor:detail:original")
		Equal(t, "by request id", s.Officer().Find("request-id=1b9d6bcd-bbfd-4b2d-9b5d-ab8dfbbd4bed"), []string{id})
		Equal(t, "mended", s.Officer().Find(mendedOnly), nil)
		SameJSON(t, w.Post("/mapping/v1/fhir-stu3/from-fhir", s.Officer().Get(Events+"/"+id).Body).Is(200).Body, stu3)
		for _, event := range s.Officer().Search("agent:identifier=etest") {
			w.Post("/mapping/v1/fhir-stu3/from-fhir", event.JSON()).Is(200, `"userId":{"value":"etest"}`)
		}
	})
}

func TestARefusedWriteIsToldWhichVersionItLooksLike(t *testing.T) {
	t.Parallel()
	s := Start(t, nil)
	w := s.Writer()
	w.Post(Events, Fixture(t, "cases/stu3-viewer.json")).Is(400, "looks like FHIR STU3", "fhirVersion=3.0", "mend: true")
	w.With("Content-Type", "application/fhir+xml").Post(Events, stu3AsXML).Is(400, "looks like FHIR STU3")
	w.Post("/fhir/R4", Bundle("batch", Fixture(t, "r5-auditevent.json"))).Is(200, "looks like FHIR R5")
	declaring(w, "json", "5.0").Post(Events, Event(t)).Is(400, "looks like FHIR R4")
	w.With("Content-Type", "application/fhir+json; fhirVersion=1.0").Post(Events, Event(t)).Is(415, "3.0, 4.0, 4.3 or 5.0")
	Lacks(t, w.Post(Events, Fixture(t, "cases/medplum-read.json")).Is(400).Body, "looks like")
	s.Officer().With("Accept", "application/fhir+json; fhirVersion=3.0").Get(Events).Is(406)
}

func TestWithMendInvalidEntriesAreStoredOnceAndTagged(t *testing.T) {
	t.Parallel()
	Each(t, mending, func(t *testing.T, s *Server) {
		w := s.Writer()
		for name, want := range map[string]string{
			"cases/medplum-read.json": "Eva Test", "cases/medplum-search.json": "UGF0aWVudD9uYW1lPVByb2Vm", "cases/ipf-system-space.json": "urn:ihe:event-type-code",
			"cases/stu3-viewer.json": `"who":{"identifier"`, "r5-auditevent.json": "purposeOfEvent",
		} {
			sent := Fixture(t, name) + "\n"
			keyed := w.With("Idempotency-Key", name)
			id := keyed.Create(Events, sent)
			Equal(t, "a retry", keyed.Post(Events, " "+sent).Tree().Value("id"), id)
			stored := s.Officer().Get(Events+"/"+id).Is(200, want, `"code":"mended"`).Resource("AuditEvent")
			Contains(t, strings.Join(Texts(stored, "entity", "detail", "valueString"), "|"), sent)
		}
		outOfOrder := Edit(t, stu3AsXML, `<type><code value="110110"/></type>`, "", "</AuditEvent>", `<type><code value="110110"/></type></AuditEvent>`)
		for sent, want := range map[string]string{stu3AsXML: "etest", r5AsXML: "Eva Test", outOfOrder: `<type><code value="110110"/>`} {
			w.With("Content-Type", "application/fhir+xml").Post(Events, sent).Is(201, want)
		}
		w.Create(Events, Event(t))
		Equal(t, "mended", len(s.Officer().Find(mendedOnly)), 8)
		Equal(t, "in the patient's view", len(s.Patient(casePatient).Find("")), 6)
		Lacks(t, s.Patient(casePatient).Get(Events).Is(200).Body, "urn:spoor:detail:", "resourceType\\\"")
	})
}

func TestWithMendABundleKeepsEachEntryAsItWasSent(t *testing.T) {
	t.Parallel()
	s := Start(t, mending)
	timeless, first := Event(t, `"recorded"`, `"when"`, `"period"`, `"during"`), Edit(t, Fixture(t, "cases/medplum-read.json"), `"action":`, `"action":  `)
	cutEmoji := Edit(t, Fixture(t, "cases/ipf-token-as-reference.json"), "J. de Vries", `J. de Vries \ud83d`)
	bundle := Edit(t, Bundle("batch", first, timeless, cutEmoji, Event(t)), `"entry":[`, `"total":null,"entry":[{},`)
	answer := s.Writer().Post("/fhir/R4", bundle).Is(200).Resource("Bundle")
	Equal(t, "statuses", Texts(answer, "entry", "response", "status"), []string{"201 Created", "400 Bad Request", "201 Created", "201 Created"})
	var kept []string
	for _, event := range s.Officer().Search(mendedOnly) {
		kept = append(kept, Texts(event, "entity", "detail", "valueString")...)
	}
	Contains(t, strings.Join(kept, "|"), first, cutEmoji)
}

func TestValidationAndAORTATenantsStayStrict(t *testing.T) {
	t.Parallel()
	s := Start(t, mending)
	invalid := Event(t, `"outcome":"0"`, `"outcome":0`)
	outcome := s.Writer().Post(Events+"/$validate", invalid).Is(200).Resource("OperationOutcome")
	Equal(t, "severity", Texts(outcome, "issue", "severity"), []string{"error"})
	s.As(Claims{"scope": "system/AuditEvent.write", "tenant": "care"}).Post(Events, invalid).Is(400)
	s.Writer().Post(Events, invalid).Is(201, string(profiles.AORTA))
	s.Writer().Post(Events, `{"resourceType":"Patient"}`).Is(400)
}

func TestAMendedLabelHidesTheEntry(t *testing.T) {
	t.Parallel()
	s := Start(t, mending)
	id := s.Writer().Create(Events, Edit(t, Fixture(t, "cases/ipf-system-space.json"), `"action"`, `"meta":{"security":"R"},"action"`))
	Equal(t, "who finds it", [][]string{s.Patient(casePatient).Find(""), s.Officer().Find(""), s.Chief().Find("")}, [][]string{nil, nil, {id}})
}

func TestOtherSpellingsOfAPersonOrAChainAreKnown(t *testing.T) {
	t.Parallel()
	Each(t, nil, func(t *testing.T, s *Server) {
		token := Fixture(t, "cases/ipf-token-as-reference.json")
		events := []string{token, Fixture(t, "cases/r5-ext-patient.json")}
		for _, system := range []string{"https://fhir.nl/fhir/NamingSystem/bsn", profiles.BSN + "/"} {
			events = append(events, Edit(t, token, `"reference":"`+profiles.BSN+"|"+casePatient+`"`, `"identifier":{"system":"`+system+`","value":"`+casePatient+`"}`))
		}
		const parent = "http://vzvz.nl/fhir/StructureDefinition/"
		events[0] = Edit(t, token, `"action"`, `"extension":[{"url":"`+parent+`request-id","valueString":"r1"},{"url":"`+parent+`trace-id","valueString":"t1"}],"action"`)
		ids := s.Writer().CreateAll(events...)
		Equal(t, "in the patient's view", len(s.Patient(casePatient).Find("")), len(events))
		Equal(t, "by chain ids", s.Officer().Find("request-id=r1&trace-id=t1"), ids[:1])
	})
}
