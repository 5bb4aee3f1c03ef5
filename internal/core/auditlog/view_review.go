package auditlog

import (
	"context"
	"strings"

	"spoor/fhir"
	"spoor/internal/auth"
	"spoor/profiles"
	"spoor/store"
)

// The log's own entries about a review are not for every officer. Changes to the watch list,
// and the notes in verdicts, need the scope spoor/review. The verdicts on a signal do not
// exist for the users in that signal's entries, whatever their scopes.

// The details of those entries that the views must know.
const (
	NoteDetail   = "urn:spoor:detail:note"
	SignalDetail = "urn:spoor:detail:signal" // the id of the signal that a verdict is on
)

// IsOwnSignal reports whether one caller is a user in the entries of the signal with this id.
type IsOwnSignal func(ctx context.Context, id string) (bool, error)

// SetOwnSignals tells the log who knows the signals. Call it before the first read:
// without it, no view has any verdict.
func (l *Log) SetOwnSignals(of func(*auth.Caller) IsOwnSignal) { l.ownSignalsOf = of }

// HasReviewNotes reports whether the view has the watch list and the notes in verdicts.
func (v View) HasReviewNotes() bool { return v.review }

// isOwnEvent reports whether the log itself made an entry, with this type. It parses few others.
func (e *Entry) isOwnEvent(eventType fhir.Coding) bool {
	if e.Source != store.FromSpoor || !strings.Contains(e.Body, eventType.Code) {
		return false
	}
	event, err := e.Event()
	return err != nil || eventType.Is(event.Get("type"))
}

// admitsReview decides on an entry that is otherwise in the view.
func (r *Reading) admitsReview(ctx context.Context, view View, e *Entry) (bool, error) {
	if e.isOwnEvent(profiles.WatchEvent) {
		return view.review, nil
	}
	if !e.isOwnEvent(profiles.VerdictEvent) {
		return true, nil
	}
	event, err := e.Event()
	if err != nil || r.log.ownSignalsOf == nil {
		return false, err
	}
	if r.isOwnSignal == nil {
		r.isOwnSignal = r.log.ownSignalsOf(r.Caller)
	}
	own, err := r.isOwnSignal(ctx, profiles.Detail(event, SignalDetail))
	return !own && err == nil, err
}

// dropNote takes the note out of a verdict.
func dropNote(e *Entry) error {
	if !e.isOwnEvent(profiles.VerdictEvent) {
		return nil
	}
	event, err := e.Event()
	if err != nil || profiles.Detail(event, NoteDetail) == "" {
		return err
	}
	for _, entity := range event.Select("entity") {
		entity.Keep("detail", func(detail *fhir.Node) bool { return detail.Value("type") != NoteDetail })
	}
	event.AddLabel("security", profiles.Redacted)
	e.replace(event)
	return nil
}

// eachHiddenReview visits the hits of the search that admitsReview keeps out of the view, so
// that a count by the store can be corrected. There are few such entries, and they have a key.
func (s *searcher) eachHiddenReview(ctx context.Context, visit func(*Entry) error) error {
	if s.view.kind != officerView {
		return nil
	}
	ofType := func(c fhir.Coding) store.Filter { return store.Equals(store.ByType, c.Code).WithSystem(c.System) }
	types := store.Or{ofType(profiles.VerdictEvent)}
	if !s.view.review {
		types = append(types, ofType(profiles.WatchEvent))
	}
	reviews := *s
	reviews.require(types)
	reviews.query.Expect = 1000
	for hit, err := range s.tenant.search(ctx, reviews.query) {
		if err != nil {
			return err
		}
		entry := &Entry{Record: hit.Record}
		admitted, err := s.reading.admitsReview(ctx, s.view, entry)
		if err == nil && !admitted {
			err = visit(entry)
		}
		if err != nil {
			return err
		}
	}
	return nil
}
