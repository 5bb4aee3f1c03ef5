package atna

import (
	"cmp"
	"encoding/base64"
	"slices"
	"strconv"
	"strings"
	"time"

	"spoor/fhir"
	"spoor/mapping/internal/form"
	"spoor/profiles"
)

// Profile is what the AuditEvent of an audit message declares.
const Profile profiles.Profile = "urn:spoor:format:atna"

// UnreadableEvent is the type of the entry that keeps a message which could not be read.
var UnreadableEvent = fhir.Coding{System: "urn:spoor:code:atna-event", Code: "unreadable-message", Display: "Unreadable syslog message"}

// Event translates a message into valid R4, and keeps the message itself in an
// entity that no subject is shown. A time without a zone is read in zone. Without
// a time, the message gets that of its header, else that of the receipt.
func (m *Message) Event(receipt profiles.Receipt, zone *time.Location) *fhir.Node {
	what := m.root.child("EventIdentification")
	eventType := what.child("EventID").coding()
	if eventType.Code == "" {
		eventType = fhir.Unknown
	}
	agents := each(&m.root, "ActiveParticipant", agentOf)
	if len(agents) == 0 {
		agents = []fhir.Node{fhir.Group("", fhir.Unknown.Concept("type"), fhir.Bool("requestor", false))}
	}
	recorded := m.time(zone)
	if recorded == "" {
		recorded = receipt.Time.String()
	}
	return new(fhir.Resource("AuditEvent",
		fhir.Group("meta", fhir.Texts("profile", string(Profile))),
		eventType.Node("type"),
		fhir.List("subtype", each(what, "EventTypeCode", func(e *element) fhir.Node { return e.coding().Node("") })...),
		oneOf("action", strings.ToUpper(what.get("EventActionCode")), "C", "R", "U", "D", "E"),
		fhir.Text("recorded", recorded),
		oneOf("outcome", what.get("EventOutcomeIndicator"), "0", "4", "8", "12"),
		fhir.Text("outcomeDesc", what.child("EventOutcomeDescription").content()),
		fhir.List("purposeOfEvent", each(what, "PurposeOfUse", func(e *element) fhir.Node { return e.coding().Concept("") })...),
		fhir.List("agent", agents...),
		sourceOf(m.root.child("AuditSourceIdentification")),
		fhir.List("entity", append(each(&m.root, "ParticipantObjectIdentification", entityOf), form.Keep(m.received))...),
	))
}

// Unreadable builds the entry that keeps what could not be read, and says why.
// It is confidential, as nobody knows whom it names.
func Unreadable(received []byte, sender, reason string, receipt profiles.Receipt) *fhir.Node {
	from := fhir.Group("", fhir.Text("type", "Device"), fhir.Text("display", form.Text(sender)))
	return new(fhir.Resource("AuditEvent",
		fhir.Group("meta", fhir.Texts("profile", string(Profile)), fhir.List("security", profiles.Restricted.Node(""))),
		UnreadableEvent.Node("type"),
		fhir.Text("recorded", receipt.Time.String()),
		fhir.Text("outcome", string(profiles.MinorFailure)),
		fhir.Text("outcomeDesc", form.Text(reason)),
		fhir.List("agent", fhir.Group("", profiles.SourceAgent.Concept("type"), from.As("who"), fhir.Bool("requestor", true))),
		fhir.Group("source", fhir.Group("observer", fhir.Text("type", "Device"), fhir.Text("display", "Spoor"))),
		fhir.List("entity", form.Keep(string(received))),
	))
}

// each builds a node for every child of one name, and leaves out the absent ones.
func each(parent *element, name string, build func(*element) fhir.Node) (nodes []fhir.Node) {
	for child := range parent.all(name) {
		if node := build(child); node.Kind != fhir.Absent {
			nodes = append(nodes, node)
		}
	}
	return nodes
}

func oneOf(name, value string, allowed ...string) fhir.Node {
	if !slices.Contains(allowed, value) {
		return fhir.Node{}
	}
	return fhir.Text(name, value)
}

