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

// A conditional create first searches, but two writers can both find nothing. So an entry that
// matches its own condition gets an id that is derived from the condition. Concurrent writers,
// on any instance, then use the same id, and the store keeps only one of their entries.
//
// Writers get the same id only if each may read what the other sends. For any other writer the
// id also depends on who that is, so a collision reveals nothing.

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

// ownTag gives the sender tag if only this writer's entries have it, and else "". A
// portal's tag is shared by all its patients, and an issuer's by all its users.
func (w Writer) ownTag() string {
	if w.Caller.IsPatient() || w.Sender != w.Caller.ClientID {
		return ""
	}
	return w.Sender
}

// applyCondition gives a draft the stored entry that matches its condition. If there is
// none, it gives it the id that concurrent writers with the same condition get too.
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
	// An entry that does not match its own condition keeps its own id. Otherwise it would
	// block the next create with that condition, which it does not match.
	if !c.Accepts(&entry) {
		return nil
	}
	sharedBy := w.Caller.Key() + "\n" + w.Caller.Patient.String()
	if readable, err := auditlog.MayRead(w.Caller, entry.Record); err != nil {
		return err
	} else if readable && !w.Caller.IsPatient() {
		sharedBy = "readers, confidential: " + strconv.FormatBool(profiles.Confidential(d.event))
	}
	secret, err := in.conditionSecret(ctx, w.Tenant)
	d.id = idOf(digest.Of(secret, sharedBy, c.Text))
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

// matched gives the result of a draft whose condition matched a stored entry. A client can
// have many users, so the result has the Body only if this user may read the entry, or has
// just sent the same content.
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

// conditionSecret gives the tenant's secret for hashing a condition into an id. Without
// it, a personal number in the condition could be found from the id by trying them all.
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
