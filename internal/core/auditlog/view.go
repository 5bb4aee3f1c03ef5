package auditlog

import (
	"context"
	"strings"

	"spoor/fhir"
	"spoor/internal/auth"
	"spoor/internal/auth/scope"
	"spoor/profiles"
	"spoor/store"
	"spoor/trim"
)

// View is what one caller may see of a tenant's log. Only the functions in this
// file make one. Every read asks Reading.admits, or admitsHit after a search, whether an
// entry is in the view, and then has show trim it.
type View struct {
	kind         viewKind
	subject      fhir.Identifier // of the subject view
	confidential bool            // whether it has confidential entries
	review       bool            // whether it has the watch list and the notes in verdicts
	source       store.Source    // of the source view
	hidden       fhir.Coding     // a security label whose entries it leaves out, if any
}

type viewKind uint8

const (
	noView      viewKind = iota // sees nothing
	subjectView                 // the entries about one person, trimmed to that person
	officerView                 // all entries, whole but for what view_review.go keeps back
	sourceView                  // the entries that came in by one API, whole
)

// ViewOf gives the view of the FHIR API and the console. A token that names a
// patient gets that patient's view, whatever other scopes it has.
func ViewOf(caller *auth.Caller) (View, error) {
	if !caller.IsPatient() {
		return OfficerView(caller)
	}
	if caller.Patient.Value == "" {
		return View{}, &auth.Forbidden{Reason: "the token has a patient scope but names no patient", LacksScope: true}
	}
	if err := caller.Require(scope.PatientRead); err != nil {
		return View{}, err
	}
	return View{kind: subjectView, subject: caller.Patient}, nil
}

// OfficerView gives the view of a privacy officer.
func OfficerView(caller *auth.Caller) (View, error) {
	if err := requireSystem(caller, scope.SystemRead); err != nil {
		return View{}, err
	}
	return View{kind: officerView, confidential: caller.Scopes.Has(scope.Confidential), review: caller.Scopes.Has(scope.Review)}, nil
}

// SourceView gives a caller with a scope the entries that came in by one API. It
// has the confidential ones if the caller has that second scope too.
func SourceView(caller *auth.Caller, source store.Source, needs, confidential scope.Set) (View, error) {
	if err := requireSystem(caller, needs); err != nil {
		return View{}, err
	}
	return View{kind: sourceView, source: source, confidential: caller.Scopes.Has(confidential)}, nil
}

// SubjectView gives a caller with a scope what one person, given in normal form,
// may see. No scope adds confidential entries to it.
func SubjectView(caller *auth.Caller, subject fhir.Identifier, needs scope.Set) (View, error) {
	if err := caller.Require(needs); err != nil {
		return View{}, err
	}
	if caller.Patient.Value != "" && caller.Patient != subject {
		return View{}, errOtherPatient
	}
	return View{kind: subjectView, subject: subject}, nil
}

// ReportView lets an officer see what one person, given in normal form, would see.
func ReportView(caller *auth.Caller, subject fhir.Identifier) (View, error) {
	if _, err := OfficerView(caller); err != nil {
		return View{}, err
	}
	return View{kind: subjectView, subject: subject}, nil
}

var errOtherPatient = &auth.Forbidden{Reason: "the token is about another patient"}

func requireSystem(caller *auth.Caller, needs scope.Set) error {
	if caller.Patient.Value != "" {
		return &auth.Forbidden{Reason: "this needs a token with the scope " + needs.String() + " that names no patient", LacksScope: true}
	}
	return caller.Require(needs)
}

// HasConfidential reports whether the view has confidential entries.
func (v View) HasConfidential() bool { return v.confidential }

// WithoutConfidential narrows a view, for a search that asks for no
// confidential entries. Such a read need not be logged as confidential.
func (v View) WithoutConfidential() View {
	v.confidential = false
	return v
}

// Without narrows a view to the entries that lack a security label.
func (v View) Without(label fhir.Coding) View {
	v.hidden = label
	return v
}