// isAgentType holds for DICOM's six codes that say what a participant is in the exchange.
func isAgentType(c fhir.Coding) bool {
	return (c.System == profiles.DICOM || c.System == "") && len(c.Code) == 6 && c.Code >= "110150" && c.Code <= "110155"
}

func agentOf(e *element) fhir.Node {
	var agentType fhir.Coding
	roles := each(e, "RoleIDCode", func(role *element) fhir.Node {
		c := role.coding()
		if agentType.Code == "" && isAgentType(c) {
			agentType = c
			return fhir.Node{}
		}
		return c.Concept("")
	})
	id := identifier(e.child("UserIDTypeCode").coding(), fhir.Identifier{Value: e.get("UserID")})
	switch kind := e.get("UserTypeCode"); { // dcm4che's mark of a person or an application
	case kind == "1":
		roles = append(roles, profiles.UserAgent.Concept(""))
	case kind == "2" && agentType.Code != profiles.ApplicationAgent.Code && !profiles.IdentifiesMachine(&id):
		roles = append(roles, profiles.ApplicationAgent.Concept(""))
	}
	requestor := strings.ToLower(e.get("UserIsRequestor")) // true by default, says RFC 3881
	return fhir.Group("",
		agentType.Concept("type"), fhir.List("role", roles...),
		fhir.Group("who", id),
		fhir.Text("altId", e.get("AlternativeUserID")), fhir.Text("name", e.get("UserName")),
		fhir.Bool("requestor", requestor != "false" && requestor != "0"),
		cmp.Or(e.child("MediaIdentifier"), e).child("MediaType").coding().Node("media"),
		fhir.Group("network", fhir.Text("address", e.get("NetworkAccessPointID")), oneOf("type", e.get("NetworkAccessPointTypeCode"), "1", "2", "3", "4", "5")))
}

func identifier(kind fhir.Coding, id fhir.Identifier) fhir.Node {
	return fhir.Group("identifier", kind.Concept("type"), fhir.Text("system", id.System), fhir.Text("value", id.Value))
}

func sourceOf(e *element) fhir.Node {
	sourceType := func(from *element) fhir.Node {
		c := from.coding()
		if c.Code == "" && from != e {
			c.Code = form.Code(from.content())
		}
		if len(c.Code) == 1 && c.Code >= "1" && c.Code <= "9" && (c.System == "" || c.System == profiles.DICOM || c.System == rfc3881) {
			c.System = sourceTypes
		}
		return c.Node("")
	}
	observer := fhir.Group("observer", fhir.Identifier{Value: e.get("AuditSourceID")}.Node("identifier"))
	if observer.Kind == fhir.Absent {
		observer = fhir.Group("observer", fhir.Text("display", fhir.Unknown.Code))
	}
	return fhir.Group("source", fhir.Text("site", e.get("AuditEnterpriseSiteID")), observer,
		fhir.List("type", append(each(e, "AuditSourceTypeCode", sourceType), sourceType(e))...))
}

const (
	object        = "ParticipantObject" // how the names in an object start
	patientNumber = "2"                 // a code of ParticipantObjectIDTypeCode
)

