// Package search reads FHIR searches on AuditEvent. One table of parameters
// drives the filters, the CapabilityStatement and the
// published SearchParameters.
package search

import (
	"spoor/profiles"
	"spoor/store"
)

// Type is the FHIR type of a search parameter.
type Type string

// The types.
const (
	Date      Type = "date"
	Reference Type = "reference"
	String    Type = "string"
	Token     Type = "token"
	URI       Type = "uri"
)

// Parameter is one search parameter.
type Parameter struct {
	Name       string
	Type       Type
	Definition string // its canonical URL, if it has one
	Expression string // FHIRPath, for a parameter that Spoor defines
	Doc        string

	field     store.TermField   // string, token, uri: where the values are
	chain     bool              // token: a request, trace or correlation id
	substring bool              // string: it matches anywhere without :contains
	role      store.PartyFields // reference: which parties count
	low, high store.Field       // date: the ends of the range
}

func base(name string) string   { return "http://hl7.org/fhir/SearchParameter/AuditEvent-" + name }
func common(name string) string { return "http://hl7.org/fhir/SearchParameter/Resource-" + name }

// OwnDefinition starts the URL of each parameter that Spoor defines.
const OwnDefinition = "urn:spoor:search:"

func (p *Parameter) namesParties() bool { return p.role != store.PartyFields{} }

// Parameters is every parameter that Spoor searches by.
var Parameters = []Parameter{
	{Name: "period", Type: Date, Definition: OwnDefinition + "period", Expression: "AuditEvent.period", low: store.Start, high: store.Until,
		Doc: "The period of the event, as a range. An entry without one counts as a moment at recorded."},
	{Name: "period.start", Type: Date, Definition: OwnDefinition + "period-start", Expression: "AuditEvent.period.start", low: store.Start, high: store.Start,
		Doc: "The moment at which the event started. An entry without a period counts as a moment at recorded."},
	{Name: "period.end", Type: Date, Definition: OwnDefinition + "period-end", Expression: "AuditEvent.period.end", low: store.End, high: store.End,
		Doc: "The moment at which the event ended. An entry without a period counts as a moment at recorded."},
	{Name: "date", Type: Date, Definition: base("date"), low: store.Recorded, high: store.Recorded, Doc: "When the event was recorded."},
	{Name: "_lastUpdated", Type: Date, Definition: common("lastUpdated"), low: store.Stored, high: store.Stored, Doc: "When Spoor stored the latest version."},

	{Name: "patient", Type: Reference, Definition: base("patient"), role: store.AsPatient, Doc: "A person among the agents and entities, or whom a contained resource refers to."},
	{Name: "entity", Type: Reference, Definition: base("entity"), role: store.AsEntity, Doc: "An entity."},
	{Name: "agent", Type: Reference, Definition: base("agent"), role: store.AsAgent, Doc: "An agent, or the organisation that owns its Device."},
	{Name: "source", Type: Reference, Definition: base("source"), role: store.AsObserver, Doc: "The observer."},
	{Name: "patient.identifier", Type: Token, role: store.AsPatient, Doc: "The same as patient:identifier (IHE ITI-81)."},
	{Name: "entity.identifier", Type: Token, role: store.AsEntity, Doc: "The same as entity:identifier (IHE ITI-81)."},
	{Name: "agent.identifier", Type: Token, role: store.AsAgent, Doc: "The same as agent:identifier (IHE ITI-81)."},
	{Name: "source.identifier", Type: Token, role: store.AsObserver, Doc: "The same as source:identifier (IHE ITI-81)."},

	{Name: "request-id", Type: Token, Definition: OwnDefinition + "request-id", field: store.ByRequestID, chain: true,
		Expression: "AuditEvent.extension('" + profiles.RequestIDExtension + "').value", Doc: "The request id of AORTA, Koppeltaal, IHE BALP or MAGDA, or VNG's actieId."},
	{Name: "trace-id", Type: Token, Definition: OwnDefinition + "trace-id", field: store.ByTraceID, chain: true,
		Expression: "AuditEvent.extension('" + profiles.TraceIDExtension + "').value", Doc: "AORTA's initialRequestID, the trace id of Koppeltaal or a traceparent, VNG's verwerkingId or MAGDA's tracingId."},
	{Name: "correlation-id", Type: Token, Definition: OwnDefinition + "correlation-id", field: store.ByCorrelationID, chain: true,
		Expression: "AuditEvent.entity.detail.where(type = '" + profiles.CorrelationDetail + "').value", Doc: "The correlation id of Koppeltaal or MAGDA."},

	{Name: "action", Type: Token, Definition: base("action"), field: store.ByAction, Doc: "C, R, U, D or E."},
	{Name: "address", Type: String, Definition: base("address"), field: store.ByAddress, substring: true, Doc: "Any part of an agent's network address."},
	{Name: "agent-name", Type: String, Definition: base("agent-name"), field: store.ByAgentName, Doc: "An agent's name."},
	{Name: "agent-role", Type: Token, Definition: base("agent-role"), field: store.ByAgentRole, Doc: "An agent's role."},
	{Name: "altid", Type: Token, Definition: base("altid"), field: store.ByAltID, Doc: "An agent's alternative id."},
	{Name: "entity-name", Type: String, Definition: base("entity-name"), field: store.ByEntityName, Doc: "An entity's name."},
	{Name: "entity-role", Type: Token, Definition: base("entity-role"), field: store.ByEntityRole, Doc: "An entity's role."},
	{Name: "entity-type", Type: Token, Definition: base("entity-type"), field: store.ByEntityType, Doc: "An entity's type."},
	{Name: "outcome", Type: Token, Definition: base("outcome"), field: store.ByOutcome, Doc: "0, 4, 8 or 12."},
	{Name: "policy", Type: URI, Definition: base("policy"), field: store.ByPolicy, Doc: "A policy that authorised an agent."},
	{Name: "site", Type: Token, Definition: base("site"), field: store.BySite, Doc: "The site of the observer."},
	{Name: "subtype", Type: Token, Definition: base("subtype"), field: store.BySubtype, Doc: "The subtype of the event."},
	{Name: "type", Type: Token, Definition: base("type"), field: store.ByType, Doc: "The type of the event."},
	{Name: idParameter, Type: Token, Definition: common("id"), field: store.ByID, Doc: "The id of the entry."},
	{Name: "_profile", Type: URI, Definition: common("profile"), field: store.ByProfile, Doc: "A profile that the entry declares."},
	{Name: "_security", Type: Token, Definition: common("security"), field: store.BySecurity, Doc: "A security label."},
	{Name: "_tag", Type: Token, Definition: common("tag"), field: store.ByTag, Doc: "A tag."},
}

const idParameter = "_id"

func lookup(name string) *Parameter {
	for i := range Parameters {
		if Parameters[i].Name == name {
			return &Parameters[i]
		}
	}
	return nil
}
