package mongo

import (
	"regexp"
	"strings"
	"unicode/utf8"

	"go.mongodb.org/mongo-driver/v2/bson"

	"spoor/store"
)

// Evaluates implements store.Filtering. The server does the filtering; the little that
// it cannot decide is tested here, on the entries that it lets through.
func (l *Log) Evaluates(store.Filter) bool { return l.outdated == nil }

// translation turns a store.Filter into a query on search.Terms and search.Texts.
type translation struct {
	*hasher
	loose bool // the query lets through more than the filter matches
}

var (
	always = where("version", where("$exists", true))
	never  = where("version", where("$exists", false))
)

func noneOf(alternatives ...bson.D) bson.D { return where("$nor", alternatives) }

// query translates a filter. Where it cannot be exact, the result matches too much if
// superset is set, and else too little. A Not reverses that for its operand.
func (t *translation) query(filter store.Filter, superset bool) bson.D {
	join := func(operator string, filters []store.Filter, empty bson.D) bson.D {
		if len(filters) == 0 {
			return empty
		}
		parts := make([]bson.D, len(filters))
		for i, f := range filters {
			parts[i] = t.query(f, superset)
		}
		if len(parts) == 1 {
			return parts[0]
		}
		return where(operator, parts)
	}
	switch f := filter.(type) {
	case store.And:
		return join("$and", f, always)
	case store.Or:
		return join("$or", f, never)
	case store.Not:
		return noneOf(t.query(f.Filter, !superset))
	case store.Has:
		return where("terms", t.term(f))
	case store.Text:
		query, exact := t.text(f)
		t.loose = t.loose || !exact
		if exact || superset {
			return query
		}
	}
	return never
}

// longestText keeps a pattern well within MongoDB's limit of 32 KiB.
const longestText = 2000

var (
	personalNumber = regexp.MustCompile(`([0-9][ .-]?){8}`)
	digit          = regexp.MustCompile(`[0-9]`)
)

// text gives a query that matches at least what the filter does. Digits that could be a
// personal number are not sent: the pattern has \d in their place.
func (t *translation) text(f store.Text) (query bson.D, exact bool) {
	if len(f.Text) > longestText || !utf8.ValidString(f.Text) || strings.Contains(f.Text, "\x00") || (f.Relation != store.IsStartOf && !hasTexts(f.Field)) {
		return where("terms", t.term(store.Present(f.Field))), false
	}
	if f.Relation == store.IsStartOf {
		starts := make([]int64, len(f.Text))
		for i := range starts {
			starts[i] = t.term(store.Equals(f.Field, f.Text[:i+1]))
		}
		return where("terms", where("$in", starts)), true
	}
	literal := regexp.QuoteMeta(f.Text)
	pattern := literal
	if f.Field.Personal() || personalNumber.MatchString(f.Text) {
		pattern = digit.ReplaceAllLiteralString(literal, `\d`)
	}
	exact = pattern == literal
	if f.Relation == store.Contains {
		pattern = ".*" + pattern
	}
	return where("texts", bson.Regex{Pattern: "^" + textOf(f.Field, pattern), Options: "s"}), exact
}
