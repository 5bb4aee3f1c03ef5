package proofapi

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"time"

	"github.com/cenkalti/backoff/v7"

	"spoor/internal/api/web"
	"spoor/internal/core/seal"
)

const (
	// largestAnswer is far above a checkpoint with the longest proof.
	largestAnswer = 64 << 10
	attempts      = 3
)

// Remote is the client of these routes. It implements seal.Remote.
type Remote struct {
	root, token string
	http        *http.Client
}

// NewRemote takes the server's root URL, or that of its FHIR API.
func NewRemote(address, token string) (*Remote, error) {
	root := strings.TrimSuffix(strings.TrimRight(address, "/"), web.FHIRBase)
	if u, err := url.Parse(root); err != nil || u.Host == "" || u.RawQuery != "" || (u.Scheme != "http" && u.Scheme != "https") {
		return nil, fmt.Errorf("--url must be the server's address, such as https://log.example.org, not %q", address)
	}
	token = strings.TrimSpace(token)
	if token == "" {
		return nil, errors.New("a token is required: give --token or set SPOOR_TOKEN")
	}
	return &Remote{root, token, &http.Client{
		Timeout:       time.Minute,
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }, // the token is for this address only
	}}, nil
}

// Checkpoint implements seal.Remote.
func (r *Remote) Checkpoint(ctx context.Context) (string, error) {
	body, err := r.get(ctx, checkpointPath)
	return string(body), err
}

// Consistency implements seal.Remote.
func (r *Remote) Consistency(ctx context.Context, from int64) (*seal.Consistency, error) {
	body, err := r.get(ctx, consistencyPath+"?from="+strconv.FormatInt(from, 10))
	if err != nil {
		return nil, err
	}
	proof := new(seal.Consistency)
	if err := json.Unmarshal(body, proof); err != nil {
		return nil, fmt.Errorf("the answer is not a consistency proof: %w", err)
	}
	return proof, nil
}

// get tries again after 1 and 2 seconds while the server answers that it is busy.
func (r *Remote) get(ctx context.Context, path string) ([]byte, error) {
	pauses := &backoff.ExponentialBackOff{InitialInterval: time.Second, Multiplier: 2, MaxInterval: 2 * time.Second}
	body, err := backoff.Retry(ctx, func() ([]byte, error) {
		status, body, err := r.getOnce(ctx, path)
		if err != nil || status == http.StatusOK {
			return body, backoff.Permanent(err)
		}
		err = fmt.Errorf("%s answered %d %s", r.root+path, status, http.StatusText(status))
		var problem web.Problem
		if json.Unmarshal(body, &problem) == nil && problem.Detail != "" {
			err = fmt.Errorf("%w: %q", err, problem.Detail)
		}
		if status != http.StatusServiceUnavailable && status != http.StatusTooManyRequests {
			err = backoff.Permanent(err)
		}
		return nil, err
	}, backoff.WithBackOff(pauses), backoff.WithMaxTries(attempts))
	switch stopped := backoff.AsRetryError(err); {
	case stopped == nil:
		return body, nil
	case errors.Is(stopped.Cause, context.Cause(ctx)):
		return nil, ctx.Err()
	default:
		return nil, stopped.LastErr
	}
}

func (r *Remote) getOnce(ctx context.Context, path string) (status int, body []byte, err error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, r.root+path, nil)
	if err != nil {
		return 0, nil, err
	}
	request.Header.Set("Authorization", "Bearer "+r.token)
	request.Header.Set("Cache-Control", "no-cache") // an old answer would look like a rollback
	answer, err := r.http.Do(request)
	if err != nil {
		return 0, nil, err
	}
	defer answer.Body.Close() //nolint:errcheck // only read from
	body, err = io.ReadAll(io.LimitReader(answer.Body, largestAnswer))
	return answer.StatusCode, body, err
}
