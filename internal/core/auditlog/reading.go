package auditlog

import (
	"context"
	"encoding/base64"
	"net/http"
	"slices"

	"spoor/fhir"
	"spoor/internal/auth"
	"spoor/profiles"
	"spoor/store"
)

// Interaction is the kind of a read, as a code of FHIR's restful-interaction.
type Interaction string

// The kinds of read.
const (
	SearchType      Interaction = "search-type"
	Read            Interaction = "read"
	VersionRead     Interaction = "vread"
	HistoryInstance Interaction = "history-instance"
)

// Request describes a read for the entry that logs it.
type Request struct {
	Caller             *auth.Caller
	Interaction        Interaction
	Route              string // such as "GET /fhir/R4/AuditEvent"
	Query              string // the path and all parameters, as sent
	RequestID, TraceID string
	// What else the request tells of the one who asks.
	Organization fhir.Node // an Identifier
	Purpose      fhir.Coding
	Details      []fhir.Node
}

// Reading is one read by one caller. Whatever it returns has been logged; if
// that fails, it returns the failure. It is for one goroutine.
type Reading struct {
	Request
	log          *Log
	subjects     []profiles.Subject
	vague        []Mention // numbers that were given without a system; the matches tell whose they are
	target       store.ID
	confidential bool
	logged       bool
	isOwnSignal  IsOwnSignal // nil until a verdict is met
}

// Mention is a number, given without a system, that a search may be about.
type Mention struct {
	Value   string
	Patient bool // it was asked for as a patient, so the read is logged about it even if nothing matches
}

// NewReading starts a read.
func (l *Log) NewReading(request Request) *Reading { return &Reading{Request: request, log: l} }

// About tells whom the caller is looking up, as soon as that is known, so that
// a refusal is logged about them too.
func (r *Reading) About(subjects []profiles.Subject, vague ...Mention) {
	r.subjects, r.vague = subjects, vague
}

// through records the view that the read uses, for the entry that logs it. A read in a subject
// view is logged about that subject alone, whoever else the query names.
func (r *Reading) through(view View) {
	r.confidential = r.confidential || view.confidential
	if view.kind == subjectView {
		r.About([]profiles.Subject{profiles.SubjectOf(view.subject)})
	}
}

// resolveIn adds to the read's subjects those of a match who have a number that was given without a system.
func (r *Reading) resolveIn(e *Entry) {
	if len(r.vague) == 0 || r.logged {
		return
	}
	_, parties, _ := e.Parsed() // an entry that does not parse has no subjects
	for _, m := range r.vague {
		for _, subject := range denoted(parties, m.Value) {
			if !slices.Contains(r.subjects, subject) {
				r.subjects = append(r.subjects, subject)
			}
		}
	}
}

// lookedUp gives everyone whom the read is logged about, once each.
func (r *Reading) lookedUp() (subjects []profiles.Subject) {
	named := slices.Clone(r.subjects)
	for _, m := range r.vague {
		found := func(s profiles.Subject) bool {
			return profiles.Fold(s.Value) == profiles.Fold(m.Value) || profiles.LiteralFinds(m.Value, s.Literal)
		}
		if m.Patient && !slices.ContainsFunc(r.subjects, found) {
			named = append(named, profiles.SubjectOf(guessSubject(m.Value)))
		}
	}
	if len(named) == 0 && r.Caller.Patient.Value != "" && r.Interaction == SearchType {
		return []profiles.Subject{profiles.SubjectOf(r.Caller.Patient)}
	}
	seen := make(map[profiles.Subject]bool, len(named))
	return slices.DeleteFunc(named, func(s profiles.Subject) bool {
		defer func() { seen[s] = true }()
		return seen[s]
	})
}

// Refuse logs that the read ended with an HTTP status and no data, unless it
// has been logged. It does so even if the caller has gone.
func (r *Reading) Refuse(ctx context.Context, status int) error {
	if r.logged {
		return nil
	}
	return r.record(context.WithoutCancel(ctx), status)
}

// Record logs a read of figures that were derived from the entries in a view.
func (r *Reading) Record(ctx context.Context, view View) error {
	r.through(view)
	return r.record(ctx, http.StatusOK)
}

// subjectsPerEntry keeps the entry that logs a read within the size of an entry.
const subjectsPerEntry = 10_000

func (r *Reading) record(ctx context.Context, status int) error {
	r.logged = true
	var layouts []profiles.Layout
	for subjects := r.lookedUp(); len(subjects) > 0 || len(layouts) == 0; {
		some := subjects[:min(len(subjects), subjectsPerEntry)]
		layouts, subjects = append(layouts, r.layout(some, status)), subjects[len(some):]
	}
	return r.log.AppendOwn(ctx, r.Caller.Tenant(), layouts...)
}

func (r *Reading) layout(subjects []profiles.Subject, status int) profiles.Layout {
	layout := profiles.Layout{
		RequestID: r.RequestID, TraceID: r.TraceID,
		Type: profiles.LogUsedEvent, Subtype: fhir.Coding{System: profiles.RESTfulInteraction, Code: string(r.Interaction)}, Action: "R",
		Outcome: profiles.OutcomeOf(status), OutcomeDesc: StatusLine(status),
		Purpose: r.Purpose, Source: ClientDevice(r.Caller.Client()), Interaction: r.Route, Details: r.Details,
	}
	layout.Source.Owner = r.Organization
	if r.confidential {
		layout.Labels = []fhir.Coding{profiles.Restricted}
	}
	user := identify(r.Caller.User, profiles.User)
	for _, subject := range subjects {
		written := fhir.Identifier{System: cleanURI(subject.System), Value: fhir.Printable(subject.Value)}
		reference := fhir.Group("", fhir.Text("reference", fhir.Printable(subject.Literal)), written.Node("identifier"))
		if subject.Object {
			layout.Entities = append(layout.Entities, profiles.EntityOf(profiles.SubjectRole, reference))
			continue
		}
		own := subject.Identifier == user && user.Value != ""
		layout.Agents = append(layout.Agents, fhir.Group("", profiles.PatientAgent.Concept("type"), reference.As("who"), fhir.Bool("requestor", own)))
	}
	layout.Agents = append(layout.Agents, Officer(r.Caller))
	layout.Entities = append(layout.Entities, fhir.Group("", profiles.SystemEntity.Node("type"), profiles.QueryRole.Node("role"),
		fhir.Text("query", base64.StdEncoding.EncodeToString([]byte(r.Query)))))
	if r.target != (store.ID{}) { // internal, as the entry may be made confidential later
		layout.Entities = append(layout.Entities, profiles.EntityOf(profiles.InternalRole, fhir.Group("", fhir.Text("reference", "AuditEvent/"+r.target.String()))))
	}
	return layout
}
