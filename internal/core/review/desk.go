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

// Desk is one officer's access to the review, for one request. It shows only what
// follows from the entries that this officer may see.
type Desk struct {
	service  *Service
	tenant   *tenantReview
	ledger   *ledger
	reading  *auditlog.Reading
	view     auditlog.View
	sight    sight
	self     users // who the officer is among the users of the log
	sealErr  error
	patience time.Duration
}

// Open logs the read, and waits until all that is stored has been taken in. If that
// takes longer than patience it returns ErrBehind.
//
// The read is logged about nobody. A subject could otherwise tell from their own view
// that there is a signal about them, or that they are on the watch list.
func (s *Service) Open(ctx context.Context, reading *auditlog.Reading, patience time.Duration) (*Desk, error) {
	view, err := auditlog.OfficerView(reading.Caller)
	if err != nil {
		return nil, err
	}
	if err := reading.Record(ctx, view); err != nil {
		return nil, err
	}
	f := s.reviewOf(reading.Caller.Tenant())
	d := &Desk{service: s, tenant: f, ledger: f.ledger, reading: reading, view: view, patience: patience}
	if view.HasConfidential() {
		d.sight = withConfidential
	}
	return d, d.refresh(ctx)
}

func (d *Desk) refresh(ctx context.Context) error {
	d.sealErr = d.service.log.Seal(ctx, d.reading.Caller.Tenant()) // the start page tells; what is sealed can still be reviewed
	err := d.service.catchUp(ctx, d.tenant, d.patience)
	d.ledger.change(func() {
		d.self = d.ledger.usersKnownAs(aliasesOfOfficer(d.reading.Caller.User, d.reading.Caller.Aliases))
	})
	return err
}

// Today is the date in the log's zone.
func (d *Desk) Today() store.Day { return store.DayOf(fhir.InstantOf(time.Now()), d.ledger.zone) }

// Horizon is the last day that is left out for lack of memory, or 0.
func (d *Desk) Horizon() (date store.Day) {
	d.ledger.change(func() { date = d.ledger.horizon })
	return date
}

// signalOf needs the ledger's lock.
func (d *Desk) signalOf(date store.Day, r *raised) Signal {
	s := Signal{ID: r.id, Rule: r.rule, Day: date, Figures: r.Figures, Verdicts: d.ledger.verdictsOn(date, r.id, d.sight), raised: r, burst: d.ledger.settings.Burst}
	if !d.view.HasReviewNotes() {
		for i := range s.Verdicts {
			s.Verdicts[i].Note = ""
		}
	}
	s.Grown = s.Verdict() != nil && r.newest > s.Verdict().position
	return s
}

// each shows visit the signals of a period without their names, the newest day first,
// until it returns false. It leaves out the officer's own. It holds the ledger's lock for a day at a time.
func (d *Desk) each(period Period, visit func(Signal) bool) {
	var dates []store.Day
	d.ledger.change(func() { dates = d.ledger.dates(period) })
	more := true
	for i := len(dates) - 1; i >= 0 && more; i-- {
		d.ledger.change(func() {
			all := d.ledger.raisedOn(dates[i], d.sight)
			for j := 0; j < len(all) && more; j++ {
				more = d.self.isUserIn(&all[j]) || visit(d.signalOf(dates[i], &all[j]))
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
func (d *Desk) Signals(ctx context.Context, q Query) (page []Signal, more bool, err error) {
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
	d.each(q.Period, func(s Signal) bool {
		if (continues && s.Day == last && s.ID <= q.After) || (q.Rule != "" && s.Rule != q.Rule) || (q.Waiting && !s.Waits()) {
			return true
		}
		if more = len(page) == q.Count; !more {
			page = append(page, s)
		}
		return !more
	})
	if !q.Nameless {
		err = d.name(ctx, page)
	}
	return page, more, err
}

// Signal returns one signal, or store.ErrNotFound, also for one that this officer may not see.
func (d *Desk) Signal(ctx context.Context, id string) (Signal, error) {
	found := d.find(id)
	if found == nil {
		return Signal{}, store.ErrNotFound
	}
	err := d.name(ctx, found)
	return found[0], err
}

func (d *Desk) find(id string) (found []Signal) {
	if date, _, ok := parseID(id); ok {
		d.each(Period{date, date}, func(s Signal) bool {
			if s.ID == id {
				found = []Signal{s}
			}
			return found == nil
		})
	}
	return found
}

// The cache of names holds so many, of at most so many bytes each.
const cachedNames, cachedNameBytes = 2048, 400

// name reads from an entry of each signal whom it is about.
func (d *Desk) name(ctx context.Context, signals []Signal) error {
	l, unknown := d.ledger, map[int64][]*Signal{}
	set := func(s *Signal, names Names) {
		if s.Names = names; s.raised.about.user == 0 && s.Rule == ManyUsers {
			s.User, s.Organisation = "", ""
		}
	}
	l.change(func() {
		for i := range signals {
			s := &signals[i]
			if names, cached := l.names[s.raised.witness]; cached {
				set(s, names)
			} else {
				unknown[s.raised.witness.position] = append(unknown[s.raised.witness.position], s)
			}
		}
	})
	return d.reading.At(ctx, d.view, slices.Sorted(maps.Keys(unknown)), func(position int64, entry *auditlog.Entry) (bool, error) {
		event, parties, err := entry.Parsed()
		if err != nil {
			return false, err
		}
		for _, s := range unknown[position] {
			names := namesIn(event, parties, s.raised.witness.subject)
			set(s, names)
			l.change(func() {
				if len(l.names) >= cachedNames {
					clear(l.names)
				}
				if len(names.User)+len(names.Organisation)+len(names.Subject) <= cachedNameBytes {
					l.names[s.raised.witness] = names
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
func (d *Desk) evidence(s Signal) (evidence []moment) {
	d.ledger.change(func() {
		e := d.ledger.evaluate(s.Day, d.sight)
		if evidence = e.run(s.Rule)[s.raised.about].evidence; evidence == nil {
			evidence = e.gather(0, 0, s.Rule.concerns)[s.raised.about]
		}
		for i := range evidence {
			evidence[i].fact = new(*evidence[i].fact)
		}
	})
	return evidence
}

// Entries shows visit a page of the entries that a signal rests on. The page is
// chosen by time, and visited in sealed order.
func (d *Desk) Entries(ctx context.Context, s Signal, skip, count int, visit func(*auditlog.Entry) error) error {
	positions := positionsOf(d.evidence(s))
	positions = slices.Sorted(slices.Values(positions[min(skip, len(positions)):min(skip+count, len(positions))]))
	return d.reading.At(ctx, d.view, positions, func(_ int64, e *auditlog.Entry) (bool, error) { return true, visit(e) })
}

// Draw tells which checkpoint drew a signal of the rule Sample.
func (d *Desk) Draw(s Signal) (draw Draw) {
	d.ledger.change(func() { draw, _ = d.ledger.drawFor(s.Day) })
	return draw
}
