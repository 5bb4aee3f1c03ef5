package profiles

import "spoor/fhir"

// Slot is where in an AuditEvent a party stands.
type Slot uint8

// The slots.
const (
	Agent Slot = iota
	Entity
	Observer
	// Mentioned is a patient whom the entry refers to elsewhere: in a contained
	// resource, an extension or a conditional reference.
	Mentioned
)

// Party is someone or something that an entry names.
type Party struct {
	Target
	Slot    Slot
	Index   int        // among the agents or the entities
	Element *fhir.Node // the agent, the entity, source, or what holds a mention
	Owner   Target     // the organisation behind a contained Device or PractitionerRole
	Subject bool       // the entry is about this party
	// Bystander marks a private person whom the entry names, but who neither acted
	// nor is a subject: a guarantor, say. Subjects must not see them.
	Bystander bool

	holder Target // the Practitioner in a contained PractitionerRole
}

// Parties lists the agents, the entities, those who are mentioned and, last, the
// observer of an entry.
type Parties []Party

// PartiesOf reads who is who in a valid AuditEvent. Search keys, trimming, logged
// reads and summaries all start from it. The parties point into the event's tree.
func PartiesOf(event *fhir.Node) Parties {
	r := newResolver(event)
	agents, entities := event.Items("agent"), event.Items("entity")
	parties := make(Parties, 0, len(agents)+len(entities)+1)
	for i := range agents {
		parties = append(parties, Party{})
		r.read(&parties[len(parties)-1], Agent, i, &agents[i], agents[i].Get("who"))
	}
	for i := range entities {
		parties = append(parties, Party{})
		r.read(&parties[len(parties)-1], Entity, i, &entities[i], entities[i].Get("what"))
	}
	var observer Party
	r.read(&observer, Observer, 0, event.Get("source"), event.Get("source").Get("observer"))
	return append(r.appendMentions(parties, &observer), observer)
}

// read fills an empty party in place, as a Party is too large to pass around.
func (r *resolver) read(p *Party, slot Slot, index int, element, reference *fhir.Node) {
	p.Target, p.Slot, p.Index, p.Element = r.resolve(reference), slot, index, element
	if p.Contained != nil {
		if p.Owner = r.resolve(p.Contained.Get("owner")); p.Type == "PractitionerRole" {
			p.Owner = r.resolve(p.Contained.Get("organization"))
			p.holder = r.resolve(p.Contained.Get("practitioner"))
		}
	}
	p.classify()
}

// Is reports whether the party is an agent of this type.
func (p *Party) Is(agentType fhir.Coding) bool {
	return p.Slot == Agent && agentType.Among(p.Element.Get("type").Items("coding"))
}

// IsPerson reports whether the party is a subject and a person, not an object.
func (p *Party) IsPerson() bool {
	if !p.Subject {
		return false
	}
	return p.Slot == Agent || isPersonType(p.Type) || p.hasNumberIn(isPersonSystem) || p.role() == patientRole || isCode(p.Element.Get("type"), PersonEntity)
}

// First returns the first agent of this type, or an empty party.
func (parties Parties) First(agentType fhir.Coding) *Party {
	for i := range parties {
		if parties[i].Is(agentType) {
			return &parties[i]
		}
	}
	return &Party{}
}

// About reports whether the holder of an identifier, given in normal form, is a subject.
func (parties Parties) About(id fhir.Identifier) bool {
	for i := range parties {
		if parties[i].Subject && parties[i].Has(id) {
			return true
		}
	}
	return false
}

// Subject names someone or something that an entry is about.
type Subject struct {
	fhir.Identifier        // in normal form
	Literal         string // for a subject without an identifier
	Object          bool   // it is no person
}

// SubjectOf names the holder of an identifier.
func SubjectOf(id fhir.Identifier) Subject {
	return Subject{Identifier: id, Object: IsSubjectSystem(id.System) && !isPersonSystem(id.System)}
}

func isPersonSystem(systemURL string) bool {
	return systemURL == BSN || systemURL == INSZ || systemURL == OtherPerson
}
