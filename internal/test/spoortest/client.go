package spoortest

import (
	"io"
	"net/http"
	"path"
	"slices"
	"strings"
	"testing"

	"github.com/google/uuid"

	"spoor/fhir"
	"spoor/internal/test/testenv"
	"spoor/profiles"
)

// The made-up persons of the fixtures, and the paths that every test needs.
const (
	Ann = "999911120"
	Bob = "999990019"

	Events = "/fhir/R4/AuditEvent"
	Acties = "/api/v1/verwerkingsacties"
	MAGDA  = "/audit/v1/registraties"
	// NotReads keeps the entries that log reads out of a search.
	NotReads = "type:not=110101"
)

// Client calls a server with a token and headers.
type Client struct {
	T       *testing.T
	URL     string
	headers []string
	check   func(*Response)
}

// Anonymous returns a client without a token.
func (s *Server) Anonymous() Client { return Client{T: s.T, URL: s.URL, check: s.Check} }

// As returns a client whose token has these claims.
func (s *Server) As(claims Claims) Client { return s.Anonymous().Bearer(s.Issuer.Sign(s.T, claims)) }

// Scoped returns a client with a system token.
func (s *Server) Scoped(scopes string) Client { return s.As(Claims{"scope": scopes}) }

// Writer returns a client that may write through every API.
func (s *Server) Writer() Client {
	return s.Scoped("system/AuditEvent.write bewerking/create:confidential bewerking/update:confidential bewerking/delete:confidential")
}

// Officer returns a client with the officer view, without confidential entries.
func (s *Server) Officer() Client { return s.Scoped("system/AuditEvent.read") }

// Chief returns a client with the officer view, with confidential entries.
func (s *Server) Chief() Client { return s.Scoped("system/AuditEvent.read spoor/confidential") }

// PatientClaims are those of an AORTA access token for a BSN, or for system|value.
func PatientClaims(number string) Claims {
	if !strings.Contains(number, "|") {
		number = profiles.BSN + "|" + number
	}
	return Claims{"scope": "patient/AuditEvent.read", "patient": number, "sub": number}
}

// Patient returns a client with a fresh patient token and AORTA's headers.
func (s *Server) Patient(number string) Client { return s.As(PatientClaims(number)).WithAORTA() }

// WithAORTA adds AORTA's headers.
func (c Client) WithAORTA() Client {
	return c.With("AORTA-ID", "initialRequestID="+uuid.NewString()+"; requestID="+uuid.NewString(), "AORTA-Version", "contentVersion=1.0; acceptVersion=1.x")
}

// Bearer sets the token.
func (c Client) Bearer(token string) Client { return c.With("Authorization", "Bearer "+token) }

// With sets headers, given as names and values; an empty value removes the header.
func (c Client) With(headers ...string) Client {
	c.headers = slices.Concat(c.headers, headers)
	return c
}

// In returns a client that reports its failures to t, such as a subtest.
func (c Client) In(t *testing.T) Client {
	c.T = t
	return c
}

// Response is an answer that has been read.
type Response struct {
	T       *testing.T
	Request *http.Request
	Status  int
	Header  http.Header
	Body    string
}

var httpClient = &http.Client{
	Transport:     &http.Transport{MaxIdleConnsPerHost: 16},
	CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
}

// Try sends a request to a path or a URL. A body is JSON unless a header says otherwise.
func (c Client) Try(method, target, body string) (*Response, error) {
	if strings.HasPrefix(target, "/") {
		target = c.URL + target
	}
	request, err := http.NewRequest(method, target, strings.NewReader(body))
	if err != nil {
		return nil, err
	}
	if body != "" {
		request.Header.Set("Content-Type", "application/json")
	}
	for i := 0; i < len(c.headers); i += 2 {
		request.Header.Set(c.headers[i], c.headers[i+1])
		if c.headers[i+1] == "" {
			request.Header.Del(c.headers[i])
		}
	}
	answer, err := httpClient.Do(request)
	if err != nil {
		return nil, err
	}
	defer answer.Body.Close() //nolint:errcheck // only read from
	text, err := io.ReadAll(answer.Body)
	response := &Response{c.T, request, answer.StatusCode, answer.Header, string(text)}
	if err == nil && c.check != nil {
		c.check(response)
	}
	return response, err
}

// Do is Try, but ends the test if there is no answer.
func (c Client) Do(method, path, body string) *Response {
	c.T.Helper()
	return testenv.Must(c.Try(method, path, body))(c.T)
}

// Get is Do with GET.
func (c Client) Get(path string) *Response {
	c.T.Helper()
	return c.Do(http.MethodGet, path, "")
}

