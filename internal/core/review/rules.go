package review

import (
	"slices"

	"spoor/store"
)

// Rule names a reason for a signal.
type Rule string

// The rules.
const (
	Emergency    Rule = "emergency"
	Watched      Rule = "watched"
	ManySubjects Rule = "many-subjects"
	ManyUsers    Rule = "many-users"
	OddHours     Rule = "odd-hours"
	Refused      Rule = "refused"
	Sample       Rule = "sample"
)

// Rules lists them in the order in which a day's signals are shown.
var Rules = []Rule{Emergency, Watched, ManySubjects, ManyUsers, OddHours, Refused, Sample}

// Figures are what a signal's reason and chart are made of.
type Figures struct {
	// Count is what the rule counts: people, users, looks, or else entries.
	Count int
	// Usual is the median day, and Limit the lowest Count that is a signal. A rule
	// that does not compare has NoBasis.
	Basis        Basis
	Usual, Limit int
	// Entries is how many entries the signal rests on, from minute First to Last
	// of its day. Last can fall on the next day.
	Entries, First, Last int
	// Lapsed marks a signal with a verdict that its rule no longer raises, because
	// entries came late or a setting changed.
	Lapsed bool
}

// timedFact is a fact with its time in minutes from the start of the day under evaluation, which may be on another day.
type timedFact struct {
	*fact
	at int
}

// finding is a rule's result for one user or subject, with the facts that it rests on.
type finding struct {
	threshold
	count    int // 0 for the number of entries
	evidence []timedFact
}

func (e *evaluation) run(rule Rule) map[target]finding {
	switch rule {
	case Emergency:
		return e.emergencies()
	case Watched:
		return e.watched()
	case ManySubjects:
		return e.manySubjects()
	case ManyUsers:
		return e.manyUsers()
	case OddHours:
		return e.oddHours()
	case Refused:
		return e.refusals()
	default:
		return e.sampled()
	}
}

// selector tells whether a rule uses a fact, and for which user or subject.
type selector func(*fact) (target, bool)

// gather groups the chosen facts of some days around this one, in order of time.
func (e *evaluation) gather(from, to int, choose selector) map[target][]timedFact {
	groups := map[target][]timedFact{}
	for offset := from; offset <= to; offset++ {
		d := e.keepLoaded(e.date + store.Day(offset))
		for i := range d.facts {
			if f := &d.facts[i]; e.clearance.has(f) && !f.is(refusedWrite) {
				if about, chosen := choose(f); chosen {
					groups[about] = append(groups[about], timedFact{f, offset*minutesPerDay + int(f.minute)})
				}
			}
		}
	}
	for _, group := range groups {
		slices.SortStableFunc(group, byTime)
	}
	return groups
}

// withEvidence gives the findings with the day's chosen facts. It has none if those could not be read.
func (e *evaluation) withEvidence(findings map[target]finding, choose selector) map[target]finding {
	if len(findings) == 0 {
		return nil
	}
	backed := map[target]finding{}
	for about, evidence := range e.gather(0, 0, func(f *fact) (target, bool) {
		about, chosen := choose(f)
		_, found := findings[about]
		return about, chosen && found
	}) {
		found := findings[about]
		found.evidence = evidence
		backed[about] = found
	}
	return backed
}

func (e *evaluation) manySubjects() map[target]finding {
	findings := map[target]finding{}
	for _, w := range e.today.Users {
		if int(w.People) < e.settings.LeastSubjects {
			continue
		}
		own := e.history(func(g *daySummary) (int, bool) {
			other, _ := g.ofUser(w.User)
			return int(other.People), other.People > 0
		})
		var n threshold
		if len(own) >= e.settings.LeastDays {
			n = e.thresholdOf(OwnDays, own, e.settings.LeastSubjects)
		} else {
			n = e.colleaguesThreshold(w.Organisation)
			if len(own) >= 2 { // too few to compare with, but enough to show that such a day is normal
				n.limit = max(n.limit, e.thresholdOf(OwnDays, own, 0).limit)
			}
		}
		n.limit = max(n.limit, times(e.settings.BusyFactor, e.sameWeekday(w.User)))
		if n.basis != NoBasis && int(w.People) >= n.limit {
			findings[target{user: w.User}] = finding{threshold: n, count: int(w.People)}
		}
	}
	return e.withEvidence(findings, func(f *fact) (target, bool) { return target{user: f.user}, f.saw() })
}

func (e *evaluation) manyUsers() map[target]finding {
	findings, general := map[target]finding{}, e.subjectsThreshold()
	for _, c := range e.today.Subjects {
		if c.Users < general.limit {
			continue
		}
		n := general
		if own := e.history(func(g *daySummary) (int, bool) { return g.usersOf(c.Subject) }); len(own) >= e.settings.LeastDays {
			n = e.thresholdOf(OwnDays, own, general.limit)
		}
		if c.Users >= n.limit {
			findings[target{subject: c.Subject}] = finding{threshold: n, count: c.Users}
		}
	}
	return e.withEvidence(findings, func(f *fact) (target, bool) { return target{subject: f.subject}, f.saw() })
}

// userElseSubject is whom a fact counts for in the rules that also work without a user.
func userElseSubject(f *fact) target {
	if f.user != 0 {
		return target{user: f.user}
	}
	return target{subject: f.subject}
}

func (e *evaluation) emergencies() map[target]finding {
	if e.today.Flags&emergency == 0 {
		return nil
	}
	return e.episodes(episodeGap, func(f *fact) (target, bool) { return userElseSubject(f), f.is(emergency) })
}

// watched also counts an attempt that failed.
func (e *evaluation) watched() map[target]finding {
	if len(e.watches) == 0 {
		return nil
	}
	findings := e.episodes(episodeGap, func(f *fact) (target, bool) {
		return target{f.userElseOrganisation(), f.subject}, e.watches[f.subject] != nil
	})
	for about, found := range findings {
		user := e.aliasesOf(about.user)
		found.evidence = slices.DeleteFunc(found.evidence, func(m timedFact) bool {
			return !slices.ContainsFunc(e.watches[about.subject], func(w Watch) bool { return w.covers(e.date, m.at, user) })
		})
		findings[about] = found
		if len(found.evidence) == 0 {
			delete(findings, about)
		}
	}
	return findings
}

// concerns is the selector that a rule would have if all its thresholds were 0.
func (rule Rule) concerns(f *fact) (target, bool) {
	switch rule {
	case Watched:
		return target{f.userElseOrganisation(), f.subject}, true
	case ManyUsers:
		return target{subject: f.subject}, true
	case Emergency:
		return userElseSubject(f), f.is(emergency)
	default:
		return userElseSubject(f), true
	}
}
