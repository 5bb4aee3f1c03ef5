package auditlog

import (
	"context"
	"net/http"
	"slices"
	"time"

	"spoor/fhir"
	"spoor/internal/platform/budget"
	"spoor/store"
)

// Paging says which part of a result to give.
type Paging struct {
	Order  store.Order
	Count  int    // entries on the page; 0 for the total alone
	Cursor string // "" for the first page
	Total  bool   // count all matches, even if that takes another pass
}

// NewestFirst is the default order.
var NewestFirst = store.Order{By: store.Start, Descending: true}

// Page is one part of a result.
type Page struct {
	Entries        []*Entry
	Total          int    // Uncounted, unless it was asked for or the page has all matches
	Next, Previous string // cursors, or "" at an end
}

// Consume calls visit for each entry and then drops it from the page. The budget allows
// visit to parse the entry, and to keep about as many bytes as its body has.
func (p *Page) Consume(ctx context.Context, visit func(*Entry) error) error {
	for i, entry := range p.Entries {
		p.Entries[i] = nil
		if err := whileParsed(ctx, len(entry.Body), func() error { return visit(entry) }); err != nil {
			return err
		}
	}
	return nil
}

// Uncounted is a Total that is not known.
const Uncounted = -1

// A page ends early at pageBytes, or where the budget has no room for more. The
// rest follows on the next.
const pageBytes = 32 << 20

// Search returns a page, after logging that it was read.
func (r *Reading) Search(ctx context.Context, view View, criteria Criteria, paging Paging) (*Page, error) {
	s, err := r.newSearch(ctx, view, criteria)
	if err != nil {
		return nil, err
	}
	page, err := s.page(ctx, paging)
	if err != nil {
		return nil, err
	}
	return page, r.record(ctx, http.StatusOK)
}

func (s *searcher) page(ctx context.Context, paging Paging) (*Page, error) {
	at := cursor{owner: s.view.owner(), order: paging.Order, began: fhir.InstantOf(time.Now())}
	s.query.Order = paging.Order
	if paging.Cursor != "" {
		if err := s.resume(ctx, &at, paging.Cursor); err != nil {
			return nil, err
		}
	}
	page := &Page{Total: Uncounted}
	var err error
	if paging.Count > 0 {
		if err = s.fill(ctx, page, at, paging); err != nil {
			return nil, err
		}
	}
	if page.Total == Uncounted && (paging.Total || paging.Count == 0) {
		page.Total, err = s.count(ctx)
	}
	return page, err
}

func (s *searcher) resume(ctx context.Context, at *cursor, text string) error {
	box, err := s.tenant.cursorBox(ctx)
	if err != nil {
		return err
	}
	given, err := decryptCursor(box, text)
	switch {
	case err != nil:
		return err
	case given.owner != at.owner:
		return errForeignCursor
	case given.order != at.order:
		return ErrBadCursor
	}
	*at, s.query.OwnBefore = given, given.began
	return nil
}

// fill reads one entry more than the page holds, to know whether another follows.
func (s *searcher) fill(ctx context.Context, page *Page, at cursor, paging Paging) error {
	query, resumed := s.query, paging.Cursor != ""
	query.Expect, query.Order.Descending = paging.Count+1, paging.Order.Descending != at.backward
	if resumed {
		query.After = &at.place
	}
	near, far, size, more := at.place, at.place, 0, false
	err := s.run(ctx, query, true, func(e *Entry, place store.Place) (bool, error) {
		more = len(page.Entries) == paging.Count || size > pageBytes
		if more {
			return false, nil
		}
		if len(page.Entries) == 0 {
			if err := keep(ctx, e); err != nil {
				return false, err
			}
			near = place
		} else if !budget.From(ctx).TryAdd(budget.Transfer, footprint(e)) {
			more = true
			return false, nil
		}
		e.event, e.parties = nil, nil // a page of trees would take four times the memory
		page.Entries, far, size = append(page.Entries, e), place, size+len(e.Body)
		return true, nil
	})
	if err != nil {
		return err
	}
	if !resumed && !more {
		page.Total = len(page.Entries)
		return nil
	}
	box, err := s.tenant.cursorBox(ctx)
	if err != nil {
		return err
	}
	if more {
		at.place = far
		page.Next = at.encrypt(box)
	}
	back := at.backward
	if resumed {
		at.place, at.backward = near, !back
		page.Previous = at.encrypt(box)
	}
	if back {
		slices.Reverse(page.Entries)
		page.Next, page.Previous = page.Previous, page.Next
	}
	return nil
}