// Post is Do with POST.
func (c Client) Post(path, body string) *Response {
	c.T.Helper()
	return c.Do(http.MethodPost, path, body)
}

// Create posts something that must be stored, and returns its id.
func (c Client) Create(path, body string) string {
	c.T.Helper()
	created := c.Post(path, body).Is(http.StatusCreated).Tree()
	return created.Value("id") + created.Value("actieId")
}

// Search follows a FHIR search to its end, and returns the entries, each of which must be valid R4.
func (c Client) Search(query string) (events []*fhir.Node) {
	c.T.Helper()
	for next := Events + "?" + query; next != ""; {
		page := c.Get(next).Is(http.StatusOK).Resource("Bundle")
		events, next = append(events, page.Select("entry", "resource")...), page.Find("link", "relation", "next").Value("url")
	}
	return events
}

// Find is Search for the ids, leaving out the entries that log reads and refused writes.
func (c Client) Find(query string) (ids []string) {
	c.T.Helper()
	for _, event := range c.Search(query) {
		if kind := event.Get("type"); !profiles.LogUsedEvent.Is(kind) && !profiles.RefusalEvent.Is(kind) {
			ids = append(ids, event.Value("id"))
		}
	}
	return ids
}

// Is ends the test unless the answer has this status, and fails it unless the body has the texts.
func (r *Response) Is(status int, texts ...string) *Response {
	r.T.Helper()
	if r.Status != status {
		r.T.Fatalf("%s %s: status %d, want %d: %.2000s", r.Request.Method, r.Request.URL, r.Status, status, r.Body)
	}
	testenv.Contains(r.T, r.Body, texts...)
	return r
}

// Tree parses the body, as XML if it says so.
func (r *Response) Tree() *fhir.Node {
	r.T.Helper()
	if strings.Contains(r.Header.Get("Content-Type"), "xml") {
		return testenv.Must(fhir.ParseXML(r.Body, fhir.Limits{}))(r.T)
	}
	return testenv.JSON(r.T, r.Body)
}

// Resource parses the body, and ends the test unless it is a valid resource of this type.
func (r *Response) Resource(resourceType string) *fhir.Node {
	r.T.Helper()
	tree := r.Tree()
	testenv.OK(r.T, fhir.Validate(tree, resourceType).Err())
	return tree
}

// Texts returns the texts at a path in a tree.
func Texts(tree *fhir.Node, path ...string) (texts []string) {
	for _, value := range tree.Select(path...) {
		texts = append(texts, value.Text)
	}
	return texts
}

// Event returns the AORTA fixture under a new request id, with edits.
func Event(t testenv.TB, edits ...string) string {
	t.Helper()
	return testenv.Edit(t, testenv.Fixture(t, "aorta-auditevent.json"), append([]string{"3c0e1d52-8f47-4b6a-9d21-5a7e6b0c4f18", uuid.NewString()}, edits...)...)
}

// Confidential are the edits that make Event confidential.
var Confidential = []string{`"meta":{`, `"meta":{"security":[{"system":"` + profiles.Confidentialities + `","code":"R"}],`}

// Actie returns the VNG fixture, with edits.
func Actie(t testenv.TB, edits ...string) string {
	t.Helper()
	return testenv.Edit(t, testenv.Fixture(t, "vng-verwerkingsactie.json"), edits...)
}

// Registratie returns the MAGDA fixture under a new request id, with edits.
func Registratie(t testenv.TB, edits ...string) string {
	t.Helper()
	return testenv.Edit(t, testenv.Fixture(t, "magda-registratie.json"), append([]string{"27f0d8b5-96ac-41e3-b5d2-0c4a8e7f6931", uuid.NewString()}, edits...)...)
}

// Bundle wraps entries, or resources that are to be created, in a Bundle.
func Bundle(bundleType string, items ...string) string {
	entries := make([]string, len(items))
	for i, item := range items {
		entries[i] = item
		if strings.HasPrefix(item, `{"resourceType"`) {
			entries[i] = `{"resource":` + item + `,"request":{"method":"POST","url":"AuditEvent"}}`
		}
	}
	return `{"resourceType":"Bundle","type":"` + bundleType + `","entry":[` + strings.Join(entries, ",") + `]}`
}

// CreateAll stores AuditEvents in one transaction, and returns their ids.
func (c Client) CreateAll(events ...string) (ids []string) {
	c.T.Helper()
	for _, location := range Texts(c.Post("/fhir/R4", Bundle("transaction", events...)).Is(http.StatusOK).Tree(), "entry", "response", "location") {
		ids = append(ids, path.Base(strings.TrimSuffix(location, "/_history/1")))
	}
	return ids
}
