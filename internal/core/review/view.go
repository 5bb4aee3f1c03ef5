package review

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"spoor/fhir"
	"spoor/internal/core/auditlog"
	"spoor/internal/core/summary"
	"spoor/profiles"
	"spoor/store"
)

// View is what one officer sees of the review, for one request. It has only what follows
// from the entries that this officer may see, and no signal about their own access.
type View struct {
	service   *Service
	tenant    *tenantReview
	ledger    *ledger
	reading   *auditlog.Reading
	entries   auditlog.View
	clearance clearance
	self      users // who the officer is among the users of the log
	sealErr   error
	timeout   time.Duration
}

// Open logs the read, and waits until the ledger has all that is stored. If that
// takes longer than timeout it returns ErrBehind.
//
// The read is logged about nobody. A subject could otherwise tell from their own view
// that there is a signal about them, or that they are on the watch list.
func (s *Service) Open(ctx context.Context, reading *auditlog.Reading, timeout time.Duration) (*View, error) {
	view, err := auditlog.OfficerView(reading.Caller)
	if err != nil {
		return nil, err
	}
	if err := reading.Record(ctx, view); err != nil {
		return nil, err
	}
	f := s.reviewOf(reading.Caller.Tenant())
	v := &View{service: s, tenant: f, ledger: f.ledger, reading: reading, entries: view, timeout: timeout}
	if view.HasConfidential() {
		v.clearance = withConfidential
	}
	return v, v.refresh(ctx)
}

func (v *View) refresh(ctx context.Context) error {
	v.sealErr = v.service.log.Seal(ctx, v.reading.Caller.Tenant()) // Seal reports a failure; what was sealed before can still be reviewed
	err := v.service.catchUp(ctx, v.tenant, v.timeout)
	v.ledger.withLock(func() {
		v.self = v.ledger.usersKnownAs(aliasesOfOfficer(v.reading.Caller.User, v.reading.Caller.Aliases))
	})
	return err
}

// Today is the date in the log's zone.
func (v *View) Today() store.Day { return store.DayOf(fhir.InstantOf(time.Now()), v.ledger.zone) }

// Horizon is the last day that is left out for lack of memory, or 0.
func (v *View) Horizon() (date store.Day) {
	v.ledger.withLock(func() { date = v.ledger.horizon })
	return date
}

// signalOf needs the ledger's lock.
func (v *View) signalOf(date store.Day, r *raised) Signal {
	s := Signal{ID: r.id, Rule: r.rule, Day: date, Figures: r.Figures, Verdicts: v.ledger.verdictsOn(date, r.id, v.clearance), raised: r, burst: v.ledger.settings.Burst}
	if !v.entries.HasReviewNotes() {
		for i := range s.Verdicts {
			s.Verdicts[i].Note = ""
		}
	}
	s.HasNewEntries = s.Verdict() != nil && r.newest > s.Verdict().position
	return s
}

// each calls visit for the signals of a period without their names, the newest day first,
// until it returns false. It leaves out the officer's own. It holds the ledger's lock for a day at a time.
func (v *View) each(period Period, visit func(Signal) bool) {
	var dates []store.Day
	v.ledger.withLock(func() { dates = v.ledger.dates(period) })
	more := true
	for i := len(dates) - 1; i >= 0 && more; i-- {
		v.ledger.withLock(func() {
			all := v.ledger.raisedOn(dates[i], v.clearance)
			for j := 0; j < len(all) && more; j++ {
				more = v.self.isUserIn(&all[j]) || visit(v.signalOf(dates[i], &all[j]))
			}
		})
	}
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
	v.each(q.Period, func(s Signal) bool {
		if (continues && s.Day == last && s.ID <= q.After) || (q.Rule != "" && s.Rule != q.Rule) || (q.Waiting && !s.Waits()) {
			return true
		}
		more = len(page) == q.Count
		if !more {
			page = append(page, s)
		}
		return !more
	})
	if !q.Nameless {
		err = v.name(ctx, page)
	}
	return page, more, err
}

