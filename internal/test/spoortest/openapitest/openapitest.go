// Package openapitest validates requests and answers against OpenAPI documents.
package openapitest

import (
	"context"
	"io"
	"maps"
	"net/http"
	"net/http/httptest"
	"regexp"
	"strings"
	"testing"

	"github.com/getkin/kin-openapi/openapi3"
	"github.com/getkin/kin-openapi/openapi3filter"
	"github.com/getkin/kin-openapi/routers"

	"spoor/internal/test/testenv"
)

func init() {
	openapi3.DefineStringFormatValidator("uuid", openapi3.NewRegexpFormatValidator(`^(?i)[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$`))
	openapi3.DefineStringFormatValidator("uri", openapi3.NewRegexpFormatValidator(`^[a-z][a-z0-9+.-]*:\S+$`))
}

// Document is an OpenAPI document.
type Document struct{ *openapi3.T }

// Load reads a document.
func Load(t testing.TB, text []byte) Document {
	t.Helper()
	return Document{testenv.Must(openapi3.NewLoader().LoadFromData(text))(t)}
}

var parameter = regexp.MustCompile(`\{\w+\}`)

// Input finds the operation for a request, by the end of its path, or returns nil.
func (d Document) Input(request *http.Request) *openapi3filter.RequestValidationInput {
	for path, item := range d.Paths.Map() {
		found := regexp.MustCompile(parameter.ReplaceAllString(path, "([^/]+)") + "$").FindStringSubmatch(request.URL.Path)
		if operation := item.GetOperation(request.Method); found != nil && operation != nil {
			input := &openapi3filter.RequestValidationInput{
				Request: request, PathParams: map[string]string{}, Route: &routers.Route{Spec: d.T, Path: path, PathItem: item, Method: request.Method, Operation: operation},
				Options: &openapi3filter.Options{AuthenticationFunc: openapi3filter.NoopAuthenticationFunc},
			}
			for i, name := range parameter.FindAllString(path, -1) {
				input.PathParams[strings.Trim(name, "{}")] = found[i+1]
			}
			return input
		}
	}
	return nil
}

// CheckAnswer fails the test if an answer breaks the document. It reports
// whether the document has the operation at all.
func (d Document) CheckAnswer(t testing.TB, request *http.Request, status int, header http.Header, body string) bool {
	input := d.Input(request)
	if input == nil {
		return false
	}
	if err := openapi3filter.ValidateResponse(context.Background(), &openapi3filter.ResponseValidationInput{
		RequestValidationInput: input, Status: status, Header: header, Body: io.NopCloser(strings.NewReader(body)),
	}); err != nil {
		t.Errorf("%s %s breaks %q: %.1500v", request.Method, request.URL, d.Info.Title, err)
	}
	return true
}

// Guard validates a stand-in's requests and successful answers against the document.
func (d Document) Guard(t testing.TB, standIn http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, request *http.Request) {
		if input := d.Input(request); input == nil {
			t.Errorf("%q has no %s %s", d.Info.Title, request.Method, request.URL)
		} else if err := openapi3filter.ValidateRequest(request.Context(), input); err != nil {
			t.Errorf("%s %s breaks %q: %v", request.Method, request.URL, d.Info.Title, err)
		}
		answer := httptest.NewRecorder()
		standIn.ServeHTTP(answer, request)
		if answer.Code < http.StatusBadRequest {
			d.CheckAnswer(t, request, answer.Code, answer.Header(), answer.Body.String())
		}
		maps.Copy(w.Header(), answer.Header())
		w.WriteHeader(answer.Code)
		_, _ = answer.Body.WriteTo(w)
	})
}
