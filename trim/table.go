package trim

import "strings"

// part is a kind of object in an entry. The table has a row for each.
type part uint8

const (
	neverShown part = iota
	entryPart
	metaPart
	sourcePart
	ownAgent
	professionalAgent
	privateAgent
	networkPart
	ownEntity
	professionalEntity
	privateEntity
	queryEntity
	chainEntity
	recordEntity
	entangledParty
	hiddenParty
	knownDetail
	chainExtension
	ownResource
	privateResource
	practitionerResource
	roleResource
	organisationResource
	deviceResource
	internalDevice
	deviceNamePart
	referencePart
	privateReference
	identifierPart
	humanNamePart
	codingPart
	conceptPart
	periodPart
	otherPart
	partCount
)

// row says which elements of a part a subject sees. An element that it does not
// list never stays.
type row struct {
	part   string // in the words of docs/subjects.md
	always string
	// alone lists what stays only if the entry names no other subject or bystander.
	// "*" is every other element whose type is not in personalTypes. An element with
	// "†" always stays in an entry that Spoor laid out itself, as Spoor knows what it holds.
	alone string
	// never names, for the reader, the chief things that are not listed or that parts.go keeps out.
	never string
}

// table is the whole list of what a subject may see. Every text that stays must also
// pass the checks in text.go. A test holds docs/subjects.md to this table.
var table = [partCount]row{
	entryPart: {part: "The entry",
		always: "id meta contained extension type subtype action period recorded outcome purposeOfEvent agent source entity",
		alone:  "outcomeDesc† text language implicitRules modifierExtension"},
	metaPart: {part: "`meta`",
		always: "versionId lastUpdated profile security tag",
		alone:  "source id extension",
		never:  "The sender tag, in Spoor's layouts"},
	sourcePart: {part: "`source`",
		always: "observer type",
		alone:  "site id extension modifierExtension"},
	ownAgent: {part: "An agent that is the subject, a system or an organisation",
		always: "type role who altId name requestor media network purposeOfUse",
		alone:  "location policy id extension modifierExtension"},
	professionalAgent: {part: "An agent that is a professional",
		always: "type role who altId name requestor media network purposeOfUse",
		alone:  "location policy id",
		never:  "Extensions"},
	privateAgent: {part: "An agent that is a private person, such as a parent",
		always: "type role who name requestor media purposeOfUse",
		never:  "Login, network address, location, extensions"},
	networkPart: {part: "An agent's `network`",
		always: "address type",
		alone:  "id extension modifierExtension",
		never:  "Another's telephone or e-mail address; where a private person acted, any but the destination's"},
	ownEntity: {part: "An entity that is the subject, or a system or organisation that acted",
		always: "what type role lifecycle securityLabel name detail",
		alone:  "description id extension modifierExtension"},
	professionalEntity: {part: "An entity that is a professional",
		always: "what type role lifecycle securityLabel name",
		alone:  "id",
		never:  "Description, details, extensions"},
	privateEntity: {part: "An entity that is a private person who acted",
		always: "what type role name",
		never:  "Description, details, extensions"},
	queryEntity: {part: "An entity that is or has a query",
		always: "type role",
		never:  "The query, and its name, description and details"},
	chainEntity: {part: "An entity that is a request or trace id",
		always: "what type role lifecycle detail",
		alone:  "securityLabel name description id extension modifierExtension"},
	recordEntity: {part: "Any other entity",
		always: "type role lifecycle detail",
		alone:  "what securityLabel name description id extension modifierExtension"},
	entangledParty: {part: "An agent or entity with both the subject's number and someone else's",
		always: "type role requestor media purposeOfUse",
		never:  "All that names it; it gets the subject's number instead"},
	hiddenParty: {part: "Another subject, a bystander, an `internal` entity, the user in Spoor's layouts",
		never: "Everything"},
	knownDetail: {part: "A detail with an interaction or correlation id, or of Spoor's layouts",
		always: "type valueString",
		alone:  "id extension modifierExtension",
		never:  "Binary content"},
	chainExtension: {part: "An extension with a request, trace or correlation id",
		always: "url valueString valueId valueUuid",
		alone:  "id"},
	ownResource: {part: "The subject's contained resource",
		always: "identifier name",
		alone: "meta text language extension active telecom address gender birthDate deceasedBoolean deceasedDateTime maritalStatus " +
			"multipleBirthBoolean multipleBirthInteger communication generalPractitioner managingOrganization",
		never: "Contacts, links, photo"},
	privateResource: {part: "The contained resource of a private person who acted",
		always: "name relationship patient",
		never:  "Numbers, address, telephone, birth date"},
	practitionerResource: {part: "A contained Practitioner",
		always: "identifier name",
		alone:  "meta language active",
		never:  "Address, telephone, birth date, gender"},
	roleResource: {part: "A contained PractitionerRole",
		always: "identifier practitioner organization",
		alone:  "meta language active code specialty location healthcareService",
		never:  "Telephone, working hours"},
	organisationResource: {part: "A contained Organization",
		always: "identifier name",
		alone:  "meta text language extension active type alias partOf",
		never:  "Address, telephone, contacts"},
	deviceResource: {part: "A contained Device",
		always: "identifier deviceName owner",
		alone:  "*",
		never:  "Contacts"},
	internalDevice: {part: "The Device for VNG's `systeem`",
		always: "identifier owner",
		never:  "Its name"},
	deviceNamePart: {part: "A Device's name",
		always: "name type",
		alone:  "id extension"},
	referencePart: {part: "A reference",
		always: "reference type identifier display",
		alone:  "id extension",
		never:  "A search as its link"},
	privateReference: {part: "A reference to a private person who acted",
		always: "reference type display",
		never:  "A number; any link but to a contained resource"},
	identifierPart: {part: "An identifier",
		always: "system value type",
		alone:  "use period assigner id extension",
		never:  "Another person's BSN, INSZ, passport or other private number"},
	humanNamePart: {part: "A person's name",
		always: "text family given prefix",
		alone:  "use suffix period id extension"},
	codingPart: {part: "A coding",
		always: "system code",
		alone:  "display† version userSelected id extension"},
	conceptPart: {part: "A concept",
		always: "coding",
		alone:  "text† id extension"},
	periodPart: {part: "A period",
		always: "start end",
		alone:  "id extension"},
	otherPart: {part: "Any other detail, extension or contained record, and what is in it",
		alone: "*",
		never: "Personal types and resources"},
}

var (
	// personalTypes are the datatypes that describe a person or can hold anything. They
	// stay only where a row lists the element by name.
	personalTypes = setOf("base64Binary Address ContactDetail ContactPoint Contributor HumanName Resource SampledData Signature")
	// personalResources are about other people than the patient, or can hold anything.
	// They never stay, unless one stands for the subject or for someone who acted.
	personalResources = setOf("Account Binary Bundle Coverage FamilyMemberHistory Group Parameters Patient Person RelatedPerson")
)

func setOf(words string) map[string]bool {
	set := map[string]bool{}
	for word := range strings.FieldsSeq(words) {
		set[word] = true
	}
	return set
}
