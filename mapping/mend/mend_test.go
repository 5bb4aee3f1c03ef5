package mend_test

import (
	"errors"
	"os"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"spoor/fhir"
	. "spoor/internal/test/testenv"
	"spoor/mapping/fhirversion"
	"spoor/mapping/internal/form"
	"spoor/mapping/mend"
	"spoor/profiles"
)

const valid = `{"resourceType":"AuditEvent","type":{"code":"rest"},"action":"R","recorded":"2026-03-02T10:00:00+01:00","outcome":"0",` +
	`"agent":[{"who":{"display":"Eva Test"},"requestor":true}],"source":{"observer":{"display":"EPD"}},` +
	`"entity":[{"what":{"identifier":{"system":"` + profiles.BSN + `","value":"999990068"}}}]}`

var amsterdam, _ = time.LoadLocation("Europe/Amsterdam")

// mended also checks what must hold for any input. It gives nil for a refusal.
func mended(t TB, sent *fhir.Node) *fhir.Node {
	t.Helper()
	text := sent.JSON()
	wasValid := fhir.Check(sent, "AuditEvent") == nil && len(profiles.CheckDeclared(sent, profiles.PartiesOf(sent), "")) == 0
	event, err := mend.Entry(mend.Sent{Event: sent, Version: fhir.R4.Guess(sent), Text: text}, amsterdam)
	switch {
	case sent.JSON() != text:
		t.Fatal("what was sent has been changed: ", text)
	case wasValid && (err != nil || event.JSON() != text):
		t.Fatal("a valid entry was changed or refused: ", text, err)
	case errors.Is(err, mend.ErrUnmendable):
		return nil
	}
	OK(t, err)
	event = JSON(t, event.JSON())
	if err := fhir.Check(event, "AuditEvent"); err != nil {
		t.Fatal(text, " became invalid: ", err)
	}
	if profiles.Confidential(sent) && !profiles.Confidential(event) {
		t.Fatal("the label is gone: ", text)
	}
	if profiles.IsMended(event) && !profiles.IsMended(sent) && string(form.Kept(event)) != text {
		t.Fatal("the original is not kept: ", text)
	}
	return event
}

func visible(event *fhir.Node) string {
	event = new(event.Clone())
	event.Keep("entity", func(entity *fhir.Node) bool { return !profiles.InternalRole.Is(entity.Get("role")) })
	return event.JSON()
}

