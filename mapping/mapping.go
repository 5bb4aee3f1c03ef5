// Package mapping translates between log formats and FHIR AuditEvents.
// Translations are pure functions: no HTTP, no storage.
//
// This package treats all formats alike. A payload is JSON unless its format is
// [Textual], and is one entry unless it is [Batched]. The packages below this one
// have each format's own types. An error that lists faults in the input is a fhir.Faults.
package mapping

import (
	"slices"

	"spoor/fhir"
	"spoor/mapping/atna"
	"spoor/mapping/fhirversion"
	"spoor/mapping/logboek"
	"spoor/mapping/magda"
	"spoor/mapping/vng"
	"spoor/mapping/zgw"
	"spoor/profiles"
)

// Format is one log format.
type Format interface {
	// Name is the format's name in routes and on the command line.
	Name() string
	// Title tells a person what the format is.
	Title() string
	// Profile is what the format's AuditEvents declare.
	Profile() profiles.Profile
	// ToFHIR checks a payload and translates it, losing nothing.
	ToFHIR(payload *fhir.Node, receipt profiles.Receipt) (*fhir.Node, error)
	// FromFHIR translates a valid AuditEvent into a payload. It invents
	// nothing: if the AuditEvent lacks what the format requires, the error names it.
	FromFHIR(event *fhir.Node) ([]byte, error)
}

var formats = []Format{auditEvent{}, vng.Format{}, magda.Format{}, zgw.Format{}, atna.Format{}, logboek.Format{}, fhirversion.STU3, fhirversion.R5}

// Formats lists the formats, FHIR itself first.
func Formats() []Format { return slices.Clone(formats) }

// Lookup finds a format by its name.
func Lookup(name string) (Format, bool) {
	for _, format := range formats {
		if format.Name() == name {
			return format, true
		}
	}
	return nil, false
}

// Names lists the names of the formats.
func Names() []string {
	names := make([]string, len(formats))
	for i, format := range formats {
		names[i] = format.Name()
	}
	return names
}

// Translate takes a payload from one format to another, by way of an AuditEvent.
func Translate(payload *fhir.Node, from, to Format, receipt profiles.Receipt) ([]byte, error) {
	event, err := from.ToFHIR(payload, receipt)
	if err != nil {
		return nil, err
	}
	return to.FromFHIR(event)
}

// FHIR is the AuditEvent as a format of its own: it only checks.
var FHIR Format = auditEvent{}

type auditEvent struct{}

func (auditEvent) Name() string              { return "fhir" }
func (auditEvent) Title() string             { return "FHIR R4 AuditEvent" }
func (auditEvent) Profile() profiles.Profile { return profiles.Base }
func (auditEvent) FHIRVersion() fhir.Version { return fhir.R4 }

func (auditEvent) ToFHIR(payload *fhir.Node, _ profiles.Receipt) (*fhir.Node, error) {
	parties, faults := profiles.Accept(payload)
	if len(faults) == 0 {
		faults = profiles.CheckDeclared(payload, parties, "")
	}
	if len(faults) > 0 {
		return nil, faults
	}
	return payload, nil
}

func (auditEvent) FromFHIR(event *fhir.Node) ([]byte, error) { return event.AppendJSON(nil), nil }
