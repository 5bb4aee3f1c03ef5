package ingest

import (
	"context"
	"crypto/rand"
	"errors"
	"slices"
	"strconv"

	"spoor/internal/core/auditlog"
	"spoor/internal/platform/digest"
	"spoor/profiles"
	"spoor/store"
)

// A conditional create first searches. That cannot settle a race, so an entry
// that meets its own condition also takes its id from that condition. Of the
// writers who race, on any instance, the store then keeps one.
//
// Writers share such an id only if each may read what the other sends. Anyone
// else has ids of its own, and so learns nothing from a collision.

// ErrSeveralMatches refuses a conditional create, as it cannot tell which entry is meant.
var ErrSeveralMatches = errors.New("the condition of this create matches more than one entry")

// Condition lets an Item be stored only if no entry matches. The entries that
// count are those that the writer may read, and those that its client sent.
type Condition struct {
	auditlog.Criteria
	// Text is the same for equal conditions, however they were spelled.
	Text string
	// Reading logs the search, if that tells the writer of someone else's entry.
	Reading *auditlog.Reading
	// Allowed, unless nil, is asked just before the search, and can refuse it.
	Allowed func() error
}

// ownTag is the sender tag that stands for the writer alone, or "". A portal's
// tag is on the entries of all its patients, and an issuer's on all its users'.
func (w Writer) ownTag() string {
	if w.Caller.IsPatient() || w.Sender != w.Caller.ClientID {
		return ""
	}
	return w.Sender
}

// applyCondition gives a draft the entry that matches, or else the id that its rivals get too.
func (in *Intake) applyCondition(ctx context.Context, w Writer, d *draft) error {
	c := d.item.Condition
	if c.Allowed != nil {
		if err := c.Allowed(); err != nil {
			return err
		}
	}
	matches, err := c.Reading.Existing(ctx, c.Criteria, w.ownTag())
	if err == nil {
		err = c.tell(ctx, w, matches...)
	}
	switch {
	case err != nil:
		return err
	case len(matches) > 1:
		return ErrSeveralMatches
	case len(matches) == 1:
		d.id, d.match = matches[0].ID, &matches[0]
		return nil
	}
	entry, err := in.log.Prepare(w.Author, d.id, d.event, d.parties)
	if err != nil {
		return err
	}
	// One that does not meet its condition must not stand in for the next.
	if !c.Accepts(&entry) {
		return nil
	}
	rivals := w.Caller.Key() + "\n" + w.Caller.Patient.String()
	if readable, err := auditlog.MayRead(w.Caller, entry.Record); err != nil {
		return err
	} else if readable && !w.Caller.IsPatient() {
		rivals = "readers, confidential: " + strconv.FormatBool(profiles.Confidential(d.event))
	}
	secret, err := in.conditionSecret(ctx, w.Tenant)
	d.id = idOf(digest.Of(secret, rivals, c.Text))
	return err
}

// tell logs the search as a read, unless the writer's client sent all that it matched.
func (c *Condition) tell(ctx context.Context, w Writer, matches ...store.Record) error {
	foreign := func(match store.Record) bool {
		event, err := match.Event()
		return err != nil || w.ownTag() == "" || profiles.Sender(event) != w.ownTag()
	}
	if !slices.ContainsFunc(matches, foreign) {
		return nil
	}
	return c.Reading.Told(ctx, matches...)
}

// matched is the result of a draft whose condition an entry met. A client may
// have many users, so only one who may read that entry, or has sent the same
// content just now, gets its Body.
func (d *draft) matched(w Writer, match store.Record) (auditlog.Stored, error) {
	index, err := match.Index()
	if err != nil {
		return auditlog.Stored{}, err
	}
	event, err := match.Event()
	if err != nil {
		return auditlog.Stored{}, err
	}
	shown := ContentDigest(event) == ContentDigest(d.event)
	if !shown && !w.Caller.IsPatient() { // a patient reads it by id, trimmed
		shown, err = auditlog.MayRead(w.Caller, match)
	}
	if !shown {
		match.Body = ""
	}
	return auditlog.Stored{Record: match, Time: index.Times[store.Stored]}, err
}

// conditionSecret keeps an id from giving away its condition, which may hold a personal number.
func (in *Intake) conditionSecret(ctx context.Context, tenant string) (string, error) {
	if secret, known := in.secrets.Load(tenant); known {
		return secret.(string), nil
	}
	secret, err := in.log.Remember(ctx, tenant, store.Note{Name: "condition-key", Value: rand.Text()})
	if err == nil {
		in.secrets.Store(tenant, secret)
	}
	return secret, err
}
