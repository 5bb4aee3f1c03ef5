package client

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"net/http"
	"time"

	"github.com/cenkalti/backoff/v7"
	"golang.org/x/oauth2"
)

// do sends a request until it succeeds, is refused, or time runs out.
func (c *Client) do(ctx context.Context, r *request) (*response, error) {
	// The first pause is 50 to 100 ms and the longest 2.5 to 5 s. They are random, so
	// that clients do not all retry at the same moment.
	pauses := backoff.ExponentialBackOff{InitialInterval: 75 * time.Millisecond, Multiplier: 2, MaxInterval: 3750 * time.Millisecond, RandomizationFactor: 1.0 / 3}
	giveUp := time.Now().Add(c.patience)
	answer, err := backoff.Retry(ctx, func() (*response, error) {
		answer, err := c.sendWithToken(ctx, r)
		if err == nil || !temporary(err) {
			return answer, backoff.Permanent(err)
		}
		pause := pauses.NextBackOff()
		refusal, refused := errors.AsType[*Error](err)
		if refused {
			pause += refusal.RetryAfter
		}
		next := time.Now().Add(pause)
		if refused && refusal.Status == http.StatusTooManyRequests {
			giveUp = next.Add(c.patience) // waiting for a rate limit does not count towards Patience
		} else if next.After(giveUp) {
			return nil, backoff.Permanent(err)
		}
		if deadline, set := ctx.Deadline(); set && ctx.Err() == nil && next.After(deadline) {
			return nil, backoff.Permanent(interrupted(context.DeadlineExceeded, err))
		}
		return nil, backoff.RetryAfter(pause, err)
	}, backoff.WithMaxElapsedTime(0))
	switch stopped := backoff.AsRetryError(err); {
	case stopped == nil:
		return answer, nil
	case errors.Is(stopped.Cause, backoff.ErrPermanent):
		return nil, stopped.LastErr
	default:
		return nil, interrupted(ctx.Err(), stopped.LastErr)
	}
}

// interrupted combines the error of a context with that of the last attempt.
func interrupted(ctxErr, last error) error {
	if errors.Is(last, ctxErr) {
		return last
	}
	return fmt.Errorf("%w, after: %w", ctxErr, last)
}

// temporary reports whether the same request may succeed later.
func temporary(err error) bool {
	if refusal, ok := errors.AsType[*Error](err); ok {
		return temporaryStatus(refusal.Status)
	}
	if issuer, ok := errors.AsType[*oauth2.RetrieveError](err); ok {
		return issuer.Response != nil && temporaryStatus(issuer.Response.StatusCode)
	}
	_, untrusted := errors.AsType[*tls.CertificateVerificationError](err)
	_, network := errors.AsType[net.Error](err)
	return errors.Is(err, errCutShort) || (network && !untrusted && !errors.Is(err, http.ErrSchemeMismatch))
}

func temporaryStatus(status int) bool {
	switch status {
	case http.StatusRequestTimeout, http.StatusTooManyRequests, http.StatusBadGateway, http.StatusServiceUnavailable, http.StatusGatewayTimeout:
		return true
	}
	return false
}
