package profiles

import (
	"slices"

	"spoor/fhir"
)

// Layout is an entry in the shape of aorta-AuditEvent. Every entry that Spoor
// makes, from another format or about itself, is built from one.
type Layout struct {
	Profile            Profile
	Labels             []fhir.Coding
	RequestID, TraceID string
	Type, Subtype      fhir.Coding
	Action             string // C, R, U, D, E or ""
	Time, Recorded     string // FHIR instants, kept as written
	Outcome            Outcome
	OutcomeDesc        string // "" for the name of the outcome
	Purpose            fhir.Coding
	Source             Device
	Destination        Device
	Agents             []fhir.Node // further agents, see AgentOf
	Interaction        string
	Details            []fhir.Node // beside the interaction id, see DetailOf
	Entities           []fhir.Node
}

// Receipt is what the log adds to a payload that it takes in.
type Receipt struct {
	ID   string // a UUID, for a payload that has no id of its own
	Time fhir.Instant
}

// Outcome is a code of AuditEvent.outcome.
type Outcome string

// The outcomes.
const (
	Success        Outcome = "0"
	MinorFailure   Outcome = "4"
	SeriousFailure Outcome = "8"
	MajorFailure   Outcome = "12"
)

// OutcomeOf gives the outcome of a call that was answered with this HTTP status.
func OutcomeOf(status int) Outcome {
	switch {
	case status >= 500:
		return SeriousFailure
	case status >= 400:
		return MinorFailure
	}
	return Success
}

// Device is one end of an exchange.
type Device struct {
	ID         string // of the contained resource
	Name       string
	Identifier fhir.Identifier
	Owner      fhir.Node // an Identifier element of the organisation, or absent
}

func (d Device) resource() fhir.Node {
	var name, owner fhir.Node
	if d.Name != "" {
		name = fhir.Group("", fhir.Text("name", d.Name), fhir.Text("type", "user-friendly-name"))
	}
	if d.Owner.Kind != fhir.Absent {
		owner = ReferenceTo("owner", "Organization", d.Owner)
	}
	return fhir.Resource("Device", fhir.Text("id", d.ID), fhir.List("identifier", d.Identifier.Node("")), fhir.List("deviceName", name), owner)
}

// ReferenceTo builds a Reference by identifier; typeName may be "".
func ReferenceTo(name, typeName string, identifier fhir.Node) fhir.Node {
	return fhir.Group(name, fhir.Text("type", typeName), identifier.As("identifier"))
}

// AgentOf builds an agent that is known by an identifier, or nothing without one.
func AgentOf(agentType fhir.Coding, typeName string, identifier fhir.Node, requestor bool) fhir.Node {
	if identifier.Kind == fhir.Absent {
		return fhir.Node{}
	}
	return agent(agentType, ReferenceTo("who", typeName, identifier), requestor)
}

func agent(agentType fhir.Coding, who fhir.Node, requestor bool) fhir.Node {
	return fhir.Group("", agentType.Concept("type"), who, fhir.Bool("requestor", requestor))
}

// DetailOf builds an entity.detail, or nothing for an empty value.
func DetailOf(detailType, value string) fhir.Node {
	if value == "" {
		return fhir.Node{}
	}
	return fhir.Group("", fhir.Text("type", detailType), fhir.Text("valueString", value))
}

// EntityOf builds an entity in a role, or nothing if it would hold no more than that.
func EntityOf(role fhir.Coding, what fhir.Node, details ...fhir.Node) fhir.Node {
	list := fhir.List("detail", details...)
	if what.Kind == fhir.Absent && list.Kind == fhir.Absent {
		return fhir.Node{}
	}
	return fhir.Group("", what.As("what"), role.Node("role"), list)
}

var outcomeNames = map[Outcome]string{Success: "Success", MinorFailure: "Minor failure", SeriousFailure: "Serious failure", MajorFailure: "Major failure"}

// Event builds the AuditEvent. Spoor is its observer.
func (l *Layout) Event() *fhir.Node {
	labels := make([]fhir.Node, len(l.Labels))
	for i, label := range l.Labels {
		labels[i] = label.Node("")
	}
	description := l.OutcomeDesc
	if description == "" {
		description = outcomeNames[l.Outcome]
	}
	extension := func(url, value string) fhir.Node {
		return fhir.Group("", fhir.Text("url", url), fhir.Text("valueString", value))
	}
	ends := []fhir.Node{
		agent(SourceAgent, fhir.LocalReference("who", l.Source.ID), true),
		agent(DestinationAgent, fhir.LocalReference("who", l.Destination.ID), false),
	}
	interaction := fhir.Group("", fhir.List("detail", slices.Concat([]fhir.Node{DetailOf(InteractionDetail, l.Interaction)}, l.Details)...))
	return new(fhir.Resource("AuditEvent",
		fhir.Group("meta", fhir.List("profile", fhir.Text("", string(l.Profile))), fhir.List("security", labels...)),
		fhir.List("contained", l.Source.resource(), l.Destination.resource()),
		fhir.List("extension", extension(RequestIDExtension, l.RequestID), extension(TraceIDExtension, l.TraceID)),
		l.Type.Node("type"),
		fhir.List("subtype", l.Subtype.Node("")),
		fhir.Text("action", l.Action),
		fhir.Group("period", fhir.Text("start", l.Time), fhir.Text("end", l.Time)),
		fhir.Text("recorded", l.Recorded),
		fhir.Text("outcome", string(l.Outcome)),
		fhir.Text("outcomeDesc", description),
		fhir.List("purposeOfEvent", l.Purpose.Concept("")),
		fhir.List("agent", slices.Concat(ends, l.Agents)...),
		fhir.Group("source", fhir.Group("observer", fhir.Text("type", "Device"), fhir.Text("display", "Spoor"))),
		fhir.List("entity", slices.Concat([]fhir.Node{interaction}, l.Entities)...),
	))
}
