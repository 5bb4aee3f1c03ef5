package profiles

import (
	"cmp"
	"slices"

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
	// Organisation is the one that asked or, where a broker asked, the one that
	// answered. Counterpart is a second one that took part.
	Organisation, Counterpart Actor
	System                    Actor
	BySubject                 bool // the person concerned asked it themselves
}

type actorKind uint8

const (
	unknownKind actorKind = iota
	human
	organisation
	machine
)

const participationTypes = "http://terminology.hl7.org/CodeSystem/v3-ParticipationType"

var (
	kindsByType = map[string]actorKind{
		"Practitioner": human, "PractitionerRole": human, "Patient": human, "RelatedPerson": human, "Person": human,
		"Organization": organisation, "CareTeam": organisation, "Device": machine,
	}
	kindsBySystem = map[string]actorKind{
		UZI: human, User: human, BSN: human, INSZ: human, AppID: machine, Client: machine,
		URA: organisation, OIN: organisation, KBO: organisation, OVO: organisation, kindPrefix + "rsin": organisation,
	}
	// kindsByCode has the types and roles of agents, from DICOM, IHE BALP and the Swiss EPR.
	kindsByCode = []struct {
		fhir.Coding
		kind actorKind
	}{
		{UserAgent, human}, {PatientAgent, human}, {fhir.Coding{System: DICOM, Code: "110151"}, human},
		{fhir.Coding{System: participationTypes, Code: "IRCP"}, human}, {fhir.Coding{System: participationTypes, Code: "AUT"}, human},
		{fhir.Coding{System: participationTypes, Code: "INF"}, human},
		{fhir.Coding{System: oidPrefix + swissParticipants, Code: "HCP"}, human}, {fhir.Coding{System: oidPrefix + swissParticipants, Code: "ASS"}, human},
		{fhir.Coding{System: oidPrefix + swissParticipants, Code: "REP"}, human},
		{fhir.Coding{System: oidPrefix + "2.16.756.5.30.1.127.3.10.14", Code: "GRP"}, organisation},
		{fhir.Coding{System: PatientAgent.System, Code: "PROV"}, organisation}, {ProcessorAgent, organisation},
		{SourceAgent, machine}, {DestinationAgent, machine}, {fhir.Coding{System: DICOM, Code: "110150"}, machine},
		{fhir.Coding{System: DICOM, Code: "110154"}, machine}, {fhir.Coding{System: DICOM, Code: "110155"}, machine},
		{fhir.Coding{System: ExtraRoles, Code: "authserver"}, machine}, {fhir.Coding{System: ExtraRoles, Code: "datacollector"}, machine},
	}
	custodian = fhir.Coding{System: participationTypes, Code: "CST"}
)

// kind goes by the type of the reference, else the system of an identifier, else the agent's codes.
func (p *Party) kind() actorKind {
	if kind := kindsByType[p.Type]; kind != unknownKind {
		return kind
	}
	for _, id := range p.Identifiers {
		if kind := kindsBySystem[id.System]; kind != unknownKind {
			return kind
		}
	}
	agb := p.hasNumberIn(func(system string) bool { return system == AGB }) // professionals have one too
	for _, known := range kindsByCode {
		if p.Slot == Agent && p.hasCode(known.Coding) && (known.kind != machine || !agb) {
			return known.kind
		}
	}
	if agb || (p.hasCode(custodian) && !p.requests()) {
		return organisation
	}
	return unknownKind
}

// claimToBeUser is 0 for a party that cannot be the user, and higher for a likelier one.
func (p *Party) claimToBeUser(kind actorKind) int {
	switch requests := p.requests(); {
	case p.Slot != Agent:
	case requests && kind == human && !p.Subject:
		return 6
	case requests && kind == unknownKind:
		return 5
	case p.Is(UserAgent): // the systems at the two ends may hold the requestor flag
		return 4
	case requests && p.Subject:
		return 3
	case requests && kind == machine && p.Type == "" && p.hasCode(SourceAgent) && p.Element.Value("name") != "" && !p.hasNumberIn(func(s string) bool { return kindsBySystem[s] == machine }):
		return 2 // DICOM lets a person be the source
	case kind == human && !p.Subject && !p.hasCode(PatientAgent) && !p.hasCode(DestinationAgent):
		return 1
	}
	return 0
}

func (t *Target) actor() Actor {
	a := Actor{Name: t.Name(), ID: fhir.Identifier{Value: t.Literal}}
	if len(t.Identifiers) > 0 {
		a.ID = t.Identifiers[0]
	}
	return a
}

func (p *Party) actor() Actor {
	a, holder := p.Target.actor(), p.holder.actor()
	a.Name = cmp.Or(p.Element.Value("name"), holder.Name, a.Name)
	if len(p.holder.Identifiers) > 0 || len(p.Identifiers) == 0 {
		a.ID = cmp.Or(holder.ID, fhir.Identifier{Value: p.Element.Value("altId")}, a.ID)
	}
	if a == (Actor{}) {
		a.ID.Value = p.Element.Get("network").Value("address")
	}
	return a
}

// side orders the organisations, and the systems, by how much they stand for the one who asked.
type side uint8

const (
	asking side = iota
	answering
	otherSide
)

type candidate struct {
	Actor
	side side
}

// firstOf gives the first candidate on the foremost side, other than one actor.
func firstOf(candidates []candidate, except Actor) (first Actor) {
	best := otherSide + 1
	for i := range candidates {
		if c := &candidates[i]; c.side < best && c.Actor != (Actor{}) && !except.isSameAs(c.Actor) {
			first, best = c.Actor, c.side
		}
	}
	return first
}

// ActorsOf tells who took part in a valid AuditEvent, whoever wrote it.
func ActorsOf(event *fhir.Node, parties Parties) (actors Actors) {
	var user *Party
	kinds, best, byHuman := make([]actorKind, len(parties)), 0, false
	for i := range parties {
		if p := &parties[i]; p.Slot == Agent {
			kinds[i] = p.kind()
			claim := p.claimToBeUser(kinds[i])
			if byHuman = byHuman || claim > 4; claim > best && p.actor() != (Actor{}) {
				user, best = p, claim
			}
		} else if p.Slot == Observer {
			kinds[i] = p.kind()
		}
	}
	if user != nil && (best > 1 || !byHuman) { // someone who looks on is not the unnamed one who asked
		actors.User = user.actor()
	}
	organisations, systems := make([]candidate, 0, 4), make([]candidate, 0, 4)
	for i := range parties {
		p := &parties[i]
		if p.Slot != Agent && (p.Slot != Observer || LaidOutBySpoor(event)) {
			continue
		}
		requests := p.requests()
		actors.BySubject = actors.BySubject || (requests && p.isOneOfTheSubjects(parties))
		asOrganisation, asSystem := otherSide, otherSide
		if requests || p == user {
			asOrganisation, asSystem = asking, asking
		} else if p.hasCode(DestinationAgent) {
			asOrganisation = answering
		} else if p.hasCode(SourceAgent) {
			asSystem = asking
		}
		if kinds[i] == organisation {
			organisations = append(organisations, candidate{p.actor(), asOrganisation})
		} else if p.Owner.Reference != nil {
			organisations = append(organisations, candidate{p.Owner.actor(), asOrganisation})
		}
		if p != user && (kinds[i] == machine || (kinds[i] == unknownKind && p.Slot == Observer)) {
			systems = append(systems, candidate{p.actor(), asSystem})
		}
	}
	actors.Organisation, actors.System = firstOf(organisations, Actor{}), firstOf(systems, Actor{})
	actors.Counterpart = firstOf(organisations, actors.Organisation)
	return actors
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
