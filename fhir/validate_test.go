package fhir_test

import (
	"os"
	"strings"
	"testing"

	"spoor/fhir"
	"spoor/internal/test/testenv"
)

func TestEachFaultIsNamedByItsPath(t *testing.T) {
	t.Parallel()
	narrative := func(div string) string {
		return `"text":{"status":"generated","div":` + new(fhir.Text("", div)).JSON() + `},"contained"`
	}
	const xhtml = `<div xmlns="http://www.w3.org/1999/xhtml">`
	for name, c := range map[string]struct{ from, to, want string }{
		"another resource":          {`"AuditEvent"`, `"Patient"`, `AuditEvent: expected a resource with resourceType "AuditEvent"`},
		"unknown element":           {`"outcomeDesc"`, `"outcomedesc"`, "AuditEvent.outcomedesc: AuditEvent has no such element; did you mean outcomeDesc?"},
		"missing requestor":         {`,"requestor":true`, ``, "AuditEvent.agent[0].requestor: is required"},
		"boolean as a string":       {`"requestor":true`, `"requestor":"true"`, "AuditEvent.agent[0].requestor: must be a boolean"},
		"code as a number":          {`"outcome":"0"`, `"outcome":0`, "AuditEvent.outcome: must be a string"},
		"code outside its set":      {`"outcome":"0"`, `"outcome":"1"`, `AuditEvent.outcome: "1" is not a code`},
		"null":                      {`"200"`, `null`, "AuditEvent.outcomeDesc: must not be null"},
		"empty string":              {`"200"`, `""`, "AuditEvent.outcomeDesc: must not be empty"},
		"control character":         {`"200"`, `"a\u0007"`, "AuditEvent.outcomeDesc: must not hold the control character U+0007"},
		"list for a single value":   {`"200"`, `["200"]`, "AuditEvent.outcomeDesc: must be a single value"},
		"single value for a list":   {`"requestor":true`, `"requestor":true,"policy":"urn:x"`, "AuditEvent.agent[0].policy: must be a list"},
		"empty list":                {`"requestor":true`, `"requestor":true,"role":[]`, "AuditEvent.agent[0].role: must not be an empty list"},
		"empty object":              {`"requestor":true`, `"requestor":true,"network":{}`, "AuditEvent.agent[0].network: must have a value or children (ele-1)"},
		"uneven twin lists":         {`"requestor":true`, `"requestor":true,"policy":["a"],"_policy":[null,{"id":"x"}]`, "must be equally long"},
		"instant without a zone":    {`53.502+01:00`, `53.502`, "AuditEvent.recorded: "},
		"day that does not exist":   {`"start":"2023-03-14`, `"start":"2023-02-30`, "AuditEvent.period.start: "},
		"period that runs backward": {`"end":"2023`, `"end":"2022`, "AuditEvent.period: must not end before it starts (per-1)"},
		"both choices":              {`"valueString":"search`, `"valueBase64Binary":"AA==","valueString":"search`, "AuditEvent.entity[0].detail[0].valueString: only one of"},
		"no choice":                 {`,"valueString":"search:MedicationRequest:1.0:request"`, ``, "AuditEvent.entity[0].detail[0].value: is required"},
		"name and query":            {`"detail"`, `"name":"n","query":"AA==","detail"`, "AuditEvent.entity[0]: may have a name or a query, not both (sev-1)"},
		"bad base64":                {`"detail"`, `"query":"A","detail"`, `AuditEvent.entity[0].query: "A" is not base64`},
		"extension without a value": {`,"valueString":"3c0e1d52-8f47-4b6a-9d21-5a7e6b0c4f18"`, ``, "AuditEvent.extension[0]: must have either a value or extensions"},
		"coding wrapped twice":      {`"type":{"system"`, `"type":{"coding":[],"system"`, "AuditEvent.type.coding: Coding has no such element"},
		"fault in a contained one":  {`"name":"Voorbeeldapotheek"`, `"active":"ja"`, "AuditEvent.contained[1].active: must be a boolean"},
		"unknown contained type":    {`"Organization"`, `"Organisatie"`, `AuditEvent.contained[1]: resourceType "Organisatie" is not an R4 resource`},
		"dangling local reference":  {`"#patient"`, `"#nobody"`, `AuditEvent.agent[2].who.reference: no contained resource has the id "nobody" (ref-1)`},
		"unreferenced contained":    {`"#patient"`, `"Patient/1"`, "AuditEvent.contained[3]: nothing in the resource refers to it (dom-3)"},
		"contained id twice":        {`"id":"broker"`, `"id":"source"`, "AuditEvent.contained[2].id: another contained resource"},
		"label on a contained one":  {`"id":"patient"`, `"id":"patient","meta":{"security":[{"code":"R"}]}`, "(dom-5)"},
		"script in the narrative":   {`"contained"`, narrative(xhtml + `<script>x</script></div>`), `AuditEvent.text.div: element "script" is not allowed`},
		"handler in the narrative":  {`"contained"`, narrative(xhtml + `<p onclick="x">y</p></div>`), `attribute "onclick" is not allowed`},
		"narrative that breaks out": {`"contained"`, narrative(xhtml + `x</div></text><id value="y"/>`), "AuditEvent.text.div: is not well-formed"},
		"narrative, no namespace":   {`"contained"`, narrative(`<div>x</div>`), "must be in the namespace"},
	} {
		t.Run(name, func(t *testing.T) {
			text := testenv.Edit(t, testenv.Fixture(t, "aorta-auditevent.json"), c.from, c.to)
			testenv.Contains(t, fhir.Validate(testenv.JSON(t, text), "AuditEvent").Error(), c.want)
		})
	}
}

func TestAllFaultsAreListedUpToABound(t *testing.T) {
	t.Parallel()
	testenv.Equal(t, "faults", len(fhir.Validate(testenv.JSON(t, `{"resourceType":"AuditEvent"}`), "AuditEvent")), 4)
	many := fhir.Validate(testenv.JSON(t, `{"resourceType":"AuditEvent","agent":[`+strings.Repeat("1,", 5000)+`1]}`), "AuditEvent")
	testenv.Equal(t, "faults", len(many), fhir.MaxFaults+1)
	testenv.Contains(t, many[fhir.MaxFaults].Message, "there are more")
}

func TestTheTableHasEveryElementOfHL7sDefinition(t *testing.T) {
	t.Parallel()
	definition := testenv.JSON(t, string(testenv.Must(os.ReadFile(testenv.Public(t, "hl7-r4/StructureDefinition-AuditEvent.json")[0]))(t)))
	for _, path := range definition.Select("snapshot", "element", "path")[1:] {
		dot := strings.LastIndexByte(path.Text, '.')
		if !fhir.HasElement(path.Text[:dot], strings.Replace(path.Text[dot+1:], "[x]", "String", 1)) {
			t.Errorf("no element %s", path.Text)
		}
	}
}
