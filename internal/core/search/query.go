package search

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"spoor/fhir"
	"spoor/internal/core/auditlog"
	"spoor/internal/platform/urlquery"
	"spoor/profiles"
	"spoor/store"
)

// CursorParameter carries the place of a page in a paging link.
const CursorParameter = "_cursor"

// maxValues is the most values in a search, which bounds the work of testing an entry.
const maxValues = 200

// Options are what a search depends on besides its parameters.
type Options struct {
	Zone                 *time.Location
	DefaultPage, MaxPage int
}

// Query is a parsed search.
type Query struct {
	Criteria auditlog.Criteria
	Paging   auditlog.Paging
	Subset   Subset
	NoTotal  bool
	// Applied are the parameters that took effect, without the cursor, for the self link.
	// Unknown are the names of those that Spoor does not have.
	Applied urlquery.Params
	Unknown []string
	// Subjects and Mentions tell whom the search looks up.
	Subjects []profiles.Subject
	Mentions []auditlog.Mention

	options Options
	values  int
}

// Parse reads the parameters of a search. Its error is a fhir.Faults that lists every bad
// value. The query is never nil: after an error it still tells whom the search looks up,
// so that the refusal can be logged about them.
func Parse(params urlquery.Params, options Options) (*Query, error) {
	q := &Query{options: options, Paging: auditlog.Paging{Order: auditlog.NewestFirst, Count: options.DefaultPage}}
	var faults fhir.Faults
	given := map[string]bool{}
	for _, param := range params {
		var err error
		if set, isControl := controls[param.Name]; isControl {
			if given[param.Name] {
				err = fmt.Errorf("may be given only once")
			} else if param.Value != "" {
				err = set(q, &param.Value)
			}
			given[param.Name] = true
		} else if p, modifier := resolve(param.Name); p == nil {
			q.Unknown = append(q.Unknown, param.Name)
			continue
		} else if param.Value != "" { // R4: an empty parameter is ignored
			err = q.add(p, modifier, &param.Value)
		}
		if err != nil {
			faults.Add(fhir.AsPath(param.Name), fhir.IssueValue, err.Error())
		} else if param.Value != "" && param.Name != CursorParameter {
			q.Applied = append(q.Applied, param)
		}
	}
	if q.Subset.countOnly {
		q.Paging.Count = 0
	}
	return q, faults.Err()
}

// resolve splits "name:modifier". It reads "patient:identifier" and
// "patient:Patient.identifier" as "patient.identifier", the latter with its type.
func resolve(name string) (p *Parameter, modifier string) {
	name, modifier, _ = strings.Cut(name, ":")
	p = lookup(name)
	if p == nil || p.Type != Reference {
		return p, modifier
	}
	if typeName, chained := strings.CutSuffix(modifier, ".identifier"); chained && fhir.IsResourceType(typeName) {
		return lookup(name + ".identifier"), typeName
	} else if modifier == "identifier" {
		return lookup(name + ".identifier"), ""
	}
	return p, modifier
}

// add takes one parameter. Its values, split by commas, are alternatives.
func (q *Query) add(p *Parameter, modifier string, value *string) error {
	if p.Type == Date {
		*value = strings.ReplaceAll(*value, " ", "+") // a bare + in a zone arrives as a space
	}
	values := split(*value, ',')
	q.values += len(values)
	if q.values > maxValues {
		return fmt.Errorf("a search may have at most %d values", maxValues)
	}
	if slices.Contains(values, "") {
		return fmt.Errorf("%s has an empty value between its commas", fhir.Quote(*value))
	}
	if modifier == "missing" {
		if *value != "true" && *value != "false" {
			return fmt.Errorf("%s is not true or false", fhir.Quote(*value))
		}
		present := p.present()
		if *value == "true" {
			present = store.Not{Filter: present}
		}
		q.require("", present)
		return nil
	}
	switch {
	case !p.allows(modifier):
		return fmt.Errorf("a %s parameter has no modifier %s here; it has %s", p.Type, fhir.Quote(modifier), strings.Join(p.Modifiers(), ", "))
	case p.Type == Date:
		return q.addDates(p, values)
	case p.namesParties():
		return q.addParties(p, modifier, values)
	case p.Type == Token:
		return q.addTokens(p, modifier, values)
	}
	q.addTexts(p, modifier, values)
	return nil
}

