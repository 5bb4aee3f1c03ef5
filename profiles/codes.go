// Package profiles gives an AuditEvent its meaning in Spoor: who takes part in
// it and whom it is about, the normal forms of their identifiers, the rules of
// the aorta-AuditEvent profile, and the conformance resources that Spoor
// publishes for the entries it makes itself.
package profiles

import (
	"slices"
	"strings"

	"spoor/fhir"
)

// Profile is the canonical URL of a profile on AuditEvent.
type Profile string

// The profiles that Spoor knows.
const (
	Base  Profile = "http://hl7.org/fhir/StructureDefinition/AuditEvent"
	AORTA Profile = "http://vzvz.nl/fhir/StructureDefinition/aorta-AuditEvent"
	VNG   Profile = "urn:spoor:profile:vng"
	MAGDA Profile = "urn:spoor:profile:magda"
	ZGW   Profile = "urn:spoor:profile:zgw"
	Own   Profile = "urn:spoor:profile:own" // what Spoor logs about itself: reads, refused writes and purges
)

// SpoorProfiles are the profiles of the entries that Spoor lays out.
var SpoorProfiles = []Profile{VNG, MAGDA, ZGW, Own}

// ProfileOf reads a canonical URL, with or without a version.
func ProfileOf(canonical string) Profile {
	url, _, _ := strings.Cut(canonical, "|")
	return Profile(url)
}

// DeclaredBy reports whether an entry names the profile in meta.profile.
func (p Profile) DeclaredBy(event *fhir.Node) bool {
	return slices.ContainsFunc(event.Get("meta").Items("profile"), func(n fhir.Node) bool { return ProfileOf(n.Text) == p })
}

// LaidOutBySpoor reports whether an entry declares a profile of Spoor's own: one of
// SpoorProfiles, or that of a format which is built on Layout too.
func LaidOutBySpoor(event *fhir.Node) bool {
	return slices.ContainsFunc(event.Get("meta").Items("profile"), func(n fhir.Node) bool { return strings.HasPrefix(n.Text, "urn:spoor:profile:") })
}

// The extensions of aorta-AuditEvent.
const (
	RequestIDExtension = "http://vzvz.nl/fhir/StructureDefinition/aorta-request-id"
	TraceIDExtension   = "http://vzvz.nl/fhir/StructureDefinition/aorta-trace-id"
)

// Types of entity.detail that mean the same in every format.
const (
	InteractionDetail = "2.16.840.1.113883.1.6"
	CorrelationDetail = "urn:spoor:detail:correlation-id"
	RetentionDetail   = "urn:spoor:detail:retention" // an ISO 8601 duration
	CountDetail       = "urn:spoor:detail:count"     // how many writes were refused
	FaultDetail       = "urn:spoor:detail:fault"     // the path of a fault in a refused write
)

// Code systems.
const (
	DICOM              = "http://dicom.nema.org/resources/ontology/DCM"
	AuditEventTypes    = "http://terminology.hl7.org/CodeSystem/audit-event-type"
	RESTfulInteraction = "http://hl7.org/fhir/restful-interaction"
	EntityTypes        = "http://terminology.hl7.org/CodeSystem/audit-entity-type"
	ResourceTypes      = "http://hl7.org/fhir/resource-types"
	ObjectRoles        = "http://terminology.hl7.org/CodeSystem/object-role"
	Confidentialities  = "http://terminology.hl7.org/CodeSystem/v3-Confidentiality"
	ObservationValues  = "http://terminology.hl7.org/CodeSystem/v3-ObservationValue"
	ExtraRoles         = "http://terminology.hl7.org/CodeSystem/extra-security-role-type"
	SpoorEvents        = "urn:spoor:code:event"
	SpoorRoles         = "urn:spoor:code:role"
	SpoorLabels        = "urn:spoor:code:label"
	Activities         = "urn:spoor:code:verwerkingsactiviteit"
	PurposePrefix      = "urn:spoor:code:finaliteit-" // and MAGDA's finaliteitType in lower case
)

