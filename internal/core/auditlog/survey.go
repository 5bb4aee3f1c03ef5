package auditlog

import (
	"context"
	"net/http"
	"time"

	"spoor/fhir"
	"spoor/store"
)

// Survey is a search that has been logged once, and can then be read in parts and counted.
type Survey struct{ s *searcher }

// Survey starts a Survey. It logs the read at once, because the caller may send entries to
// the client before it has read them all.
func (r *Reading) Survey(ctx context.Context, view View, criteria Criteria) (Survey, error) {
	s, err := r.newSearch(ctx, view, criteria)
	if err != nil {
		return Survey{}, err
	}
	s.query.OwnBefore = fhir.InstantOf(time.Now())
	return Survey{s}, r.record(ctx, http.StatusOK)
}

// Each logs the read, and then calls visit for every match in order, in bounded memory.
func (r *Reading) Each(ctx context.Context, view View, criteria Criteria, order store.Order, visit func(*Entry) error) error {
	survey, err := r.Survey(ctx, view, criteria)
	if err != nil {
		return err
	}
	query := survey.s.query
	query.Order, query.Expect = order, 1000
	return survey.s.run(ctx, query, true, func(e *Entry, _ store.Place) (bool, error) { return true, visit(e) })
}

// Slice skips some matches, and then calls visit for the next count, in order.
func (v Survey) Slice(ctx context.Context, order store.Order, skip, count int, visit func(*Entry) error) error {
	query, seen := v.s.query, 0
	query.Order, query.Expect = order, min(skip+count, 1000)
	return v.s.run(ctx, query, true, func(e *Entry, _ store.Place) (bool, error) {
		if seen++; seen <= skip {
			return true, nil
		}
		return seen < skip+count, visit(e)
	})
}

// Tally counts the matches in the groups of each grouping. Unless the store can do
// that from its index, it reads every match, once for all groupings.
func (v Survey) Tally(ctx context.Context, groupings ...store.Grouping) (tallies []map[store.Group]int, err error) {
	s := v.s
	fromIndex := !s.readsEntries() && s.view.exact()
	for _, by := range groupings {
		fromIndex = fromIndex && (by.Field == store.NoField || s.view.showsAllThatIsTestedBy(store.Present(by.Field)))
		tallies = append(tallies, map[store.Group]int{})
	}
	add := func(e *Entry, amount int) error {
		index, err := e.Index() // of the entry as it is shown
		for i, by := range groupings {
			for _, group := range by.Of(&index.Times, index.Terms) {
				group.Term = group.Term.Clone()
				tallies[i][group] += amount
				if tallies[i][group] <= 0 {
					delete(tallies[i], group)
				}
			}
		}
		return err
	}
	if !fromIndex {
		query := s.query
		query.Expect = 1000
		return tallies, s.run(ctx, query, true, func(e *Entry, _ store.Place) (bool, error) { return true, add(e, 1) })
	}
	err = inTurn(ctx, func() (err error) {
		for i := 0; err == nil && i < len(groupings); i++ {
			tallies[i], err = s.tenant.store.Tally(ctx, s.query, groupings[i])
		}
		return err
	})
	if err != nil {
		return nil, err
	}
	return tallies, s.eachHiddenReview(ctx, func(e *Entry) error { return add(e, -1) })
}
