package profiles

import (
	"cmp"
	"slices"
	"strings"

	"spoor/fhir"
)

// Actor is a user, an organisation or a system. It is zero where an entry does not tell.
type Actor struct {
	Name string
	// ID is in normal form. For an actor without an identifier, its Value is an
	// altId, a literal reference or a network address.
	ID fhir.Identifier
}

// Actors tells who took part in an event.
type Actors struct {
	User Actor // the human who asked
	// OnBehalfOf is the person for whom the user or the system acted: the doctor of an
	// assistant, or the patient of a representative.
	OnBehalfOf Actor
	// Organisation is the one that asked or, where a broker asked, the one that
	// answered. Counterpart is a second one that took part.
	Organisation, Counterpart Actor
	System                    Actor // the one that asked, if the entry names it
	BySubject                 bool  // the person concerned asked it themselves
	// ByPatient tells that someone asked as a patient, and that the entry does not say who. A
	// subject's view is like that if nothing shows that the two are the same person.
	ByPatient bool
}

// The claims that an agent can have to be the user, from none to the strongest.
const (
	noClaim = iota
	lookedOn
	isNamedSource // DICOM lets a person be the source
	isTokenHolder
	askedAsSubject
	isMarkedAsUser // the systems at the two ends may hold the requestor flag
	asked
	askedAsHuman
)

func (p *Party) claimToBeUser(kind actorKind) int {
	switch requests := p.requests(); {
	case requests && kind == unknownKind && p.isToken():
		return isTokenHolder
	case requests && kind == human && !p.Subject:
		return askedAsHuman
	case requests && kind == unknownKind:
		return asked
	case kind != machine && p.Is(UserAgent):
		return isMarkedAsUser
	case requests && p.Subject:
		return askedAsSubject
	case requests && kind == machine && p.Type == "" && p.hasCode(SourceAgent) && p.Element.Value("name") != "" &&
		!p.hasCode(ApplicationAgent) && p.kindByIdentifier() != machine:
		return isNamedSource
	case kind == human && !p.Subject && !p.hasCode(PatientAgent) && !p.hasCode(DestinationAgent):
		return lookedOn
	}
	return noClaim
}

// isToken reports whether an agent is the subject of a SAML token, which IHE XUA names
// "alias<user@issuer>". Another agent may then have the same person's real name.
func (p *Party) isToken() bool {
	_, inside, _ := strings.Cut(p.Element.Value("name"), "<")
	return strings.HasSuffix(inside, ">") && strings.Contains(inside, "@")
}

// AsksAsPatient reports whether the party is a requesting agent in the role of a patient.
func (p *Party) AsksAsPatient() bool {
	return p.Slot == Agent && p.requests() && p.hasCode(PatientAgent)
}

func (t *Target) actor() Actor {
	a := Actor{Name: t.Name(), ID: fhir.Identifier{Value: t.Literal}}
	if len(t.Identifiers) > 0 {
		a.ID = t.Identifiers[0]
	}
	return a
}

// Actor gives the name and the number by which an agent is shown.
func (p *Party) Actor() Actor {
	a, holder := p.actor(), p.holder.actor()
	a.Name = cmp.Or(p.Element.Value("name"), holder.Name, a.Name)
	if len(p.holder.Identifiers) > 0 || len(p.Identifiers) == 0 {
		a.ID = cmp.Or(holder.ID, fhir.Identifier{Value: p.Element.Value("altId")}, a.ID)
	}
	if address := p.Element.Get("network").Value("address"); a.Name == "" && address != "" && (a.ID.Value == "" || isPlaceholder(a.ID.Value)) {
		a.ID = fhir.Identifier{Value: address}
	}
	return a
}

// isPlaceholder reports whether an id is what IPF writes for a system that gave none.
func isPlaceholder(id string) bool {
	return strings.EqualFold(id, "unknown") || id == "http://www.w3.org/2005/08/addressing/anonymous"
}

// side orders the organisations, and the systems, by how much they stand for the one who asked.
type side uint8

const (
	askingEnd side = iota // it is a requestor, and at the end of the exchange that asks
	asking
	usuallyAsking // it is at that end
	answering
	otherSide
	// called is a system that only answered. It comes after the observer, which is either that
	// same system under its own name, or the one that asked.
	called
	unnamed // an observer that is given as "unknown"
)

type candidate struct {
	Actor
	side side
}

