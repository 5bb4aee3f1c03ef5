package logboek

import (
	"errors"
	"iter"

	"spoor/fhir"
	"spoor/mapping/internal/form"
	"spoor/profiles"
)

// Format is this format for package mapping.
type Format struct{}

// Name implements mapping.Format.
func (Format) Name() string { return "logboek" }

// Title implements mapping.Format.
func (Format) Title() string { return "Logboek Dataverwerkingen" }

// Label names the format for a privacy officer, in "nl" or "en".
func (Format) Label(language string) string {
	if language == "nl" {
		return "Overheid (Logboek Dataverwerkingen)"
	}
	return "Government (Logboek Dataverwerkingen)"
}

// Profile implements mapping.Format.
func (Format) Profile() profiles.Profile { return Profile }

// Conformance gives the resources that describe the format's entries.
func (Format) Conformance() []fhir.Node {
	return form.Conformance("logboek", Profile, "A span of Logboek Dataverwerkingen.", ProcessingEvent)
}

// ToFHIR implements mapping.Format, for a request with one span.
func (Format) ToFHIR(payload *fhir.Node, receipt profiles.Receipt) (*fhir.Node, error) {
	traces, err := ReadJSON(payload)
	if err != nil {
		return nil, err
	}
	if traces.SpanCount() == 1 {
		for span, err := range Spans(traces) {
			return span.Event(receipt), err
		}
	}
	return nil, fhir.Faults{{Path: "resourceSpans", Type: fhir.IssueStructure, Message: "must have exactly one span to become one AuditEvent; split the request first"}}
}

// FromFHIR implements mapping.Format.
func (Format) FromFHIR(event *fhir.Node) ([]byte, error) { return FromEvent(event) }

// Changes tells whether an entry has the time of receipt, as its span had none.
func (Format) Changes(event *fhir.Node) []fhir.Change {
	if event.Get("period") != nil {
		return nil
	}
	return []fhir.Change{{Path: "startTimeUnixNano", Kind: profiles.TimeOfReceipt}}
}

// Split implements mapping.Batched.
func (Format) Split(payload *fhir.Node) iter.Seq2[*fhir.Node, error] {
	return func(yield func(*fhir.Node, error) bool) {
		traces, err := ReadJSON(payload)
		if err == nil && traces.SpanCount() == 0 {
			err = errors.New("the export request has no spans")
		}
		if err != nil {
			yield(nil, err)
			return
		}
		for span, err := range Spans(traces) {
			var single *fhir.Node
			if err == nil {
				single, err = fhir.ParseJSON(span.JSON, fhir.Limits{})
			}
			if !yield(single, err) {
				return
			}
		}
	}
}
