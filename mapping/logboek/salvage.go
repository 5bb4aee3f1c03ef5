package logboek

import (
	"cmp"
	"encoding/base64"
	"encoding/hex"
	"iter"
	"slices"
	"strconv"
	"strings"
	"time"

	"go.opentelemetry.io/collector/pdata/ptrace"
	"google.golang.org/protobuf/encoding/protowire"

	"spoor/fhir"
)

// pdata refuses a whole request for one value that it cannot read, and an exporter then drops
// the batch. This file rewrites such a request, so that the value becomes a text attribute.

// unreadableKey, followed by the name of a field, is the key of that attribute.
const unreadableKey = "spoor.unreadable."

// salvageJSON changes a request in place.
func salvageJSON(request *fhir.Node) {
	one := func(name string, item fhir.Node) fhir.Node {
		return fhir.Group("", fhir.Node{Kind: fhir.Array, Name: name, Kids: []fhir.Node{item.As("")}})
	}
	inResource := func(member fhir.Node) fhir.Node { return one("resourceSpans", fhir.Group("", member)) }
	inScope := func(member fhir.Node) fhir.Node {
		return one("resourceSpans", one("scopeSpans", fhir.Group("", member)))
	}
	for _, resource := range append(request.Select("resourceSpans"), request.Select("resource_spans")...) {
		salvageObject(resource.Get("resource"), func(n fhir.Node) fhir.Node { return inResource(n.As("resource")) })
		for _, scope := range append(resource.Select("scopeSpans"), resource.Select("scope_spans")...) {
			salvageObject(scope.Get("scope"), func(n fhir.Node) fhir.Node { return inScope(n.As("scope")) })
			for _, span := range scope.Select("spans") {
				salvageObject(span, func(n fhir.Node) fhir.Node { return inScope(one("spans", n).Kids[0]) })
			}
		}
	}
}

// salvageObject mends a resource, a scope or a span. alone puts one in a request of its own.
func salvageObject(object *fhir.Node, alone func(fhir.Node) fhir.Node) {
	readable := func(members ...fhir.Node) bool {
		_, err := new(ptrace.JSONUnmarshaler).UnmarshalTraces(new(alone(fhir.Node{Kind: fhir.Object, Kids: members})).AppendJSON(nil))
		return err == nil
	}
	if object != nil && object.Kind != fhir.Object {
		*object = fhir.Group(object.Name, fhir.List("attributes", textAttribute(unreadableKey+"value", object)))
	}
	if object == nil || readable(object.Kids...) {
		return
	}
	var members, attributes []fhir.Node
	for _, member := range object.Kids {
		switch {
		case member.Name == "attributes" && member.Kind == fhir.Array:
			for _, attribute := range member.Kids {
				if !readable(fhir.List("attributes", attribute)) {
					attribute = textAttribute(cmp.Or(attribute.Value("key"), unreadableKey+"attribute"), cmp.Or(attribute.Get("value"), &attribute))
				}
				attributes = append(attributes, attribute)
			}
		case member.Name == "attributes" && member.Kind == fhir.Object: // as an SDK has them before it exports
			for i := range member.Kids {
				attributes = append(attributes, textAttribute(member.Kids[i].Name, &member.Kids[i]))
			}
		case readable(member):
			members = append(members, member)
		default:
			if meant := fhir.Text(member.Name, respell(&member)); meant.Kind != fhir.Absent && readable(meant) {
				members = append(members, meant)
			}
			attributes = append(attributes, textAttribute(unreadableKey+member.Name, &member))
		}
	}
	object.Kids = members
	object.Set(fhir.List("attributes", attributes...))
}

// textAttribute takes a value out of the objects that have only it, such as {"stringValue": 12}.
func textAttribute(key string, value *fhir.Node) fhir.Node {
	inner := value
	for inner.Kind == fhir.Object && len(inner.Kids) == 1 {
		inner = &inner.Kids[0]
	}
	text := fhir.Node{Kind: fhir.String, Name: "stringValue", Text: inner.Text}
	if len(inner.Kids) > 0 {
		text.Text = value.JSON()
	}
	return fhir.Group("", fhir.Text("key", key), fhir.Group("value", text))
}

// respell gives an id or a time as OTLP's JSON has it, or "".
func respell(member *fhir.Node) string {
	switch name := strings.ToLower(member.Name); {
	case strings.HasSuffix(name, "id") && fhir.ValidUUID(member.Text):
		return strings.ReplaceAll(member.Text, "-", "")
	case strings.HasSuffix(name, "id") && strings.HasSuffix(member.Text, "="): // protobuf's own JSON has base64
		id, _ := base64.StdEncoding.DecodeString(member.Text)
		return hex.EncodeToString(id)
	case strings.HasSuffix(name, "nano"):
		if t, zoned, ok := fhir.ReadTime(member.Text, time.UTC); ok && zoned {
			return strconv.FormatInt(t.UnixNano(), 10)
		} else if number, err := strconv.ParseFloat(member.Text, 64); err == nil && number > 0 {
			return strconv.FormatFloat(number, 'f', 0, 64)
		}
	}
	return ""
}

// pathToSpans has the numbers of the fields that lead from a request to a span, in protobuf.
var pathToSpans = []protowire.Number{1, 2, 2}

// salvageProtobuf rewrites the spans under a message that is so many levels below the request.
func salvageProtobuf(message []byte, level int) (salvaged []byte) {
	if level == len(pathToSpans) {
		return salvageSpan(message)
	}
	for field := range fieldsOf(message) {
		number, wireType, tagSize := protowire.ConsumeTag(field)
		if inner, n := protowire.ConsumeBytes(field[max(tagSize, 0):]); number == pathToSpans[level] && wireType == protowire.BytesType && n > 0 {
			field = bytesField(number, salvageProtobuf(inner, level+1))
		}
		salvaged = append(salvaged, field...)
	}
	return salvaged
}

func salvageSpan(span []byte) (salvaged []byte) {
	readable := func(request []byte) bool {
		for _, number := range slices.Backward(pathToSpans) {
			request = bytesField(number, request)
		}
		_, err := new(ptrace.ProtoUnmarshaler).UnmarshalTraces(request)
		return err == nil
	}
	if readable(span) {
		return span
	}
	var unreadable []byte
	for field := range fieldsOf(span) {
		if readable(field) {
			salvaged = append(salvaged, field...)
		} else {
			unreadable = hex.AppendEncode(unreadable, field)
		}
	}
	const attributesField, keyField, valueField, textField = 9, 1, 2, 1
	attribute := append(bytesField(keyField, []byte(unreadableKey+"protobuf")), bytesField(valueField, bytesField(textField, unreadable))...)
	return append(salvaged, bytesField(attributesField, attribute)...)
}

// fieldsOf cuts a message into its fields. What is no field counts as the last one.
func fieldsOf(message []byte) iter.Seq[[]byte] {
	return func(yield func([]byte) bool) {
		for rest := message; len(rest) > 0; {
			_, _, size := protowire.ConsumeField(rest)
			if size < 0 {
				size = len(rest)
			}
			if !yield(rest[:size]) {
				return
			}
			rest = rest[size:]
		}
	}
}

func bytesField(number protowire.Number, content []byte) []byte {
	return protowire.AppendBytes(protowire.AppendTag(nil, number, protowire.BytesType), content)
}
