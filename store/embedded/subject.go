package embedded

import (
	"context"
	"errors"
	"slices"

	"github.com/cockroachdb/pebble/v2"

	"spoor/store"
	"spoor/store/embedded/internal/blocks"
)

// manyRows is the number of a subject's rows after which the index is the better choice.
// Reading them takes about half as long as a search in the index of a million entries.
const manyRows = 256

var errManyRows = errors.New("the subject has too many rows to go through")

// subjectRows emits the matching rows of the query's one key, in order of start. Once it
// has read manyRows it calls mayGiveUp, and returns errManyRows if that gives true.
func (s *searcher) subjectRows(ctx context.Context, mayGiveUp func() bool, emit func(*blocks.Row) bool) (err error) {
	envelope, descending := s.query.Envelope(store.Start), s.query.Order.Descending
	if envelope.Min > envelope.Max {
		return nil
	}
	prefix := slices.Clip(subjectPrefix(nil, s.query.Keys[0]))
	bounds := pebble.IterOptions{LowerBound: appendPlace(prefix, envelope.Min, 0), UpperBound: appendPlace(prefix, envelope.Max+1, 0)}
	switch {
	case s.after == nil:
	case descending && s.after.Time == envelope.Max:
		bounds.UpperBound = appendPlace(prefix, s.after.Time, s.after.Serial)
	case !descending && s.after.Time == envelope.Min:
		bounds.LowerBound = appendPlace(prefix, s.after.Time, s.after.Serial+1)
	}
	it, err := s.Clone(pebble.CloneOptions{IterOptions: &bounds})
	if err != nil {
		return err
	}
	defer closeInto(it, &err)
	first, next := it.First, it.Next
	if descending {
		first, next = it.Last, it.Prev
	}
	var row subjectRow
	for valid, read := first(), 0; valid; valid, read = next(), read+1 {
		if read == manyRows && mayGiveUp() {
			return errManyRows
		} else if read%64 == 0 && ctx.Err() != nil {
			return ctx.Err()
		}
		if err := row.parse(it.Key(), it.Value()); err != nil {
			return err
		}
		if row.matches(s.query) && !emit(&row.Row) {
			return nil
		}
	}
	return nil
}

func (r *subjectRow) matches(q *store.Query) bool {
	if (r.confidential && !q.Confidential) || (r.own && q.OwnBefore != 0 && r.Times[store.Recorded] >= q.OwnBefore) {
		return false
	}
	for _, clause := range q.Times {
		if !clause.Holds(&r.Times) {
			return false
		}
	}
	return true
}
