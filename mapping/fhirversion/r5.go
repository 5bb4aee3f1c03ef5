package fhirversion

import (
	"cmp"
	"slices"
	"strconv"
	"strings"

	"spoor/fhir"
	"spoor/profiles"
)

const (
	outcomes   = "http://terminology.hl7.org/CodeSystem/audit-event-outcome"
	uriAddress = "5" // a code of agent.network.type
)

func fromR5(event *fhir.Node) {
	categories, codes := codingsOf(take(event, "category")), codingsOf(take(event, "code"))
	if len(categories) == 0 && len(codes) > 0 {
		categories, codes = codes[:1], codes[1:]
	}
	if len(categories) > 0 {
		event.Set(categories[0].As("type"))
		event.Set(fhir.List("subtype", slices.Concat(codes, categories[1:])...))
	}
	rename(event, "occurredPeriod", "period")
	if moment := take(event, "occurredDateTime"); moment != nil {
		event.Set(fhir.Group("period", moment.As("start"), moment.As("end")))
	}
	outcomeFromR5(event, take(event, "outcome"))
	rename(event, "authorization", "purposeOfEvent")
	extend(event, fhir.R5, "AuditEvent", "severity", "Code", "basedOn", "Reference", "encounter", "Reference")
	for _, agent := range event.Select("agent") {
		agentFromR5(agent)
	}
	source := event.Get("source")
	site := nameOf(source.Get("site"))
	if source.Get("site").Get("reference") != nil {
		extend(source, fhir.R5, "AuditEvent.source", "site", "Reference")
	}
	source.Delete("site")
	source.Set(fhir.Text("site", site))
	source.Set(fhir.List("type", codingsOf(take(source, "type"))...))
	for _, entity := range event.Select("entity") {
		entityFromR5(entity)
	}
	movePatient(event)
}

// outcomesByCode has R4's own codes, and the severities of an issue.
var outcomesByCode = map[string]profiles.Outcome{
	"0": profiles.Success, "4": profiles.MinorFailure, "8": profiles.SeriousFailure, "12": profiles.MajorFailure,
	"success": profiles.Success, "information": profiles.Success, "warning": profiles.MinorFailure, "error": profiles.SeriousFailure, "fatal": profiles.MajorFailure,
}

// outcomeFromR5 also reads an HTTP status. Any code but R4's own goes first in outcomeDesc.
func outcomeFromR5(event, outcome *fhir.Node) {
	code, words := outcome.Get("code").Value("code"), []string(nil)
	known := outcomesByCode[code]
	if status, _ := strconv.Atoi(code); status >= 100 && status < 600 {
		known = profiles.OutcomeOf(status)
	}
	if known == "" || known != outcomesByCode[code] {
		words = append(words, code, outcome.Get("code").Value("display"))
	}
	var details []string
	for _, detail := range outcome.Select("detail") {
		details = append(details, wordsOf(detail))
	}
	event.Set(fhir.Text("outcome", string(known)))
	event.Set(fhir.Text("outcomeDesc", strings.TrimSpace(strings.Join(append(words, strings.Join(details, "; ")), " "))))
}

func agentFromR5(agent *fhir.Node) {
	rename(agent, "authorization", "purposeOfUse")
	if agent.Get("requestor") == nil {
		agent.Set(fhir.Bool("requestor", false))
	}
	address, kind := cmp.Or(take(agent, "networkString").As("").Text, nameOf(take(agent, "networkReference"))), ""
	if uri := take(agent, "networkUri"); uri != nil {
		address, kind = uri.Text, uriAddress
	}
	agent.Set(fhir.Group("network", fhir.Text("address", address), fhir.Text("type", kind)))
}

// entityFromR5 leaves an entity's own agents to the original: in R4 they would count as having acted.
func entityFromR5(entity *fhir.Node) {
	entity.Delete("agent")
	roles := codingsOf(take(entity, "role"))
	if len(roles) > 0 {
		standard := slices.IndexFunc(roles, func(role fhir.Node) bool { return role.Value("system") == profiles.ObjectRoles })
		entity.Set(roles[max(standard, 0)].As("role"))
	}
	entity.Set(fhir.List("securityLabel", codingsOf(take(entity, "securityLabel"))...))
	for _, detail := range entity.Select("detail") {
		kind := take(detail, "type")
		detail.Set(fhir.Text("type", cmp.Or(first(kind.Select("coding")).Value("code"), wordsOf(kind))))
		for i := range detail.Kids {
			if value := &detail.Kids[i]; strings.HasPrefix(value.Name, "value") && value.Name != "valueBase64Binary" {
				*value = fhir.Text("valueString", cmp.Or(value.Text, wordsOf(value), value.JSON()))
			}
		}
	}
}

