package auditlog

import (
	"spoor/fhir"
	"spoor/profiles"
	"spoor/store"
)

// Entry is a version of an entry as a view shows it.
type Entry struct {
	store.Record
	event   *fhir.Node
	parties profiles.Parties
}

// Event parses the entry, once.
func (e *Entry) Event() (event *fhir.Node, err error) {
	if e.event == nil {
		e.event, err = e.Record.Event()
	}
	return e.event, err
}

// replace makes the entry a trimmed form of itself. It keeps only the text, so the tree may be released.
func (e *Entry) replace(trimmed *fhir.Node) { e.Body, e.event, e.parties = trimmed.JSON(), nil, nil }

// Parsed is Event with the entry's parties.
func (e *Entry) Parsed() (*fhir.Node, profiles.Parties, error) {
	event, err := e.Event()
	if err == nil && e.parties == nil {
		e.parties = profiles.PartiesOf(event)
	}
	return event, e.parties, err
}
