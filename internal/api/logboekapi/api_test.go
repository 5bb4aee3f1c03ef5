package logboekapi_test

import (
	"bytes"
	"compress/gzip"
	"context"
	"crypto/tls"
	"crypto/x509"
	"encoding/binary"
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"

	"go.opentelemetry.io/collector/pdata/ptrace"
	"go.opentelemetry.io/collector/pdata/ptrace/ptraceotlp"
	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/exporters/otlp/otlptrace"
	"go.opentelemetry.io/otel/exporters/otlp/otlptrace/otlptracegrpc"
	"go.opentelemetry.io/otel/exporters/otlp/otlptrace/otlptracehttp"
	sdk "go.opentelemetry.io/otel/sdk/trace"
	"go.opentelemetry.io/otel/sdk/trace/tracetest"
	"go.opentelemetry.io/otel/trace"
	rpc "google.golang.org/genproto/googleapis/rpc/status"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"

	"spoor/client"
	. "spoor/internal/test/spoortest"
	. "spoor/internal/test/testenv"
)

const (
	route    = "/v1/traces"
	protobuf = "application/x-protobuf"
	anyPort  = "127.0.0.1:0"
	spans    = "type=dataverwerking"
)

func writerToken(s *Server) string {
	return s.Issuer.Sign(s.T, Claims{"scope": "system/AuditEvent.write"})
}

// exporters are OpenTelemetry's own, one for each transport.
var exporters = map[string]func(*Server) (*otlptrace.Exporter, error){
	"http": func(s *Server) (*otlptrace.Exporter, error) {
		return otlptracehttp.New(s.T.Context(), otlptracehttp.WithEndpointURL(s.URL+route), otlptracehttp.WithCompression(otlptracehttp.GzipCompression),
			otlptracehttp.WithHeaders(map[string]string{"Authorization": "Bearer " + writerToken(s)}), otlptracehttp.WithTimeout(time.Minute),
			otlptracehttp.WithRetry(otlptracehttp.RetryConfig{Enabled: true, InitialInterval: time.Millisecond, MaxInterval: time.Second, MaxElapsedTime: time.Minute}))
	},
	"grpc": func(s *Server) (*otlptrace.Exporter, error) {
		return otlptracegrpc.New(s.T.Context(), otlptracegrpc.WithEndpointURL("http://"+s.Listeners()[0]), otlptracegrpc.WithCompressor("gzip"),
			otlptracegrpc.WithHeaders(map[string]string{"Authorization": "Bearer " + writerToken(s)}), otlptracegrpc.WithTimeout(time.Minute),
			otlptracegrpc.WithRetry(otlptracegrpc.RetryConfig{Enabled: true, InitialInterval: time.Millisecond, MaxInterval: time.Second, MaxElapsedTime: time.Minute}))
	},
}

func exporter(s *Server, transport string) *otlptrace.Exporter {
	e := Must(exporters[transport](s))(s.T)
	s.T.Cleanup(func() { OK(s.T, e.Shutdown(context.Background())) })
	return e
}

// processing makes, with the SDK, a span about Ann, one about a pseudonym, and their parent without attributes.
func processing(t *testing.T) []sdk.ReadOnlySpan {
	recorder := tracetest.NewSpanRecorder()
	tracer := sdk.NewTracerProvider(sdk.WithSpanProcessor(recorder)).Tracer("loket")
	ctx, parent := tracer.Start(t.Context(), "Aanvraag beoordelen")
	for _, subject := range [][2]string{{"bsn", Ann}, {"pseudoniem", "aB3x-Q9"}} {
		_, child := tracer.Start(ctx, "Woonadres controleren", trace.WithAttributes(attribute.String("dpl.core.data_subject_id_type", subject[0]),
			attribute.String("dpl.core.data_subject_id", subject[1]), attribute.String("exception.stacktrace", "lookup("+Bob+")")))
		child.End()
	}
	parent.End()
	return recorder.Ended()
}

func TestASpanIsOneEntryHoweverItIsSent(t *testing.T) {
	t.Parallel()
	Each(t, Settings{"otlp-listen": anyPort}, func(t *testing.T, s *Server) {
		made := processing(t)
		OK(t, exporter(s, "grpc").ExportSpans(t.Context(), made[:2]))
		OK(t, exporter(s, "http").ExportSpans(t.Context(), made[1:]))
		OK(t, exporter(s, "grpc").ExportSpans(t.Context(), append(made, made...)))
		events := s.Officer().Search("trace-id=" + made[0].SpanContext().TraceID().String() + "&" + spans)
		Equal(t, "entries", len(events), 3)
		for _, event := range events {
			s.Writer().Post(route, s.Officer().Post("/mapping/v1/logboek/from-fhir", event.JSON()).Is(200).Body).Is(200, "{}")
		}
		Equal(t, "after sending them as JSON", len(s.Officer().Find(spans)), 3)
		Equal(t, "by pseudonym", len(s.Officer().Find(spans+"&patient.identifier=aB3x-Q9")), 1)
		Equal(t, "by parent", len(s.Officer().Find("correlation-id="+made[2].SpanContext().SpanID().String())), 2)

		Lacks(t, s.Patient(Ann).Get(Events+"?period.start=ge2022-01-01&"+spans).Is(200, `"total":1`, "Woonadres controleren").Body, Bob, "stacktrace")
		Lacks(t, s.Scoped("inzage/read:normal").Get("/api/v1/verwerkte-objecten?objecttype=persoon&soortObjectId=BSN&objectId="+Ann+"&beginDatum=2022-01-01&eindDatum=2222-01-01").
			Is(200, `"actieNaam":"Woonadres controleren"`).Body, Bob)
		_, faults := s.Verify()
		Equal(t, "faults", faults, nil)
	})
}

