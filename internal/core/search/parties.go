package search

import (
	"strings"

	"spoor/fhir"
	"spoor/internal/core/auditlog"
	"spoor/profiles"
	"spoor/store"
)

// partyValue is one value of a reference or identifier parameter.
type partyValue struct {
	identifier *token
	literal    string // a reference, or just an id
	version    string // the "/_history/1" after it, if any
}

// parsePartyValue accepts more for a reference than R4 does, because the references in a
// log point at other servers and are often only identifiers: system|value is an
// identifier, and a bare value is an id or an identifier.
func parsePartyValue(p *Parameter, value string) (v partyValue, err error) {
	if text := unescape(value); p.Type == Reference && (len(split(value, '|')) == 1 || strings.Contains(text, "?identifier=")) {
		target := profiles.ReadReference(text, "")
		v.literal = target.Literal
		if len(target.Identifiers) > 0 {
			id := target.Identifiers[0]
			return partyValue{identifier: &token{system: id.System, code: id.Value, anySystem: id.System == ""}}, nil
		}
		if at := strings.Index(text, "/_history/"); at > 0 {
			v.version = text[at:]
		}
		if target.Type != "" {
			return v, nil
		}
	}
	tokens, err := parseTokens([]string{value})
	if err != nil {
		return v, err
	}
	v.identifier = &tokens[0]
	if id := profiles.Normalize(fhir.Identifier{System: tokens[0].system, Value: tokens[0].code}); id.System != "" {
		v.identifier = &token{system: id.System, code: id.Value}
	} else if id.Value != "" {
		v.identifier.code = id.Value
	}
	return v, nil
}

// filters gives one filter for each way in which a party in a role can match the value.
func (v partyValue) filters(role store.PartyFields) (ways []store.Has) {
	if v.literal != "" {
		ways = append(ways, role.Referring(v.literal, v.version))
	}
	switch t := v.identifier; {
	case t == nil:
	case t.anySystem:
		ways = append(ways, role.Numbered(t.code)...)
	case t.code == "":
		ways = append(ways, t.in(role.Identifier))
	default:
		ways = append(ways, store.Equals(role.Identifier, strings.TrimSpace(t.code)).WithSystem(t.system))
	}
	return ways
}

// addParties takes a reference or identifier parameter. Its modifier is "not",
// a resource type or "".
func (q *Query) addParties(p *Parameter, modifier string, values []string) error {
	var alternatives store.Or
	for _, value := range values {
		v, err := parsePartyValue(p, value)
		if err != nil {
			return err
		}
		for _, way := range v.filters(p.role) {
			if fhir.IsResourceType(modifier) { // a party without a stated type may be of this type too
				alternatives = append(alternatives, way.WithType(modifier), way.WithType(""))
			} else {
				alternatives = append(alternatives, way)
			}
		}
		if modifier != "not" && p.role != store.AsObserver {
			q.noteLookup(v, p.role == store.AsPatient)
		}
	}
	q.require(modifier, alternatives)
	return nil
}

// noteLookup keeps track of whom a search is about, for the entry that logs it.
func (q *Query) noteLookup(v partyValue, asPatient bool) {
	typeName, _ := profiles.SplitLiteral(v.literal)
	t := v.identifier
	switch {
	case t == nil && (asPatient || typeName == "Patient"):
		q.Subjects = append(q.Subjects, profiles.Subject{Literal: v.literal})
	case t == nil || strings.TrimSpace(t.code) == "":
	case t.system == "":
		q.Mentions = append(q.Mentions, auditlog.Mention{Value: t.code, Patient: asPatient})
	case asPatient || profiles.IsSubjectSystem(t.system):
		q.Subjects = append(q.Subjects, profiles.SubjectOf(fhir.Identifier{System: t.system, Value: t.code}))
	}
	if asPatient && t != nil && t.code != "" {
		q.Criteria.Patients = append(q.Criteria.Patients, fhir.Identifier{System: t.system, Value: t.code})
	}
}
