package harness

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strings"
	"time"

	"github.com/google/uuid"
)

// Client makes HTTP calls. Unlike package client it never retries, so a tool sees every failure.
type Client struct{ http.Client }

// statusError is an answer with another status than 2xx.
type statusError struct {
	route  string
	status int
	body   []byte
}

func (e *statusError) Error() string {
	return fmt.Sprintf("%s: status %d: %.300s", e.route, e.status, e.body)
}

// Status returns the HTTP status that caused an error of Call, or 0 if no complete answer came.
func Status(err error) int {
	if refusal, ok := errors.AsType[*statusError](err); ok {
		return refusal.status
	}
	return 0
}

// Call returns the body of a 2xx answer. The route is a method and a URL, such as "GET http://…".
// The request has AORTA's headers, and further ones from pairs of a name and a value.
func (c *Client) Call(ctx context.Context, route, token string, body []byte, headers ...string) ([]byte, error) {
	method, url, _ := strings.Cut(route, " ")
	request, err := http.NewRequestWithContext(ctx, method, url, bytes.NewReader(body))
	if err != nil {
		return nil, err
	}
	request.Header.Set("Authorization", "Bearer "+token)
	request.Header.Set("AORTA-ID", "initialRequestID="+uuid.NewString()+"; requestID="+uuid.NewString())
	request.Header.Set("AORTA-Version", "contentVersion=1.0; acceptVersion=1.x")
	if len(body) > 0 {
		request.Header.Set("Content-Type", "application/json")
	}
	for i := 0; i < len(headers); i += 2 {
		request.Header.Set(headers[i], headers[i+1])
	}
	if request.Header.Get("Idempotency-Key") != "" {
		request.GetBody = nil // otherwise net/http would repeat the request by itself
	}
	response, err := c.Do(request)
	if err != nil {
		return nil, err
	}
	defer response.Body.Close() //nolint:errcheck // only read from
	answer, err := io.ReadAll(response.Body)
	if err == nil && response.StatusCode/100 != 2 {
		err = &statusError{route, response.StatusCode, answer}
	}
	return answer, err
}

// Sleep waits for a duration, or returns the error of a context that ends before that.
func Sleep(ctx context.Context, duration time.Duration) error {
	select {
	case <-ctx.Done():
		return ctx.Err()
	case <-time.After(duration):
		return nil
	}
}