// movePatient makes R5's patient an entity in that role, unless one says so already. It reports
// whether there was a patient.
func movePatient(event *fhir.Node) bool {
	patient := take(event, "patient")
	if patient == nil {
		return false
	}
	sent := patient.JSON()
	if !slices.ContainsFunc(event.Select("entity"), func(entity *fhir.Node) bool {
		return profiles.PatientRole.Is(entity.Get("role")) && entity.Get("what") != nil && entity.Get("what").JSON() == sent
	}) {
		entity := fhir.Group("", patient.As("what"), profiles.PersonEntity.Node("type"), profiles.PatientRole.Node("role"))
		var entities []fhir.Node
		for _, old := range event.Select("entity") {
			entities = append(entities, *old)
		}
		event.Set(fhir.List("entity", append(entities, entity)...))
	}
	return true
}

// MoveStrays is for an AuditEvent that is mostly R4, but names someone in an element of STU3 or
// R5. It moves those to their place in R4, and reports whether there were any.
func MoveStrays(event *fhir.Node) bool {
	joined := joinReferences(event)
	return movePatient(event) || joined
}

func toR5(event *fhir.Node) {
	if patient := onlyPatient(event); patient != nil {
		event.Set(patient.As("patient"))
	}
	kind, subtypes := take(event, "type"), take(event, "subtype").Select()
	event.Set(conceptsOf(cmp.Or(first(subtypes), kind))[0].As("code"))
	event.Set(fhir.List("category", conceptsOf(append([]*fhir.Node{kind}, subtypes[min(1, len(subtypes)):]...)...)...))
	rename(event, "period", "occurredPeriod")
	rename(event, "purposeOfEvent", "authorization")
	if outcome := take(event, "outcome"); outcome != nil {
		detail := fhir.List("detail", fhir.Group("", take(event, "outcomeDesc").As("text")))
		event.Set(fhir.Group("outcome", fhir.Coding{System: outcomes, Code: outcome.Text}.Node("code"), detail))
	}
	extend(event, fhir.R4, "AuditEvent", "outcomeDesc", "String")
	for _, agent := range event.Select("agent") {
		agentToR5(agent)
	}
	source := event.Get("source")
	source.Set(fhir.Group("site", take(source, "site").As("display")))
	source.Set(fhir.List("type", conceptsOf(take(source, "type"))...))
	for _, entity := range event.Select("entity") {
		extend(entity, fhir.R4, "AuditEvent.entity", "type", "Coding", "lifecycle", "Coding", "name", "String", "description", "String")
		entity.Set(fhir.Group("role", fhir.List("coding", take(entity, "role").As(""))))
		entity.Set(fhir.List("securityLabel", conceptsOf(take(entity, "securityLabel"))...))
		for _, detail := range entity.Select("detail") {
			detail.Set(fhir.Group("type", take(detail, "type").As("text")))
		}
	}
}

// onlyPatient gives a copy of the reference to an entry's subject if it has just one, who is a person.
func onlyPatient(event *fhir.Node) *fhir.Node {
	parties := profiles.PartiesOf(event)
	at := slices.IndexFunc(parties, func(p profiles.Party) bool { return p.IsPerson() && p.Reference != nil })
	if at < 0 || len(parties.Subjects()) != 1 {
		return nil
	}
	return new(parties[at].Reference.Clone())
}

func agentToR5(agent *fhir.Node) {
	rename(agent, "purposeOfUse", "authorization")
	network := take(agent, "network")
	member := "networkString"
	if network.Value("type") == uriAddress && !strings.ContainsAny(network.Value("address"), " \t\r\n") {
		member = "networkUri"
	}
	agent.Set(fhir.Text(member, network.Value("address")))
	if who := agent.Get("who"); who == nil {
		agent.Set(fhir.Group("who", fhir.Text("display", cmp.Or(take(agent, "name").As("").Text, agent.Value("altId"), network.Value("address")))))
	} else if who.Get("display") == nil {
		who.Set(take(agent, "name").As("display"))
	}
	extend(agent, fhir.R4, "AuditEvent.agent", "name", "String", "altId", "String", "media", "Coding")
}
