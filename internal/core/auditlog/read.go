package auditlog

import (
	"bytes"
	"context"
	"errors"
	"net/http"
	"slices"

	"spoor/fhir"
	"spoor/internal/platform/budget"
	"spoor/internal/platform/digest"
	"spoor/profiles"
	"spoor/store"
)

// ErrDeleted tells an officer that an entry was deleted by its sender.
// To all others it does not exist.
var ErrDeleted = errors.New("the entry was deleted; its history remains")

// admit checks that the latest version of an entry is in the view, and makes the read one
// about its subjects. An entry outside the view gives the same error as one that does not
// exist. The attempt is then logged about its subjects all the same.
func (r *Reading) admit(ctx context.Context, view View, latest *Entry) error {
	event, parties, err := latest.Parsed()
	if err != nil {
		return err
	}
	r.About(parties.Subjects())
	r.target, r.confidential = latest.ID, profiles.Confidential(event)
	admitted, err := r.admits(ctx, view, latest)
	if err != nil {
		return err
	}
	if !admitted {
		// The logged refusal is confidential too if it would tell a subject of an entry that they cannot see.
		r.confidential = r.confidential || latest.Deleted || (view.kind == subjectView && parties.About(view.subject))
		return store.ErrNotFound
	}
	r.through(view)
	return nil
}

// AboutEntry tells that a read which is being refused asked for this entry, so
// that the refusal is logged about its subjects, if it can be found.
func (r *Reading) AboutEntry(ctx context.Context, id store.ID) { _, _ = r.Get(ctx, View{}, id) }

// Get returns the latest version of an entry, after logging that it was read.
func (r *Reading) Get(ctx context.Context, view View, id store.ID) (*Entry, error) {
	t, err := r.log.tenant(ctx, r.Caller.Tenant())
	if err != nil {
		return nil, err
	}
	record, err := t.latest(ctx, id)
	if err != nil {
		return nil, err
	}
	return r.deliver(ctx, view, &Entry{Record: record})
}

func (r *Reading) deliver(ctx context.Context, view View, entry *Entry) (*Entry, error) {
	if err := r.admit(ctx, view, entry); err != nil {
		return nil, err
	}
	if entry.Deleted {
		r.confidential = true
		return nil, ErrDeleted
	}
	if err := view.show(entry, false); err != nil {
		return nil, err
	}
	return entry, r.record(ctx, http.StatusOK)
}

// History returns the versions of an entry that an officer may see, oldest
// first, or just the one asked for if version is not 0. While the latest is
// confidential the earlier ones are hidden too, because they tell the same.
func (r *Reading) History(ctx context.Context, view View, id store.ID, version int) ([]*Entry, error) {
	t, err := r.log.tenant(ctx, r.Caller.Tenant())
	if err != nil {
		return nil, err
	}
	history, err := t.history(ctx, id)
	if err != nil {
		return nil, err
	}
	if view.kind != officerView || history == nil {
		return nil, store.ErrNotFound
	}
	if err := r.admit(ctx, view, &Entry{Record: history.Latest()}); err != nil {
		return nil, err
	}
	var versions []*Entry
	var subjects []profiles.Subject
	for _, record := range history {
		entry := &Entry{Record: record}
		if version != 0 && version != record.Version {
			continue
		}
		admitted, err := r.admits(ctx, view, entry)
		if admitted {
			versions, subjects = append(versions, entry), append(subjects, entry.parties.Subjects()...)
			err = view.show(entry, false)
		}
		if err != nil {
			return nil, err
		}
	}
	if len(versions) == 0 {
		return nil, store.ErrNotFound
	}
	r.About(subjects)
	if version != 0 && versions[0].Deleted {
		return nil, ErrDeleted
	}
	return versions, r.record(ctx, http.StatusOK)
}

// partPrefix is how many bytes a part's id shares with its entry's.
const partPrefix = 10

// PartID gives an id to the pair of an entry and one of its subjects, as VNG's inzage needs. It
// starts like the entry's id, so it is found without an index of its own, and it
// stays the same when a correction reorders the subjects.
func PartID(entry store.ID, subject fhir.Identifier) store.ID {
	sum := digest.Of(string(entry[:]), subject.System, subject.Value)
	copy(entry[partPrefix:], sum[:])
	return entry
}

// GetPart returns the entry that a PartID belongs to, in the view that viewOf
// gives on that part's subject, after logging that it was read.
func (r *Reading) GetPart(ctx context.Context, part store.ID, viewOf func(fhir.Identifier) (View, error)) (*Entry, fhir.Identifier, error) {
	var entry *Entry
	var subject fhir.Identifier
	err := inTurn(ctx, func() (err error) {
		if entry, subject, err = r.findPart(ctx, part); err != nil {
			return err
		}
		return budget.From(ctx).Add(ctx, budget.Work, budget.ToShow(len(entry.Body)))
	})
	if err != nil {
		return nil, subject, err
	}
	view, err := viewOf(subject)
	if err != nil {
		view = View{} // a refusal would tell that the part exists
	}
	entry, err = r.deliver(ctx, view, entry)
	if !r.logged {
		r.About([]profiles.Subject{profiles.SubjectOf(subject)})
	}
	return entry, subject, err
}

func (r *Reading) findPart(ctx context.Context, part store.ID) (*Entry, fhir.Identifier, error) {
	t, err := r.log.tenant(ctx, r.Caller.Tenant())
	if err != nil {
		return nil, fhir.Identifier{}, err
	}
	first, last := part, part
	clear(first[partPrefix:])
	copy(last[partPrefix:], bytes.Repeat([]byte{0xFF}, len(last)))
	for history, err := range t.store.Walk(ctx, first, last) {
		if err != nil {
			return nil, fhir.Identifier{}, err
		}
		entry := &Entry{Record: history.Latest()}
		_, parties, err := entry.Parsed()
		if err != nil {
			return nil, fhir.Identifier{}, err
		}
		for _, party := range parties {
			if i := slices.IndexFunc(party.Identifiers, func(id fhir.Identifier) bool { return PartID(entry.ID, id) == part }); i >= 0 && party.Subject {
				return entry, party.Identifiers[i], nil
			}
		}
	}
	return nil, fhir.Identifier{}, store.ErrNotFound
}
