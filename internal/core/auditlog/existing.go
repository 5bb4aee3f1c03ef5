package auditlog

import (
	"context"
	"net/http"
	"slices"

	"spoor/internal/auth"
	"spoor/profiles"
	"spoor/store"
)

// Accepts reports whether a search would find an entry that is not stored yet. A search
// by id would not, because the entry may still get another id.
func (c *Criteria) Accepts(entry *store.Entry) bool {
	_, byID := idsIn(store.And(c.Filters))
	return !byID && store.And(c.Filters).Matches(entry.Index.Terms) &&
		!slices.ContainsFunc(c.Times, func(clause store.Clause) bool { return !clause.Holds(&entry.Index.Times) })
}

// MayRead reports whether an entry that a client sent, stored or not, is in a caller's view.
func MayRead(caller *auth.Caller, record store.Record) (bool, error) {
	view, _ := ViewOf(caller) // after an error this is the empty view
	return view.has(&Entry{Record: record})
}

// Existing finds up to two matches for a conditional create, among the entries
// that the caller may read and those with the given sender tag ("" for none).
// The log's own entries never match.
//
// It logs nothing, and can return entries outside the caller's view. Before telling
// the caller of one that it did not send, call Told; before showing one, MayRead.
func (r *Reading) Existing(ctx context.Context, criteria Criteria, sender string) (found []store.Record, err error) {
	readable, viewErr := ViewOf(r.Caller)
	if viewErr != nil && sender == "" {
		return nil, nil
	}
	searched := readable
	if sender != "" {
		searched = View{kind: officerView, confidential: true}
	}
	s, err := r.newSearch(ctx, searched, criteria)
	if err != nil {
		return nil, err
	}
	r.confidential = readable.confidential
	s.query.Order, s.query.Expect = NewestFirst, 2
	err = s.run(ctx, s.query, true, func(e *Entry, _ store.Place) (bool, error) {
		event, err := e.Event()
		counts := err == nil && e.Source != store.FromSpoor
		if counts && sender != "" && profiles.Sender(event) != sender {
			counts, err = r.admits(ctx, readable, e)
		}
		if counts && err == nil {
			found, err = append(found, e.Record), keep(ctx, e)
		}
		return len(found) < 2, err
	})
	return found, err
}

// Told logs that a conditional create revealed these entries to the caller, as a read.
func (r *Reading) Told(ctx context.Context, matches ...store.Record) error {
	view, _ := ViewOf(r.Caller)
	for _, record := range matches {
		_, parties, err := (&Entry{Record: record}).Parsed()
		if err != nil {
			return err
		}
		r.subjects = append(r.subjects, parties.Subjects()...)
	}
	r.through(view)
	return r.record(ctx, http.StatusOK)
}