// Signal returns one signal, or store.ErrNotFound, also for one that this officer may not see.
func (v *View) Signal(ctx context.Context, id string) (Signal, error) {
	found := v.find(id)
	if found == nil {
		return Signal{}, store.ErrNotFound
	}
	err := v.name(ctx, found)
	return found[0], err
}

func (v *View) find(id string) (found []Signal) {
	if date, _, ok := parseID(id); ok {
		v.each(Period{date, date}, func(s Signal) bool {
			if s.ID == id {
				found = []Signal{s}
			}
			return found == nil
		})
	}
	return found
}

// The cache of names holds at most cachedNames, of at most cachedNameBytes each.
const cachedNames, cachedNameBytes = 2048, 400

// name reads from an entry of each signal whom it is about.
func (v *View) name(ctx context.Context, signals []Signal) error {
	l, unknown := v.ledger, map[int64][]*Signal{}
	set := func(s *Signal, names Names) {
		s.Names = names
		if s.raised.about.user == 0 && s.Rule == ManyUsers {
			s.User, s.Organisation = "", ""
		}
	}
	l.withLock(func() {
		for i := range signals {
			s := &signals[i]
			if names, cached := l.names[s.raised.nameSource]; cached {
				set(s, names)
			} else {
				unknown[s.raised.nameSource.position] = append(unknown[s.raised.nameSource.position], s)
			}
		}
	})
	return v.reading.At(ctx, v.entries, slices.Sorted(maps.Keys(unknown)), func(position int64, entry *auditlog.Entry) (bool, error) {
		event, parties, err := entry.Parsed()
		if err != nil {
			return false, err
		}
		for _, s := range unknown[position] {
			names := namesIn(event, parties, s.raised.nameSource.subject)
			set(s, names)
			l.withLock(func() {
				if len(l.names) >= cachedNames {
					clear(l.names)
				}
				if len(names.User)+len(names.Organisation)+len(names.Subject) <= cachedNameBytes {
					l.names[s.raised.nameSource] = names
				}
			})
		}
		return true, nil
	})
}

func namesIn(event *fhir.Node, parties profiles.Parties, subject key) Names {
	actors := profiles.ActorsOf(event, parties)
	names := Names{User: clip(cmp.Or(actors.User.Name, summary.Number(actors.User.ID))), Organisation: clip(summary.Describe(cmp.Or(actors.Organisation, actors.System)))}
	for _, candidate := range parties.Subjects() {
		if text := subjectText(candidate); keyOf(text) == subject {
			names.Subject = clip(text)
		}
	}
	return names
}

// clip copies a text out of its entry, and shortens one of absurd length.
func clip(text string) string {
	const longest = 1000
	if len(text) > longest {
		return strings.ToValidUTF8(text[:longest], "") + "…"
	}
	return strings.Clone(text)
}

// evidence gives copies of the facts that a signal rests on, in order of time.
func (v *View) evidence(s Signal) (evidence []timedFact) {
	v.ledger.withLock(func() {
		e := v.ledger.evaluate(s.Day, v.clearance)
		evidence = e.run(s.Rule)[s.raised.about].evidence
		if evidence == nil { // the signal has lapsed
			evidence = e.concerning(s.Rule)[s.raised.about]
		}
		for i := range evidence {
			evidence[i].fact = new(*evidence[i].fact)
		}
	})
	return evidence
}

// Entries calls visit for a page of the entries that a signal rests on. The page is
// chosen by time, and visited in sealed order.
func (v *View) Entries(ctx context.Context, s Signal, skip, count int, visit func(*auditlog.Entry) error) error {
	positions := positionsOf(v.evidence(s))
	positions = slices.Sorted(slices.Values(positions[min(skip, len(positions)):min(skip+count, len(positions))]))
	return v.reading.At(ctx, v.entries, positions, func(_ int64, e *auditlog.Entry) (bool, error) { return true, visit(e) })
}

// Draw tells which checkpoint drew a signal of the rule Sample.
func (v *View) Draw(s Signal) (draw Draw) {
	v.ledger.withLock(func() { draw, _ = v.ledger.drawFor(s.Day) })
	return draw
}
