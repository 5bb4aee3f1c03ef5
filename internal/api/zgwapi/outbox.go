package zgwapi

import (
	"context"
	"errors"
	"log/slog"
	"path"
	"slices"
	"time"

	"github.com/cenkalti/backoff/v7"

	"spoor/internal/api/zgwapi/zgwclient"
)

// outbox holds announcements, in the order of the log, until the Notificaties API
// has accepted them. While that service is unavailable they all wait. One that it
// refuses is retried later, and does not block the others.
type outbox struct {
	service publisher
	logger  *slog.Logger
	waiting []*pending

	accepted int             // how many announcements the service has accepted
	retryAt  time.Time       // when the refused ones are sent again; zero if there are none
	pauses   backoff.BackOff // between those retries
}

type publisher interface {
	// Publish gives a zgwclient.ErrRefused if the fault may be in the announcement.
	Publish(context.Context, zgwclient.Announcement) error
}

// pending is an announcement in the outbox.
type pending struct {
	zgwclient.Announcement
	position int64 // of its entry in the log
	done     bool  // accepted or given up

	refused  bool
	accepted int // outbox.accepted at its last refusal
	refusals int // those that count towards maxRefusals
}

// maxRefusals is how often an announcement may be refused before it is given up. A
// refusal counts only if the service accepted another announcement since the previous
// refusal, so nothing is given up while the service refuses everything.
const maxRefusals = 12

func (o *outbox) add(position int64, a zgwclient.Announcement) {
	o.waiting = append(o.waiting, &pending{Announcement: a, position: position})
}

func (o *outbox) forgetBefore(position int64) {
	o.waiting = slices.DeleteFunc(o.waiting, func(p *pending) bool { return p.position < position })
}

// takeBack removes the announcements that the service has not answered yet, and
// returns the position of the first. If there are none it returns its argument.
func (o *outbox) takeBack(otherwise int64) int64 {
	first := slices.IndexFunc(o.waiting, func(p *pending) bool { return !p.refused })
	if first < 0 {
		return otherwise
	}
	position := o.waiting[first].position
	o.waiting = o.waiting[:first] // they are sent in order, so all that follow are unanswered too
	return position
}

// due reports whether flush would send anything.
func (o *outbox) due(now time.Time) bool {
	return slices.ContainsFunc(o.waiting, func(p *pending) bool { return !p.refused || !now.Before(o.retryAt) })
}

// flush sends what is due. An error means that the service is unavailable.
func (o *outbox) flush(ctx context.Context, now time.Time) error {
	retrying := !now.Before(o.retryAt)
	defer func() {
		o.waiting = slices.DeleteFunc(o.waiting, func(p *pending) bool { return p.done })
		if !slices.ContainsFunc(o.waiting, func(p *pending) bool { return p.refused }) {
			o.retryAt = time.Time{}
		} else if retrying {
			if o.retryAt.IsZero() {
				o.pauses = doubling(pollInterval, 5*time.Minute)
			}
			o.retryAt = now.Add(o.pauses.NextBackOff())
		}
	}()
	for _, p := range o.waiting {
		if p.refused && !retrying {
			continue
		}
		switch err := o.service.Publish(ctx, p.Announcement); {
		case err == nil:
			p.done = true
			o.accepted++
		case errors.Is(err, zgwclient.ErrRefused):
			o.noteRefusal(p, err)
		default:
			return err
		}
	}
	return nil
}

func (o *outbox) noteRefusal(p *pending, err error) {
	if p.refused && o.accepted > p.accepted {
		p.refusals++
	}
	p.refused, p.accepted, p.done = true, o.accepted, p.refusals == maxRefusals
	if p.done {
		o.logger.Error("gave up an announcement that the Notificaties API keeps refusing", "actieId", path.Base(p.URL), "actie", p.Actie, "error", err)
	} else {
		o.logger.Warn("the Notificaties API refused an announcement; will try again", "actieId", path.Base(p.URL), "actie", p.Actie, "error", err)
	}
}
