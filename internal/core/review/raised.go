package review

import (
	"cmp"
	"maps"
	"slices"
	"strings"

	"spoor/store"
)

// raised is a signal as the rules derive it, without its names and verdicts.
type raised struct {
	Figures
	id           string
	rule         Rule
	about        target
	users        []key      // those in its entries
	nameSource   nameSource // where to read the names
	newest       int64      // the position of its last entry
	confidential bool       // it rests on a confidential entry
}

const raisedSize = 240

// nameSource is the entry from which a signal's names are read, and which of its subjects to name, if any.
type nameSource struct {
	position int64
	subject  key
}

// raisedOn gives a day's signals in a fixed order. The result is never changed.
func (l *ledger) raisedOn(date store.Day, s clearance) []raised {
	d := l.days[date]
	if d == nil {
		return nil
	}
	if d.raised[s] == nil {
		e, all := l.evaluate(date, s), []raised{}
		for _, rule := range Rules {
			for about, found := range e.run(rule) {
				all = append(all, e.raise(rule, about, found))
			}
		}
		all = append(all, e.lapsed(all)...)
		slices.SortFunc(all, func(a, b raised) int { return strings.Compare(a.id, b.id) })
		d.raised[s] = all
		l.recount(d)
	}
	return d.raised[s]
}

// raisedByID gives a signal, or nil.
func (l *ledger) raisedByID(id string, s clearance) *raised {
	date, _, _ := parseID(id)
	all := l.raisedOn(date, s)
	at, found := slices.BinarySearchFunc(all, id, func(r raised, id string) int { return strings.Compare(r.id, id) })
	if !found {
		return nil
	}
	return &all[at]
}

func (e *evaluation) raise(rule Rule, about target, found finding) raised {
	first, last := found.evidence[0], found.evidence[len(found.evidence)-1]
	r := raised{id: e.signalID(e.date, rule, about), rule: rule, about: about, nameSource: nameSource{first.position(), first.subject}}
	r.Figures = Figures{Basis: found.basis, Usual: found.usual, Limit: found.limit, Entries: len(positionsOf(found.evidence)), First: first.at, Last: last.at}
	r.Count = cmp.Or(found.count, r.Entries)
	for _, m := range found.evidence {
		r.newest, r.confidential = max(r.newest, m.position()), r.confidential || m.is(confidential)
		if m.subject != first.subject || (about.subject == 0 && rule != Emergency) {
			r.nameSource.subject = 0
		}
		r.users = append(r.users, m.user)
	}
	slices.Sort(r.users)
	r.users = slices.Clone(slices.Compact(r.users))
	return r
}

// positionsOf lists the entries behind some facts, in the order of those.
func positionsOf(evidence []timedFact) []int64 {
	positions := make([]int64, len(evidence))
	for i, m := range evidence {
		positions[i] = m.position()
	}
	return slices.Compact(positions)
}

// concerning gives the day's facts for each user or subject about whom a rule could have raised a signal.
func (e *evaluation) concerning(rule Rule) map[target][]timedFact {
	groups := e.asFormerly(rule)
	maps.Copy(groups, e.gather(0, 0, rule.concerns))
	return groups
}

// lapsed keeps the signals that have a verdict and are no longer raised, for as long
// as their day has entries of that user or subject.
func (e *evaluation) lapsed(current []raised) (kept []raised) {
	missing := map[Rule]bool{}
	ids := make(map[string]bool, len(current))
	for i := range current {
		ids[current[i].id] = true
	}
	isMissing := func(id string) bool { return !ids[id] && len(e.verdictsOn(e.date, id, e.clearance)) > 0 }
	for id := range e.verdicts[e.date] {
		if _, rule, ok := parseID(id); ok && isMissing(id) {
			missing[rule] = true
		}
	}
	for rule := range missing {
		for about, evidence := range e.concerning(rule) {
			if isMissing(e.signalID(e.date, rule, about)) {
				r := e.raise(rule, about, finding{evidence: evidence})
				r.Lapsed, r.newest = true, 0
				kept = append(kept, r)
			}
		}
	}
	return kept
}
