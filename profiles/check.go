package profiles

import (
	"fmt"
	"slices"
	"strings"

	"spoor/fhir"
)

// Known reports whether Check has rules for the profile.
func (p Profile) Known() bool { return p == Base || p == AORTA || slices.Contains(SpoorProfiles, p) }

// Check applies a profile's rules to an AuditEvent that is valid R4.
//
// The rules are the table in AORTA's "Interfaces Toegangslog". Spoor's own
// profiles share its shape, and leave out the rules on AORTA's identifiers and
// codes and on having exactly one patient.
func (p Profile) Check(event *fhir.Node, parties Parties) fhir.Faults {
	if p == Base || !p.Known() {
		return nil
	}
	c := checker{event: event, parties: parties, aorta: p == AORTA}
	c.checkIDs()
	c.checkTimeAndOutcome()
	c.checkAgents()
	c.checkInteraction()
	if len(event.Items("purposeOfEvent")) > 1 {
		c.fault("purposeOfEvent", fhir.IssueStructure, "may be given only once")
	}
	if c.aorta {
		c.checkAORTACodes()
	}
	return c.faults
}

// CheckDeclared applies every known profile that an entry declares, and the
// required one ("" for none).
func CheckDeclared(event *fhir.Node, parties Parties, required Profile) fhir.Faults {
	if required == AORTA || AORTA.DeclaredBy(event) {
		return AORTA.Check(event, parties) // its rules include those of the others
	}
	for _, p := range SpoorProfiles {
		if p == required || p.DeclaredBy(event) {
			return p.Check(event, parties)
		}
	}
	return nil
}

type checker struct {
	event   *fhir.Node
	parties Parties
	aorta   bool
	faults  fhir.Faults
}

func (c *checker) fault(path string, issue fhir.IssueType, message string) {
	c.faults.Add("AuditEvent."+path, issue, message)
}

func (c *checker) agentFault(agent *Party, member string, issue fhir.IssueType, message string) {
	if agent.Slot == Observer {
		c.fault("source.observer", issue, message)
	} else {
		c.fault(fmt.Sprintf("agent[%d].%s", agent.Index, member), issue, message)
	}
}

func (c *checker) checkIDs() {
	extensions := c.event.Items("extension")
	for _, url := range []string{RequestIDExtension, TraceIDExtension} {
		count := 0
		for i := range extensions {
			if extensions[i].Value("url") != url {
				continue
			}
			if count++; count > 1 {
				c.fault(fmt.Sprintf("extension[%d]", i), fhir.IssueStructure, url+" may be given only once")
			} else if extensions[i].Value("valueString") == "" {
				c.fault(fmt.Sprintf("extension[%d].valueString", i), fhir.IssueRequired, "is required in "+url)
			}
		}
		if count == 0 {
			c.fault("extension", fhir.IssueRequired, "the extension "+url+" is required")
		}
	}
}

// checkTimeAndOutcome leaves period.end optional: a request that got no answer has none.
func (c *checker) checkTimeAndOutcome() {
	for _, name := range []string{"period", "recorded", "outcome", "outcomeDesc"} {
		if c.event.Get(name) == nil {
			c.fault(name, fhir.IssueRequired, "is required")
		}
	}
	if period := c.event.Get("period"); period != nil && period.Get("start") == nil {
		c.fault("period.start", fhir.IssueRequired, "is required")
	}
}

func (c *checker) checkAgents() {
	c.checkDevice(&c.parties[len(c.parties)-1])
	source := c.checkEnd(SourceAgent, "source", "true")
	destination := c.checkEnd(DestinationAgent, "destination", "false")
	if source != nil && len(source.Element.Items("purposeOfUse")) > 1 {
		c.agentFault(source, "purposeOfUse", fhir.IssueStructure, "may be given only once")
	}
	if !c.aorta {
		return
	}
	// One end is the broker and the other an application of a care provider.
	// Only a contained Device can name its owner.
	if source != nil && destination != nil && source.lacksOwner() && destination.lacksOwner() {
		c.agentFault(source, "who", fhir.IssueRequired, "the Device of the source or of the destination must have its Organization as owner")
	}
	if patient := c.onlyAgent(PatientAgent, "patient"); patient != nil {
		c.checkTarget(patient, "Patient", BSN)
	}
}

func (p *Party) lacksOwner() bool { return p.Contained != nil && p.Owner.Reference == nil }

func (c *checker) checkEnd(agentType fhir.Coding, name, requestor string) *Party {
	agent := c.onlyAgent(agentType, name)
	if agent == nil {
		return nil
	}
	c.checkDevice(agent)
	if agent.Element.Value("requestor") != requestor {
		c.agentFault(agent, "requestor", fhir.IssueValue, "must be "+requestor+" for the "+name)
	}
	return agent
}

func (c *checker) onlyAgent(agentType fhir.Coding, name string) (first *Party) {
	for i := range c.parties {
		switch agent := &c.parties[i]; {
		case !agent.Is(agentType):
		case first == nil:
			first = agent
		default:
			c.agentFault(agent, "type", fhir.IssueStructure, "only one agent may be the "+name)
		}
	}
	if first == nil {
		c.fault("agent", fhir.IssueRequired, fmt.Sprintf("an agent of type %s|%s (the %s) is required", agentType.System, agentType.Code, name))
	}
	return first
}

