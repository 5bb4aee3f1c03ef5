// Package logboek translates between the records of Logboek Dataverwerkingen,
// which are OpenTelemetry spans, and AuditEvents. A payload is an OTLP export
// request, and each span in it is one entry.
package logboek

import (
	"iter"
	"slices"

	"go.opentelemetry.io/collector/pdata/ptrace"

	"spoor/fhir"
)

// Span is one span with its resource and scope.
type Span struct {
	resource ptrace.ResourceSpans
	span     ptrace.Span
	// JSON is the export request, in OTLP's JSON, that has only this span. It is
	// the same in whatever batch and encoding the span came.
	JSON string
}

func malformed(reason string) error {
	return fhir.Faults{{Type: fhir.IssueStructure, Message: "this is no OTLP export request: " + fhir.Printable(reason)}}
}

// ReadJSON reads an export request in OTLP's JSON. A value in a span that is not what OTLP
// wants becomes a text attribute. The error is a fhir.Faults.
func ReadJSON(payload *fhir.Node) (ptrace.Traces, error) {
	// OTLP has unknown fields ignored, which would let a body in another format pass for an empty request.
	resources := append(payload.Select("resourceSpans"), payload.Select("resource_spans")...)
	if payload == nil || payload.Kind != fhir.Object || (len(payload.Kids) > 0 && payload.Get("resourceSpans") == nil && payload.Get("resource_spans") == nil) {
		return ptrace.Traces{}, malformed("it has no resourceSpans")
	}
	for _, resource := range resources {
		if resource.Get("instrumentationLibrarySpans") != nil || resource.Get("instrumentation_library_spans") != nil {
			return ptrace.Traces{}, malformed("instrumentationLibrarySpans is called scopeSpans since OTLP 0.15")
		}
	}
	traces, err := new(ptrace.JSONUnmarshaler).UnmarshalTraces(withoutNulls(payload).AppendJSON(nil))
	if err != nil {
		salvaged := withoutNulls(payload).Clone()
		salvageJSON(&salvaged)
		traces, err = new(ptrace.JSONUnmarshaler).UnmarshalTraces(salvaged.AppendJSON(nil))
	}
	if err != nil {
		return traces, malformed(err.Error())
	}
	return traces, checkRepeats(traces)
}

// withoutNulls drops the members that are null, which in protobuf's JSON means absent.
func withoutNulls(payload *fhir.Node) *fhir.Node {
	found := false
	payload.Walk(func(n *fhir.Node) { found = found || n.Kind == fhir.Null })
	if !found {
		return payload
	}
	clone := payload.Clone()
	clone.Walk(func(n *fhir.Node) {
		n.Kids = slices.DeleteFunc(n.Kids, func(kid fhir.Node) bool { return kid.Kind == fhir.Null })
	})
	return &clone
}

// ReadProtobuf reads an export request in OTLP's protobuf, as ReadJSON does.
func ReadProtobuf(payload []byte) (ptrace.Traces, error) {
	traces, err := new(ptrace.ProtoUnmarshaler).UnmarshalTraces(payload)
	if err != nil {
		traces, err = new(ptrace.ProtoUnmarshaler).UnmarshalTraces(salvageProtobuf(payload, 0))
	}
	if err != nil {
		return traces, malformed(err.Error())
	}
	return traces, checkRepeats(traces)
}

// checkRepeats bounds what a request grows to, as each entry has its own copy of the resource and the scope.
func checkRepeats(traces ptrace.Traces) error {
	const most = 64 << 20
	var sizer ptrace.ProtoMarshaler
	total := 0
	for _, resource := range traces.ResourceSpans().All() {
		shared, spans := sizer.ResourceSpansSize(resource), 0
		for _, scope := range resource.ScopeSpans().All() {
			own := sizer.ScopeSpansSize(scope)
			shared -= own
			for _, span := range scope.Spans().All() {
				own -= sizer.SpanSize(span) + 4 // with at most that for its tag and length
			}
			total, spans = total+max(own, 0)*scope.Spans().Len(), spans+scope.Spans().Len()
		}
		total += shared * spans
	}
	if total > most {
		return fhir.Faults{{Type: fhir.IssueTooLong, Message: "the resources and scopes, repeated for each of their spans, take more than 64 MiB: send smaller batches"}}
	}
	return nil
}

// Spans gives the spans of a request in order.
func Spans(traces ptrace.Traces) iter.Seq2[Span, error] {
	return func(yield func(Span, error) bool) {
		for _, resource := range traces.ResourceSpans().All() {
			single := ptrace.NewTraces()
			ownResource := single.ResourceSpans().AppendEmpty()
			resource.Resource().CopyTo(ownResource.Resource())
			ownResource.SetSchemaUrl(resource.SchemaUrl())
			ownScope := ownResource.ScopeSpans().AppendEmpty()
			ownSpan := ownScope.Spans().AppendEmpty()
			for _, scope := range resource.ScopeSpans().All() {
				scope.Scope().CopyTo(ownScope.Scope())
				ownScope.SetSchemaUrl(scope.SchemaUrl())
				for _, span := range scope.Spans().All() {
					span.CopyTo(ownSpan)
					text, err := new(ptrace.JSONMarshaler).MarshalTraces(single)
					if !yield(Span{resource, span, string(text)}, err) {
						return
					}
				}
			}
		}
	}
}
