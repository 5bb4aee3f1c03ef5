package mongo

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/cenkalti/backoff/v7"
	"go.mongodb.org/mongo-driver/v2/mongo"
	"go.mongodb.org/mongo-driver/v2/x/mongo/driver"

	"spoor/store"
)

// callTimeout is the deadline of a command whose caller set none. It is longer than
// the election of a primary, which takes up to about 12 seconds. The driver sends the
// remaining time as maxTimeMS, so the server stops too.
const callTimeout = 30 * time.Second

// The server's error codes, from its error_codes.yml.
const (
	codeBadValue      = 2 // among other things, a hint that names no finished index
	codeUnauthorized  = 13
	codeIndexNotFound = 27
	codeTooLarge      = 10334 // BSONObjectTooLarge
)

// electionCodes say that the primary is changing, as an error or as a write concern error.
var electionCodes = []int{
	91,    // ShutdownInProgress
	133,   // FailedToSatisfyReadPreference, from mongos
	134,   // ReadConcernMajorityNotAvailableYet
	189,   // PrimarySteppedDown
	10107, // NotWritablePrimary
	11600, // InterruptedAtShutdown
	11602, // InterruptedDueToReplStateChange
	13435, // NotPrimaryNoSecondaryOk
	13436, // NotPrimaryOrSecondary
}

func hasCode(err error, codes ...int) bool {
	refusal, ok := errors.AsType[mongo.ServerError](err)
	return ok && slices.ContainsFunc(codes, refusal.HasErrorCode)
}

// call runs a command that is safe to repeat, and repeats it until an election is
// over or the deadline has passed. The driver does that for some writes only, and
// only if the URI lets it.
func call(ctx context.Context, command func(context.Context) error) error {
	if _, set := ctx.Deadline(); !set {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, callTimeout)
		defer cancel()
	}
	pauses := &backoff.ExponentialBackOff{InitialInterval: 20 * time.Millisecond, Multiplier: 2, MaxInterval: time.Second}
	_, err := backoff.Retry(ctx, func() (none struct{}, err error) {
		err = command(ctx)
		if !hasCode(err, electionCodes...) {
			err = backoff.Permanent(err)
		}
		return none, err
	}, backoff.WithBackOff(pauses), backoff.WithMaxElapsedTime(0))
	switch stopped := backoff.AsRetryError(err); {
	case stopped == nil:
		return nil
	case errors.Is(stopped.Cause, backoff.ErrPermanent):
		return failure(stopped.LastErr)
	default:
		return failure(errors.Join(stopped.LastErr, ctx.Err()))
	}
}

// ErrUnauthorized means that Spoor's user lacks a right. Such an error is also a
// store.ErrUnavailable, so that senders keep their entries until the role is corrected.
var ErrUnauthorized error = unauthorized{}

type unauthorized struct{}

func (unauthorized) Error() string {
	return "MongoDB refuses Spoor's user a right that it needs (spoor doctor prints the role)"
}

func (unauthorized) Is(target error) bool { return target == store.ErrUnavailable }

// failure translates an error of the driver into one of package store. The default is
// ErrUnavailable: entries are validated before they get here, so the cause is usually the
// network or the server, such as an election, a full disk or an unmet write concern.
func failure(err error) error {
	switch {
	case err == nil || errors.Is(err, context.Canceled):
		return err
	case hasCode(err, codeUnauthorized):
		return fmt.Errorf("%w: %w", ErrUnauthorized, err)
	case isTooLarge(err):
		return fmt.Errorf("%w: %w", store.ErrTooLarge, err)
	}
	return fmt.Errorf("%w: %w", store.ErrUnavailable, err)
}

func isTooLarge(err error) bool {
	refusal, _ := errors.AsType[mongo.ServerError](err)
	return errors.Is(err, driver.ErrDocumentTooLarge) || hasCode(err, codeTooLarge) ||
		(refusal != nil && refusal.HasErrorMessage("object to insert too large")) // BadValue in older servers
}
