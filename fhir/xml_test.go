package fhir_test

import (
	"fmt"
	"os"
	"strings"
	"testing"

	"spoor/fhir"
	"spoor/internal/test/testenv"
)

func throughXML(t testing.TB, tree *fhir.Node) *fhir.Node {
	t.Helper()
	back := testenv.Must(fhir.ParseXML(string(testenv.Must(tree.AppendXML(nil))(t)), fhir.Limits{}))(t)
	testenv.OK(t, fhir.Validate(back, tree.Value("resourceType")).Err())
	return back
}

func TestXMLLosesNothing(t *testing.T) {
	t.Parallel()
	for _, name := range []string{"aorta-auditevent.json", "intricate-auditevent.json"} {
		text := testenv.Fixture(t, name)
		testenv.Equal(t, name, throughXML(t, testenv.JSON(t, text)).JSON(), text)
	}
}

func TestHL7sOwnResourcesAreValidAndSurviveXML(t *testing.T) {
	t.Parallel()
	for _, path := range testenv.Public(t, "hl7-r4/*.json") {
		tree := testenv.JSON(t, string(testenv.Must(os.ReadFile(path))(t)))
		testenv.OK(t, fhir.Validate(tree, tree.Value("resourceType")).Err())
		testenv.SameJSON(t, throughXML(t, tree).JSON(), tree.JSON())
	}
}

func TestXMLIsWrittenInTheOrderOfTheDefinition(t *testing.T) {
	t.Parallel()
	tree := testenv.JSON(t, `{"recorded":"2023-01-01T00:00:00Z","resourceType":"AuditEvent","type":{"code":"a\tb","system":"urn:s"},"id":"1"}`)
	testenv.Contains(t, string(testenv.Must(tree.AppendXML(nil))(t)),
		`<AuditEvent xmlns="http://hl7.org/fhir"><id value="1"/><type><system value="urn:s"/><code value="a&#9;b"/></type><recorded value=`)
}

const minimalXML = `<AuditEvent xmlns="http://hl7.org/fhir"><type><code value="rest"/></type><recorded value="2023-01-01T00:00:00Z"/>` +
	`<agent><requestor value="true"/></agent><source><observer><display value="x"/></observer></source></AuditEvent>`

func verdict(text string) string {
	tree, err := fhir.ParseXML(text, fhir.Limits{Depth: 16})
	if err != nil {
		return err.Error()
	}
	return fmt.Sprint(fhir.Validate(tree, "AuditEvent").Err())
}

func TestReadingXML(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct{ from, to, want string }{
		"comments and a declaration pass":     {"<AuditEvent", `<?xml version="1.0" encoding="ISO-8859-1"?><!-- c --><AuditEvent`, "<nil>"},
		"a narrative may use an outer prefix": {`fhir">`, `fhir" xmlns:h="http://www.w3.org/1999/xhtml"><text><status value="generated"/><h:div><h:p>x</h:p></h:div></text>`, "<nil>"},
		"a DOCTYPE":                           {"<AuditEvent", `<!DOCTYPE a [<!ENTITY e "x">]><AuditEvent`, "DOCTYPE is not allowed"},
		"no namespace":                        {` xmlns="http://hl7.org/fhir"`, "", "must have xmlns"},
		"an unknown element":                  {"<agent>", "<colour/><agent>", "AuditEvent.colour: AuditEvent has no such element"},
		"an unknown attribute":                {"<agent>", `<agent colour="red">`, "AuditEvent.agent[0].colour: is not an attribute"},
		"a duplicate attribute":               {`value="rest"`, `value="rest" value="x"`, "duplicate attribute"},
		"the wrong order":                     {"<source>", `<action value="R"/><source>`, "AuditEvent.action: is out of order"},
		"a single one twice":                  {"<agent>", `<recorded value="2024-01-01T00:00:00Z"/><agent>`, "AuditEvent.recorded: may be given only once"},
		"text for a value":                    {`<code value="rest"/>`, "<code>rest</code>", "value attribute"},
		"a bad boolean":                       {`"true"`, `"yes"`, `AuditEvent.agent[0].requestor: must be a boolean`},
		"an empty element":                    {`<code value="rest"/>`, "<code/>", "AuditEvent.type.code: must have a value or children"},
		"two roots":                           {"</AuditEvent>", "</AuditEvent>" + minimalXML, "more than one root"},
		"cut short":                           {"</AuditEvent>", "", "unexpected EOF"},
		"too deep":                            {"<type>", strings.Repeat(`<extension url="u">`, 1000), "deeper than the limit of 16"},
		"too deep and unknown":                {"<type>", strings.Repeat(`<a>`, 1000), "deeper than the limit of 16"},
	} {
		t.Run(name, func(t *testing.T) { testenv.Contains(t, verdict(testenv.Edit(t, minimalXML, c.from, c.to)), c.want) })
	}
}

func FuzzXML(f *testing.F) {
	f.Add(minimalXML)
	f.Add(string(testenv.Must(testenv.JSON(f, testenv.Fixture(f, "intricate-auditevent.json")).AppendXML(nil))(f)))
	f.Fuzz(func(t *testing.T, text string) {
		tree, err := fhir.ParseXML(text, fhir.Limits{})
		if err == nil && len(fhir.Validate(tree, "AuditEvent")) == 0 {
			testenv.SameJSON(t, throughXML(t, testenv.JSON(t, tree.JSON())).JSON(), tree.JSON())
		}
	})
}
