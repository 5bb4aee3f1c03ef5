package trim

import (
	"spoor/fhir"
	"spoor/profiles"
)

// relation is what a party is to the subject whose view is built. Where several
// parties share a contained resource, the highest relation counts for it.
type relation uint8

const (
	unrelated     relation = iota // a record or other thing
	systemActor                   // a system or organisation that acted
	professional                  // who acted
	self                          // the subject
	privatePerson                 // who acted
	entangled                     // has the subject's number, and also someone else's
	hidden                        // another subject, a bystander, or for the organisation's eyes only
)

// people tells who is who in an entry, to one subject.
type people struct {
	standings []profiles.Standing // by party
	relations []relation          // by party
	// alone is set if the entry names no other subject and no bystander.
	alone bool
	// privateRequest is set if a private person other than the subject took part. The
	// network address of the calling system may then be that of their home.
	privateRequest bool
	// mentioned and resources have the relations of the references outside the agents
	// and entities, and of the contained resources that stand for a person.
	mentioned, resources map[*fhir.Node]relation
}

func peopleIn(parties profiles.Parties, subject fhir.Identifier, layout bool) people {
	all := people{standings: parties.Standings(subject), relations: make([]relation, len(parties)), alone: true}
	for i := range parties {
		p, standing := &parties[i], all.standings[i]
		r := relationOf(p, standing, layout)
		if r == professional && isKnownOnlyAsCitizen(p, subject) {
			r = privatePerson
		}
		all.relations[i] = r
		someoneElse := standing == profiles.Stranger || standing == profiles.Entangled
		if someoneElse || (r == self && p.Contained.Get("contact") != nil && p.Type == "Patient") {
			all.alone = false
		}
		if r == privatePerson || (someoneElse && p.Slot == profiles.Agent && p.Element.Value("requestor") == "true") {
			all.privateRequest = true
		}
		if p.Slot == profiles.Mentioned && p.Reference != nil {
			raise(&all.mentioned, p.Reference, r)
		}
		if p.Contained != nil && (someoneElse || r == self || r == privatePerson) {
			raise(&all.resources, p.Contained, r)
		}
	}
	return all
}

func raise(relations *map[*fhir.Node]relation, n *fhir.Node, r relation) {
	if *relations == nil {
		*relations = map[*fhir.Node]relation{}
	}
	(*relations)[n] = max((*relations)[n], r)
}

func relationOf(p *profiles.Party, standing profiles.Standing, layout bool) relation {
	switch {
	case standing == profiles.Stranger || isInternal(p, layout):
		return hidden
	case standing == profiles.Entangled:
		return entangled
	case standing == profiles.Self:
		return self
	case !p.Acts():
		return unrelated
	}
	return [...]relation{profiles.NoPerson: systemActor, profiles.Professional: professional, profiles.Private: privatePerson}[p.Capacity()]
}

// isKnownOnlyAsCitizen reports whether a user's id is a bare BSN or INSZ, as a portal that sends
// ATNA gives it, and nothing says that they are a professional.
func isKnownOnlyAsCitizen(p *profiles.Party, subject fhir.Identifier) bool {
	return p.Type == "" && len(p.Identifiers) == 1 && p.Identifiers[0].System == "" && p.Identifiers[0].Value != subject.Value &&
		profiles.OnlyDigits(p.Identifiers[0].Value) && isNationalNumber(p.Identifiers[0].Value)
}

// isInternal reports whether a party is for the organisation's eyes only: an entity
// that says so, or the user in one of Spoor's layouts.
func isInternal(p *profiles.Party, layout bool) bool {
	return !p.Subject && ((layout && p.Is(profiles.UserAgent)) || (p.Slot == profiles.Entity && profiles.InternalRole.Is(p.Element.Get("role"))))
}
