package vng

import (
	"reflect"
	"strings"

	"spoor/fhir"
	"spoor/mapping/internal/form"
)

// ReadRequest is Read for the body of a POST or PUT, whose read-only fields are
// ignored. A PUT is whole: it must have every field, if only with an empty value.
func ReadRequest(payload *fhir.Node, whole bool) (*Actie, error) {
	var faults fhir.Faults
	body := *payload
	if body.Kind == fhir.Object {
		body.Kids = nil
		for field := range reflect.TypeFor[Actie]().Fields() {
			name, _, _ := strings.Cut(field.Tag.Get("json"), ",")
			if whole && !readOnly(name) && form.Member(payload, name) == nil && !strings.Contains(field.Tag.Get("form"), "required") {
				faults.Add(name, fhir.IssueRequired, "is required in a PUT, if only with an empty value")
			}
		}
		for _, member := range payload.Kids {
			if !readOnly(member.Name) {
				body.Kids = append(body.Kids, member)
			}
		}
	}
	actie := &Actie{Vertrouwelijkheid: Normaal}
	if whole { // an empty value must not lift confidentiality by accident
		actie.Vertrouwelijkheid = ""
	}
	faults = append(form.Read(&body, actie), faults...)
	if level := form.Member(payload, "vertrouwelijkheid"); level != nil && level.Text == "" && actie.Vertrouwelijkheid == "" {
		faults.Add("vertrouwelijkheid", fhir.IssueRequired, "must have a value in a PUT")
	}
	if len(faults) > 0 {
		return nil, faults
	}
	return actie, nil
}

func readOnly(key string) bool {
	return strings.EqualFold(key, "url") || strings.EqualFold(key, "actieId") || strings.EqualFold(key, "tijdstipRegistratie")
}

// Patch is the body of a PATCH.
type Patch struct {
	Bewaartermijn     string            `json:"bewaartermijn,omitempty" form:"duration"`
	Vertrouwelijkheid Vertrouwelijkheid `json:"vertrouwelijkheid,omitempty" form:"enum=normaal|vertrouwelijk|opgeheven"`
}

// ReadPatch checks the body of a PATCH. The error is a fhir.Faults.
func ReadPatch(payload *fhir.Node) (patch Patch, err error) {
	faults := form.Read(payload, &patch)
	if len(faults) == 0 && patch == (Patch{}) {
		faults.Add("", fhir.IssueRequired, "give bewaartermijn, vertrouwelijkheid or both")
	}
	return patch, faults.Err()
}

// Query has the parameters that the lists of both APIs share.
type Query struct {
	Objecttype              string `json:"objecttype" form:"required,enum=persoon"`
	SoortObjectID           string `json:"soortObjectId" form:"required,name,max=242"`
	ObjectID                string `json:"objectId" form:"required,name,max=40"`
	BeginDatum              string `json:"beginDatum" form:"date"`
	EindDatum               string `json:"eindDatum" form:"date"`
	VerwerkingsactiviteitID string `json:"verwerkingsactiviteitId" form:"uuid"`
	Cursor                  string `json:"cursor"` // not in the standard: next and previous carry it
}

// ReadQuery checks parameters, given as an object of strings. The query holds
// what could be read, also if there are faults.
func ReadQuery(parameters *fhir.Node) (q Query, faults fhir.Faults) {
	faults = form.Read(parameters, &q)
	return q, faults
}

// Object is the person that the query is about.
func (q *Query) Object() *Object {
	return &Object{Objecttype: Persoon, SoortObjectID: q.SoortObjectID, ObjectID: q.ObjectID}
}

// afnemerHeaders are the request headers in which a reader says who it is.
type afnemerHeaders struct {
	OIN                      string `json:"OIN" form:"oin"`
	VerwerkingsactiviteitID  string `json:"VerwerkingsactiviteitId" form:"uuid"`
	VerwerkingsactiviteitURL string `json:"VerwerkingsactiviteitUrl" form:"uri,max=2042"`
	VerwerkingID             string `json:"VerwerkingId" form:"uuid"`
}

// ReadAfnemer checks those headers, and returns an action with just the
// afnemer's fields. With faults, that action is empty.
func ReadAfnemer(header func(name string) string) (*Actie, fhir.Faults) {
	sent := fhir.Node{Kind: fhir.Object}
	for field := range reflect.TypeFor[afnemerHeaders]().Fields() {
		sent.Set(fhir.Text(field.Tag.Get("json"), header(field.Tag.Get("json"))))
	}
	var h afnemerHeaders
	if faults := form.Read(&sent, &h); len(faults) > 0 {
		return new(Actie), faults
	}
	a := &Actie{
		AfnemerID: h.OIN, VerwerkingIDAfnemer: h.VerwerkingID,
		VerwerkingsactiviteitIDAfnemer: h.VerwerkingsactiviteitID, VerwerkingsactiviteitURLAfnemer: h.VerwerkingsactiviteitURL,
	}
	if h.OIN != "" {
		a.SoortAfnemerID = "OIN"
	}
	return a, nil
}
