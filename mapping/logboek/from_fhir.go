package logboek

import (
	"bytes"
	"cmp"
	"crypto/sha256"
	"encoding/hex"
	"net/url"
	"strconv"
	"strings"
	"time"

	"go.opentelemetry.io/collector/pdata/pcommon"
	"go.opentelemetry.io/collector/pdata/ptrace"

	"spoor/fhir"
	"spoor/mapping/internal/form"
	"spoor/profiles"
)

// FromEvent gives a valid AuditEvent as an export request in OTLP's JSON. One that
// Event made gives its span back whole. Any other becomes a span, with a child
// span for each subject if it has several. The error is a fhir.Faults.
func FromEvent(event *fhir.Node) ([]byte, error) {
	kept := form.Kept(event)
	if traces, err := readKept(kept); err == nil && traces.SpanCount() == 1 {
		for span, err := range Spans(traces) {
			mapped := span.Event(profiles.Receipt{})
			mapped.Set(fhir.Text("recorded", event.Value("recorded"))) // in stored formats 1 and 2 it is the time of receipt
			if err == nil && form.Unchanged(event, mapped) {
				return bytes.ToValidUTF8(kept, []byte("\uFFFD")), nil // protobuf can carry bytes that JSON cannot
			}
		}
	}
	parties, traces := profiles.PartiesOf(event), ptrace.NewTraces()
	resource := traces.ResourceSpans().AppendEmpty()
	actors := profiles.ActorsOf(event, parties)
	put(resource.Resource().Attributes(), serviceKey, cmp.Or(actors.System.Name, actors.System.ID.Value))
	spans := resource.ScopeSpans().AppendEmpty().Spans()
	span := spans.AppendEmpty()
	if faults := fill(span, event, profiles.ActivityOf(event, parties)); len(faults) > 0 {
		return nil, faults
	}
	if user := actors.User; user != (profiles.Actor{}) {
		fields := span.Attributes().PutEmptySlice(usersKey).AppendEmpty().SetEmptyMap()
		put(fields, "userID", user.ID.Value)
		put(fields, "userName", user.Name)
	}
	subjects := parties.Subjects()
	for i, subject := range subjects {
		about := span
		if len(subjects) > 1 {
			about = spans.AppendEmpty()
			span.CopyTo(about)
			id := sha256.Sum256([]byte(span.SpanID().String() + strconv.Itoa(i)))
			about.SetSpanID(pcommon.SpanID(id[:8]))
			about.SetParentSpanID(span.SpanID())
		}
		put(about.Attributes(), subjectKey, cmp.Or(subject.Value, subject.Literal))
		put(about.Attributes(), subjectTypeKey, profiles.KindOf(subject.System))
	}
	return new(ptrace.JSONMarshaler).MarshalTraces(traces)
}

// readKept parses a tree first, as pdata's JSON reader has no limit on nesting.
func readKept(kept []byte) (ptrace.Traces, error) {
	const deepest = 1000 // each level of protobuf is up to two of JSON
	_, err := fhir.ParseJSON(strings.ToValidUTF8(string(kept), "\uFFFD"), fhir.Limits{Depth: deepest})
	if err != nil {
		return ptrace.Traces{}, err
	}
	return new(ptrace.JSONUnmarshaler).UnmarshalTraces(kept)
}

func put(into pcommon.Map, key, value string) {
	if value != "" {
		into.PutStr(key, value)
	}
}

// idBytes reads a hexadecimal id or a UUID, and gives its last bytes; nil if it has fewer.
func idBytes(text string, size int) []byte {
	id, err := hex.DecodeString(strings.ReplaceAll(text, "-", ""))
	if err != nil || len(id) < size {
		return nil
	}
	return id[len(id)-size:]
}

func fill(span ptrace.Span, event *fhir.Node, activity profiles.Activity) (faults fhir.Faults) {
	require := func(path string, present bool) bool {
		if !present {
			faults.Add(path, fhir.IssueRequired, "is required, and the AuditEvent has nothing to fill it with")
		}
		return present
	}
	chain := profiles.ChainOf(event)
	if id := idBytes(cmp.Or(chain.TraceID, chain.RequestID, event.Value("id")), 16); require("traceId", id != nil) {
		span.SetTraceID(pcommon.TraceID(id))
	}
	if id := idBytes(cmp.Or(chain.RequestID, event.Value("id")), 8); require("spanId", id != nil) {
		span.SetSpanID(pcommon.SpanID(id))
	}
	if id := idBytes(chain.CorrelationID, 8); id != nil && len(chain.CorrelationID) == 16 {
		span.SetParentSpanID(pcommon.SpanID(id))
	}
	require("name", activity.What != "")
	span.SetName(activity.What)
	start, err := time.Parse(time.RFC3339, form.Time(event))
	require("startTimeUnixNano", err == nil && start.Year() > 1970 && start.Year() < 2262)
	end, err := time.Parse(time.RFC3339, event.Get("period").Value("end"))
	if err != nil || end.Year() >= 2262 {
		end = start
	}
	span.SetStartTimestamp(pcommon.NewTimestampFromTime(start))
	span.SetEndTimestamp(pcommon.NewTimestampFromTime(end))
	if outcome := profiles.Outcome(event.Value("outcome")); outcome == profiles.SeriousFailure || outcome == profiles.MajorFailure {
		span.Status().SetCode(ptrace.StatusCodeError) // a user's mistake is no error in this standard
	}
	if purposes := event.Select("purposeOfEvent", "coding"); len(purposes) > 0 {
		id := purposes[0].Value("code")
		if fhir.ValidUUID(id) {
			id = "urn:uuid:" + id
		} else if system := purposes[0].Value("system"); system != "" && system != profiles.URI {
			id = system + "#" + url.PathEscape(id)
		}
		put(span.Attributes(), activityKey, id)
	}
	return faults
}
