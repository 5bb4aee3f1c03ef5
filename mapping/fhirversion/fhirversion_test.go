package fhirversion_test

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"testing"

	"spoor/fhir"
	. "spoor/internal/test/testenv"
	"spoor/mapping/fhirversion"
	"spoor/profiles"
)

var patient = fhir.Identifier{System: profiles.BSN, Value: "999990068"}

// converted also checks that the result is valid, and gives the original back.
func converted(t *testing.T, format fhirversion.Format, text string) *fhir.Node {
	t.Helper()
	event := JSON(t, Must(format.ToFHIR(JSON(t, text), profiles.Receipt{}))(t).JSON())
	OK(t, fhir.Check(event, "AuditEvent"))
	SameJSON(t, string(Must(format.FromFHIR(event))(t)), text)
	event.Keep("entity", func(entity *fhir.Node) bool { return !profiles.InternalRole.Is(entity.Get("role")) })
	return event
}

func TestARegionalViewersEntryNamesItsUserPatientAndRequest(t *testing.T) {
	t.Parallel()
	event := converted(t, fhirversion.STU3, Fixture(t, "cases/stu3-viewer.json"))
	parties := profiles.PartiesOf(event)
	Equal(t, "user", profiles.ActorsOf(event, parties).User, profiles.Actor{Name: "Eva Test", ID: fhir.Identifier{System: profiles.AGB, Value: "01999999"}})
	Equal(t, "about the patient", parties.About(patient), true)
	Equal(t, "request id", profiles.ChainOf(event).RequestID, "1b9d6bcd-bbfd-4b2d-9b5d-ab8dfbbd4bed")
	Contains(t, event.JSON(), profiles.EntityTypes)
}

func TestR5KeepsItsPatientPurposeAndPeriod(t *testing.T) {
	t.Parallel()
	event := converted(t, fhirversion.R5, Fixture(t, "r5-auditevent.json"))
	parties := profiles.PartiesOf(event)
	Equal(t, "about the patient", parties.About(patient), true)
	Equal(t, "emergency", profiles.Emergency(event), true)
	Equal(t, "activity", profiles.ActivityOf(event, parties).Verb, "read")
	Contains(t, event.JSON(), `"period":{"start":"2026-03-02T09:59:00+01:00"`, `"outcome":"0"`, `"address":"10.0.0.7"`, `"site":"Kliniek West"`,
		`extension-AuditEvent.encounter`, `"type":"pages"`, `"valueString":"3"`)
}

func TestEveryOutcomeOfR5HasItsCode(t *testing.T) {
	t.Parallel()
	for code, want := range map[string]string{"0": "0", "4": "4", "12": "12", "success": "0", "warning": "4", "error": "8", "fatal": "12", "403": "4", "own": ""} {
		event := converted(t, fhirversion.R5, Edit(t, Fixture(t, "r5-auditevent.json"), `"code":"0"`, `"code":"`+code+`"`))
		Equal(t, code, event.Value("outcome"), want)
		Equal(t, code+" is described", event.Value("outcomeDesc") == code, code == "403" || code == "own")
	}
}

func TestHL7sExamplesAreConvertedAndComeBack(t *testing.T) {
	t.Parallel()
	for pattern, format := range map[string]fhirversion.Format{"stu3/AuditEvent-*": fhirversion.STU3, "r5/auditevent-*": fhirversion.R5} {
		for _, path := range Public(t, pattern) {
			t.Run(filepath.Base(path), func(t *testing.T) {
				text := string(Must(os.ReadFile(path))(t))
				Equal(t, "it looks like", fhir.R4.Guess(JSON(t, text)), format.FHIRVersion())
				event := converted(t, format, text)
				Equal(t, "subjects", len(profiles.PartiesOf(event).Subjects()) > 0, true)
				Equal(t, "outcome", event.Value("outcome") != "", JSON(t, text).Get("outcome") != nil)
			})
		}
	}
}

func TestAnR4EntryCanBeWrittenInEachVersion(t *testing.T) {
	t.Parallel()
	texts := []string{Fixture(t, "aorta-auditevent.json"), Fixture(t, "cases/parent-opens-record.json")}
	for _, path := range Public(t, "hl7-r4/AuditEvent-*") {
		texts = append(texts, string(Must(os.ReadFile(path))(t)))
	}
	for _, text := range texts {
		for _, format := range []fhirversion.Format{fhirversion.STU3, fhirversion.R5} {
			event := JSON(t, text)
			back := converted(t, format, string(Must(format.FromFHIR(event))(t)))
			Equal(t, format.Name()+" subjects", profiles.PartiesOf(back).Subjects(), profiles.PartiesOf(event).Subjects())
			Equal(t, format.Name()+" outcome", back.Value("outcome"), event.Value("outcome"))
		}
	}
}

func TestAPayloadOfAnotherVersionIsToldSo(t *testing.T) {
	t.Parallel()
	_, err := fhirversion.STU3.ToFHIR(JSON(t, Fixture(t, "r5-auditevent.json")), profiles.Receipt{})
	Contains(t, fmt.Sprint(err), "looks like FHIR R5, not STU3", "fhir-r5")
}

// A payload becomes valid R4 that is no less confidential, or is refused with faults.
func FuzzConvert(f *testing.F) {
	for _, name := range []string{"cases/stu3-viewer.json", "r5-auditevent.json", "intricate-auditevent.json"} {
		f.Add(Fixture(f, name))
	}
	f.Fuzz(func(t *testing.T, text string) {
		payload, err := fhir.ParseJSON(text, fhir.Limits{})
		if err != nil {
			return
		}
		before := payload.JSON()
		for _, format := range []fhirversion.Format{fhirversion.STU3, fhirversion.R5} {
			if fhir.Check(payload, "AuditEvent") == nil {
				_, _ = format.FromFHIR(payload) // it may lack what the version requires, but must not panic
			}
			event, err := format.ToFHIR(payload, profiles.Receipt{})
			Equal(t, "the payload", payload.JSON(), before)
			if _, isFaults := errors.AsType[fhir.Faults](err); isFaults {
				continue
			}
			OK(t, err)
			OK(t, fhir.Check(JSON(t, event.JSON()), "AuditEvent"))
			Equal(t, "confidential", profiles.Confidential(event) || !profiles.Confidential(payload), true)
			Equal(t, "back", string(Must(format.FromFHIR(event))(t)), before)
		}
	})
}
