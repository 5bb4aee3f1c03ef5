package atna

import (
	"bytes"
	"cmp"
	"encoding/base64"
	"encoding/xml"
	"strings"

	"spoor/fhir"
	"spoor/mapping/internal/form"
	"spoor/profiles"
)

// FromEvent gives a valid AuditEvent as an AuditMessage element. One that Event
// made gives the element as its sender wrote it. Any other is written in DICOM's
// spelling; if it lacks what DICOM requires, the error is a fhir.Faults.
func FromEvent(event *fhir.Node) ([]byte, error) {
	if m, err := Read(form.Kept(event)); err == nil {
		recorded, zone := recordedIn(event) // they matter only where Event supplied the time or its zone
		if form.Unchanged(withoutApplicationRole(event), withoutApplicationRole(m.Event(profiles.Receipt{Time: fhir.InstantOf(recorded)}, zone))) {
			return []byte(m.document), nil
		}
	}
	var faults fhir.Faults
	required := func(path, value string) string {
		if value == "" {
			faults.Add(path, fhir.IssueRequired, "is required, and the AuditEvent has nothing to fill it with")
		}
		return value
	}
	what := tag("EventIdentification", "EventActionCode", event.Value("action"), "EventDateTime", required("EventDateTime", form.Time(event)),
		"EventOutcomeIndicator", required("EventOutcomeIndicator", event.Value("outcome")))
	required("EventID", event.Get("type").Value("code"))
	what.addCoded("EventID", event.Get("type"))
	what.addCoded("EventTypeCode", event.Select("subtype")...)
	what.addText("EventOutcomeDescription", event.Value("outcomeDesc"))
	what.addCoded("PurposeOfUse", event.Select("purposeOfEvent", "coding")...)

	root, objects := element{name: rootName, children: []element{what}}, []element(nil)
	parties := profiles.PartiesOf(event)
	for i := range parties {
		switch p := &parties[i]; {
		case p.Slot == profiles.Agent && (!p.Subject || p.Element.Value("requestor") == "true"):
			root.children = append(root.children, participantOf(p))
		case p.Slot == profiles.Observer:
			source := tag("AuditSourceIdentification", "AuditEnterpriseSiteID", p.Element.Value("site"), "AuditSourceID", required("AuditSourceID", idOf(p)))
			source.addCoded("AuditSourceTypeCode", p.Element.Select("type")...)
			root.children = append(root.children, source)
		case p.Slot == profiles.Entity && !p.Subject && idOf(p) != "":
			objects = append(objects, objectOf(p.Element, idOf(p)))
		}
	}
	if root.child("ActiveParticipant") == nil {
		required("ActiveParticipant", "")
	}
	root.children = append(append(root.children, subjectsOf(parties)...), objects...)
	if len(faults) > 0 {
		return nil, faults
	}
	var out bytes.Buffer
	root.write(&out)
	return out.Bytes(), nil
}

// withoutApplicationRole gives a copy without the role for UserTypeCode 2, which entries of stored formats 1 and 2 lack.
func withoutApplicationRole(event *fhir.Node) *fhir.Node {
	event = new(event.Clone())
	for _, agent := range event.Select("agent") {
		agent.Keep("role", func(role *fhir.Node) bool { return !profiles.ApplicationAgent.Among(role.Items("coding")) })
	}
	return event
}

func idOf(p *profiles.Party) string {
	return cmp.Or(p.Written().Value("value"), p.Literal, p.Name())
}

func participantOf(p *profiles.Party) element {
	agent, network := p.Element, p.Element.Get("network")
	e := tag("ActiveParticipant", "AlternativeUserID", agent.Value("altId"), "UserName", cmp.Or(agent.Value("name"), p.Name()),
		"UserIsRequestor", cmp.Or(agent.Value("requestor"), "false"), "NetworkAccessPointID", network.Value("address"), "NetworkAccessPointTypeCode", network.Value("type"))
	e.attributes = append([]attribute{{"UserID", idOf(p)}}, e.attributes...) // required, but it may be empty
	e.addCoded("RoleIDCode", append(agent.Select("type", "coding"), agent.Select("role", "coding")...)...)
	if media := tag("MediaIdentifier"); agent.Get("media") != nil {
		media.addCoded("MediaType", agent.Get("media"))
		e.children = append(e.children, media)
	}
	return e
}

