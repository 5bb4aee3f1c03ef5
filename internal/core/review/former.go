package review

import (
	"spoor/fhir"
	"spoor/profiles"
	"spoor/store"
)

// A signal's id depends on its user, and an earlier release may have taken another agent of the
// same entries for that: a machine, or the doctor for whom an assistant acted. So that its verdicts
// stay with their signals, each day notes which other agents stood beside each user.

// otherAgent is an agent that may once have counted in place of a fact's userElseOrganisation.
type otherAgent struct{ present, former key }

const otherAgentSize = 48 // bytes in a map

// formerUsersOf lists those agents of an entry.
func formerUsersOf(event *fhir.Node, parties profiles.Parties, actors *profiles.Actors) (former []profiles.Actor) {
	const most = 8
	if profiles.LaidOutBySpoor(event) {
		return nil
	}
	anonymous := actors.User == (profiles.Actor{}) && actors.Organisation == (profiles.Actor{})
	for i := 0; i < min(len(parties), most) && parties[i].Slot == profiles.Agent; i++ {
		p := &parties[i]
		if !anonymous && (p.Type == "Device" || p.Type == "Organization" || (p.Element.Value("requestor") != "true" && actors.OnBehalfOf == profiles.Actor{})) {
			continue
		}
		if actor := p.Actor(); actor != actors.User && actor != (profiles.Actor{}) {
			former = append(former, actor)
		}
	}
	return former
}

func (l *ledger) addFormerUsers(date store.Day, f *fact, former []profiles.Actor, parties profiles.Parties) {
	d := l.days[date]
	for i := 0; d != nil && i < len(former); i++ {
		pair := otherAgent{f.userElseOrganisation(), actorKey(former[i])}
		if _, known := d.otherAgents[pair]; known {
			continue
		} else if d.otherAgents == nil {
			d.otherAgents = map[otherAgent]struct{}{}
		}
		d.otherAgents[pair] = struct{}{}
		l.addAliases(pair.former, aliasesOfUser(former[i], parties))
		l.recount(d)
	}
}

// asFormerly groups the day's facts as a rule would if each other agent were the user, or the system.
func (e *evaluation) asFormerly(rule Rule) map[target][]timedFact {
	former, groups := map[key][]key{}, map[target][]timedFact{}
	if d := e.days[e.date]; d != nil {
		for pair := range d.otherAgents {
			former[pair.present] = append(former[pair.present], pair.former)
		}
	}
	all := e.gather(0, 0, func(f *fact) (target, bool) { return target{}, former[f.userElseOrganisation()] != nil })
	for _, m := range all[target{}] {
		for _, agent := range former[m.userElseOrganisation()] {
			asUser, asSystem := *m.fact, *m.fact
			asUser.user, asSystem.organisation = agent, uint32(agent)
			for _, f := range []*fact{&asUser, &asSystem} {
				if about, chosen := rule.concerns(f); chosen {
					groups[about] = append(groups[about], timedFact{f, m.at}, m) // with both users, so that it is hidden from both
				}
			}
		}
	}
	return groups
}
