package profiles

import (
	"net/netip"
	"strings"

	"spoor/fhir"
)

// This file tells whether an actor is a person, an organisation or a machine.

type actorKind uint8

const (
	unknownKind actorKind = iota
	human
	organisation
	machine
)

const (
	participationTypes = "http://terminology.hl7.org/CodeSystem/v3-ParticipationType"
	roleCodes          = "http://terminology.hl7.org/CodeSystem/v3-RoleCode"
)

func swiss(code string) fhir.Coding {
	return fhir.Coding{System: oidPrefix + swissParticipants, Code: code}
}

// ApplicationAgent is the type or role of an agent that is a program.
var ApplicationAgent = fhir.Coding{System: DICOM, Code: "110150", Display: "Application"}

var (
	kindsByType = map[string]actorKind{
		"Practitioner": human, "PractitionerRole": human, "Patient": human, "RelatedPerson": human, "Person": human,
		"Organization": organisation, "CareTeam": organisation, "Device": machine,
	}
	kindsBySystem = map[string]actorKind{
		UZI: human, User: human, BSN: human, INSZ: human, AppID: machine, Client: machine,
		URA: organisation, OIN: organisation, KBO: organisation, OVO: organisation, kindPrefix + "rsin": organisation,
	}
	// kindsByIDType has the types of identifier that DICOM's senders give: a person's id, an AE
	// title, a node, a device's name or serial number, a URI, and dcm4che's HL7 application.
	kindsByIDType = map[string]actorKind{"113871": human, "110119": machine, "110182": machine, "113877": machine, "113880": machine, "12": machine, "HL7APP": machine}
	// kindsByCode has the types and roles of agents, from DICOM, IHE BALP and the Swiss EPR.
	kindsByCode = []struct {
		fhir.Coding
		kind actorKind
	}{
		{UserAgent, human}, {PatientAgent, human}, {fhir.Coding{System: DICOM, Code: "110151"}, human},
		{fhir.Coding{System: participationTypes, Code: "IRCP"}, human}, {fhir.Coding{System: participationTypes, Code: "AUT"}, human},
		{fhir.Coding{System: participationTypes, Code: "INF"}, human},
		{swiss("HCP"), human}, {swiss("ASS"), human}, {swiss("REP"), human}, {swiss("TCU"), machine},
		{fhir.Coding{System: oidPrefix + "2.16.756.5.30.1.127.3.10.14", Code: "GRP"}, organisation},
		{fhir.Coding{System: PatientAgent.System, Code: "PROV"}, organisation}, {ProcessorAgent, organisation},
		{SourceAgent, machine}, {DestinationAgent, machine}, {ApplicationAgent, machine},
		{fhir.Coding{System: DICOM, Code: "110154"}, machine}, {fhir.Coding{System: DICOM, Code: "110155"}, machine},
		{fhir.Coding{System: ExtraRoles, Code: "authserver"}, machine}, {fhir.Coding{System: ExtraRoles, Code: "datacollector"}, machine},
	}
	custodian = fhir.Coding{System: participationTypes, Code: "CST"}
)

// kind goes by the type of the reference, else by what its identifier is, else by the agent's codes.
func (p *Party) kind() actorKind {
	if kind := kindsByType[p.Type]; kind != unknownKind {
		return kind
	}
	if kind := p.kindByIdentifier(); kind != unknownKind {
		return kind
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

// kindByIdentifier goes before an agent's codes: dcm4chee marks an IP address as a person if
// it knows no login.
func (p *Party) kindByIdentifier() actorKind {
	for _, id := range p.Identifiers {
		if kind := kindsBySystem[id.System]; kind != unknownKind {
			return kind
		}
	}
	if kind := kindOfIDType(p.Reference.Get("identifier")); kind != unknownKind || p.Slot != Agent {
		return kind
	}
	if a := p.actor(); p.Element.Get("name") == nil && a.ID.System == "" && p.Literal == "" && !p.Subject &&
		(isMachineName(a.Name) || (a.Name == "" && isMachineName(a.ID.Value))) {
		return machine
	}
	return unknownKind
}

func kindOfIDType(identifier *fhir.Node) actorKind {
	codings := identifier.Get("type").Items("coding")
	for i := range codings {
		code := codings[i].Value("code")
		if kind := kindsByIDType[code]; kind != unknownKind && (code != "12" || strings.HasSuffix(codings[i].Value("system"), "3881")) {
			return kind
		}
	}
	return unknownKind
}

// IdentifiesMachine reports whether the type of an Identifier says that its holder is a machine.
func IdentifiesMachine(identifier *fhir.Node) bool { return kindOfIDType(identifier) == machine }

// isServiceURL reports whether an agent is known only by a URL, as dcm4chee gives that of the request.
func (p *Party) isServiceURL() bool {
	return len(p.Identifiers) > 0 && isHTTP(p.Identifiers[0].Value) && p.Actor().Name == ""
}

func isHTTP(text string) bool {
	return strings.HasPrefix(text, "http://") || strings.HasPrefix(text, "https://")
}

// isMachineName reports whether a text is a URL, an IP address or a Windows computer account.
func isMachineName(text string) bool {
	if isHTTP(text) || strings.HasSuffix(text, "$") {
		return true
	}
	if strings.Count(text, ".") < 3 && strings.Count(text, ":") < 2 {
		return false
	}
	text = strings.TrimPrefix(text, "/") // as Java writes an address
	_, bare := netip.ParseAddr(text)
	_, withPort := netip.ParseAddrPort(text)
	return bare == nil || withPort == nil
}