func TestEachKindOfFaultGivesTheNearestValidEntry(t *testing.T) {
	t.Parallel()
	const when, entity = `"2026-03-02T10:00:00+01:00"`, `"entity":[{`
	for name, c := range map[string]struct{ from, to, want, lacks string }{
		"an unknown element":         {`"action"`, `"meta":{"project":"p1"},"action"`, `"action":"R"`, "p1"},
		"another letter case":        {`"outcome":"0"`, `"Outcome":"8"`, `"outcome":"8"`, ""},
		"a null":                     {`"action":"R"`, `"action":null`, `"outcome"`, "action"},
		"an empty text and list":     {`"action":"R"`, `"outcomeDesc":"","subtype":[]`, `"outcome"`, "subtype"},
		"a number for a code":        {`"outcome":"0"`, `"outcome":4`, `"outcome":"4"`, ""},
		"a word for a code":          {`"action":"R"`, `"action":"Delete"`, `"action":"D"`, ""},
		"a status for an outcome":    {`"outcome":"0"`, `"outcome":503`, `"outcome":"8"`, ""},
		"an unknown code":            {`"outcome":"0"`, `"outcome":"perhaps"`, `"action"`, "outcome"},
		"a text for a boolean":       {`"requestor":true`, `"requestor":"True"`, `"requestor":true`, ""},
		"a number for a BSN":         {`"999990068"`, `999990068`, `"value":"999990068"`, ""},
		"a time of Java":             {when, `"2026-03-02T10:00+01:00[Europe/Amsterdam]"`, when, ""},
		"milliseconds":               {when, `1772442000000`, `"2026-03-02T09:00:00Z"`, ""},
		"a time without a zone":      {when, `"2026-03-02 10:00:00"`, when, ""},
		"only a period":              {`"recorded":` + when, `"period":{"start":` + when + `}`, `"recorded":` + when, ""},
		"a known name for a system":  {`"code":"rest"`, `"system":"IHE Transactions","code":"ITI-18"`, `"urn:ihe:event-type-code"`, ""},
		"a system with a space":      {`"code":"rest"`, `"system":"Eigen codes","code":"x"`, `"Eigen%20codes"`, ""},
		"a system with white space":  {profiles.BSN, profiles.BSN + " ", `"` + profiles.BSN + `"`, ""},
		"plain text for base64":      {entity, entity + `"query":"Patient?name=Proef"},{`, `"UGF0aWVudD9uYW1lPVByb2Vm"`, ""},
		"a name beside a query":      {entity, entity + `"name":"n","query":"YT1i"},{`, `"description":"n"`, `"name"`},
		"a period that ends early":   {`"action"`, `"period":{"start":` + when + `,"end":"2025-01-01"},"action"`, `"start":` + when, `"end"`},
		"a reference to nothing":     {`{"display":"EPD"}`, `{"reference":"#gone","display":"EPD"}`, `"EPD"`, "#gone"},
		"no requestor":               {`,"requestor":true`, ``, `"requestor":false`, ""},
		"no source":                  {`"source":{"observer":{"display":"EPD"}},`, ``, "data-absent-reason", ""},
		"no type":                    {`"type":{"code":"rest"},`, ``, `"code":"unknown"`, ""},
		"one agent, not in a list":   {`[{"who":{"display":"Eva Test"},"requestor":true}]`, `{"who":{"display":"Eva Test"},"requestor":true}`, `"agent":[{"who":{"display":"Eva Test"}`, ""},
		"a concept for a coding":     {`{"code":"rest"}`, `{"coding":[{"code":"110110"}]}`, `"type":{"code":"110110"}`, ""},
		"a user in STU3's element":   {`"who":{"display":"Eva Test"}`, `"userId":{"value":"etest"}`, `"who":{"identifier":{"value":"etest"}}`, ""},
		"a profile that it breaks":   {`"action"`, `"meta":{"profile":["` + string(profiles.AORTA) + `"]},"action"`, `"action"`, string(profiles.AORTA)},
		"a control character":        {`Eva Test`, `Eva\u0000Test`, "Test", `\u0000`},
		"a patient in R5's element":  {entity, `"patient":{"reference":"Patient/42"},` + entity, `"what":{"reference":"Patient/42"}`, ""},
		"an identifier, not wrapped": {`{"display":"Eva Test"}`, `{"system":"urn:x","value":"etest"}`, `"identifier":{"system":"urn:x","value":"etest"}`, ""},
	} {
		t.Run(name, func(t *testing.T) {
			event := mended(t, JSON(t, Edit(t, valid, c.from, c.to)))
			if event == nil {
				t.Fatal("it was refused")
			}
			Contains(t, visible(event), c.want, `"code":"mended"`)
			if c.lacks != "" {
				Lacks(t, visible(event), c.lacks)
			}
			Equal(t, "still about the patient", profiles.PartiesOf(event).About(fhir.Identifier{System: profiles.BSN, Value: "999990068"}), true)
			Equal(t, "changes are listed", len(profiles.ChangesIn(event)) > 0, true)
		})
	}
}

func TestNoTimeIsMadeUp(t *testing.T) {
	t.Parallel()
	for _, when := range []string{`null`, `""`, `"yesterday"`, `"02-03-2026 10:00"`, `"2026-03-02"`, `"2026-10-25 02:30:00"`, `"2026-03-29 02:30:00"`, `0`} {
		Equal(t, when+" is refused", mended(t, JSON(t, Edit(t, valid, `"2026-03-02T10:00:00+01:00"`, when))) == nil, true)
	}
}

func TestNoUserIsMadeUp(t *testing.T) {
	t.Parallel()
	event := mended(t, JSON(t, Edit(t, valid, `"agent":[{"who":{"display":"Eva Test"},"requestor":true}],`, ``)))
	Equal(t, "user", profiles.ActorsOf(event, profiles.PartiesOf(event)).User, profiles.Actor{})
}

