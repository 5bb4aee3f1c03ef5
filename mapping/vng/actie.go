// Package vng translates between a verwerkingsactie of VNG's
// Verwerkingenlogging 0.9.0 and an AuditEvent.
package vng

import (
	"encoding/json"

	"spoor/fhir"
	"spoor/mapping/internal/form"
	"spoor/profiles"
)

// Vertrouwelijkheid is how confidential an action is.
type Vertrouwelijkheid string

// The levels of confidentiality.
const (
	Normaal       Vertrouwelijkheid = "normaal"
	Vertrouwelijk Vertrouwelijkheid = "vertrouwelijk"
	Opgeheven     Vertrouwelijkheid = "opgeheven" // it was confidential
)

// Persoon is the only objecttype that the standard has.
const Persoon = "persoon"

// Actie is a verwerkingsactie. An empty field is an absent one.
type Actie struct {
	URL                             string            `json:"url,omitempty" form:"ignored"`
	ActieID                         string            `json:"actieId,omitempty" form:"uuid"`
	ActieNaam                       string            `json:"actieNaam,omitempty" form:"max=242"`
	HandelingNaam                   string            `json:"handelingNaam,omitempty" form:"max=242"`
	VerwerkingNaam                  string            `json:"verwerkingNaam,omitempty" form:"max=242"`
	VerwerkingID                    string            `json:"verwerkingId,omitempty" form:"uuid"`
	VerwerkingsactiviteitID         string            `json:"verwerkingsactiviteitId,omitempty" form:"uuid"`
	VerwerkingsactiviteitURL        string            `json:"verwerkingsactiviteitUrl,omitempty" form:"uri,max=2042"`
	Vertrouwelijkheid               Vertrouwelijkheid `json:"vertrouwelijkheid,omitempty" form:"enum=normaal|vertrouwelijk|opgeheven"`
	Bewaartermijn                   string            `json:"bewaartermijn,omitempty" form:"duration"`
	Uitvoerder                      string            `json:"uitvoerder,omitempty" form:"oin"`
	Systeem                         string            `json:"systeem,omitempty" form:"max=242"`
	Gebruiker                       string            `json:"gebruiker,omitempty" form:"max=40"`
	Gegevensbron                    string            `json:"gegevensbron,omitempty" form:"max=242"`
	SoortAfnemerID                  string            `json:"soortAfnemerId,omitempty" form:"max=242"`
	AfnemerID                       string            `json:"afnemerId,omitempty" form:"max=40"`
	VerwerkingsactiviteitIDAfnemer  string            `json:"verwerkingsactiviteitIdAfnemer,omitempty" form:"uuid"`
	VerwerkingsactiviteitURLAfnemer string            `json:"verwerkingsactiviteitUrlAfnemer,omitempty" form:"uri,max=2042"`
	VerwerkingIDAfnemer             string            `json:"verwerkingIdAfnemer,omitempty" form:"uuid"`
	Tijdstip                        string            `json:"tijdstip,omitempty" form:"required,time"`
	TijdstipRegistratie             string            `json:"tijdstipRegistratie,omitempty" form:"time"`
	VerwerkteObjecten               []Object          `json:"verwerkteObjecten,omitzero" form:"required"`
}

// Object is a verwerkt object: a person whose data the action handled.
type Object struct {
	URL                      string         `json:"url,omitempty" form:"ignored"`
	VerwerktObjectID         string         `json:"verwerktObjectId,omitempty" form:"ignored"`
	Objecttype               string         `json:"objecttype" form:"required,enum=persoon"`
	SoortObjectID            string         `json:"soortObjectId" form:"required,name,max=242"`
	ObjectID                 string         `json:"objectId" form:"required,name,max=40"`
	Betrokkenheid            string         `json:"betrokkenheid,omitempty" form:"max=242"`
	VerwerkteSoortenGegevens []SoortGegeven `json:"verwerkteSoortenGegevens,omitempty"`
}

// SoortGegeven is a kind of data that was handled.
type SoortGegeven struct {
	SoortGegeven string `json:"soortGegeven" form:"required,max=242"`
}

// Subject returns the object's identifier in normal form.
func (o *Object) Subject() fhir.Identifier {
	return profiles.Normalize(fhir.Identifier{System: profiles.SystemOf(o.SoortObjectID), Value: o.ObjectID})
}

// Read checks a payload. It keeps actieId and tijdstipRegistratie, as in an
// export from another log. The error is a fhir.Faults.
func Read(payload *fhir.Node) (*Actie, error) {
	actie := &Actie{Vertrouwelijkheid: Normaal}
	if faults := form.Read(payload, actie); len(faults) > 0 {
		return nil, faults
	}
	return actie, nil
}

// DropMisfits empties each optional field whose value the standard does not
// allow. An action that FromEvent read from a stranger's AuditEvent can have those.
func (a *Actie) DropMisfits() { form.DropMisfits(a) }

// Complete gives the action as the bewerking API answers: with every field, the
// absent ones as "", null or [].
func (a *Actie) Complete() fhir.Node { return form.Complete(a) }

// Format is this format for package mapping.
type Format struct{}

// Name implements mapping.Format.
func (Format) Name() string { return "vng" }

// Title implements mapping.Format.
func (Format) Title() string { return "VNG Verwerkingenlogging verwerkingsactie" }

// Profile implements mapping.Format.
func (Format) Profile() profiles.Profile { return profiles.VNG }

// ToFHIR implements mapping.Format.
func (Format) ToFHIR(payload *fhir.Node, receipt profiles.Receipt) (*fhir.Node, error) {
	actie, err := Read(payload)
	if err != nil {
		return nil, err
	}
	return actie.Event(receipt), nil
}

// FromFHIR implements mapping.Format.
func (Format) FromFHIR(event *fhir.Node) ([]byte, error) {
	actie := FromEvent(event)
	if err := form.Lacking(actie); err != nil {
		return nil, err
	}
	return json.Marshal(actie)
}
