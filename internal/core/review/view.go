package review

import (
	"context"
	"fmt"
	"slices"
	"time"

	"spoor/fhir"
	"spoor/internal/core/auditlog"
	"spoor/store"
)

// View is what one officer sees of the review, for one request. It has only what follows
// from the entries that this officer may see, and no signal about their own access.
type View struct {
	tenant    *tenantReview
	reading   *auditlog.Reading
	entries   auditlog.View
	clearance clearance
	officer   aliases
	position  int64 // the size of the log when it was opened, which the ledger must have reached
	sealErr   error
	timeout   time.Duration
}

// Open logs the read, and waits until the ledger has all that is stored. If that
// takes longer than timeout it returns ErrBehind.
//
// The read is logged about nobody. A subject could otherwise tell from their own view
// that there is a signal about them, or that they are on the watch list.
func (s *Service) Open(ctx context.Context, reading *auditlog.Reading, timeout time.Duration) (*View, error) {
	caller := reading.Caller
	view, err := auditlog.OfficerView(caller)
	if err != nil {
		return nil, err
	}
	if err := reading.Record(ctx, view); err != nil {
		return nil, err
	}
	v := &View{tenant: s.reviewOf(caller.Tenant()), reading: reading, entries: view, officer: aliasesOfOfficer(caller.User, caller.Aliases), timeout: timeout}
	if view.HasConfidential() {
		v.clearance = withConfidential
	}
	return v, v.refresh(ctx)
}

func (v *View) refresh(ctx context.Context) (err error) {
	f := v.tenant
	v.sealErr = f.log.Seal(ctx, f.tenant) // Seal reports a failure; what was sealed before can still be reviewed
	if v.position, err = f.log.SealedSize(ctx, f.tenant); err != nil {
		return err
	}
	return f.catchUp(ctx, v.position, time.Now().Add(v.timeout))
}

// read derives something from the ledger, while no other goroutine uses that. It may call derive more than once.
func (v *View) read(ctx context.Context, derive func(*reader)) error {
	return v.tenant.readFrom(ctx, v.position, v.timeout, derive)
}

// Today is the date in the log's zone.
func (v *View) Today() store.Day { return todayIn(v.tenant.log.Zone()) }

// Recent gives the period of the last RecentDays that have entries, or Always if there are no more such days.
func (v *View) Recent(ctx context.Context) (period Period, err error) {
	err = v.read(ctx, func(r *reader) { period = r.recent() })
	return period, err
}

// Unread counts the entries that signals lack, because they are missing from the store or differ from their seal.
func (v *View) Unread(ctx context.Context) (count int, err error) {
	err = v.read(ctx, func(r *reader) { count = int(r.Unread.Count()) })
	return count, err
}

// isOwn reports whether the officer is the user of one of a signal's entries. The signal may be nil.
func (v *View) isOwn(signal *raised) bool { return signal != nil && v.officer.shares(signal.aliases) }

func (v *View) signalOf(l *ledger, date store.Day, r *raised) Signal {
	s := Signal{ID: r.id, Rule: r.rule, Day: date, Figures: r.Figures, Verdicts: l.verdictsOn(date, r.judgedAs, v.clearance), raised: r, burst: l.settings.Burst}
	if !v.entries.HasReviewNotes() {
		for i := range s.Verdicts {
			s.Verdicts[i].Note = ""
		}
	}
	s.HasNewEntries = s.Verdict() != nil && r.newest > s.Verdict().Position
	return s
}