// authorities has the OIDs of the systems that Spoor knows by a URL.
var authorities = map[string]string{profiles.BSN: "2.16.840.1.113883.2.4.6.3", profiles.INSZ: "1.3.6.1.4.1.21297.100.1.1"}

var escapeV2 = strings.NewReplacer(`\`, `\E\`, "|", `\F\`, "^", `\S\`, "&", `\T\`, "~", `\R\`).Replace

// subjectsOf gives an object for each subject, wherever the AuditEvent names it.
func subjectsOf(parties profiles.Parties) (objects []element) {
	for _, subject := range parties.Subjects() {
		id := cmp.Or(subject.Value, subject.Literal)
		if oid, isOID := strings.CutPrefix(subject.System, oidPrefix); isOID || authorities[subject.System] != "" {
			id = escapeV2(id) + "^^^&" + cmp.Or(authorities[subject.System], oid) + "&ISO"
		} else if subject.System != "" && subject.System != profiles.URI {
			id = escapeV2(id) + "^^^&" + escapeV2(subject.System) + "&URI"
		}
		e := tag(object+"Identification", object+"ID", id, object+"TypeCode", "1", object+"TypeCodeRole", "1")
		idType := fhir.Coding{System: rfc3881, Code: patientNumber, Display: "Patient Number"}
		if subject.Object {
			e, idType = tag(e.name, object+"ID", id, object+"TypeCode", "4"), fhir.Unknown
		}
		e.addCoded(object+"IDTypeCode", new(idType.Node("")))
		objects = append(objects, e)
	}
	return objects
}

func objectOf(entity *fhir.Node, id string) element {
	number := func(member, system string) string {
		if entity.Get(member).Value("system") != system {
			return ""
		}
		return entity.Get(member).Value("code")
	}
	e := tag(object+"Identification", object+"ID", id, object+"TypeCode", number("type", profiles.EntityTypes),
		object+"TypeCodeRole", number("role", profiles.ObjectRoles), object+"DataLifeCycle", number("lifecycle", lifecycles))
	e.addCoded(object+"IDTypeCode", append(entity.Select("what", "identifier", "type", "coding"), new(fhir.Unknown.Node("")))[0])
	e.addText(object+"Name", entity.Value("name"))
	e.addText(object+"Query", entity.Value("query"))
	for _, detail := range entity.Select("detail") {
		value := cmp.Or(detail.Value("valueBase64Binary"), base64.StdEncoding.EncodeToString([]byte(detail.Value("valueString"))))
		e.children = append(e.children, tag(object+"Detail", "type", detail.Value("type"), "value", value))
	}
	e.addText(object+"Description", entity.Value("description"))
	return e
}

// tag builds an element from the names and values of its attributes, without the empty ones.
func tag(name string, pairs ...string) element {
	e := element{name: name}
	for i := 0; i < len(pairs); i += 2 {
		if pairs[i+1] != "" {
			e.attributes = append(e.attributes, attribute{pairs[i], pairs[i+1]})
		}
	}
	return e
}

func (e *element) addText(name, text string) {
	if text != "" {
		e.children = append(e.children, element{name: name, text: text})
	}
}

func (e *element) addCoded(name string, codings ...*fhir.Node) {
	for _, c := range codings {
		if code := c.Value("code"); code != "" {
			e.children = append(e.children, tag(name, "csd-code", code, "codeSystemName", nameOf(c.Value("system")), "originalText", cmp.Or(c.Value("display"), code)))
		}
	}
}

func (e *element) write(out *bytes.Buffer) {
	escape := func(text string) { _ = xml.EscapeText(out, []byte(text)) } // a Buffer takes every write
	out.WriteString("<" + e.name)
	for _, a := range e.attributes {
		out.WriteString(" " + a.name + `="`)
		escape(a.value)
		out.WriteByte('"')
	}
	if e.text == "" && len(e.children) == 0 {
		out.WriteString("/>")
		return
	}
	out.WriteByte('>')
	escape(e.text)
	for i := range e.children {
		e.children[i].write(out)
	}
	out.WriteString("</" + e.name + ">")
}
