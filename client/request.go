package client

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"net/http"
	"strings"
	"unicode"

	"github.com/google/uuid"

	"spoor/fhir"
)

// request is one call, which may be sent several times.
type request struct {
	method, path string
	header       http.Header
	body         []byte
	key          string // the Idempotency-Key, or ""
	chain        string // AORTA's initialRequestID
}

func newRequest(method, path, contentType string, body []byte, options []CallOption) *request {
	r := &request{method: method, path: path, body: body, header: http.Header{"Accept": {plainJSON}}}
	if contentType != "" {
		r.header.Set("Content-Type", contentType)
	}
	if r.isFHIR() {
		r.header.Set("Accept", fhirJSON)
		r.header.Set("AORTA-Version", "contentVersion=1.0; acceptVersion=1.x")
		// Strict handling makes an unknown search parameter an error; ignored, it would widen the search.
		r.header.Set("Prefer", "return=minimal, handling=strict")
	}
	for _, option := range options {
		option(r)
	}
	r.chain = cmp.Or(r.chain, uuid.NewString())
	return r
}

// newWrite is a POST that always has an Idempotency-Key.
func newWrite(path, contentType string, body []byte, options []CallOption) *request {
	r := newRequest(http.MethodPost, path, contentType, body, options)
	r.key = cmp.Or(r.key, uuid.NewString())
	return r
}

func (r *request) isFHIR() bool { return strings.HasPrefix(r.path, fhirBase) }

// headerFor gives the headers of one attempt, which has a request id of its own.
func (r *request) headerFor(token string) (http.Header, error) {
	if !fhir.ValidUUID(r.chain) {
		return nil, fmt.Errorf("the initial request id %s is not a UUID", fhir.Quote(r.chain))
	}
	header := http.Header{"Authorization": {"Bearer " + token}}
	if r.key != "" {
		header.Set("Idempotency-Key", r.key)
	}
	if r.isFHIR() {
		header.Set("AORTA-ID", "initialRequestID="+r.chain+"; requestID="+uuid.NewString())
	}
	maps.Copy(header, r.header)
	for name := range header {
		if strings.ContainsFunc(header.Get(name), unicode.IsControl) {
			return nil, fmt.Errorf("the header %s cannot hold a line break or other control character", name)
		}
	}
	return header, nil
}

// response is an answer with a 2xx status.
type response struct {
	header http.Header
	body   []byte
}

// unexpected is the error for a 2xx answer that cannot be from Spoor, such as a proxy's login page.
func (r *response) unexpected(want string) error {
	return fmt.Errorf("the answer is not %s, but %s; is this the address of a Spoor server?", want, fhir.Quote(string(r.body[:min(len(r.body), 400)])))
}

// sendWithToken makes one attempt. A token can expire on its way, so after a 401
// it makes a second one if the source has another token by then.
func (c *Client) sendWithToken(ctx context.Context, r *request) (*response, error) {
	token, err := c.token()
	if err != nil {
		return nil, err
	}
	answer, err := c.send(ctx, r, token)
	if refusal, ok := errors.AsType[*Error](err); ok && refusal.Status == http.StatusUnauthorized {
		if next, nextErr := c.token(); nextErr == nil && next != token {
			return c.send(ctx, r, next)
		}
	}
	return answer, err
}

func (c *Client) token() (string, error) {
	token, err := c.tokens.Token()
	if err != nil {
		return "", fmt.Errorf("get a token: %w", err)
	}
	if token == nil || strings.TrimSpace(token.AccessToken) == "" {
		return "", errors.New("the token is empty")
	}
	return strings.TrimSpace(token.AccessToken), nil
}

var errCutShort = errors.New("the answer was cut short")

func (c *Client) send(ctx context.Context, r *request, token string) (*response, error) {
	attempt, err := http.NewRequestWithContext(ctx, r.method, c.root+r.path, bytes.NewReader(r.body))
	if err != nil {
		return nil, err
	}
	attempt.Header, err = r.headerFor(token)
	if err != nil {
		return nil, err
	}
	answer, err := c.http.Do(attempt)
	if err != nil {
		return nil, err
	}
	defer answer.Body.Close() //nolint:errcheck // only read from
	body, err := io.ReadAll(answer.Body)
	if err != nil {
		return nil, fmt.Errorf("%w: %w", errCutShort, err)
	}
	if answer.StatusCode/100 != 2 {
		return nil, refusalOf(answer.StatusCode, answer.Header, body)
	}
	return &response{answer.Header, body}, nil
}
