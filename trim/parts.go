package trim

import (
	"regexp"
	"strings"

	"spoor/fhir"
	"spoor/profiles"
)

// place tells inside whose agent, entity or contained resource an object stands.
type place struct {
	party    *profiles.Party // nil outside the agents, the entities and source
	relation relation
}

// ofAnotherPerson holds inside someone else who acted. No extension stays there, at any depth.
func (at place) ofAnotherPerson() bool {
	return at.relation == professional || at.relation == privatePerson
}

// partOf picks the table's row for an object, which is the nth value of its element.
// It also tells in which place the object's members stand.
func (t *trimmer) partOf(n *fhir.Node, typeName string, nth int, at place) (part, place) {
	switch typeName {
	case "Coding":
		if t.hidesSender && profiles.IsSenderTag(n) {
			return neverShown, at
		}
		return codingPart, at
	case "CodeableConcept":
		return conceptPart, at
	case "Identifier":
		if t.texts.isPrivateNumber(n, at.relation) {
			return neverShown, at
		}
		return identifierPart, at
	case "Reference":
		return referencePartFor(t.referred(n, at)), at
	case "AuditEvent.agent":
		at = t.placeOf(nth)
		return agentParts[at.relation], at
	case "AuditEvent.entity":
		at = t.placeOf(t.agents + nth)
		return entityPartFor(n, at.relation), at
	case "AuditEvent.source":
		return sourcePart, place{party: &t.parties[len(t.parties)-1]}
	case "AuditEvent.agent.network":
		return t.networkPartFor(n, at), at
	case "AuditEvent.entity.detail":
		return t.detailPartFor(n), at
	case "Extension":
		if at.ofAnotherPerson() {
			return neverShown, at
		} else if profiles.ChainIn(n) != (profiles.Chain{}) {
			return chainExtension, at
		}
	case "Resource":
		return t.resourcePartFor(n)
	case "Device.deviceName":
		return deviceNamePart, at
	case "HumanName":
		return humanNamePart, at
	case "Meta":
		return metaPart, at
	case "Period":
		return periodPart, at
	}
	return otherPart, at
}

func (t *trimmer) placeOf(party int) place { return place{&t.parties[party], t.relations[party]} }

// referred tells whom a reference stands for.
func (t *trimmer) referred(reference *fhir.Node, at place) relation {
	switch {
	case at.party == nil || at.party.Reference != reference:
		return t.mentioned[reference]
	case at.party.Slot == profiles.Observer:
		return t.relations[len(t.parties)-1]
	}
	return at.relation
}

func referencePartFor(r relation) part {
	switch r {
	case hidden, entangled:
		return neverShown
	case privatePerson:
		return privateReference
	}
	return referencePart
}

var (
	agentParts = [hidden + 1]part{
		systemActor: ownAgent, professional: professionalAgent, self: ownAgent, privatePerson: privateAgent, entangled: entangledParty, hidden: hiddenParty,
	}
	entityParts = [hidden + 1]part{
		unrelated: recordEntity, systemActor: ownEntity, professional: professionalEntity, self: ownEntity, privatePerson: privateEntity, entangled: entangledParty, hidden: hiddenParty,
	}
)

func entityPartFor(entity *fhir.Node, r relation) part {
	isQuery := entity.Get("role").Value("code") == profiles.QueryRole.Code || entity.Get("query") != nil || entity.Get("_query") != nil
	switch {
	case isQuery && r != hidden:
		return queryEntity
	case r == unrelated && profiles.ChainIn(entity) != (profiles.Chain{}):
		return chainEntity
	}
	return entityParts[r]
}

// The types of network address that reach a person rather than a machine.
const telephoneNumber, emailAddress = "3", "4"

func (t *trimmer) networkPartFor(network *fhir.Node, at place) part {
	kind, address := network.Value("type"), network.Value("address")
	switch {
	case at.relation == self:
	case kind == telephoneNumber || kind == emailAddress || strings.HasPrefix(address, "tel:") || strings.HasPrefix(address, "mailto:"):
		return neverShown
	case t.privateRequest && !at.party.Is(profiles.DestinationAgent):
		return neverShown
	}
	return networkPart
}

// codeLike fits an interaction id or a correlation id, and no sentence or query.
var codeLike = regexp.MustCompile(`^[\w:.-]{1,128}$`)

func (t *trimmer) detailPartFor(detail *fhir.Node) part {
	if t.alone { // both rows then keep the same
		return otherPart
	}
	kind := detail.Value("type")
	isID := strings.TrimPrefix(kind, "urn:oid:") == profiles.InteractionDetail || kind == profiles.CorrelationDetail
	if (t.layout && (isID || strings.HasPrefix(kind, "urn:spoor:"))) || (isID && codeLike.MatchString(detail.Value("valueString"))) {
		return knownDetail
	}
	return otherPart
}

func (t *trimmer) resourcePartFor(resource *fhir.Node) (part, place) {
	typeName, r := resource.Value("resourceType"), t.resources[resource]
	switch {
	case r == hidden || r == entangled:
		return neverShown, place{}
	case r == privatePerson:
		return privateResource, place{relation: r}
	case r == self && (typeName == "Patient" || typeName == "Person"):
		return ownResource, place{relation: r}
	case typeName == "Practitioner":
		return practitionerResource, place{relation: professional}
	case typeName == "PractitionerRole":
		return roleResource, place{relation: professional}
	case typeName == "Organization":
		return organisationResource, place{}
	case typeName == "Device" && t.layout && resource.Value("id") == profiles.InternalDevice:
		return internalDevice, place{}
	case typeName == "Device":
		return deviceResource, place{}
	case personalResources[typeName]:
		return neverShown, place{}
	}
	return otherPart, place{}
}
