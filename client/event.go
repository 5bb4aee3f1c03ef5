package client

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"reflect"
	"slices"
	"strings"

	models "github.com/samply/golang-fhir-models/fhir-models/fhir"

	"spoor/fhir"
)

// Entry is an AuditEvent that the server returned.
type Entry struct {
	// ID is the entry's id in the log; "" for the result of [Client.ToFHIR].
	ID string
	// JSON is the AuditEvent exactly as the server sent it.
	JSON json.RawMessage
}

// Model returns the entry as a golang-fhir-models struct. That struct has no room
// for contained resources or for extensions on primitive values; JSON and
// [Entry.Node] have them.
func (e Entry) Model() (models.AuditEvent, error) { return models.UnmarshalAuditEvent(e.JSON) }

// Node returns the whole entry as a tree.
func (e Entry) Node() (*fhir.Node, error) { return fhir.ParseJSON(string(e.JSON), fhir.Limits{}) }

// MarshalJSON returns JSON, so that an Entry can be sent as an event.
func (e Entry) MarshalJSON() ([]byte, error) { return e.JSON.MarshalJSON() }

// UnmarshalJSON reads an AuditEvent, and keeps a copy of its text.
func (e *Entry) UnmarshalJSON(text []byte) error {
	event, err := fhir.ParseJSON(string(text), fhir.Limits{})
	if err != nil {
		return err
	}
	if found := event.Value("resourceType"); found != "AuditEvent" {
		return fmt.Errorf("expected an AuditEvent, found resourceType %s", fhir.Quote(found))
	}
	*e = Entry{ID: strings.Clone(event.Value("id")), JSON: bytes.Clone(text)}
	return nil
}

// WithContained returns an event with resources added to its contained list,
// which golang-fhir-models' AuditEvent lacks. Each resource needs an id, and the
// event refers to it as "#id". The event itself is not changed.
func WithContained(event json.Marshaler, resources ...json.Marshaler) json.Marshaler {
	return container{event, resources}
}

type container struct {
	event     json.Marshaler
	resources []json.Marshaler
}

func (c container) MarshalJSON() ([]byte, error) {
	event, err := resourceTree(c.event)
	if err != nil {
		return nil, err
	}
	for i, resource := range c.resources {
		tree, err := resourceTree(resource)
		if err != nil {
			return nil, fmt.Errorf("contained resource %d: %w", i, err)
		}
		event.Add("contained", *tree)
	}
	return event.AppendJSON(nil), nil
}

func resourceTree(resource json.Marshaler) (*fhir.Node, error) {
	text, err := encodeResource(resource)
	if err != nil {
		return nil, err
	}
	return fhir.ParseJSON(string(text), fhir.Limits{})
}

// encodeResource gives the JSON to send. Text and fhir.Node values are sent unchanged;
// the JSON of a struct is first corrected to valid R4.
func encodeResource(resource json.Marshaler) ([]byte, error) {
	if v := reflect.ValueOf(resource); !v.IsValid() || (v.Kind() == reflect.Pointer && v.IsNil()) {
		return nil, errors.New("the resource is nil")
	}
	text, err := resource.MarshalJSON()
	if err != nil {
		return nil, err
	}
	switch resource.(type) {
	case json.RawMessage, *json.RawMessage, fhir.Node, *fhir.Node, Entry, *Entry, container:
		return bytes.TrimPrefix(text, []byte("\uFEFF")), nil
	}
	tree, err := fhir.ParseJSON(string(text), fhir.Limits{})
	if err != nil {
		return nil, err
	}
	dropUnset(tree)
	if i := slices.IndexFunc(tree.Kids, func(member fhir.Node) bool { return member.Name == "resourceType" }); i > 0 {
		tree.Kids = slices.Concat(tree.Kids[i:i+1], tree.Kids[:i], tree.Kids[i+1:]) // streaming parsers expect resourceType first
	}
	return tree.AppendJSON(nil), nil
}

// dropUnset removes what golang-fhir-models writes for a field that was never
// set, and R4 forbids: null, {}, and "" for the unused types of a value[x].
// Any other empty string stays for the server to refuse, as it may be a
// patient's number that went missing.
func dropUnset(n *fhir.Node) {
	for i := range n.Kids {
		dropUnset(&n.Kids[i])
	}
	if n.Kind != fhir.Object {
		return
	}
	n.Kids = slices.DeleteFunc(n.Kids, func(member fhir.Node) bool {
		isChoice := strings.HasPrefix(member.Name, "value") && member.Name != "value"
		return member.Kind == fhir.Null || (member.Kind == fhir.Object && len(member.Kids) == 0) ||
			(member.Kind == fhir.String && member.Text == "" && isChoice)
	})
}
