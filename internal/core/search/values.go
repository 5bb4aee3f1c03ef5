package search

import (
	"fmt"
	"strings"

	"golang.org/x/text/unicode/norm"

	"spoor/fhir"
	"spoor/profiles"
	"spoor/store"
)

// token is one of: code, system|code, |code (no system) and system| (any code).
type token struct {
	system, code string
	anySystem    bool
}

func parseTokens(values []string) ([]token, error) {
	tokens := make([]token, len(values))
	for i, value := range values {
		switch parts := split(value, '|'); {
		case len(parts) == 1:
			tokens[i] = token{code: unescape(value), anySystem: true}
		case len(parts) == 2 && value != "|":
			tokens[i] = token{system: profiles.NormalSystem(strings.TrimSpace(unescape(parts[0]))), code: unescape(parts[1])}
		default:
			return nil, fmt.Errorf(`%s is not a code or system|code; write \| for a bar that belongs to either`, fhir.Quote(value))
		}
	}
	return tokens, nil
}

// in gives the filter for the token in a field.
func (t token) in(field store.TermField) store.Has {
	filter := store.Present(field)
	if t.code != "" {
		filter = store.Equals(field, t.code)
	}
	if t.anySystem {
		return filter
	}
	return filter.WithSystem(t.system)
}

// require adds a filter, or its opposite under :not, which as in R4 also holds
// for an entry without any value.
func (q *Query) require(modifier string, filter store.Filter) {
	if modifier == "not" {
		filter = store.Not{Filter: filter}
	}
	q.Criteria.Filters = append(q.Criteria.Filters, filter)
}

func (q *Query) addTokens(p *Parameter, modifier string, values []string) error {
	if modifier == "text" {
		q.addTexts(p, modifier, values)
		return nil
	}
	tokens, err := parseTokens(values)
	if err != nil {
		return err
	}
	var alternatives store.Or
	for _, t := range tokens {
		if p.chain { // systems write the same UUID in different letter case
			alternatives = append(alternatives, store.Equals(p.field, strings.ToLower(t.code)))
		} else {
			alternatives = append(alternatives, t.in(p.field))
		}
	}
	q.require(modifier, alternatives)
	return nil
}

// addTexts takes a string or uri parameter, or a token's :text.
func (q *Query) addTexts(p *Parameter, modifier string, values []string) {
	var alternatives store.Or
	for _, value := range values {
		alternatives = append(alternatives, p.textFilter(modifier, unescape(value)))
	}
	q.require(modifier, alternatives)
}

func (p *Parameter) textFilter(modifier, value string) store.Filter {
	exact := norm.NFC.String(value)
	switch {
	case modifier == "below":
		return store.Text{Field: p.field, Relation: store.StartsWith, Text: exact}
	case modifier == "above":
		return store.Text{Field: p.field, Relation: store.IsStartOf, Text: exact}
	case p.field == store.ByProfile:
		return Declares(exact)
	case modifier == "exact" || p.Type == URI:
		return store.Equals(p.field, exact)
	case modifier == "contains" || p.substring:
		return store.Text{Field: p.field.Text(), Relation: store.Contains, Text: store.FoldText(value)}
	}
	return store.Text{Field: p.field.Text(), Relation: store.StartsWith, Text: store.FoldText(value)}
}

// Declares gives the filter for the entries that declare a profile. Without a
// version it finds every version.
func Declares(profile string) store.Filter {
	if strings.Contains(profile, "|") {
		return store.Equals(store.ByProfile, profile)
	}
	return store.Or{store.Equals(store.ByProfile, profile), store.Text{Field: store.ByProfile, Relation: store.StartsWith, Text: profile + "|"}}
}
