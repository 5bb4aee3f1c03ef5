package profiles

import (
	"slices"
	"strings"

	"spoor/fhir"
)

// Slot is where in an AuditEvent a party stands.
type Slot uint8

// The slots.
const (
	Agent Slot = iota
	Entity
	Observer
)

// Target is what a Reference points at, however it does so: by a contained
// resource, an identifier or a literal reference. Nothing outside the entry is
// ever looked up.
type Target struct {
	Reference   *fhir.Node
	Contained   *fhir.Node
	Type        string            // the resource type, if anything tells it
	Literal     string            // a reference that leaves the entry, without its version
	Identifiers []fhir.Identifier // in normal form
}

// Party is an agent, an entity or the observer of an entry.
type Party struct {
	Target
	Slot    Slot
	Index   int        // among the agents or the entities
	Element *fhir.Node // the agent, the entity or source
	Owner   Target     // the organisation behind a contained Device
	Subject bool       // the entry is about this party
}

// Parties lists the agents, the entities and the observer of an entry.
type Parties []Party

// PartiesOf reads the parties of a valid AuditEvent. They point into its tree.
func PartiesOf(event *fhir.Node) Parties {
	r := newResolver(event)
	agents, entities := event.Items("agent"), event.Items("entity")
	parties := make(Parties, 0, len(agents)+len(entities)+1)
	add := func(slot Slot, index int, element *fhir.Node, reference string) {
		p := Party{Target: r.resolve(element.Get(reference)), Slot: slot, Index: index, Element: element}
		p.Owner = r.resolve(p.Contained.Get("owner"))
		p.Subject = p.Is(PatientAgent) || (slot == Entity && p.isSubjectEntity())
		parties = append(parties, p)
	}
	for i := range agents {
		add(Agent, i, &agents[i], "who")
	}
	for i := range entities {
		add(Entity, i, &entities[i], "what")
	}
	add(Observer, 0, event.Get("source"), "observer")
	return parties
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
	return p.Slot == Agent || p.markedAsPerson() || slices.ContainsFunc(p.Identifiers, func(id fhir.Identifier) bool { return isPersonSystem(id.System) })
}

func (p *Party) markedAsPerson() bool {
	return p.Type == "Patient" || p.Type == "Person" || p.Type == "RelatedPerson" ||
		PersonEntity.Is(p.Element.Get("type")) || PatientRole.Is(p.Element.Get("role"))
}

func (p *Party) isSubjectEntity() bool {
	return p.markedAsPerson() || SubjectRole.Is(p.Element.Get("role")) ||
		(p.Reference != nil && fhir.Coding{System: ResourceTypes, Code: "Patient"}.Is(p.Element.Get("type"))) ||
		slices.ContainsFunc(p.Identifiers, func(id fhir.Identifier) bool { return IsSubjectSystem(id.System) })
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

// Subjects names each subject that can be named, once, in the order of the
// entry. Of several identifiers it takes one from a national register.
func (parties Parties) Subjects() (subjects []Subject) {
	seen := map[Subject]bool{}
	for i := range parties {
		p := &parties[i]
		if !p.Subject {
			continue
		}
		subject := Subject{Literal: p.Literal, Object: !p.IsPerson()}
		if len(p.Identifiers) > 0 {
			national := slices.IndexFunc(p.Identifiers, func(id fhir.Identifier) bool { return IsSubjectSystem(id.System) })
			subject.Identifier, subject.Literal = p.Identifiers[max(0, national)], ""
		}
		if !seen[subject] && subject.Value+subject.Literal != "" {
			seen[subject], subjects = true, append(subjects, subject)
		}
	}
	return subjects
}

// Has reports whether the target carries this identifier, given in normal form.
func (t *Target) Has(id fhir.Identifier) bool { return slices.Contains(t.Identifiers, id) }

// Written returns the target's first Identifier element, as it was sent.
func (t *Target) Written() *fhir.Node {
	if written := t.Contained.Select("identifier"); len(written) > 0 {
		return written[0]
	}
	return t.Reference.Get("identifier")
}

// Name returns what a person would call the target, or "".
func (t *Target) Name() string {
	if name := t.Contained.Value("name"); name != "" {
		return name
	}
	if names := t.Contained.Items("deviceName"); len(names) > 0 {
		return names[0].Value("name")
	}
	return t.Reference.Value("display")
}

// resolver finds contained resources, by a map once there are many.
type resolver struct {
	event *fhir.Node
	byID  map[string]*fhir.Node
}

func newResolver(event *fhir.Node) resolver {
	r := resolver{event: event}
	if contained := event.Items("contained"); len(contained) > 16 {
		r.byID = make(map[string]*fhir.Node, len(contained))
		for i := range contained {
			r.byID[contained[i].Value("id")] = &contained[i]
		}
	}
	return r
}

func (r resolver) resolve(reference *fhir.Node) Target {
	if reference == nil {
		return Target{}
	}
	t := Target{Reference: reference, Type: strings.TrimPrefix(reference.Value("type"), "http://hl7.org/fhir/StructureDefinition/")}
	if id, local := strings.CutPrefix(reference.Value("reference"), "#"); !local {
		t.Literal, _, _ = strings.Cut(id, "/_history/")
		if typeName, _ := SplitLiteral(t.Literal); typeName != "" {
			t.Type = typeName
		}
	} else if t.Contained = r.byID[id]; r.byID == nil {
		t.Contained = r.event.Find("contained", "id", id)
	}
	if t.Contained != nil {
		t.Type = t.Contained.Value("resourceType")
		t.addIdentifier(t.Contained.Get("identifier"))
	}
	t.addIdentifier(reference.Get("identifier"))
	return t
}

func (t *Target) addIdentifier(n *fhir.Node) {
	if n != nil && n.Kind == fhir.Array {
		for i := range n.Kids {
			t.addIdentifier(&n.Kids[i])
		}
	} else if id := Normalize(fhir.IdentifierOf(n)); id.Value != "" {
		t.Identifiers = append(t.Identifiers, id)
	}
}

// SplitLiteral takes the type and id from "Patient/1" or a URL that ends so.
// Any other reference has no type and is its own id.
func SplitLiteral(literal string) (typeName, id string) {
	if slash := strings.LastIndexByte(literal, '/'); slash > 0 {
		if typeName = literal[strings.LastIndexByte(literal[:slash], '/')+1 : slash]; fhir.IsResourceType(typeName) {
			return typeName, literal[slash+1:]
		}
	}
	return "", literal
}
