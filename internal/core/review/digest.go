package review

import (
	"cmp"
	"slices"
	"time"

	"spoor/store"
)

// digest sums up one day's facts in one sight.
type digest struct {
	users   []workday // by key
	crowds  []crowd   // by key: the subjects with at least leastCrowd users
	lookers []int     // lookers[n] is how many subjects had n users
	senders []traffic // by index
	flags   flags     // of any fact
}

// workday is one user's day.
type workday struct {
	user         key
	organisation uint32
	hours        uint32 // a bit for each hour with an entry
	people       int32
	burst        int32 // the most refusals within the time of a burst
}

type crowd struct {
	subject key
	users   int
}

// leastCrowd leaves out the many people whom one or two users saw, to save memory.
const leastCrowd = 3

type traffic struct {
	sender           uint16
	entries, refused int
}

func (g *digest) size() int {
	if g == nil {
		return 0
	}
	return 128 + 24*cap(g.users) + 16*cap(g.crowds) + 8*cap(g.lookers) + 24*cap(g.senders)
}

var emptyDigest = new(digest)

func (l *ledger) digest(date store.Day, s sight) *digest {
	d := l.days[date]
	if d == nil {
		return emptyDigest
	}
	if d.digests[s] == nil {
		d.digests[s] = digestOf(d.facts, s, l.settings.Burst)
		if !slices.ContainsFunc(d.facts, func(f fact) bool { return f.is(confidential) }) {
			d.digests = [sights]*digest{d.digests[s], d.digests[s]}
		}
		l.recount(d)
	}
	return d.digests[s]
}

func (g *digest) workday(user key) (workday, bool) {
	at, found := slices.BinarySearchFunc(g.users, user, func(w workday, k key) int { return cmp.Compare(w.user, k) })
	if !found {
		return workday{}, false
	}
	return g.users[at], true
}

func (g *digest) crowd(subject key) (users int, found bool) {
	at, found := slices.BinarySearchFunc(g.crowds, subject, func(c crowd, k key) int { return cmp.Compare(c.subject, k) })
	if !found {
		return 0, false
	}
	return g.crowds[at].users, true
}

// pair is whom a signal is about. Either may be 0.
type pair struct{ user, subject key }

func comparePairs(a, b pair) int {
	if a.subject != b.subject {
		return cmp.Compare(a.subject, b.subject)
	}
	return cmp.Compare(a.user, b.user)
}

func digestOf(facts []fact, s sight, burst time.Duration) *digest {
	g := new(digest)
	users, senders, refusals := map[key]*workday{}, map[uint16]*traffic{}, map[key][]int{}
	looks := make([]pair, 0, len(facts))
	for i := range facts {
		f := &facts[i]
		if !s.has(f) {
			continue
		}
		g.flags |= f.flags
		if senders[f.sender] == nil {
			senders[f.sender] = &traffic{sender: f.sender}
		}
		if f.is(refusalTrace) {
			senders[f.sender].refused += int(f.subject)
		} else if f.is(firstOfEntry) {
			senders[f.sender].entries++
		}
		if f.saw() {
			looks = append(looks, pair{f.looker(), f.subject})
		}
		if f.user == 0 {
			continue
		}
		w := users[f.user]
		if w == nil {
			w = &workday{user: f.user}
			users[f.user] = w
		}
		w.organisation = max(w.organisation, f.organisation) // any that does not depend on the order of arrival
		if !f.is(untimed) {
			w.hours |= 1 << (f.minute / 60)
		}
		if isRefusal(f) {
			refusals[f.user] = append(refusals[f.user], int(f.minute))
		}
	}
	g.countLooks(looks, users)
	g.users = make([]workday, 0, len(users))
	for _, w := range users {
		slices.Sort(refusals[w.user])
		w.burst = int32(densest(refusals[w.user], burst))
		g.users = append(g.users, *w)
	}
	slices.SortFunc(g.users, func(a, b workday) int { return cmp.Compare(a.user, b.user) })
	for _, t := range senders {
		g.senders = append(g.senders, *t)
	}
	return g
}

// countLooks counts each pair of a user and a subject once, for both.
func (g *digest) countLooks(looks []pair, users map[key]*workday) {
	slices.SortFunc(looks, comparePairs)
	looks = slices.Compact(looks)
	count := 0
	for i, look := range looks {
		if w := users[look.user]; w != nil {
			w.people++
		}
		if count++; i+1 < len(looks) && looks[i+1].subject == look.subject {
			continue
		}
		if count >= leastCrowd {
			g.crowds = append(g.crowds, crowd{look.subject, count})
		}
		g.lookers = append(g.lookers, make([]int, max(count+1-len(g.lookers), 0))...)
		g.lookers[count]++
		count = 0
	}
}

func isRefusal(f *fact) bool { return f.is(refused) && f.is(firstOfEntry) && !f.is(untimed) }

// densest gives the most of these ascending minutes that lie within a span.
func densest(minutes []int, span time.Duration) (most int) {
	first := 0
	for last, minute := range minutes {
		for minute-minutes[first] > int(span.Minutes()) {
			first++
		}
		most = max(most, last-first+1)
	}
	return most
}
