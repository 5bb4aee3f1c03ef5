package profiles

import (
	"fmt"
	"slices"
	"strings"

	"spoor/fhir"
)

// Accept checks an AuditEvent that someone sent against base R4, and returns its
// parties. It forgives the unused alternatives of a choice, and removes them from
// the event; see fhir.DropUnusedChoices.
func Accept(event *fhir.Node) (Parties, fhir.Faults) {
	faults := fhir.Validate(event, "AuditEvent")
	if len(faults) > 0 && fhir.DropUnusedChoices(event) {
		faults = fhir.Validate(event, "AuditEvent")
	}
	if len(faults) > 0 {
		return nil, WithVersionAdvice(faults, event, fhir.R4)
	}
	return PartiesOf(event), nil
}

// WithVersionAdvice puts a fault before those of an AuditEvent if it looks like another version
// of FHIR than it was checked as. That fault says what to do.
func WithVersionAdvice(faults fhir.Faults, event *fhir.Node, checkedAs fhir.Version) fhir.Faults {
	likely := checkedAs.Guess(event)
	if likely == checkedAs || event.Value("resourceType") != "AuditEvent" {
		return faults
	}
	advice := fmt.Sprintf(`this looks like FHIR %s, not %s. Add "; fhirVersion=%s" to its Content-Type, or read it as the format %s. `+
		"If the sender cannot be changed, set mend: true on the server", likely, checkedAs, likely.Number(), FormatOf(likely))
	return slices.Insert(faults, 0, fhir.Fault{Path: "fhirVersion", Type: fhir.IssueNotSupported, Message: advice})
}

// FormatOf gives the name of the log format for a version of FHIR, such as "fhir-stu3".
func FormatOf(version fhir.Version) string {
	if version == fhir.R4 {
		return "fhir"
	}
	return "fhir-" + strings.ToLower(version.String())
}