// Types of agent.
var (
	SourceAgent      = fhir.Coding{System: DICOM, Code: "110153", Display: "Source Role ID"}
	DestinationAgent = fhir.Coding{System: DICOM, Code: "110152", Display: "Destination Role ID"}
	PatientAgent     = fhir.Coding{System: "http://terminology.hl7.org/CodeSystem/v3-RoleClass", Code: "PAT"}
	UserAgent        = fhir.Coding{System: ExtraRoles, Code: "humanuser"}
	ProcessorAgent   = fhir.Coding{System: ExtraRoles, Code: "dataprocessor"}
)

// Types and roles of entity.
var (
	PersonEntity  = fhir.Coding{System: EntityTypes, Code: "1"}
	SystemEntity  = fhir.Coding{System: EntityTypes, Code: "2"}
	PatientRole   = fhir.Coding{System: ObjectRoles, Code: "1"}
	QueryRole     = fhir.Coding{System: ObjectRoles, Code: "24"}
	SubjectRole   = fhir.Coding{System: SpoorRoles, Code: "subject", Display: "A registered object that the entry is about"}
	InternalRole  = fhir.Coding{System: SpoorRoles, Code: "internal", Display: "Information for the organisation only, left out of the subject view"}
	TransportRole = fhir.Coding{System: SpoorRoles, Code: "transport", Display: "The call that delivered the entry to the log"}
)

// Types and subtypes of the entries that Spoor lays out.
var (
	RESTEvent         = fhir.Coding{System: AuditEventTypes, Code: "rest"}
	LogUsedEvent      = fhir.Coding{System: DICOM, Code: "110101", Display: "Audit Log Used"}
	VNGEvent          = fhir.Coding{System: SpoorEvents, Code: "verwerkingsactie", Display: "VNG verwerkingsactie"}
	MAGDAEvent        = fhir.Coding{System: SpoorEvents, Code: "registratie", Display: "MAGDA registratie"}
	NotificationEvent = fhir.Coding{System: SpoorEvents, Code: "notificatie", Display: "ZGW notificatie"}
	RefusalEvent      = fhir.Coding{System: SpoorEvents, Code: "refused-write", Display: "Refused write"}
	PurgeEvent        = fhir.Coding{System: SpoorEvents, Code: "purge", Display: "Removal of expired entries"}
	KeyRecoveryEvent  = fhir.Coding{System: SpoorEvents, Code: "key-recovery", Display: "Recovery from a lost sealing key"}
)

// Security labels.
var (
	Normal         = fhir.Coding{System: Confidentialities, Code: "N"}
	Restricted     = fhir.Coding{System: Confidentialities, Code: "R"}
	VeryRestricted = fhir.Coding{System: Confidentialities, Code: "V"}
	Lifted         = fhir.Coding{System: SpoorLabels, Code: "opgeheven", Display: "Was confidential, and no longer is"}
	Redacted       = fhir.Coding{System: ObservationValues, Code: "REDACTED"}
	Subsetted      = fhir.Coding{System: ObservationValues, Code: "SUBSETTED"}
)

// InternalDevice is the id of the contained Device whose name, VNG's systeem,
// the subject view leaves out.
const InternalDevice = "systeem"

// Confidential reports whether an entry is labelled restricted or very
// restricted. A label under the code system's OID or its older URL counts too:
// a sender's spelling must not expose an entry.
func Confidential(event *fhir.Node) bool {
	return slices.ContainsFunc(event.Get("meta").Items("security"), func(label fhir.Node) bool {
		code, system := strings.ToUpper(label.Value("code")), bareURL(strings.ToLower(label.Value("system")))
		return (code == Restricted.Code || code == VeryRestricted.Code) &&
			(system == "" || strings.HasSuffix(system, "confidentiality") || strings.HasSuffix(system, "2.16.840.1.113883.5.25"))
	})
}

// Detail returns the value of the first entity.detail of this type, or "".
func Detail(event *fhir.Node, detailType string) string {
	entities := event.Items("entity")
	for i := range entities {
		details := entities[i].Items("detail")
		for j := range details {
			if strings.TrimPrefix(details[j].Value("type"), oidPrefix) == detailType {
				return details[j].Value("valueString")
			}
		}
	}
	return ""
}
