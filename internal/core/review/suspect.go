package review

import (
	"context"
	"slices"
	"time"

	"spoor/internal/auth"
	"spoor/internal/core/auditlog"
	"spoor/internal/core/summary"
	"spoor/profiles"
	"spoor/store"
)

// An officer can also be a user in the log, and must then not see or judge the signals about
// their own access. An identity provider and a sender rarely call a person the same, so each
// day has every number, login and name that its entries give a user: their aliases.
// An officer is each user who shares an alias with them, on any day that a signal is compared with.

// aliases are sorted.
type aliases []key

// aliasKeys ignores letter case and separators.
func aliasKeys(texts []string) (keys aliases) {
	for _, text := range texts {
		if k := keyOf(profiles.Fold(text)); k != 0 {
			keys = append(keys, k)
		}
	}
	slices.Sort(keys)
	return slices.Compact(keys)
}

// shares reports whether two lists have an alias in common.
func (a aliases) shares(other aliases) bool {
	return slices.ContainsFunc(a, func(alias key) bool {
		_, found := slices.BinarySearch(other, alias)
		return found
	})
}

func aliasesOfOfficer(user string, others []string) aliases {
	others = append(slices.Clip(others), user)
	if id, ok := profiles.ParseIdentifier(user); ok {
		others = append(others, id.Value)
	}
	return aliasKeys(others)
}

func aliasesOfUser(user profiles.Actor, parties profiles.Parties) aliases {
	const most = 32 // an entry can have any number of identifiers
	if user == (profiles.Actor{}) {
		return nil
	}
	_, id := profiles.SplitLiteral(user.ID.Value)
	texts := []string{user.Name, user.ID.Value, id, summary.Number(user.ID)}
	for i := 0; i < len(parties) && parties[i].Slot == profiles.Agent && user.ID.Value != ""; i++ {
		p := &parties[i]
		_, id := profiles.SplitLiteral(p.Literal)
		names := []string{p.Element.Value("altId"), p.Element.Value("name"), p.Literal, id}
		for _, identifier := range p.Identifiers {
			names = append(names, identifier.Value)
		}
		if slices.Contains(names, user.ID.Value) {
			texts = append(texts, names...)
		}
	}
	slices.Sort(texts)
	texts = slices.Compact(texts)
	return aliasKeys(texts[:min(len(texts), most)])
}

// aliasesOf gives what the entries of the days under evaluation call some users.
func (e *evaluation) aliasesOf(users ...key) (all aliases) {
	for _, g := range slices.Concat([]*daySummary{e.today}, e.earlier, e.later) {
		for _, user := range users {
			all = append(all, g.Aliases[user]...)
		}
		slices.Sort(all)
		all = slices.Compact(all)
	}
	return slices.Clone(all)
}

// isUser reports whether an officer is a user in the recent entries.
func (r *reader) isUser(officer aliases) bool {
	for _, date := range r.dates(r.recent()) {
		for _, known := range r.summaryOf(date, withConfidential).Aliases {
			if officer.shares(known) {
				return true
			}
		}
	}
	return false
}

// usersOfJudged gives the aliases of the users in a signal that has a verdict, and false if its entries are
// gone. A search can meet the verdicts of years, so the result is stored until entries of those days arrive.
func (r *reader) usersOfJudged(id string) (_ aliases, exists bool) {
	date, _, _ := parseID(id)
	j := r.judgedOn(date)[id]
	if j == nil {
		return nil, false
	}
	var last int64 = -1
	for other := date - 1; other <= date+lookAhead; other++ {
		for i := 0; r.days[other] != nil && i < len(r.days[other].Parts); i++ {
			last = max(last, r.days[other].Parts[i].Last)
		}
	}
	if j.Users == nil || j.Users.UpTo != last {
		users := &signalUsers{UpTo: last}
		for s := range clearances {
			if signal := r.raisedByID(id, s); signal != nil {
				users.Exists, users.Aliases = true, slices.Compact(slices.Sorted(slices.Values(slices.Concat(users.Aliases, signal.aliases))))
			}
		}
		if r.err != nil {
			return nil, false
		}
		j.Users, r.unsaved[monthOf(date)] = users, true
	}
	return j.Users.Aliases, j.Users.Exists
}

// signalUsers is a result of usersOfJudged.
type signalUsers struct {
	Aliases aliases
	Exists  bool
	UpTo    int64 // the last position in the days around the signal
}

// forgetUsersOfVerdicts is for when a day has lost entries.
func (l *ledger) forgetUsersOfVerdicts(date store.Day) {
	for other := date - 1; other <= date+1; other++ {
		for _, j := range l.judgedOn(other) {
			j.Users, l.unsaved[monthOf(other)] = nil, true
		}
	}
}

// verdictTimeout is how long a read of a verdict's entry waits for the ledger.
const verdictTimeout = 20 * time.Second

// ownSignalsOf tells the log's views which signals are an officer's own. If a signal's entries
// were purged, it counts as the own signal of anyone who is a user.
func (s *Service) ownSignalsOf(caller *auth.Caller) auditlog.IsOwnSignal {
	f, officer := s.reviewOf(caller.Tenant()), aliasesOfOfficer(caller.User, caller.Aliases)
	var isUser *bool
	return func(ctx context.Context, id string) (own bool, err error) {
		if len(officer) == 0 {
			return false, nil
		}
		var judged bool
		decide := func(r *reader) {
			date, _, _ := parseID(id)
			users, exists := r.usersOfJudged(id)
			if judged, own = r.judgedOn(date)[id] != nil, officer.shares(users); exists || r.err != nil {
				return
			}
			if isUser == nil {
				isUser = new(r.isUser(officer))
			}
			if own = *isUser; r.err != nil || !judged {
				isUser = nil
			}
		}
		// A verdict follows its signal's entries in the log, so a ledger that has one is far enough.
		if err := f.read(ctx, 0, decide); err == nil && judged {
			return own, nil
		}
		if err := s.log.Seal(ctx, f.tenant); err != nil {
			return false, err
		}
		size, err := s.log.SealedSize(ctx, f.tenant)
		if err == nil {
			err = f.readFrom(ctx, size, verdictTimeout, decide)
		}
		return own, err
	}
}
