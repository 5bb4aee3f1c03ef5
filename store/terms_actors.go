package store

import (
	"strings"
	"unicode"

	"spoor/fhir"
	"spoor/profiles"
)

// The types of a term of ByAsker, which say what kind of party it names.
const (
	AskedBySubject      = "subject" // the person concerned; the term has no value
	AskedByPatient      = "patient" // one whom the entry does not name; no value either
	AskedByOrganisation = "organisation"
	AskedOfTheLog       = "log" // a reader of the log without an organisation; no value either
	AskedBySystem       = "system"
	AskedByUser         = "user"
)

// ActorTerm gives the term of ByUser or ByAsker for an actor.
func ActorTerm(field TermField, actor profiles.Actor, typeName string) Term {
	term := Term{field, actor.ID.Value, actor.ID.System, typeName}
	if actor.Name != "" {
		term.Value += "\x00" + actor.Name
	}
	return term
}

// Actor is the reverse of ActorTerm.
func (t Term) Actor() profiles.Actor {
	value, name, _ := strings.Cut(t.Value, "\x00")
	return profiles.Actor{Name: name, ID: fhir.Identifier{System: t.System, Value: value}}
}

// FoldName gives the form of the terms of ByActorName: without letter case, accents or separators.
func FoldName(name string) string {
	if !isASCII(name) {
		name = FoldText(name)
	}
	return profiles.Compact(name)
}

func (t *termList) addActors(source Source, event *fhir.Node, parties profiles.Parties) {
	actors, nobody := profiles.ActorsOf(event, parties), profiles.Actor{}
	if actors.User != nobody {
		*t = append(*t, ActorTerm(ByUser, actors.User, ""))
	}
	switch {
	case actors.BySubject:
		*t = append(*t, Term{Field: ByAsker, Type: AskedBySubject})
	case actors.ByPatient:
		*t = append(*t, Term{Field: ByAsker, Type: AskedByPatient})
	case actors.Organisation != nobody:
		*t = append(*t, ActorTerm(ByAsker, actors.Organisation, AskedByOrganisation))
	case source == FromSpoor && profiles.LogUsedEvent.Is(event.Get("type")):
		*t = append(*t, Term{Field: ByAsker, Type: AskedOfTheLog})
	case actors.System != nobody:
		*t = append(*t, ActorTerm(ByAsker, actors.System, AskedBySystem))
	case actors.User != nobody:
		*t = append(*t, ActorTerm(ByAsker, actors.User, AskedByUser))
	}

	// No subject may be among these, or an officer could look a person up without
	// that being logged about them.
	type actor struct{ name, number string }
	known := make([]actor, 0, 16)
	addOnce := func(name string, id fhir.Identifier) {
		for i := 0; i < len(known) && (name != "" || id.Value != ""); i++ {
			if known[i].name == name {
				name = ""
			}
			if known[i].number == id.Value {
				id.Value = ""
			}
		}
		if len(known) < cap(known) && (name != "" || id.Value != "") {
			known = append(known, actor{name, id.Value})
		}
		t.addActor(name, id)
	}
	for i := range parties {
		if p := &parties[i]; p.Slot != profiles.Observer && p.Acts() {
			addOnce(p.Element.Value("name"), fhir.Identifier{})
			for _, target := range [...]*profiles.Target{&p.Target, &p.Owner} {
				addOnce(target.Name(), fhir.Identifier{})
				for _, id := range target.Identifiers {
					addOnce("", id)
				}
			}
		}
	}
	addOnce(actors.Organisation.Name, actors.Organisation.ID)
	addOnce(actors.System.Name, actors.System.ID)
	if !actors.BySubject {
		addOnce(actors.User.Name, actors.User.ID)
	}
}

// addActor adds a name and a number. The letters of an identifier, such as a login, also
// count as a name.
func (t *termList) addActor(name string, id fhir.Identifier) {
	if name != "" {
		t.add(ByActorName, FoldName(name))
	}
	if id.Value == "" {
		return
	}
	t.add(ByActorNumber, profiles.Fold(id.Value))
	if strings.ContainsFunc(id.Value, unicode.IsLetter) {
		t.add(ByActorName, FoldName(strings.Map(withoutDigits, id.Value)))
	}
}

func withoutDigits(r rune) rune {
	if unicode.IsDigit(r) {
		return -1
	}
	return r
}