func TestAStockExporterResendsWhenTheStoreWasAway(t *testing.T) {
	t.Parallel()
	for transport := range exporters {
		t.Run(transport, func(t *testing.T) {
			s, outage := StartWithOutage(t, Settings{"otlp-listen": anyPort})
			outage.Away.Store(true)
			e, made, done := exporter(s, transport), processing(t), make(chan error, 1)
			go func() { done <- e.ExportSpans(t.Context(), made) }()
			Eventually(t, "it is refused", func() bool { return strings.Contains(s.Log.String(), `"status":503`) })
			outage.Away.Store(false)
			OK(t, <-done)
			Equal(t, "entries", len(s.Officer().Find(spans)), 3)
		})
	}
}

func fixture(t *testing.T) ptrace.Traces {
	return Must(new(ptrace.JSONUnmarshaler).UnmarshalTraces([]byte(Fixture(t, "logboek-spans.json"))))(t)
}

func encoded(t *testing.T, traces ptrace.Traces) string {
	return string(Must(new(ptrace.ProtoMarshaler).MarshalTraces(traces))(t))
}

func call(t *testing.T, address string, secure credentials.TransportCredentials, token string, traces ptrace.Traces) (ptraceotlp.ExportResponse, error) {
	conn := Must(grpc.NewClient(address, grpc.WithTransportCredentials(secure)))(t)
	defer conn.Close() //nolint:errcheck // the call has returned by then
	return ptraceotlp.NewGRPCClient(conn).Export(metadata.AppendToOutgoingContext(t.Context(), "authorization", "Bearer "+token), ptraceotlp.NewExportRequestFromTraces(traces))
}

func TestRefusalsAreAsOTLPSays(t *testing.T) {
	t.Parallel()
	s := Start(t, Settings{"otlp-listen": anyPort, "limits-bundle-entries": "5", "limits-bundle-bytes": "20000"})
	many, large, deep := fixture(t), fixture(t), fixture(t)
	for range 4 {
		many.ResourceSpans().At(0).ScopeSpans().At(0).Spans().AppendEmpty()
	}
	large.ResourceSpans().At(0).Resource().Attributes().PutStr("k", strings.Repeat("x", 900_000))
	for level, m := 0, deep.ResourceSpans().At(0).Resource().Attributes(); level < 30; level++ {
		m = m.PutEmptyMap("k")
	}
	for name, c := range map[string]struct {
		token  string
		traces ptrace.Traces
		status int
		code   codes.Code
		reason string
	}{
		"a bad token":    {"x", fixture(t), 401, codes.Unauthenticated, "invalid token"},
		"another scope":  {s.Issuer.Sign(t, Claims{"scope": "system/AuditEvent.read"}), fixture(t), 403, codes.PermissionDenied, "system/AuditEvent.write"},
		"too many spans": {writerToken(s), many, 413, codes.ResourceExhausted, "limits.bundle_entries"},
		"too many bytes": {writerToken(s), large, 413, codes.ResourceExhausted, "limits.bundle_bytes"},
		"too deep":       {writerToken(s), deep, 400, codes.InvalidArgument, "limits.nesting"},
	} {
		t.Run(name, func(t *testing.T) {
			var answer rpc.Status
			OK(t, proto.Unmarshal([]byte(s.Anonymous().In(t).Bearer(c.token).With("Content-Type", protobuf).Post(route, encoded(t, c.traces)).Is(c.status).Body), &answer))
			Contains(t, answer.Message, c.reason)
			_, err := call(t, s.Listeners()[0], insecure.NewCredentials(), c.token, c.traces)
			Equal(t, "code", status.Code(err), c.code)
			Contains(t, status.Convert(err).Message(), c.reason)
		})
	}
	s.Writer().Post(route, `{"spans": []}`).Is(400, `"message"`, "no resourceSpans")
	s.Writer().With("Content-Type", "text/plain").Post(route, "x").Is(415)
	s.Writer().With("Content-Type", protobuf).Post(route, encoded(t, fixture(t))[:200]).Is(400)
	Equal(t, "entries", len(s.Officer().Find(spans)), 0)
	s.Officer().Get(Events+"?type=refused-write").Is(200, "urn:spoor:detail:count")
}

