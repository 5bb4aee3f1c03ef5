package logboek_test

import (
	"fmt"
	"math"
	"strings"
	"testing"
	"time"

	"go.opentelemetry.io/collector/pdata/pcommon"
	"go.opentelemetry.io/collector/pdata/ptrace"

	"spoor/fhir"
	. "spoor/internal/test/testenv"
	"spoor/mapping/logboek"
	"spoor/profiles"
)

var receipt = profiles.Receipt{Time: fhir.InstantOf(time.Date(2025, 1, 2, 3, 4, 5, 0, time.UTC))}

// raw is attributes as pdata takes them.
type raw = map[string]any

func request(t TB, attributes raw) (ptrace.Traces, ptrace.Span) {
	traces := ptrace.NewTraces()
	span := traces.ResourceSpans().AppendEmpty().ScopeSpans().AppendEmpty().Spans().AppendEmpty()
	span.SetName("Opvragen")
	OK(t, span.Attributes().FromRaw(attributes))
	return traces, span
}

func eventsOf(t *testing.T, traces ptrace.Traces) (events []*fhir.Node) {
	for span, err := range logboek.Spans(traces) {
		OK(t, err)
		event := JSON(t, span.Event(receipt).JSON())
		OK(t, fhir.Check(event, "AuditEvent"))
		Equal(t, "back", string(Must(logboek.FromEvent(event))(t)), strings.ToValidUTF8(span.JSON, "\uFFFD"))
		events = append(events, event)
	}
	return events
}

func TestEverythingInASpanComesBack(t *testing.T) {
	t.Parallel()
	traces, span := request(t, raw{"n": int64(math.MaxInt64), "x": 0.1, "nan": math.NaN(), "b": []byte{0, 255}, "list": []any{"a", true, raw{"k": "\x00\uFFFE"}}, "none": nil})
	resource := traces.ResourceSpans().At(0)
	resource.Resource().Attributes().PutStr("service.name", "loket")
	resource.SetSchemaUrl("https://example.org/1")
	resource.ScopeSpans().At(0).Scope().Attributes().PutInt("s", 1)
	span.SetTraceID(pcommon.TraceID{1, 15: 2})
	span.SetSpanID(pcommon.SpanID{3})
	span.SetParentSpanID(pcommon.SpanID{4})
	span.SetStartTimestamp(1664787600123456789)
	span.SetEndTimestamp(1664787600123456790)
	span.Status().SetCode(ptrace.StatusCodeError)
	span.Status().SetMessage("kapot")
	span.Events().AppendEmpty().Attributes().PutStr("exception.stacktrace", strings.Repeat("at x\n", 300_000))
	span.Links().AppendEmpty().SetSpanID(pcommon.SpanID{5})

	event := eventsOf(t, traces)[0]
	Equal(t, "chain", profiles.ChainOf(event), profiles.Chain{RequestID: "0300000000000000", TraceID: "01000000000000000000000000000002", CorrelationID: "0400000000000000"})
	Contains(t, event.JSON(), `"start":"2022-10-03T09:00:00.123456789Z","end":"2022-10-03T09:00:00.123456790Z"`, `"outcome":"8"`)
	back := Must(new(ptrace.JSONUnmarshaler).UnmarshalTraces(Must(logboek.FromEvent(event))(t)))(t)
	Equal(t, "protobuf", string(Must(new(ptrace.ProtoMarshaler).MarshalTraces(back))(t)) == string(Must(new(ptrace.ProtoMarshaler).MarshalTraces(traces))(t)), true)
}

func TestTheSubjectIsReadHoweverItsTypeIsWritten(t *testing.T) {
	t.Parallel()
	const ann = profiles.BSN + "|999911120"
	for name, c := range map[string]struct {
		id, kind any
		want     []string
	}{
		"lower case":               {"999911120", "bsn", []string{ann}},
		"in full":                  {"9999.11.120", "Burgerservicenummer", []string{ann}},
		"as a number":              {999911120, "BSN", []string{ann}},
		"a URI":                    {"999911120", "HTTP://fhir.nl/fhir/namingsystem/BSN", []string{ann}},
		"an OID":                   {"999911120", "urn:oid:2.16.840.1.113883.2.4.6.3", []string{ann}},
		"a pseudonym":              {"aB3+x/9=", "Logboek-Pseudoniem", []string{"urn:spoor:id:logboek-pseudoniem|aB3+x/9="}},
		"an encrypted BSN":         {"aB3+x/9=", "BSN", []string{profiles.BSN + "|aB3+x/9="}},
		"no type, so no BSN":       {"999911120", nil, []string{"|999911120"}},
		"several":                  {[]any{"999911120", "999990019"}, "BSN", []string{ann, profiles.BSN + "|999990019"}},
		"bytes that are not UTF-8": {"a\x80", "x", []string{"urn:spoor:id:x|a\uFFFD"}},
		"none":                     {nil, "BSN", nil},
	} {
		t.Run(name, func(t *testing.T) {
			traces, _ := request(t, raw{"dpl.core.data_subject_id": c.id, "dpl.core.data_subject_id_type": c.kind})
			var got []string
			for _, subject := range profiles.PartiesOf(eventsOf(t, traces)[0]).Subjects() {
				got = append(got, subject.String())
			}
			Equal(t, "subjects", got, c.want)
		})
	}
}

