package fhirversion

import (
	"cmp"
	"encoding/base64"
	"slices"
	"strings"

	"spoor/fhir"
	"spoor/mapping/internal/form"
	"spoor/profiles"
)

const stu3Systems, r4Systems = "http://hl7.org/fhir/", "http://terminology.hl7.org/CodeSystem/"

// movedSystems got another URL in R4, as did all code systems of HL7 v2 and v3.
var movedSystems = strings.Fields(`audit-entity-type object-role audit-event-type security-source-type dicom-audit-lifecycle
	iso-21089-lifecycle extra-security-role-type`)

func systemInR4(system string) string {
	name, isHL7 := strings.CutPrefix(system, stu3Systems)
	switch {
	case isHL7 && name == "object-type": // as HL7's own examples have it
		return profiles.EntityTypes
	case isHL7 && (slices.Contains(movedSystems, name) || strings.HasPrefix(name, "v2/") || strings.HasPrefix(name, "v3/")):
		return r4Systems + strings.Replace(name, "/", "-", 1)
	}
	return system
}

func systemInSTU3(system string) string {
	name, isHL7 := strings.CutPrefix(system, r4Systems)
	switch {
	case isHL7 && slices.Contains(movedSystems, name):
		return stu3Systems + name
	case isHL7 && (strings.HasPrefix(name, "v2-") || strings.HasPrefix(name, "v3-")):
		return stu3Systems + strings.Replace(name, "-", "/", 1)
	}
	return system
}

func mapSystems(event *fhir.Node, to func(string) string) {
	event.Walk(func(n *fhir.Node) {
		if n.Name == "system" {
			n.Text = to(n.Text)
		}
	})
}

func fromSTU3(event *fhir.Node) {
	mapSystems(event, systemInR4)
	for _, agent := range event.Select("agent") {
		agent.Set(agentTypeOf(agent))
	}
	joinReferences(event)
	for _, detail := range event.Select("entity", "detail") {
		rename(detail, "value", "valueBase64Binary")
	}
	for _, header := range [][2]string{{"X-Request-Id", profiles.RequestIDExtension}, {"X-Trace-Id", profiles.TraceIDExtension}, {"X-Correlation-Id", profiles.KoppeltaalCorrelationID}} {
		if id := headerIn(event, header[0]); id != "" && event.Find("extension", "url", header[1]) == nil {
			event.Add("extension", fhir.Group("", fhir.Text("url", header[1]), fhir.Text("valueString", id)))
		}
	}
}

// agentTypeOf takes out of an agent's roles the one that R4 has as its type. Without one, an agent
// with a user id and a name is a user: Zorgviewer logs it so, and does not mark it as the requestor.
func agentTypeOf(agent *fhir.Node) (agentType fhir.Node) {
	agent.Keep("role", func(role *fhir.Node) bool {
		code := first(role.Select("coding")).Value("code")
		if agentType.Kind == fhir.Absent && len(code) == 6 && code >= "110150" && code <= "110155" {
			agentType = role.As("type")
			return false
		}
		return true
	})
	isOtherwiseKnown := agent.Get("reference") != nil || agent.Value("requestor") == "true" ||
		slices.ContainsFunc(agent.Select("role", "coding"), func(c *fhir.Node) bool {
			return strings.HasPrefix(c.Value("system"), r4Systems) || c.Value("code") == "PAT"
		})
	if agentType.Kind == fhir.Absent && agent.Get("userId") != nil && agent.Get("name") != nil && !isOtherwiseKnown {
		return profiles.UserAgent.Concept("type")
	}
	return agentType
}

// joinReferences puts STU3's separate references and identifiers in R4's references, and
// reports whether there were any.
func joinReferences(event *fhir.Node) (joined bool) {
	join := func(in *fhir.Node, identifierName, name string) {
		if in.Get(name) != nil || (in.Get("reference") == nil && in.Get(identifierName) == nil) {
			return
		}
		reference := take(in, "reference").As(name)
		if reference.Kind == fhir.Absent || reference.Kind == fhir.String {
			reference = fhir.Node{Kind: fhir.Object, Name: name, Kids: fhir.Group("", fhir.Text("reference", reference.Text)).Kids}
		}
		if identifier := take(in, identifierName); identifier != nil && reference.Kind == fhir.Object {
			reference.Set(identifier.As("identifier"))
		}
		in.Set(reference)
		joined = true
	}
	for _, agent := range event.Select("agent") {
		join(agent, "userId", "who")
	}
	for _, entity := range event.Select("entity") {
		join(entity, "identifier", "what")
	}
	join(event.Get("source"), "identifier", "observer")
	return joined
}

// headerIn gives the id in the detail that is named after an HTTP header, or "".
func headerIn(event *fhir.Node, header string) string {
	for _, detail := range event.Select("entity", "detail") {
		if strings.EqualFold(detail.Value("type"), header) {
			id, _ := base64.StdEncoding.DecodeString(strings.Join(strings.Fields(detail.Value("valueBase64Binary")), ""))
			return form.Text(string(id))
		}
	}
	return ""
}

func toSTU3(event *fhir.Node) {
	extend(event, fhir.R4, "AuditEvent", "period", "Period")
	for _, agent := range event.Select("agent") {
		agent.Set(fhir.List("role", append([]fhir.Node{take(agent, "type").As("")}, agent.Items("role")...)...))
		splitReference(agent, "who", "userId")
	}
	for _, entity := range event.Select("entity") {
		splitReference(entity, "what", "identifier")
	}
	source := event.Get("source")
	observer := source.Get("observer")
	source.Set(cmp.Or(observer.Get("identifier"), new(fhir.Identifier{Value: nameOf(observer)}.Node(""))).As("identifier"))
	if observer.Get("reference") != nil {
		extend(source, fhir.R4, "AuditEvent.source", "observer", "Reference")
	}
	source.Delete("observer")
	for _, detail := range event.Select("entity", "detail") {
		rename(detail, "valueBase64Binary", "value")
		detail.Set(fhir.Text("value", base64.StdEncoding.EncodeToString([]byte(take(detail, "valueString").As("").Text))))
	}
	mapSystems(event, systemInSTU3)
	for _, meta := range event.Select("meta") {
		meta.Delete("source")
	}
}

// splitReference leaves out the type of a reference, which STU3 lacks.
func splitReference(in *fhir.Node, name, identifierName string) {
	reference := take(in, name)
	in.Set(take(reference, "identifier").As(identifierName))
	reference.Delete("type")
	if reference != nil && len(reference.Kids) > 0 {
		in.Set(reference.As("reference"))
	}
}
