package vng

import (
	"cmp"

	"spoor/fhir"
	"spoor/mapping/internal/form"
	"spoor/profiles"
)

// Fields without a standard element go in an entity.detail of this type and their name.
const detailPrefix = "urn:spoor:vng:"

// The types of the details that say why data was handled, and which kind.
const (
	PurposeDetail = detailPrefix + "verwerkingNaam"
	DataDetail    = detailPrefix + "soortGegeven"
)

// detailField ties such a field to its type.
type detailField struct {
	detailType string
	value      *string
}

func (a *Actie) details() []detailField {
	return []detailField{
		{detailPrefix + "actieNaam", &a.ActieNaam},
		{detailPrefix + "handelingNaam", &a.HandelingNaam},
		{PurposeDetail, &a.VerwerkingNaam},
		{detailPrefix + "verwerkingId", &a.VerwerkingID},
		{detailPrefix + "verwerkingsactiviteitUrl", &a.VerwerkingsactiviteitURL},
		{profiles.RetentionDetail, &a.Bewaartermijn},
		{detailPrefix + "soortAfnemerId", &a.SoortAfnemerID},
		{detailPrefix + "afnemerId", &a.AfnemerID},
		{detailPrefix + "verwerkingsactiviteitIdAfnemer", &a.VerwerkingsactiviteitIDAfnemer},
		{detailPrefix + "verwerkingsactiviteitUrlAfnemer", &a.VerwerkingsactiviteitURLAfnemer},
		{detailPrefix + "verwerkingIdAfnemer", &a.VerwerkingIDAfnemer},
	}
}

// Details gives the entity.detail elements of the fields that have no standard element.
func (a *Actie) Details() (details []fhir.Node) {
	for _, field := range a.details() {
		details = append(details, profiles.DetailOf(field.detailType, *field.value))
	}
	return details
}

// Afnemer gives the Identifier of the organisation that received the data, if there is one.
func (a *Actie) Afnemer() fhir.Node {
	id := fhir.Identifier{Value: a.AfnemerID}
	if a.SoortAfnemerID != "" {
		id.System = profiles.SystemOf(a.SoortAfnemerID)
	}
	return id.Node("")
}

// Event translates an action that Read has passed. The receipt gives actieId
// and tijdstipRegistratie where the action has none.
func (a *Actie) Event(receipt profiles.Receipt) *fhir.Node {
	actieID := cmp.Or(a.ActieID, receipt.ID)
	uitvoerder := fhir.Identifier{System: profiles.OIN, Value: a.Uitvoerder}.Node("")
	layout := profiles.Layout{
		Profile:     profiles.VNG,
		Labels:      labels[a.Vertrouwelijkheid],
		RequestID:   actieID,
		TraceID:     cmp.Or(a.VerwerkingID, actieID),
		Type:        profiles.VNGEvent,
		Time:        form.Instant(a.Tijdstip),
		Recorded:    cmp.Or(form.Instant(a.TijdstipRegistratie), receipt.Time.String()),
		Outcome:     profiles.Success,
		Purpose:     fhir.Coding{System: profiles.Activities, Code: a.VerwerkingsactiviteitID},
		Source:      profiles.Device{ID: "afnemer", Owner: uitvoerder},
		Destination: profiles.Device{ID: profiles.InternalDevice, Name: a.Systeem, Owner: uitvoerder},
		Agents:      []fhir.Node{profiles.AgentOf(profiles.UserAgent, "", fhir.Identifier{System: profiles.User, Value: a.Gebruiker}.Node(""), false)},
		Interaction: cmp.Or(a.ActieNaam, profiles.VNGEvent.Code),
		Details:     a.Details(),
		Entities:    []fhir.Node{profiles.EntityOf(profiles.InternalRole, fhir.Node{}, profiles.DetailOf(detailPrefix+"gegevensbron", a.Gegevensbron))},
	}
	if a.AfnemerID != "" {
		layout.Source.Owner = a.Afnemer()
	}
	for i := range a.VerwerkteObjecten {
		agent, entity := a.VerwerkteObjecten[i].parts()
		layout.Agents, layout.Entities = append(layout.Agents, agent), append(layout.Entities, entity)
	}
	return layout.Event()
}

var labels = map[Vertrouwelijkheid][]fhir.Coding{
	Vertrouwelijk: {profiles.Restricted},
	Opgeheven:     {profiles.Normal, profiles.Lifted},
}

// parts gives the object's PAT agent, and an entity for what an agent has no
// place for. Every object has both, so the nth agent belongs to the nth entity.
func (o *Object) parts() (agent, entity fhir.Node) {
	id := fhir.Identifier{System: profiles.SystemOf(o.SoortObjectID), Value: o.ObjectID}
	written := id.Node("")
	if profiles.KindOf(id.System) != o.SoortObjectID {
		written.Set(fhir.Group("type", fhir.Text("text", o.SoortObjectID)))
	}
	details := []fhir.Node{profiles.DetailOf(detailPrefix+"betrokkenheid", o.Betrokkenheid)}
	for _, soort := range o.VerwerkteSoortenGegevens {
		details = append(details, profiles.DetailOf(DataDetail, soort.SoortGegeven))
	}
	return profiles.AgentOf(profiles.PatientAgent, "Patient", written, false),
		profiles.EntityOf(profiles.PatientRole, profiles.ReferenceTo("what", "", id.Node("")), details...)
}
