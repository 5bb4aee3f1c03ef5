// Package summary describes an entry in plain words: when, who, what, why and with what
// result. The console and the CSV export show these summaries.
package summary

import (
	"cmp"
	"time"

	"spoor/fhir"
	"spoor/profiles"
	"spoor/store"
)

// Summary describes an entry in plain words. A string is "" if the entry lacks that
// information.
type Summary struct {
	profiles.Activity
	profiles.Chain
	ID             string
	Time, Recorded time.Time
	Stored         time.Time
	Kind           Kind
	Event          string // the code of its type
	Sender         string
	// The actors, formatted for display; see profiles.Actors.
	Organisation, Counterpart string
	System, User, OnBehalfOf  string
	OrganisationID, UserID    fhir.Identifier
	BySubject, ByPatient      bool
	Outcome                   profiles.Outcome
	OutcomeDesc               string
	Subjects                  []string
	Confidential, Mended      bool
	// Only for an entry that records refused writes: their number, and the paths of their
	// faults.
	Refused string
	Faults  []string
}

// Of summarises a valid AuditEvent, with its times in the given zone. See KindOf for
// source.
func (formats Formats) Of(event *fhir.Node, parties profiles.Parties, source store.Source, zone *time.Location) Summary {
	times, _ := store.TimesOf(event, zone)
	actors := profiles.ActorsOf(event, parties)
	s := Summary{
		Activity: profiles.ActivityOf(event, parties), Chain: profiles.ChainOf(event),
		ID: event.Value("id"), Time: times.Moment().Time().In(zone), Recorded: times[store.Recorded].Time().In(zone), Stored: times[store.Stored].Time().In(zone),
		Kind: formats.KindOf(event, source), Event: event.Get("type").Value("code"), Sender: profiles.Sender(event),
		Organisation: Describe(actors.Organisation), Counterpart: Describe(actors.Counterpart), System: Describe(actors.System),
		User: person(actors.User), OnBehalfOf: person(actors.OnBehalfOf), OrganisationID: actors.Organisation.ID, UserID: actors.User.ID,
		BySubject: actors.BySubject, ByPatient: actors.ByPatient, Mended: profiles.IsMended(event),
		Outcome: profiles.Outcome(event.Value("outcome")), OutcomeDesc: event.Value("outcomeDesc"), Confidential: profiles.Confidential(event),
	}
	if source != "" && source != store.FromSpoor && s.Sender == profiles.OwnSender {
		s.Sender = "" // a writer supplied this tag: stored format 1 did not remove it
	}
	if s.Kind == Own {
		s.Refused = profiles.Detail(event, profiles.CountDetail)
		for _, detail := range event.Select("entity", "detail") {
			if detail.Value("type") == profiles.FaultDetail {
				s.Faults = append(s.Faults, detail.Value("valueString"))
			}
		}
	}
	if format, explains := formats.Named(s.Kind).(Explainer); explains {
		format.Explain(event, &s.Activity)
	}
	for _, subject := range parties.Subjects() {
		s.Subjects = append(s.Subjects, cmp.Or(Number(subject.Identifier), subject.Literal))
	}
	return s
}

// ChangesIn tells what Spoor changed in an entry of a kind, or had to supply. It is apart from
// Of, as a format may have to read the original again.
func (formats Formats) ChangesIn(event *fhir.Node, kind Kind) []fhir.Change {
	changes := profiles.ChangesIn(event)
	if format, tells := formats.Named(kind).(Changer); tells {
		changes = append(changes, format.Changes(event)...)
	}
	return changes
}

func person(actor profiles.Actor) string { return cmp.Or(actor.Name, shortNumber(actor.ID)) }

// Number formats an identifier for display: "BSN 999911120".
func Number(id fhir.Identifier) string {
	switch id.System {
	case "", profiles.URI, profiles.User, profiles.Client:
		return id.Value
	}
	return profiles.KindOf(id.System) + " " + id.Value
}

// shortNumber is like Number, but leaves out a system that has no short name such as BSN.
// The system's URL or OID would tell an officer nothing about an actor.
func shortNumber(id fhir.Identifier) string {
	if profiles.KindOf(id.System) == id.System {
		return id.Value
	}
	return Number(id)
}

// Describe formats an organisation or a system for display: "Voorbeeldapotheek (URA
// 90000123)".
func Describe(actor profiles.Actor) string {
	if actor.Name != "" && actor.ID.System != "" {
		return actor.Name + " (" + shortNumber(actor.ID) + ")"
	}
	return cmp.Or(actor.Name, shortNumber(actor.ID))
}
