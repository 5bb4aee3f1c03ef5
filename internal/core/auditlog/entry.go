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

// Parsed is Event with the entry's parties.
func (e *Entry) Parsed() (*fhir.Node, profiles.Parties, error) {
	event, err := e.Event()
	if err == nil && e.parties == nil {
		e.parties = profiles.PartiesOf(event)
	}
	return event, e.parties, err
}
