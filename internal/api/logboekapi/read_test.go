package logboekapi

import (
	"testing"

	"go.opentelemetry.io/collector/pdata/ptrace"

	. "spoor/internal/test/testenv"
)

// The limits are checked against the spans counted before decoding, so that count must equal pdata's.
func FuzzCensus(f *testing.F) {
	traces := Must(new(ptrace.JSONUnmarshaler).UnmarshalTraces([]byte(Fixture(f, "logboek-spans.json"))))(f)
	f.Add(Must(new(ptrace.ProtoMarshaler).MarshalTraces(traces))(f))
	f.Fuzz(func(t *testing.T, body []byte) {
		var count census
		if count.add(body, request, 64) != nil {
			return
		}
		if traces, err := new(ptrace.ProtoUnmarshaler).UnmarshalTraces(body); err == nil {
			Equal(t, "spans", count.spans, traces.SpanCount())
		}
	})
}