func TestASpanThatIsTooLargeIsAPartialSuccess(t *testing.T) {
	t.Parallel()
	s, traces := Start(t, Settings{"otlp-listen": anyPort, "limits-entry-bytes": "5000"}), fixture(t)
	traces.ResourceSpans().At(0).ScopeSpans().At(0).Spans().At(1).Attributes().PutStr("k", strings.Repeat("x", 5000))
	partial := Must(call(t, s.Listeners()[0], insecure.NewCredentials(), writerToken(s), traces))(t).PartialSuccess()
	Equal(t, "rejected", partial.RejectedSpans(), 1)
	Contains(t, partial.ErrorMessage(), "span 1", "limits.entry_bytes")
	text := Must(new(ptrace.JSONMarshaler).MarshalTraces(traces))(t)
	s.Writer().Post(route, string(text)).Is(200, `{"partialSuccess":{"rejectedSpans":"1"`)
	_, err := Must(client.New(s.URL, client.Token(writerToken(s))))(t).CreateLogboek(t.Context(), text)
	Contains(t, fmt.Sprint(err), "422", "limits.entry_bytes")
	Equal(t, "entries", len(s.Officer().Find(spans)), 1)
	s.Officer().Get(Events+"?type=refused-write").Is(200, "413")
}

func TestOtherSpellingsOfJSONAreTheSameSpans(t *testing.T) {
	t.Parallel()
	s, text := Start(t, nil), Fixture(t, "logboek-spans.json")
	var packed bytes.Buffer
	packer := gzip.NewWriter(&packed)
	Must(packer.Write([]byte(text)))(t)
	OK(t, packer.Close())
	s.Writer().With("Content-Encoding", "gzip").Post(route, packed.String()).Is(200)
	service, host := `{"key":"service.name","value":{"stringValue":"parkeervergunningen"}}`, `{"key":"host.name","value":{"stringValue":"app-07.intern.example.org"}}`
	for _, other := range []string{
		"\uFEFF" + text + "\r\n", "{}",
		Edit(t, text, `"1664787600123456789"`, "1664787600123456789", "e05a83d1c7f2496b", "E05A83D1C7F2496B", `"kind":2`, `"kind":"SPAN_KIND_SERVER","parentSpanId":"","future":1`),
		Edit(t, text, "resourceSpans", "resource_spans", `"status":{}`, `"status":null,"events":null,"droppedAttributesCount":0`),
		Edit(t, text, service+","+host, host+","+service),
	} {
		s.Writer().Post(route, other).Is(200)
	}
	Equal(t, "entries", len(s.Officer().Find(spans)), 2)
}

func TestGRPCHasTheServersTLS(t *testing.T) {
	t.Parallel()
	own, roots := NewCertificate(t, 0, nil), x509.NewCertPool()
	roots.AddCert(own.Leaf)
	s := Start(t, Settings{"otlp-listen": anyPort, "tls-certificate": own.File, "tls-key": own.KeyFile})
	Must(call(t, s.Listeners()[0], credentials.NewTLS(&tls.Config{RootCAs: roots}), writerToken(s), fixture(t)))(t)
	_, err := call(t, s.Listeners()[0], insecure.NewCredentials(), writerToken(s), fixture(t))
	Equal(t, "without TLS", status.Code(err), codes.Unavailable)
}

func TestAGRPCMessageThatBreaksOffIsNotAcknowledged(t *testing.T) {
	t.Parallel()
	s, protocols := Start(t, Settings{"otlp-listen": anyPort}), new(http.Protocols)
	protocols.SetUnencryptedHTTP2(true)
	transport, message := &http.Transport{Protocols: protocols}, encoded(t, fixture(t))
	defer transport.CloseIdleConnections()
	prefix := func(length int) string { return string(binary.BigEndian.AppendUint32([]byte{0}, uint32(length))) }
	for name, body := range map[string]string{"half": prefix(2*len(message)) + message, "two": prefix(len(message)) + message + prefix(len(message)) + message, "none": ""} {
		request := Must(http.NewRequest(http.MethodPost, "http://"+s.Listeners()[0]+"/opentelemetry.proto.collector.trace.v1.TraceService/Export", strings.NewReader(body)))(t)
		request.Header = http.Header{"Content-Type": {"application/grpc"}, "Authorization": {"Bearer " + writerToken(s)}}
		answer, err := transport.RoundTrip(request)
		OK(t, err)
		OK(t, answer.Body.Close())
		Equal(t, name, answer.Header.Get("Grpc-Status"), "3")
	}
	Equal(t, "entries", len(s.Officer().Find(spans)), 0)
}