// each calls visit for the signals of a period without their names, the newest day first,
// until it returns false. It leaves out the officer's own. It holds the ledger for a day at a time.
func (v *View) each(ctx context.Context, period Period, visit func(Signal) bool) error {
	var dates []store.Day
	err := v.read(ctx, func(r *reader) { dates = r.dates(period) })
	for i := len(dates) - 1; i >= 0 && err == nil; i-- {
		var signals []Signal
		err = v.read(ctx, func(r *reader) {
			all := r.raisedOn(dates[i], v.clearance)
			for j := 0; j < len(all) && r.err == nil; j++ {
				if !v.isOwn(&all[j]) {
					signals = append(signals, v.signalOf(r.ledger, dates[i], &all[j]))
				}
			}
		})
		if err == nil && slices.ContainsFunc(signals, func(s Signal) bool { return !visit(s) }) {
			break
		}
	}
	return err
}

// Query selects signals.
type Query struct {
	Period
	Rule    Rule   // "" for all
	Waiting bool   // only those that still need an officer
	After   string // the id of the last signal of the page before, or ""
	Count   int
	// Nameless leaves out the names, which saves reading entries.
	Nameless bool
}

// Signals returns a page of signals, the newest day first, and whether there are more.
func (v *View) Signals(ctx context.Context, q Query) (page []Signal, more bool, err error) {
	var faults fhir.Faults
	last, _, continues := parseID(q.After)
	if continues {
		q.Until = min(q.Until, last)
	} else if q.After != "" {
		faults.Add("after", fhir.IssueValue, "must be the id of a signal")
	}
	if q.Rule != "" && !slices.Contains(Rules, q.Rule) {
		faults.Add("rule", fhir.IssueCodeInvalid, fmt.Sprintf("must be one of %v", Rules))
	}
	if faults != nil {
		return nil, false, faults
	}
	err = v.each(ctx, q.Period, func(s Signal) bool {
		if (continues && s.Day == last && s.ID <= q.After) || (q.Rule != "" && s.Rule != q.Rule) || (q.Waiting && !s.Waits()) {
			return true
		}
		more = len(page) == q.Count
		if !more {
			page = append(page, s)
		}
		return !more
	})
	if err == nil && !q.Nameless {
		err = v.name(ctx, page)
	}
	return page, more, err
}

// Signal returns one signal, or store.ErrNotFound, also for one that this officer may not see.
func (v *View) Signal(ctx context.Context, id string) (Signal, error) {
	var found []Signal
	date, _, ok := parseID(id)
	if ok {
		if err := v.read(ctx, func(r *reader) {
			if signal := r.raisedByID(id, v.clearance); r.err == nil && signal != nil && !v.isOwn(signal) {
				found = []Signal{v.signalOf(r.ledger, date, signal)}
			}
		}); err != nil {
			return Signal{}, err
		}
	}
	if found == nil {
		return Signal{}, store.ErrNotFound
	}
	err := v.name(ctx, found)
	return found[0], err
}

// evidenceOf gives the facts that a signal rests on, in order of time.
func (r *reader) evidenceOf(s Signal, c clearance) []timedFact {
	e := r.evaluate(s.Day, c)
	if found, raised := e.run(s.Rule)[s.raised.about]; raised {
		return found.evidence
	}
	return e.concerning(s.Rule)[s.raised.about] // the signal has lapsed
}

// Entries calls visit for a page of the entries that a signal rests on. The page is
// chosen by time, and visited in sealed order.
func (v *View) Entries(ctx context.Context, s Signal, skip, count int, visit func(*auditlog.Entry) error) error {
	var positions []int64
	if err := v.read(ctx, func(r *reader) { positions = positionsOf(r.evidenceOf(s, v.clearance)) }); err != nil {
		return err
	}
	positions = slices.Sorted(slices.Values(positions[min(skip, len(positions)):min(skip+count, len(positions))]))
	return v.reading.At(ctx, v.entries, positions, func(_ int64, e *auditlog.Entry) (bool, error) { return true, visit(e) })
}

// Draw tells which checkpoint drew a signal of the rule Sample.
func (v *View) Draw(ctx context.Context, s Signal) (draw Draw, err error) {
	err = v.read(ctx, func(r *reader) { draw, _ = r.drawFor(s.Day) })
	return draw, err
}