// firstOf gives the first candidate on the foremost side, other than one actor.
func firstOf(candidates []candidate, except Actor) (first Actor) {
	best := unnamed + 1
	for i := range candidates {
		if c := &candidates[i]; c.side < best && c.Actor != (Actor{}) && !except.isSameAs(c.Actor) {
			first, best = c.Actor, c.side
		}
	}
	return first
}

// ActorsOf tells who took part in a valid AuditEvent, whoever wrote it.
func ActorsOf(event *fhir.Node, parties Parties) (actors Actors) {
	kinds := make([]actorKind, len(parties))
	for i := range parties {
		if p := &parties[i]; p.Slot == Agent || p.Slot == Observer {
			kinds[i] = p.kind()
		}
	}
	agents := parties[:min(len(event.Items("agent")), len(parties))]
	principal := principalAmong(agents)
	user := userAmong(agents, kinds, principal)
	if user != nil {
		actors.User = user.Actor()
	}
	if principal != nil && !principal.Actor().isSameAs(actors.User) {
		actors.OnBehalfOf = principal.Actor()
	}
	for i := range agents {
		if p := &agents[i]; p.AsksAsPatient() && p.Actor() == (Actor{}) {
			actors.ByPatient = true
		} else if p != principal && p.requests() && p.isOneOfTheSubjects(parties) {
			actors.BySubject = true
		}
	}
	actors.findSides(event, parties, kinds, user)
	return actors
}

// userAmong gives the agent with the strongest claim to be the user, or nil.
func userAmong(agents Parties, kinds []actorKind, principal *Party) (user *Party) {
	best, byHuman := noClaim, false
	for i := range agents {
		p := &agents[i]
		if p == principal {
			continue
		}
		claim := p.claimToBeUser(kinds[i])
		byHuman = byHuman || claim >= asked
		if claim > best && p.Actor() != (Actor{}) {
			user, best = p, claim
		}
	}
	if best == lookedOn && byHuman { // someone who looks on is not the unnamed one who asked
		return nil
	}
	return user
}

// findSides fills in the organisations and the system.
func (a *Actors) findSides(event *fhir.Node, parties Parties, kinds []actorKind, user *Party) {
	client, server := SourceAgent, DestinationAgent
	if isRetrieval(event) {
		client, server = server, client
	}
	organisations, systems := make([]candidate, 0, 4), make([]candidate, 0, 4)
	for i := range parties {
		p := &parties[i]
		if p.Slot != Agent && (p.Slot != Observer || LaidOutBySpoor(event)) {
			continue
		}
		asOrganisation, asSystem := otherSide, otherSide
		switch requests, isClient := p.requests() || p == user, p.hasCode(client); {
		case requests && isClient:
			asOrganisation, asSystem = asking, askingEnd
		case requests:
			asOrganisation, asSystem = asking, asking
		case isClient:
			asSystem = usuallyAsking
		case p.Slot == Agent && (p.hasCode(server) || p.isServiceURL()):
			asSystem = called
		case p.Slot == Observer && isPlaceholder(p.Name()):
			asSystem = unnamed
		}
		if asOrganisation == otherSide && p.hasCode(DestinationAgent) {
			asOrganisation = answering
		}
		if kinds[i] == organisation {
			organisations = append(organisations, candidate{p.Actor(), asOrganisation})
		} else if p.Owner.Reference != nil {
			organisations = append(organisations, candidate{p.Owner.actor(), asOrganisation})
		}
		if p != user && (kinds[i] == machine || (kinds[i] == unknownKind && p.Slot == Observer)) {
			systems = append(systems, candidate{p.Actor(), asSystem})
		}
	}
	a.Organisation, a.System = firstOf(organisations, Actor{}), firstOf(systems, Actor{})
	a.Counterpart = firstOf(organisations, a.Organisation)
}

func (a Actor) isSameAs(other Actor) bool {
	return a == other || (a.ID.Value != "" && a.ID == other.ID)
}

// isOneOfTheSubjects also holds for an agent that is named as a subject elsewhere in the entry.
func (p *Party) isOneOfTheSubjects(parties Parties) bool {
	if p.Subject || p.hasCode(PatientAgent) {
		return true
	}
	if p.Index >= few || !p.isPrivatePerson() {
		return false
	}
	return slices.ContainsFunc(p.Identifiers[:min(few, len(p.Identifiers))], parties.About) || parties.Concerns(Subject{Literal: p.Literal}) ||
		slices.ContainsFunc(parties, func(other Party) bool { return other.Subject && p.Contained != nil && other.Contained == p.Contained })
}
