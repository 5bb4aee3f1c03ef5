// Package trim cuts an entry down to what one of its subjects may see.
//
// Searching an entry for traces of other people can never be complete, so nothing
// stays but what the table in table.go lists. parts.go decides which row applies to
// an object, apply.go applies it, and text.go checks each text that is left. The
// result is valid R4, and takes time in proportion to the size of the entry.
package trim

import (
	"slices"

	"spoor/fhir"
	"spoor/profiles"
)

// Author tells who built an entry's AuditEvent. It follows from how the entry came
// in, as a sender can declare any profile.
type Author uint8

// The authors.
const (
	BySender  Author = iota // it was sent as FHIR
	ByMapping               // Spoor translated it from another format
	ByLog                   // the log made it about itself
)

// ForSubject trims a valid AuditEvent, in place, to what the holder of an identifier, given
// in normal form, may see. If anything went, it adds the security label REDACTED and
// returns true. The parties then no longer fit the event.
func ForSubject(event *fhir.Node, parties profiles.Parties, subject fhir.Identifier, author Author) bool {
	t := newTrimmer(event, parties, subject, author)
	byHiddenPatient := t.isAskedByHiddenPatient()
	if !t.entry() {
		return false
	}
	if byHiddenPatient {
		event.Add("agent", fhir.Group("", fhir.List("role", profiles.PatientAgent.Concept("")), fhir.Bool("requestor", true)))
	}
	t.complete(event)
	event.AddLabel("security", profiles.Redacted)
	return true
}

// Unchanged reports whether an entry has one subject with an identifier, and ForSubject
// would leave it as it is, whoever its author. It never changes the event.
func Unchanged(event *fhir.Node, parties profiles.Parties) bool {
	at := slices.IndexFunc(parties, func(p profiles.Party) bool { return p.Subject && len(p.Identifiers) > 0 })
	if at < 0 || profiles.LaidOutBySpoor(event) || !parties.OnePerson() {
		return false
	}
	t := newTrimmer(event, parties, parties[at].Identifiers[0], BySender)
	t.dry = true
	return !t.entry()
}

// trimmer builds one subject's view of one entry.
type trimmer struct {
	event   *fhir.Node
	parties profiles.Parties
	subject fhir.Identifier
	agents  int  // how many the event had
	dry     bool // see apply.go
	// layout is set if the entry declares one of Spoor's layouts, and laidOut if Spoor also built it.
	layout, laidOut bool
	// hidesSender is set in Spoor's layouts, whose sender is one of the organisation's own
	// systems. An entry that only poses as the log's own keeps the tag, which gives it away.
	hidesSender bool

	people
	texts textChecker
	// renumber is set if the sender's ids of contained resources must not be shown.
	renumber bool
	// unlinked is set once a contained resource, or a reference to one, has gone.
	unlinked bool
	// named is set once an agent or entity that makes the entry the subject's has stayed unchanged.
	named bool
}

func newTrimmer(event *fhir.Node, parties profiles.Parties, subject fhir.Identifier, author Author) *trimmer {
	t := &trimmer{event: event, parties: parties, subject: subject, agents: len(event.Items("agent")), layout: profiles.LaidOutBySpoor(event)}
	t.laidOut = t.layout && author != BySender
	t.hidesSender = t.layout && (author == ByLog || !profiles.Own.DeclaredBy(event))
	t.people = peopleIn(parties, subject, t.layout)
	t.texts = newTextChecker(event, parties, &t.people, subject)
	t.renumber = !t.alone || t.privateRequest
	return t
}

// isAskedByHiddenPatient reports whether an agent that goes asked in the role of a patient. That
// may be the subject under a number of a portal, or someone else; the view says only that a patient asked.
func (t *trimmer) isAskedByHiddenPatient() bool {
	for i := range t.agents {
		if t.relations[i] == hidden && !t.layout && t.parties[i].AsksAsPatient() {
			return true
		}
	}
	return false
}

// entry applies the table. An entry that names someone else always counts as changed.
func (t *trimmer) entry() (changed bool) {
	return t.object(t.event, planOf(entryPart, "AuditEvent"), place{}) || t.renumber
}

// complete makes a changed entry whole again: valid, and about its subject.
func (t *trimmer) complete(view *fhir.Node) {
	// A narrative may repeat anything that went.
	view.Delete("text")
	for _, resource := range view.Select("contained") {
		resource.Delete("text")
	}
	if t.renumber || t.unlinked {
		relink(view, t.renumber)
	}
	if !t.alone {
		// Their number would tell how much there was about the others.
		seen := map[string]bool{}
		view.Keep("entity", func(entity *fhir.Node) bool {
			text := entity.JSON()
			repeated := seen[text]
			seen[text] = true
			return !repeated
		})
	}
	fillRequired(view)
	if !t.named && !profiles.PartiesOf(view).About(t.subject) { // the subject stood only in something that went
		view.Add("entity", profiles.EntityOf(profiles.PatientRole, profiles.ReferenceTo("", "Patient", t.subject.Node(""))))
	}
}

// fillRequired gives a value to each element that R4 requires of an AuditEvent and that went.
func fillRequired(view *fhir.Node) {
	lacks := func(in *fhir.Node, name string) bool { return in.Get(name) == nil && in.Get("_"+name) == nil }
	if lacks(view, "type") {
		view.Set(fhir.Coding{Code: withheld}.Node("type"))
	}
	if lacks(view, "recorded") {
		view.Set(fhir.Text("recorded", view.Get("meta").Value("lastUpdated")))
	}
	if lacks(view, "source") {
		view.Set(fhir.Group("source", withheldReference("observer")))
	}
	if lacks(view, "agent") {
		view.Add("agent", fhir.Group("", fhir.Text("name", withheld)))
	}
	agents := view.Items("agent")
	for i := range agents {
		if lacks(&agents[i], "requestor") {
			agents[i].Set(fhir.Bool("requestor", false))
		}
	}
}

func withheldReference(name string) fhir.Node {
	return fhir.Group(name, fhir.Text("display", withheld))
}
