package profiles

import (
	"slices"
	"strings"

	"spoor/fhir"
)

// Capacity tells as what someone took part in an event.
type Capacity uint8

// The capacities.
const (
	NoPerson     Capacity = iota // a system or an organisation
	Professional                 // also anyone of whom the entry does not tell
	Private                      // a patient, a relative or a legal representative
)

// Capacity tells as what a party that Acts took part.
func (p *Party) Capacity() Capacity {
	kind := p.kind()
	switch {
	case p.isPrivatePerson() || p.hasCode(PatientAgent) || (p.hasKinCode() && kindsByType[p.Type] < organisation):
		return Private
	case kind == organisation || kind == machine || (kind == unknownKind && p.Slot == Observer):
		return NoPerson
	}
	return Professional
}

// kinCodes are the roles of relatives, guarantors and representatives in HL7 v3's
// RoleClass and RoleCode, and the Swiss EPR's REP. Senders file them under many systems.
var kinCodes = strings.Fields(`NOK ECON GUAR GUARD CAREGIVER PRS DEPEN RESPRSN POWATT DPOWATT HPOWATT SPOWATT REP
	FAMMEMB PRN MTH FTH NPRN NMTH NFTH STPPRN STPMTH STPFTH PRNFOST ADOPTP GRPRN GRMTH GRFTH CHILD SON DAU SONC DAUC NCHILD GRNDCHILD
	SIB BRO SIS SPS HUSB WIFE DOMPART SIGOTHR AUNT UNCLE COUSN NIENEPH INLAW FRND NBOR ROOM`)

// kinRoles are the subscriber, the guarantor and the customer among R4's object roles.
var kinRoles = []string{"9", "10", "19"}

func isKinCode(coding fhir.Node) bool { return slices.Contains(kinCodes, coding.Value("code")) }

// hasKinCode reports whether a party's type or role is that of someone in the patient's private circle.
func (p *Party) hasKinCode() bool {
	if role := p.Element.Get("role"); p.Slot == Entity && role != nil {
		code := role.Value("code")
		return isKinCode(*role) || (slices.Contains(kinRoles, code) && isCode(role, fhir.Coding{System: ObjectRoles, Code: code}))
	}
	isKin := func(concept fhir.Node) bool { return slices.ContainsFunc(concept.Items("coding"), isKinCode) }
	return p.Slot == Agent && (slices.ContainsFunc(p.Element.Get("type").Items("coding"), isKinCode) || slices.ContainsFunc(p.Element.Items("role"), isKin))
}

// isBystander reports whether a party that is no subject is a person who did not act either.
func (p *Party) isBystander() bool {
	if p.Slot == Observer || kindsByType[p.Type] >= organisation {
		return false
	}
	if p.Slot == Agent {
		return !p.requests() && p.hasKinCode() && !p.hasCode(UserAgent)
	}
	entityType := p.Element.Get("type")
	if p.hasKinCode() {
		return !isCode(entityType, organisationEntity)
	}
	saidToBePerson := p.Type == "" && isCode(entityType, PersonEntity)
	return p.role() != actorRole && !p.isProfessional() && (p.isPrivatePerson() || saidToBePerson)
}

var organisationEntity = fhir.Coding{System: EntityTypes, Code: "3"}
