package review

import (
	"cmp"
	"slices"
	"time"

	"spoor/store"
)

// daySummary sums up one day's facts, with or without the confidential ones.
type daySummary struct {
	Users       []userDay    // sorted by user
	Subjects    []subjectDay // sorted by subject: those with at least leastSubjectUsers users
	ByUserCount []int        // ByUserCount[n] is how many subjects had n users
	Aliases     keyLists     // as in dayFacts
	Flags       flags        // all that any fact has
}

// userDay is one user's day.
type userDay struct {
	User         key
	Organisation uint32
	Hours        uint32 // a bit for each hour with an entry
	People       int32
	Burst        int32 // the most refusals within the time of the setting review.burst
}

// subjectDay is how many users saw one subject on one day.
type subjectDay struct {
	Subject key
	Users   int
}

// leastSubjectUsers leaves out the many people whom one or two users saw, to save memory.
const leastSubjectUsers = 3

func (g *daySummary) size() int {
	return 24*cap(g.Users) + 16*cap(g.Subjects) + 8*cap(g.ByUserCount) + g.Aliases.size()
}

var emptySummary = new(daySummary)

func (r *reader) summaryOf(date store.Day, s clearance) *daySummary {
	d := r.days[date]
	if d == nil {
		return emptySummary
	}
	if !d.hasConfidential() { // both clearances then share one
		s = withoutConfidential
	}
	return cached(r, cacheKey{r.ledger, date, summaryKind, s}, d.changedAt, func() (g *daySummary) {
		if d.Summaries[s].Name == "" || d.Burst != r.settings.Burst || r.err != nil {
			return summarize(r.factsOf(date), s, r.settings.Burst)
		}
		if g, r.err = getBlob[*daySummary](r.ctx, r.blobs, d.Summaries[s]); r.err != nil {
			return emptySummary
		}
		return g
	})
}

func (d *day) hasConfidential() bool {
	return slices.ContainsFunc(d.Parts, func(p *part) bool { return slices.ContainsFunc(p.Sent, func(s sent) bool { return s.Confidential }) })
}

func (g *daySummary) ofUser(user key) (userDay, bool) {
	at, found := slices.BinarySearchFunc(g.Users, user, func(w userDay, k key) int { return cmp.Compare(w.User, k) })
	if !found {
		return userDay{}, false
	}
	return g.Users[at], true
}

func (g *daySummary) usersOf(subject key) (users int, found bool) {
	at, found := slices.BinarySearchFunc(g.Subjects, subject, func(c subjectDay, k key) int { return cmp.Compare(c.Subject, k) })
	if !found {
		return 0, false
	}
	return g.Subjects[at].Users, true
}

// target is whom a signal is about. Either may be 0.
type target struct{ user, subject key }

func compareTargets(a, b target) int {
	if a.subject != b.subject {
		return cmp.Compare(a.subject, b.subject)
	}
	return cmp.Compare(a.user, b.user)
}

func summarize(d *dayFacts, s clearance, burst time.Duration) *daySummary {
	g := &daySummary{Aliases: d.aliases}
	users, refusals := map[key]*userDay{}, map[key][]timedFact{}
	looks := make([]target, 0, len(d.facts))
	for i := range d.facts {
		f := &d.facts[i]
		if !s.has(f) {
			continue
		}
		g.Flags |= f.flags
		if f.saw() {
			looks = append(looks, target{f.userElseOrganisation(), f.subject})
		}
		if f.user == 0 {
			continue
		}
		w := users[f.user]
		if w == nil {
			w = &userDay{User: f.user}
			users[f.user] = w
		}
		w.Organisation = max(w.Organisation, f.organisation) // of several, the choice must not depend on the order of arrival
		if !f.is(untimed) {
			w.Hours |= 1 << (f.minute / 60)
		}
		if isRefusal(f) {
			refusals[f.user] = append(refusals[f.user], timedFact{f, int(f.minute)})
		}
	}
	g.countLooks(looks, users)
	g.Users = make([]userDay, 0, len(users))
	for _, w := range users {
		slices.SortStableFunc(refusals[w.User], byTime)
		w.Burst = int32(densest(refusedLooks(refusals[w.User]), burst))
		g.Users = append(g.Users, *w)
	}
	slices.SortFunc(g.Users, func(a, b userDay) int { return cmp.Compare(a.User, b.User) })
	return g
}

// countLooks counts the different subjects of each user, and the different users of each subject.
func (g *daySummary) countLooks(looks []target, users map[key]*userDay) {
	slices.SortFunc(looks, compareTargets)
	looks = slices.Compact(looks)
	count := 0
	for i, look := range looks {
		if w := users[look.user]; w != nil {
			w.People++
		}
		count++
		if i+1 < len(looks) && looks[i+1].subject == look.subject {
			continue
		}
		if count >= leastSubjectUsers {
			g.Subjects = append(g.Subjects, subjectDay{look.subject, count})
		}
		g.ByUserCount = append(g.ByUserCount, make([]int, max(count+1-len(g.ByUserCount), 0))...)
		g.ByUserCount[count]++
		count = 0
	}
}