func (c *checker) checkDevice(party *Party) {
	c.checkTarget(party, "Device", AppID)
	switch owner := &party.Owner; {
	case owner.Reference == nil:
	case owner.Type != "" && owner.Type != "Organization":
		c.agentFault(party, "who", fhir.IssueStructure, "the owner of the Device must be an Organization")
	case c.aorta && len(owner.Identifiers) == 0:
		c.agentFault(party, "who", fhir.IssueRequired, "the Organization that owns the Device must have an identifier, such as its URA")
	}
}

func (c *checker) checkTarget(party *Party, typeName, systemURL string) {
	switch {
	case party.Reference == nil:
		c.agentFault(party, "who", fhir.IssueRequired, "is required, and must be a "+typeName)
	case party.Type != "" && party.Type != typeName:
		c.agentFault(party, "who", fhir.IssueStructure, "must be a "+typeName+", not "+fhir.Quote(party.Type))
	case c.aorta && !slices.ContainsFunc(party.Identifiers, func(id fhir.Identifier) bool { return id.System == systemURL }):
		c.agentFault(party, "who", fhir.IssueRequired, "the "+typeName+" must have an identifier in "+systemURL+", contained or in the reference")
	}
}

func (c *checker) checkInteraction() {
	entities := c.event.Items("entity")
	found := false
	for i := range entities {
		count := 0
		for j, detail := range entities[i].Items("detail") {
			if strings.TrimPrefix(detail.Value("type"), oidPrefix) != InteractionDetail {
				continue
			}
			found = true
			if count++; count > 1 {
				c.fault(fmt.Sprintf("entity[%d].detail[%d]", i, j), fhir.IssueStructure, "an entity may have only one interaction id")
			} else if detail.Value("valueString") == "" {
				c.fault(fmt.Sprintf("entity[%d].detail[%d].valueString", i, j), fhir.IssueRequired, "is required, and holds the interaction id")
			}
		}
	}
	const want = "a detail of type " + InteractionDetail + " with the interaction id is required"
	switch {
	case found:
	case len(entities) == 0:
		c.fault("entity", fhir.IssueRequired, "an entity with "+want)
	case entities[0].Get("detail") == nil:
		c.fault("entity[0].detail", fhir.IssueRequired, want)
	default:
		c.fault("entity[0].detail[0].type", fhir.IssueValue, want)
	}
}

var (
	restfulInteractions = strings.Fields(`read vread update patch delete history history-instance history-type history-system
		create search search-type search-system capabilities transaction batch operation`)
	purposeSystems = []string{oidPrefix + "2.16.840.1.113883.2.4.3.111.15.1", "http://vzvz.nl/fhir/NamingSystem/medmij-gegevensdienst"}
)

func (c *checker) checkAORTACodes() {
	const v3 = "hl7-v3"
	kind := c.event.Get("type")
	isV3 := kind.Value("code") == v3
	if kind.Value("system") != AuditEventTypes {
		c.fault("type.system", fhir.IssueValue, "must be "+AuditEventTypes)
	}
	if !isV3 && kind.Value("code") != RESTEvent.Code {
		c.fault("type.code", fhir.IssueCodeInvalid, `must be "rest" or "hl7-v3"`)
	}
	if kind.Value("version") == "" {
		c.fault("type.version", fhir.IssueRequired, "is required, to choose the right code system")
	}
	for i, subtype := range c.event.Items("subtype") {
		if code := subtype.Value("code"); isV3 && code != v3 {
			c.fault(fmt.Sprintf("subtype[%d].code", i), fhir.IssueCodeInvalid, `must be "hl7-v3" in an HL7v3 interaction`)
		} else if !isV3 && !slices.Contains(restfulInteractions, code) {
			c.fault(fmt.Sprintf("subtype[%d].code", i), fhir.IssueCodeInvalid, "must be a code of "+RESTfulInteraction)
		}
	}
	for i, entity := range c.event.Items("entity") {
		if entityType := entity.Get("type"); entityType != nil && isV3 {
			c.fault(fmt.Sprintf("entity[%d].type", i), fhir.IssueStructure, "must be left out in an HL7v3 interaction")
		} else if entityType != nil && !isEntityType(entityType) {
			c.fault(fmt.Sprintf("entity[%d].type", i), fhir.IssueCodeInvalid, "must be a code of the value set AuditEventEntityType")
		}
	}
	for i, purpose := range c.event.Items("purposeOfEvent") {
		if !slices.ContainsFunc(purpose.Items("coding"), func(coding fhir.Node) bool {
			return coding.Value("code") != "" && slices.Contains(purposeSystems, NormalSystem(coding.Value("system")))
		}) {
			c.fault(fmt.Sprintf("purposeOfEvent[%d].coding", i), fhir.IssueCodeInvalid, "must have a code of "+strings.Join(purposeSystems, " or "))
		}
	}
}

func isEntityType(coding *fhir.Node) bool {
	system, code := coding.Value("system"), coding.Value("code")
	return (system == ResourceTypes && fhir.IsResourceType(code)) ||
		(system == EntityTypes && slices.Contains([]string{"1", "2", "3", "4"}, code)) ||
		(system == DICOM && code != "")
}