func TestALabelThatMayMeanConfidentialStaysOne(t *testing.T) {
	t.Parallel()
	for meta, want := range map[string]bool{
		`"meta":{"security":{"code":"R"}}`:                               true,
		`"meta":{"security":["V"]}`:                                      true,
		`"meta":{"security":[{"code":" R "}]}`:                           true,
		`"meta":{"Security":[{"coding":[{"code":"R"}]}]}`:                true,
		`"meta":[{"versionId":"1"},{"security":[{"code":"R"}]}]`:         true,
		`"meta":{"security":[{"system":"HL7 privacy","code":"R"}]}`:      true,
		`"meta":{"security":[{"system":7,"code":"R"}]}`:                  true,
		`"security":[{"code":"R"}]`:                                      true,
		`"confidential":true`:                                            true,
		`"meta":{"security":{"code":"N"}}`:                               false,
		`"meta":{"security":{"system":"urn:example:colour","code":"R"}}`: false,
	} {
		Equal(t, meta, profiles.Confidential(mended(t, JSON(t, Edit(t, valid, `"action"`, meta+`,"action"`)))), want)
	}
}

func TestPublishedEntriesAreLeftAloneOrMended(t *testing.T) {
	t.Parallel()
	for _, pattern := range []string{"hl7-r4/AuditEvent-*", "senders/hl7-*", "senders/gematik-*", "stu3/AuditEvent-*", "r5/auditevent-*"} {
		for _, path := range Public(t, pattern) {
			Equal(t, path+" is taken", mended(t, JSON(t, string(Must(os.ReadFile(path))(t)))) != nil, true)
		}
	}
}

var samples = []string{"intricate-auditevent.json", "aorta-auditevent.json", "r5-auditevent.json", "cases/stu3-viewer.json", "cases/parent-opens-record.json", "cases/medplum-search.json"}

// damage changes one value of a tree, as a sender's bug might.
func damage(t *rapid.T, tree *fhir.Node) {
	var nodes []*fhir.Node
	tree.Walk(func(n *fhir.Node) { nodes = append(nodes, n) })
	n := nodes[rapid.IntRange(1, len(nodes)-1).Draw(t, "at")]
	values := []string{`null`, `""`, `[]`, `{}`, `7`, `true`, `"a b"`, `"#x"`, `[null]`, `[[]]`, `{"id":"a"}`, `{"x":[{}]}`, "[" + n.JSON() + "]", `{"value":` + n.JSON() + `}`,
		nodes[rapid.IntRange(0, len(nodes)-1).Draw(t, "other")].JSON()}
	name := n.Name
	if name != "" {
		name = rapid.SampledFrom([]string{name, name, name, "_" + name, strings.ToUpper(name), name + "s"}).Draw(t, "name")
	}
	if value, err := fhir.ParseJSON(rapid.SampledFrom(values).Draw(t, "value"), fhir.Limits{}); err == nil { // an earlier fault may have doubled a name
		*n = value.As(name)
	}
}

func TestDamagedEntriesBecomeValidOrAreRefused(t *testing.T) {
	t.Parallel()
	taken, tried := 0, 0
	for _, name := range samples {
		text := Fixture(t, name)
		Check(t, func(t *rapid.T) {
			tree := JSON(t, text)
			for range rapid.IntRange(1, 6).Draw(t, "faults") {
				damage(t, tree)
			}
			if sent, err := fhir.ParseJSON(tree.JSON(), fhir.Limits{}); err == nil {
				for _, format := range []fhirversion.Format{fhirversion.STU3, fhirversion.R5} {
					if event, err := format.ToFHIR(sent, profiles.Receipt{}); err == nil {
						OK(t, fhir.Check(JSON(t, event.JSON()), "AuditEvent"))
					}
				}
				if tried++; mended(t, sent) != nil {
					taken++
				}
			}
		})
	}
	if taken < tried/2 {
		t.Errorf("only %d of %d were taken", taken, tried)
	}
}

func FuzzEntry(f *testing.F) {
	for _, name := range samples {
		f.Add(Fixture(f, name))
	}
	f.Add(string(Must(JSON(f, valid).AppendXML(nil))(f)))
	f.Fuzz(func(t *testing.T, text string) {
		if sent, err := fhir.ParseJSON(text, fhir.Limits{}); err == nil {
			mended(t, sent)
		} else if sent, err := fhir.ParseXML(text, fhir.Limits{}); err == nil {
			if event, err := mend.Entry(mend.Sent{Event: sent, Text: text}, amsterdam); err == nil {
				OK(t, fhir.Check(JSON(t, event.JSON()), "AuditEvent"))
			}
		}
	})
}