// Modifiers lists the modifiers that a parameter takes, as R4 names them.
func (p *Parameter) Modifiers() []string {
	if p.Type == Token && (p.namesParties() || p.chain) {
		return []string{"missing", "not"}
	}
	return map[Type][]string{
		Date: {"missing"}, Reference: {"missing", "identifier", "type"}, String: {"missing", "exact", "contains"},
		Token: {"missing", "not", "text"}, URI: {"missing", "below", "above"},
	}[p.Type]
}

func (p *Parameter) allows(modifier string) bool {
	return modifier == "" || (modifier != "type" && slices.Contains(p.Modifiers(), modifier)) || (p.namesParties() && fhir.IsResourceType(modifier))
}

// present gives the filter for the entries that have a value for the parameter.
func (p *Parameter) present() store.Filter {
	switch end, ofPeriod := strings.CutPrefix(p.Name, "period."); {
	case p.Type == Reference:
		return store.Or{store.Present(p.role.Identifier), store.Present(p.role.Reference)}
	case p.namesParties():
		return store.Present(p.role.Identifier)
	case ofPeriod:
		return store.Or{store.Equals(store.ByPeriod, end), store.Equals(store.ByPeriod, "both")}
	case p.Name == "period":
		return store.Present(store.ByPeriod)
	case p.Type == Date:
		return store.And{}
	}
	return store.Present(p.field)
}

// split cuts at each separator that has no backslash before it.
func split(text string, separator byte) (parts []string) {
	start := 0
	for i := 0; i < len(text); i++ {
		switch text[i] {
		case '\\':
			i++
		case separator:
			parts, start = append(parts, text[start:i]), i+1
		}
	}
	return append(parts, text[start:])
}

var (
	unescape = strings.NewReplacer(`\\`, `\`, `\,`, `,`, `\|`, `|`, `\$`, `$`).Replace
	// Escape makes a text stand for itself in a search value.
	Escape = strings.NewReplacer(`\`, `\\`, `,`, `\,`, `|`, `\|`, `$`, `\$`).Replace
)

// controls are the parameters that shape a result instead of filtering it. A control may
// rewrite its value to the one that took effect, for the self link.
var controls = map[string]func(q *Query, value *string) error{
	"_format":       func(_ *Query, value *string) error { *value = strings.ReplaceAll(*value, " ", "+"); return nil },
	"_pretty":       func(*Query, *string) error { return nil },
	CursorParameter: func(q *Query, value *string) error { q.Paging.Cursor = *value; return nil },
	"_summary":      func(q *Query, value *string) error { return q.Subset.SetSummary(*value) },
	"_elements":     func(q *Query, value *string) error { return q.Subset.SetElements(*value) },
	"_count": func(q *Query, value *string) error {
		if !profiles.OnlyDigits(*value) {
			return fmt.Errorf("%s is not a whole number from 0", fhir.Quote(*value))
		}
		count, _ := strconv.Atoi(*value) // the largest int if it is larger
		q.Paging.Count = min(count, q.options.MaxPage)
		*value = strconv.Itoa(q.Paging.Count)
		return nil
	},
	"_total": func(q *Query, value *string) error {
		q.NoTotal, q.Paging.Total = *value == "none", *value == "accurate" || *value == "estimate"
		if !q.NoTotal && !q.Paging.Total {
			return fmt.Errorf("%s is not none, estimate or accurate", fhir.Quote(*value))
		}
		return nil
	},
	"_sort": func(q *Query, value *string) error {
		first, rest, _ := strings.Cut(*value, ",")
		name, descending := strings.CutPrefix(first, "-")
		p := lookup(name)
		if p == nil || p.Type != Date || strings.TrimPrefix(cmp.Or(rest, idParameter), "-") != idParameter {
			return fmt.Errorf("%s is not one of period, period.start, period.end, date and _lastUpdated, with - before it for newest first", fhir.Quote(*value))
		}
		q.Paging.Order, *value = store.Order{By: p.low, Descending: descending}, first // ties have a fixed order already
		return nil
	},
}