func entityOf(e *element) fhir.Node {
	idType, role := e.child(object+"IDTypeCode").coding(), e.numbered(object+"TypeCodeRole", profiles.ObjectRoles)
	if idType.System == "" && profiles.OnlyDigits(idType.Code) && len(idType.Code) <= 2 {
		idType.System = rfc3881
	}
	if role.Code == "" && idType.System == rfc3881 && idType.Code == patientNumber {
		role = profiles.PatientRole
	}
	id := fhir.Identifier{Value: e.get(object + "ID")}
	if role == profiles.PatientRole {
		id = patientID(id)
	}
	name, query, display := e.child(object+"Name").content(), "", ""
	if text := e.child(object + "Query"); text.content() != "" {
		if query = base64Of(text.text); query == "" {
			query = base64.StdEncoding.EncodeToString([]byte(text.text))
		}
		name, display = "", name // R4 allows no name beside a query
	}
	extensions, descriptions := studyExtensions(e), []string(nil)
	for description := range e.all(object + "Description") {
		extensions, descriptions = append(extensions, studyExtensions(description)...), append(descriptions, description.content())
	}
	return fhir.Group("", fhir.List("extension", extensions...),
		fhir.Group("what", identifier(idType, id), fhir.Text("display", display)),
		e.numbered(object+"TypeCode", profiles.EntityTypes).Node("type"), role.Node("role"), e.numbered(object+"DataLifeCycle", lifecycles).Node("lifecycle"),
		fhir.List("securityLabel", fhir.Coding{Code: form.Code(e.get(object+"Sensitivity", object+"Sensistity"))}.Node("")),
		fhir.Text("name", name), fhir.Text("description", form.Text(strings.Join(descriptions, "\n"))), fhir.Text("query", query),
		fhir.List("detail", each(e, object+"Detail", detailOf)...))
}

// patientID splits an HL7 CX into system and value. A list of them stays one
// text, in which the log finds each.
func patientID(id fhir.Identifier) fhir.Identifier {
	if id.Value == "<none>" { // dcm4che's placeholder
		return fhir.Identifier{}
	}
	if ids := profiles.AppendNormal(nil, id); len(ids) == 1 && ids[0].System != "" && !strings.ContainsAny(ids[0].System, space) &&
		!strings.HasPrefix(ids[0].System, "#") && profiles.Normalize(ids[0]) == ids[0] {
		return ids[0]
	}
	return id
}

// base64Of returns base64 without its white space, or "" for any other text.
func base64Of(text string) string {
	if strings.ContainsAny(text, space) {
		text = strings.Join(strings.Fields(text), "")
	}
	if _, err := base64.StdEncoding.DecodeString(text); err != nil {
		return ""
	}
	return text
}

func detailOf(e *element) fhir.Node {
	text := e.get("value")
	if text == "" {
		return fhir.Node{}
	}
	value := fhir.Text("valueBase64Binary", base64Of(text))
	if value.Kind == fhir.Absent {
		value = fhir.Text("valueString", text)
	}
	return fhir.Group("", fhir.Text("type", cmp.Or(e.get("type"), fhir.Unknown.Code)), value)
}

const extensionPrefix = "http://hl7.org/fhir/StructureDefinition/auditevent-"

// studyExtensions maps the children that describe a DICOM study to R4's extensions for them.
func studyExtensions(e *element) (extensions []fhir.Node) {
	add := func(name string, value fhir.Node) {
		if value.Kind != fhir.Absent {
			extensions = append(extensions, fhir.Group("", fhir.Text("url", extensionPrefix+name), value))
		}
	}
	id := func(value string) fhir.Node { return fhir.Identifier{Value: value}.Node("valueIdentifier") }
	for i := range e.children {
		switch child := &e.children[i]; child.name {
		case "MPPS":
			add(child.name, id(child.get("UID")))
		case "Accession":
			add(child.name, id(child.get("Number")))
		case "SOPClass":
			add(child.name, fhir.Group("valueReference", fhir.Identifier{Value: child.get("UID")}.Node("identifier")))
			if count, err := strconv.ParseInt(child.get("NumberOfInstances"), 10, 32); err == nil {
				add("NumberOfInstances", fhir.Int("valueInteger", int(count)))
			}
			for instance := range child.all("Instance") {
				add("Instance", id(instance.get("UID")))
			}
		case object + "ContainsStudy":
			for study := range child.all("StudyIDs") {
				add(child.name, id(study.get("UID")))
			}
		case "Encrypted", "Anonymized":
			if value, err := strconv.ParseBool(child.content()); err == nil {
				add(child.name, fhir.Bool("valueBoolean", value))
			}
		}
	}
	return extensions
}