func TestTheUserAndTheActionOfNEN7513(t *testing.T) {
	t.Parallel()
	for name, attributes := range map[string]raw{
		"a list of objects": {"dpl.nen7513.users": []any{raw{"userID": "x", "userIsRequestor": false}, raw{"userID": "u7", "userName": "A. Arts", "userIsRequestor": true}}},
		"JSON in a text":    {"dpl.nen7513.users": `[{"userID": "u7", "userName": "A. Arts"}]`},
		"a list of texts":   {"dpl.nen7513.users": []any{`{"userId": "u7", "userName": "A. Arts"}`}},
		"numbered keys":     {"dpl.nen7513.users.0.userID": "u7", "dpl.nen7513.users.0.userName": "A. Arts"},
		"keys with indexes": {"dpl.nen7513.users[0].userID": "u7", "dpl.nen7513.users[0].userName": "A. Arts"},
	} {
		t.Run(name, func(t *testing.T) {
			traces, span := request(t, attributes)
			span.SetName("R")
			event := eventsOf(t, traces)[0]
			parties := profiles.PartiesOf(event)
			Equal(t, "user", profiles.ActorsOf(event, parties).User, profiles.Actor{Name: "A. Arts", ID: fhir.Identifier{System: profiles.User, Value: "u7"}})
			Equal(t, "action", profiles.ActivityOf(event, parties).Verb, "R")
		})
	}
}

func TestTimesThatSendersGetWrong(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct{ start, end pcommon.Timestamp }{
		"milliseconds": {1664787600000, 1664787600000}, "no end": {1664787600e9, 0}, "no start": {0, 1664787600e9}, "an end before the start": {1664787600e9, 1664787500e9},
	} {
		t.Run(name, func(t *testing.T) {
			traces, span := request(t, nil)
			span.SetStartTimestamp(c.start)
			span.SetEndTimestamp(c.end)
			SameJSON(t, new(eventsOf(t, traces)[0].Get("period").As("")).JSON(), `{"start":"2022-10-03T09:00:00.000000000Z","end":"2022-10-03T09:00:00.000000000Z"}`)
		})
	}
}

func TestAnotherFormatBecomesSpans(t *testing.T) {
	t.Parallel()
	event := JSON(t, Fixture(t, "aorta-auditevent.json"))
	Contains(t, string(Must(logboek.FromEvent(event))(t)), `"traceId":"b7a94c3012de4f85a6c90e83d1f27b64"`, `{"stringValue":"999911120"}`, `"startTimeUnixNano":"1678782413120000000"`)
	event.Add("entity", profiles.EntityOf(profiles.PatientRole, profiles.ReferenceTo("", "", fhir.Identifier{System: profiles.BSN, Value: "999990019"}.Node(""))))
	var subjects []int
	for _, child := range eventsOf(t, Must(logboek.ReadJSON(JSON(t, string(Must(logboek.FromEvent(event))(t)))))(t)) {
		subjects = append(subjects, len(profiles.PartiesOf(child).Subjects()))
	}
	Equal(t, "subjects of the parent and its children", subjects, []int{0, 1, 1})
	event.Delete("extension", "id")
	_, err := logboek.FromEvent(event)
	Contains(t, fmt.Sprint(err), "traceId: is required", "spanId: is required")
}

func TestWhatIsNoExportRequestIsRefused(t *testing.T) {
	t.Parallel()
	for text, want := range map[string]string{
		`{"trace_id": "7d3f"}`: "it has no resourceSpans",
		`[]`:                   "it has no resourceSpans",
		`{"resourceSpans": [{"instrumentationLibrarySpans": []}]}`: "is called scopeSpans",
		`{"resourceSpans": [{"scopeSpans": "spans"}]}`:             "no OTLP export request",
	} {
		_, err := logboek.ReadJSON(JSON(t, text))
		Contains(t, fmt.Sprint(err), want)
	}
	large, _ := request(t, nil)
	large.ResourceSpans().At(0).Resource().Attributes().PutStr("k", strings.Repeat("x", 1<<20))
	for range 70 {
		large.ResourceSpans().At(0).ScopeSpans().At(0).Spans().AppendEmpty()
	}
	_, err := logboek.ReadProtobuf(Must(new(ptrace.ProtoMarshaler).MarshalTraces(large))(t))
	Contains(t, fmt.Sprint(err), "send smaller batches")
}

// Every span that parses must map to valid R4 and back.
func FuzzSpans(f *testing.F) {
	traces := Must(logboek.ReadJSON(JSON(f, Fixture(f, "logboek-spans.json"))))(f)
	users, _ := request(f, raw{"dpl.nen7513.users": []any{raw{"userID": "u", "roleIDCode": "a  b"}, `{"userName":"n"}`}, "dpl.nen7513.users.0.userID": 1})
	for _, seed := range []ptrace.Traces{traces, users} {
		f.Add(Must(new(ptrace.ProtoMarshaler).MarshalTraces(seed))(f))
		f.Add(Must(new(ptrace.JSONMarshaler).MarshalTraces(seed))(f))
	}
	f.Fuzz(func(t *testing.T, body []byte) {
		traces, err := logboek.ReadProtobuf(body)
		if tree, notJSON := fhir.ParseJSON(string(body), fhir.Limits{}); notJSON == nil {
			traces, err = logboek.ReadJSON(tree)
		}
		if err == nil {
			eventsOf(t, traces)
		}
	})
}
