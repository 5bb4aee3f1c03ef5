package review

import (
	"context"
	"maps"
	"slices"
	"time"

	"spoor/internal/auth"
	"spoor/internal/core/auditlog"
	"spoor/internal/core/summary"
	"spoor/profiles"
)

// An officer can also be a user in the log, and must then not see or judge the signals about
// their own access. An identity provider and a sender rarely call a person the same, so the
// ledger remembers every number, login and name that entries give a user: their aliases.
// An officer is each user who shares an alias with them.

// userAlias says that some entry calls a user by an alias.
type userAlias struct{ user, alias key }

const userAliasSize = 48 // bytes in a map

// aliasKeys ignores letter case and separators.
func aliasKeys(aliases []string) (keys []key) {
	for _, alias := range aliases {
		if k := keyOf(profiles.Fold(alias)); k != 0 && !slices.Contains(keys, k) {
			keys = append(keys, k)
		}
	}
	return keys
}

func aliasesOfOfficer(user string, aliases []string) []key {
	aliases = append(slices.Clip(aliases), user)
	if id, ok := profiles.ParseIdentifier(user); ok {
		aliases = append(aliases, id.Value)
	}
	return aliasKeys(aliases)
}

func aliasesOfUser(user profiles.Actor, parties profiles.Parties) []key {
	const most = 32 // an entry can have any number of identifiers
	if user == (profiles.Actor{}) {
		return nil
	}
	_, id := profiles.SplitLiteral(user.ID.Value)
	aliases := []string{user.Name, user.ID.Value, id, summary.Number(user.ID)}
	for i := 0; i < len(parties) && parties[i].Slot == profiles.Agent && user.ID.Value != ""; i++ {
		p := &parties[i]
		_, id := profiles.SplitLiteral(p.Literal)
		names := []string{p.Element.Value("altId"), p.Element.Value("name"), p.Literal, id}
		for _, identifier := range p.Identifiers {
			names = append(names, identifier.Value)
		}
		if slices.Contains(names, user.ID.Value) {
			aliases = append(aliases, names...)
		}
	}
	slices.Sort(aliases)
	aliases = slices.Compact(aliases)
	return aliasKeys(aliases[:min(len(aliases), most)])
}

func (l *ledger) addAliases(user key, aliases []key) {
	for _, alias := range aliases {
		if user == 0 || l.isKnownAs(user, []key{alias}) {
			continue
		}
		l.aliases[userAlias{user, alias}] = struct{}{}
		l.size.Add(userAliasSize)
		if slices.ContainsFunc(l.changes, func(c *WatchChange) bool { return c.removes && slices.Contains(c.officer, alias) }) {
			l.invalidateAll() // this user's earlier looks may now fall under a watch that they ended
		}
	}
}

// limitAliases forgets the users without any day in memory, once aliases take a quarter of it.
func (l *ledger) limitAliases() {
	before := len(l.aliases)
	if before*userAliasSize < l.settings.MemoryBytes/4 {
		return
	}
	present := users{}
	for _, d := range l.days {
		for i := range d.facts {
			present[d.facts[i].user] = true
		}
		for pair := range d.otherAgents {
			present[pair.former] = true
		}
	}
	maps.DeleteFunc(l.aliases, func(a userAlias, _ struct{}) bool { return !present[a.user] })
	l.size.Add(int64(len(l.aliases)-before) * userAliasSize)
}

func (l *ledger) isKnownAs(user key, aliases []key) bool {
	return slices.ContainsFunc(aliases, func(alias key) bool {
		_, known := l.aliases[userAlias{user, alias}]
		return known
	})
}

type users map[key]bool

func (l *ledger) usersKnownAs(aliases []key) users {
	found := users{}
	for known := range l.aliases {
		if slices.Contains(aliases, known.alias) {
			found[known.user] = true
		}
	}
	return found
}

// isUserIn reports whether one of them is the user of one of a signal's entries. The signal may be nil.
func (u users) isUserIn(signal *raised) bool {
	return len(u) > 0 && signal != nil && slices.ContainsFunc(signal.users, func(user key) bool { return u[user] })
}

// verdictTimeout is how long a read of a verdict's entry waits for the ledger.
const verdictTimeout = 20 * time.Second

// ownSignalsOf tells the log's views which signals are an officer's own. If a signal's entries
// were purged or do not fit in memory, it counts as the own signal of anyone who is a user.
func (s *Service) ownSignalsOf(caller *auth.Caller) auditlog.IsOwnSignal {
	f, aliases := s.reviewOf(caller.Tenant()), aliasesOfOfficer(caller.User, caller.Aliases)
	l := f.ledger
	var self users
	var known int // how many aliases the ledger had when self was worked out
	return func(ctx context.Context, id string) (own bool, err error) {
		if len(aliases) == 0 {
			return false, nil
		}
		// A verdict follows its signal's entries in the log, so a ledger that has one is far enough.
		date, _, _ := parseID(id)
		var judged bool
		l.withLock(func() { judged = len(l.verdicts[date][id]) > 0 })
		if !judged {
			if err := s.log.Seal(ctx, f.tenant); err != nil {
				return false, err
			}
			if err := s.catchUp(ctx, f, verdictTimeout); err != nil {
				return false, err
			}
		}
		l.withLock(func() {
			if self == nil || len(l.aliases) != known {
				self, known = l.usersKnownAs(aliases), len(l.aliases)
			}
			if len(self) > 0 {
				open, all := l.raisedByID(id, withoutConfidential), l.raisedByID(id, withConfidential)
				own = (open == nil && all == nil) || self.isUserIn(open) || self.isUserIn(all)
			}
		})
		return own, nil
	}
}
