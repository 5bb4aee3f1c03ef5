// Package magda translates between a registratie of Digitaal Vlaanderen's MAGDA
// audit register and an AuditEvent.
package magda

import (
	"encoding/json"

	"spoor/fhir"
	"spoor/mapping/internal/form"
	"spoor/profiles"
)

// Registratie is the body of POST /audit/v1/registraties.
type Registratie struct {
	Meta        *Meta        `json:"meta,omitempty"`
	Refertes    Refertes     `json:"registratie" form:"required"`
	Operatie    Operatie     `json:"operatie" form:"required"`
	Uitvoerder  Uitvoerder   `json:"uitvoerder" form:"required"`
	Onderwerpen []Onderwerp  `json:"onderwerpen" form:"required,filled"`
	Informatie  []Informatie `json:"informatie,omitempty"`
	Probleem    *Probleem    `json:"probleem,omitempty"`
}

// Meta tells whether the handling is part of an investigation.
type Meta struct {
	OnderwerpInOnderzoek bool `json:"onderwerpInOnderzoek" form:"required"`
}

// Refertes are the ids of the operation that is logged.
type Refertes struct {
	CorrelatieID string `json:"correlatieId" form:"required,uuid"`
	TracingID    string `json:"tracingId" form:"required,uuid"`
	RequestID    string `json:"requestId" form:"required,uuid"`
	ClientID     string `json:"clientId" form:"required,max=256"`
}

// Operatie is what was done, why and when.
type Operatie struct {
	Operatie           string     `json:"operatie" form:"required,max=256"`
	Finaliteit         Finaliteit `json:"finaliteit" form:"required"`
	TijdstipUitvoering string     `json:"tijdstipUitvoering" form:"required,time"`
}

// Finaliteit is the purpose of an operation.
type Finaliteit struct {
	ID   string `json:"finaliteitId" form:"required,max=64,positive"`
	Type string `json:"finaliteitType" form:"required,enum=BESCHRIJVING|IPDC"`
}

// Uitvoerder is who did it.
type Uitvoerder struct {
	Gebruiker     *Gebruiker    `json:"gebruiker,omitempty"`
	Organisatie   Organisatie   `json:"organisatie" form:"required"`
	Dataverwerker Dataverwerker `json:"dataverwerker" form:"required"`
}

// Gebruiker is the person who started the operation.
type Gebruiker struct {
	ID          string `json:"gebruikerId" form:"required,name,max=64"`
	SleutelType string `json:"gebruikerSleutelType" form:"required,enum=INSZ|GEBRUIKERSIDENTIFICATIE"`
}

// Organisatie is responsible for the data.
type Organisatie struct {
	ID          string `json:"organisatieId" form:"required,name,max=256"`
	SleutelType string `json:"organisatieSleutelType" form:"required,enum=KBONUMMER|OVOCODE|ENTITEIT"`
}

// Dataverwerker handles the data for the Organisatie, and may be the same.
type Dataverwerker struct {
	ID          string `json:"dataverwerkerId" form:"required,name,max=256"`
	SleutelType string `json:"dataverwerkerSleutelType" form:"required,enum=KBONUMMER|OVOCODE|ENTITEIT"`
	Systeem     string `json:"dataverwerkerSysteem" form:"required,max=256"`
}

// Onderwerp is a person or object that the operation was about.
type Onderwerp struct {
	SleutelType string `json:"onderwerpSleutelType" form:"required,enum=INSZ|PERSOONSIDENTIFICATIE|CAPAKEY|NRPLAAT|KBONUMMER|ADRESID|GEBOUWEENHEID"`
	ID          string `json:"onderwerpId" form:"required,name,max=256"`
}

// Informatie is a key and value that is shown but cannot be searched.
type Informatie struct {
	Type   string `json:"informatieType" form:"required,max=32"`
	Waarde string `json:"informatieWaarde" form:"required,max=256"`
}

// Probleem tells how the operation failed.
type Probleem struct {
	Titel  string `json:"titel" form:"required,max=128"`
	Detail string `json:"detail" form:"required,max=256"`
	Status string `json:"status" form:"required,max=64"`
}

// Headers are the ids of the call to the register itself, which are not those
// of the operation that it logs. All are optional.
type Headers struct {
	CorrelationID, TracingID, RequestID string
}

// Read checks a payload. The error is a fhir.Faults.
func Read(payload *fhir.Node) (*Registratie, error) {
	r := new(Registratie)
	if faults := form.Read(payload, r); len(faults) > 0 {
		return nil, faults
	}
	return r, nil
}

// Format is this format for package mapping.
type Format struct{}

// Name implements mapping.Format.
func (Format) Name() string { return "magda" }

// Title implements mapping.Format.
func (Format) Title() string { return "MAGDA registratie" }

// Profile implements mapping.Format.
func (Format) Profile() profiles.Profile { return profiles.MAGDA }

// ToFHIR implements mapping.Format.
func (Format) ToFHIR(payload *fhir.Node, receipt profiles.Receipt) (*fhir.Node, error) {
	r, err := Read(payload)
	if err != nil {
		return nil, err
	}
	return r.Event(receipt, Headers{}), nil
}

// FromFHIR implements mapping.Format.
func (Format) FromFHIR(event *fhir.Node) ([]byte, error) {
	r := FromEvent(event)
	if err := form.Lacking(r); err != nil {
		return nil, err
	}
	return json.Marshal(r)
}
