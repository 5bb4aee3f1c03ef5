package logboek_test

import (
	"bytes"
	"testing"

	"go.opentelemetry.io/collector/pdata/pcommon"
	"go.opentelemetry.io/collector/pdata/ptrace"

	"spoor/fhir"
	. "spoor/internal/test/testenv"
	"spoor/mapping/logboek"
)

func TestOneBadValueCostsNoSpan(t *testing.T) {
	t.Parallel()
	for span, want := range map[string]string{
		`{"traceId":"fT8KnFHoSyagxNji8baTVw=="}`:                                               `"valueString":"7d3f0a9c51e84b26a0c4d8e2f1b69357"`,
		`{"traceId":"7d3f0a9c-51e8-4b26-a0c4-d8e2f1b69357"}`:                                   `"valueString":"7d3f0a9c51e84b26a0c4d8e2f1b69357"`,
		`{"spanId":"xyz","name":"Opvragen"}`:                                                   `spoor.unreadable.spanId`,
		`{"startTimeUnixNano":1.772442e18}`:                                                    `"recorded":"2026-03-02T09:00:00.000000000Z"`,
		`{"startTimeUnixNano":"2026-03-02T10:00:00+01:00"}`:                                    `"recorded":"2026-03-02T09:00:00.000000000Z"`,
		`{"attributes":[{"key":"dpl.core.data_subject_id","value":{"stringValue":99999006}}]}`: `"identifier":{"value":"99999006"}`,
		`{"attributes":[{"key":"dpl.core.confidentiality_level","value":"vertrouwelijk"}]}`:    `"code":"R"`,
		`{"attributes":{"dpl.core.data_subject_id":"p7"}}`:                                     `"identifier":{"value":"p7"}`,
		`{"attributes":[{"key":"n","value":{"intValue":"99999999999999999999"}}]}`:             `99999999999999999999`,
		`{"events":[{"timeUnixNano":-1,"name":"kapot"}],"status":"fout"}`:                      `kapot`,
		`"een span"`: `een span`,
	} {
		traces := Must(logboek.ReadJSON(JSON(t, `{"resourceSpans":[{"resource":{"attributes":[{"key":"service.name","value":{"stringValue":7}}]},`+
			`"scopeSpans":[{"scope":{"name":3},"spans":[{"name":"Eerder"},`+span+`,{"name":"Later"}]}]}]}`)))(t)
		events := eventsOf(t, traces)
		Equal(t, span, len(events), 3)
		Contains(t, events[1].JSON(), want)
		Contains(t, events[2].JSON(), "Later", `"display":"7"`)
	}
}

func TestAnIDOfTheWrongLengthInProtobufCostsNoSpan(t *testing.T) {
	t.Parallel()
	traces, span := request(t, raw{"dpl.core.data_subject_id": "p7"})
	span.SetSpanID(pcommon.SpanID([]byte("abcdefgh")))
	traces.ResourceSpans().At(0).ScopeSpans().At(0).Spans().AppendEmpty().SetName("Later")
	const spanID, traceID = "\x12\x08", "\x0a\x08"
	sent := bytes.Replace(Must(new(ptrace.ProtoMarshaler).MarshalTraces(traces))(t), []byte(spanID+"abcd"), []byte(traceID+"abcd"), 1)
	events := eventsOf(t, Must(logboek.ReadProtobuf(sent))(t))
	Contains(t, events[0].JSON(), `"value":"p7"`, "spoor.unreadable.protobuf", "6162636465666768")
	Contains(t, events[1].JSON(), "Later")
}

func TestASpanIsRecordedAtItsStartInAnyUnit(t *testing.T) {
	t.Parallel()
	for _, stamp := range []pcommon.Timestamp{1772442000, 1772442000e3, 1772442000e6, 1772442000e9} {
		traces, span := request(t, nil)
		span.SetStartTimestamp(stamp)
		event := eventsOf(t, traces)[0]
		Equal(t, "recorded", event.Value("recorded"), "2026-03-02T09:00:00.000000000Z")
		Equal(t, "changes", logboek.Format{}.Changes(event), nil)

		event.Set(fhir.Text("recorded", receipt.Time.String())) // as stored format 2 has it
		Contains(t, string(Must(logboek.FromEvent(event))(t)), `"startTimeUnixNano":"1772442000`, `"name":"Opvragen"`)
	}
	timeless, _ := request(t, nil)
	Equal(t, "changes without a time", len(logboek.Format{}.Changes(eventsOf(t, timeless)[0])), 1)
}