// Allows refuses a search in a subject view that asks for another patient. A
// number in a local system, such as a hospital's own, could be the subject's,
// so that only filters.
func (v View) Allows(criteria Criteria) error {
	for _, asked := range criteria.Patients {
		if asked.System == "" {
			asked.System = guessSystem(asked.Value)
		}
		if v.kind == subjectView && asked.System == v.subject.System && profiles.Normalize(asked) != v.subject {
			return errOtherPatient
		}
	}
	return nil
}

// narrow confines a query that has no filter yet to the view.
func (v View) narrow(query *store.Query) {
	query.Confidential = v.confidential
	if v.kind == subjectView && v.subject.System == "" { // such a number can be anyone's
		query.Filter = store.Or{}
	} else if v.kind == subjectView {
		query.Filter = store.About(v.subject)
	}
}

// showsAllThatIsTestedBy reports whether a filter gives the same on an entry as
// it is stored and as the view shows it. Only then may the store apply it: else
// the answer, or the time that it takes, could tell what was trimmed.
func (v View) showsAllThatIsTestedBy(filter store.Filter) bool {
	return v.kind != subjectView || store.EveryLeaf(filter, func(field store.TermField, leaf store.Filter) bool {
		return field == store.BySource || field == store.ByAction || field == store.ByOutcome || leaf == store.About(v.subject) // never trimmed
	})
}

// exact reports whether everything that a narrowed query finds is in the view, but for
// the few entries of searcher.eachHiddenReview.
func (v View) exact() bool {
	return (v.kind == subjectView || v.kind == officerView) && v.hidden.Code == ""
}

// admitsHit decides on an entry that a narrowed query found.
func (r *Reading) admitsHit(ctx context.Context, v View, e *Entry) (bool, error) {
	if has, err := v.hasHit(e); !has {
		return false, err
	}
	return r.admitsReview(ctx, v, e)
}

// admits decides on any version, from its content.
func (r *Reading) admits(ctx context.Context, v View, e *Entry) (bool, error) {
	if has, err := v.has(e); !has {
		return false, err
	}
	return r.admitsReview(ctx, v, e)
}

// hasHit applies the conditions of the view that narrow leaves open.
func (v View) hasHit(e *Entry) (bool, error) {
	switch {
	case v.kind == noView || (v.kind == sourceView && e.Source != v.source):
		return false, nil
	case v.hidden.Code == "" || !strings.Contains(e.Body, v.hidden.System):
		return true, nil
	}
	event, err := e.Event()
	return err == nil && !v.hidden.Among(event.Get("meta").Items("security")), err
}

// has applies all conditions of the view but those on the log's own entries about a review.
func (v View) has(e *Entry) (bool, error) {
	event, parties, err := e.Parsed()
	if err != nil || (profiles.Confidential(event) && !v.confidential) || (e.Deleted && v.kind != officerView) {
		return false, err
	}
	if v.kind == subjectView && !parties.About(v.subject) {
		return false, nil
	}
	return v.hasHit(e)
}

// show trims an admitted entry to what the view may see of it. An entry of which the
// index knows that trimming leaves it unchanged is not even parsed.
func (v View) show(e *Entry, unchanged bool) error {
	if v.kind == officerView && !v.review {
		return dropNote(e)
	}
	if v.kind != subjectView || unchanged {
		return nil
	}
	arena := fhir.NewArena() // most entries are not parsed again
	defer arena.Release()
	event, err := e.EventIn(arena)
	if err != nil {
		return err
	}
	if trim.ForSubject(event, profiles.PartiesOf(event), v.subject, authorOf(e.Source)) {
		e.replace(event)
	}
	return nil
}

func authorOf(source store.Source) trim.Author {
	switch source {
	case store.FromFHIR:
		return trim.BySender
	case store.FromSpoor:
		return trim.ByLog
	}
	return trim.ByMapping
}
