package auditlog

import (
	"context"
	"slices"

	"github.com/google/uuid"

	"spoor/fhir"
	"spoor/store"
)

// Criteria say which entries a search is for. The store chooses its own index from them.
type Criteria struct {
	Times []store.Clause
	// Filters must all match. They see only what the view shows, so no search can
	// filter on what its view leaves out.
	Filters []store.Filter
	// Patients are the identifiers that the search asks for as a patient. A subject
	// view refuses a search for another patient; see View.Allows.
	Patients []fhir.Identifier
}

// Indexed reports whether every store has an index that leads straight to the matches.
func (c *Criteria) Indexed() bool {
	filter := store.And(c.Filters)
	_, byID := idsIn(filter)
	return byID || store.Query{Filter: filter}.WithKeys().Keys != nil
}

// searcher is one search within one view.
type searcher struct {
	reading *Reading
	tenant  *tenant
	view    View
	query   store.Query
	// onShown are the filters that the store may not apply, because they test something
	// that the view can trim. They are applied to each hit as the view shows it.
	onShown store.And
}

func (r *Reading) newSearch(ctx context.Context, view View, criteria Criteria) (*searcher, error) {
	if err := view.Allows(criteria); err != nil {
		return nil, err
	}
	r.through(view)
	t, err := r.log.tenant(ctx, r.Caller.Tenant())
	if err != nil {
		return nil, err
	}
	s := &searcher{reading: r, tenant: t, view: view, query: store.Query{Times: criteria.Times}}
	view.narrow(&s.query)
	for _, filter := range criteria.Filters {
		s.require(filter)
	}
	if ids, byID := idsIn(store.And(criteria.Filters)); byID {
		err = s.narrowToIDs(ctx, ids)
	}
	return s, err
}

// require adds a filter to the search. It does not affect a copy of the searcher.
func (s *searcher) require(filter store.Filter) {
	switch {
	case !s.view.showsAllThatIsTestedBy(filter):
		s.onShown = append(slices.Clip(s.onShown), filter)
	case s.query.Filter == nil:
		s.query.Filter = filter
	default:
		all, isAnd := s.query.Filter.(store.And)
		if !isAnd {
			all = store.And{s.query.Filter}
		}
		s.query.Filter = append(slices.Clip(all), filter)
	}
}

// readsEntries reports whether each hit must be parsed to know if it matches.
func (s *searcher) readsEntries() bool { return s.onShown != nil }

// accepts applies the filters that the store did not.
func (s *searcher) accepts(entry *Entry) (bool, error) {
	if !s.readsEntries() {
		return true, nil
	}
	terms, err := termsOf(entry)
	return err == nil && s.onShown.Matches(terms), err
}

func termsOf(entry *Entry) ([]store.Term, error) {
	event, parties, err := entry.Parsed()
	if err != nil {
		return nil, err
	}
	return store.TermsOf(entry.Source, event, parties), nil
}

// idsIn reports whether a filter can match only entries with certain ids, and gives those.
func idsIn(filter store.Filter) (ids []store.ID, byID bool) {
	switch f := filter.(type) {
	case store.Has:
		if id, err := uuid.Parse(f.Value); err == nil {
			ids = []store.ID{id}
		}
		return ids, f.Field == store.ByID && f.Given&store.ValuePart != 0
	case store.And:
		for i := 0; !byID && i < len(f); i++ {
			ids, byID = idsIn(f[i])
		}
	case store.Or:
		for _, alternative := range f {
			more, limited := idsIn(alternative)
			if !limited {
				return nil, false
			}
			ids, byID = append(ids, more...), true
		}
	}
	return ids, byID
}

// narrowToIDs makes a search by id fast on every store and in every view. It limits the
// query to the moments at which those entries were stored: that time has an index
// which, unlike MongoDB's index of ids, can be combined with the rest of a query.
func (s *searcher) narrowToIDs(ctx context.Context, ids []store.ID) error {
	moments := store.Clause{}
	if err := s.tenant.eachLatest(ctx, ids, func(latest store.Record) error {
		index, err := latest.Index()
		stored := index.Times[store.Stored]
		moments = append(moments, []store.Bound{{Field: store.Stored, Min: stored, Max: stored}})
		return err
	}); err != nil {
		return err
	}
	if len(moments) == 0 {
		moments = store.Clause{{{Field: store.Stored, Min: fhir.Doom, Max: fhir.Dawn}}}
	}
	s.query.Times = append(slices.Clip(s.query.Times), moments)
	return nil
}

// run calls visit for each match, until that returns false. Unless wanted is set, visit
// must not use an entry's content, which may not have been trimmed.
func (s *searcher) run(ctx context.Context, query store.Query, wanted bool, visit func(*Entry, store.Place) (bool, error)) error {
	for hit, err := range s.tenant.search(ctx, query) {
		if err != nil {
			return err
		}
		entry := &Entry{Record: hit.Record}
		matches, err := s.reading.admitsHit(ctx, s.view, entry)
		if matches && (wanted || s.readsEntries()) {
			err = s.view.show(entry, hit.Sole)
		}
		if matches && err == nil {
			matches, err = s.accepts(entry)
		}
		more := true
		if matches && err == nil {
			s.reading.resolveIn(entry)
			more, err = visit(entry, hit.Place)
		}
		if err != nil || !more {
			return err
		}
	}
	return nil
}

func (s *searcher) count(ctx context.Context) (total int, err error) {
	if !s.readsEntries() && s.view.exact() {
		if err := s.resolveMentions(ctx); err != nil {
			return 0, err
		}
		total, err = s.tenant.count(ctx, s.query)
		if err != nil || total == 0 {
			return 0, err
		}
		err = s.eachHiddenReview(ctx, func(*Entry) error { total--; return nil })
		return max(total, 0), err
	}
	query := s.query
	query.Expect = 1000
	err = s.run(ctx, query, false, func(*Entry, store.Place) (bool, error) { total++; return true, nil })
	return total, err
}

// resolveMentions finds out whom the search's numbers without a system belong to, so that
// the read is logged about them. Normally run learns that from the matches, but a count by
// the store reads none.
func (s *searcher) resolveMentions(ctx context.Context) error {
	for _, mention := range s.reading.vague {
		for _, form := range append(store.AsSubject.Numbered(mention.Value), store.AsSubject.Referring(mention.Value, "")) {
			if err := s.readOnePerSystem(ctx, form); err != nil {
				return err
			}
		}
	}
	return nil
}

// readOnePerSystem reads one match for each system in which a subject has a number. The
// system of a reference is its server and type.
func (s *searcher) readOnePerSystem(ctx context.Context, number store.Has) error {
	unseen := *s
	unseen.query.Expect = 1
	unseen.require(number)
	for found := true; found; {
		found = false
		err := unseen.run(ctx, unseen.query, true, func(e *Entry, _ store.Place) (bool, error) {
			terms, err := termsOf(e)
			for _, term := range terms {
				if number.Accepts(term) {
					unseen.require(store.Not{Filter: number.WithSystem(term.System)})
					found = true
				}
			}
			return false, err
		})
		if err != nil {
			return err
		}
	}
	return nil
}
