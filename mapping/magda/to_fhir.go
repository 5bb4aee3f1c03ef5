package magda

import (
	"regexp"
	"strconv"
	"strings"

	"spoor/fhir"
	"spoor/mapping/internal/form"
	"spoor/profiles"
)

const (
	// Fields without a standard element go in an entity.detail of this type and their name.
	detailPrefix = "urn:spoor:magda:"
	// An onderwerp's element id is this and its place in the list: persons become
	// agents and objects entities, and their order would otherwise be lost.
	onderwerpPrefix = "onderwerp-"
)

var serverError = regexp.MustCompile(`^5\d\d$`)

func identifier(sleutelType, id string) fhir.Node {
	return fhir.Identifier{System: profiles.SystemOf(sleutelType), Value: id}.Node("")
}

// Event translates a registratie that Read has passed.
func (r *Registratie) Event(receipt profiles.Receipt, headers Headers) *fhir.Node {
	by := &r.Uitvoerder
	layout := profiles.Layout{
		Profile:     profiles.MAGDA,
		RequestID:   r.Refertes.RequestID,
		TraceID:     r.Refertes.TracingID,
		Type:        profiles.MAGDAEvent,
		Time:        form.Instant(r.Operatie.TijdstipUitvoering),
		Recorded:    receipt.Time.String(),
		Outcome:     profiles.Success,
		Purpose:     fhir.Coding{System: profiles.PurposePrefix + strings.ToLower(r.Operatie.Finaliteit.Type), Code: r.Operatie.Finaliteit.ID},
		Source:      profiles.Device{ID: "dataverwerker", Name: by.Dataverwerker.Systeem, Owner: identifier(by.Organisatie.SleutelType, by.Organisatie.ID)},
		Destination: profiles.Device{ID: "dienst", Name: r.Operatie.Operatie},
		Agents:      []fhir.Node{profiles.AgentOf(profiles.ProcessorAgent, "Organization", identifier(by.Dataverwerker.SleutelType, by.Dataverwerker.ID), false)},
		Interaction: r.Operatie.Operatie,
		Details: []fhir.Node{
			profiles.DetailOf(profiles.CorrelationDetail, r.Refertes.CorrelatieID),
			profiles.DetailOf(detailPrefix+"clientId", r.Refertes.ClientID),
		},
	}
	if r.Meta != nil {
		if layout.Labels = []fhir.Coding{profiles.Normal}; r.Meta.OnderwerpInOnderzoek {
			layout.Labels = []fhir.Coding{profiles.Restricted}
		}
	}
	if g := by.Gebruiker; g != nil {
		layout.Agents = append(layout.Agents, profiles.AgentOf(profiles.UserAgent, "", identifier(g.SleutelType, g.ID), false))
	}
	if p := r.Probleem; p != nil {
		if layout.Outcome, layout.OutcomeDesc = profiles.MinorFailure, p.Status+" "+p.Titel+": "+p.Detail; serverError.MatchString(p.Status) {
			layout.Outcome = profiles.SeriousFailure
		}
		layout.Details = append(layout.Details, profiles.DetailOf(detailPrefix+"probleem.titel", p.Titel),
			profiles.DetailOf(detailPrefix+"probleem.detail", p.Detail), profiles.DetailOf(detailPrefix+"probleem.status", p.Status))
	}
	for i, o := range r.Onderwerpen {
		id, place := identifier(o.SleutelType, o.ID), fhir.Text("id", onderwerpPrefix+strconv.Itoa(i))
		if o.SleutelType == "INSZ" || o.SleutelType == "PERSOONSIDENTIFICATIE" {
			agent := profiles.AgentOf(profiles.PatientAgent, "Patient", id, false)
			agent.Set(place)
			layout.Agents = append(layout.Agents, agent)
		} else {
			entity := profiles.EntityOf(profiles.SubjectRole, profiles.ReferenceTo("what", "", id))
			entity.Set(place)
			layout.Entities = append(layout.Entities, entity)
		}
	}
	informatie := make([]fhir.Node, len(r.Informatie))
	for i, item := range r.Informatie {
		informatie[i] = profiles.DetailOf(detailPrefix+"informatie:"+item.Type, item.Waarde)
	}
	layout.Entities = append(layout.Entities,
		profiles.EntityOf(profiles.InternalRole, fhir.Node{}, informatie...),
		profiles.EntityOf(profiles.TransportRole, fhir.Node{},
			profiles.DetailOf(detailPrefix+"x-correlation-id", headers.CorrelationID),
			profiles.DetailOf(detailPrefix+"x-tracing-id", headers.TracingID),
			profiles.DetailOf(detailPrefix+"x-request-id", headers.RequestID)))
	return layout.Event()
}
