package mend

import (
	"time"

	"spoor/fhir"
	"spoor/mapping"
	"spoor/mapping/fhirversion"
	"spoor/profiles"
)

// Format is a format of FHIR that mends the payloads which it would refuse.
type Format struct {
	mapping.Format
	Version fhir.Version   // of that format
	Zone    *time.Location // of times that name none
}

// FHIRVersion implements mapping.Versioned.
func (f Format) FHIRVersion() fhir.Version { return f.Version }

// ToFHIR implements mapping.Format. It keeps a payload that it mends as JSON.
func (f Format) ToFHIR(payload *fhir.Node, receipt profiles.Receipt) (*fhir.Node, error) {
	event, refusal := f.Format.ToFHIR(payload, receipt)
	if refusal == nil {
		return event, nil
	}
	event, err := Entry(Sent{payload, f.Version.Guess(payload), fhirversion.AsJSON(payload)}, f.Zone)
	if err != nil {
		return nil, refusal
	}
	return event, nil
}
