package blocks

import (
	"slices"
	"strings"

	"spoor/store"
)

// The index's own fields, which take numbers that store leaves free.
const (
	byKey          store.TermField = 63
	byConfidential store.TermField = 62
)

// keysAsTerms tells, for each kind of search key that most entries also have as a
// term, in which fields. The index does not keep such a key a second time.
var keysAsTerms = [...]struct {
	prefix string
	fields []store.TermField
}{
	{string(store.ChainKey("")), []store.TermField{store.ByRequestID, store.ByTraceID, store.ByCorrelationID}},
	{string(store.LiteralKey("")), []store.TermField{store.ByAgentReference, store.ByEntityReference}},
	{string(store.IdentifierKey("")), []store.TermField{store.ByActorNumber}},
}

func asTerm(key store.Key) (value string, fields []store.TermField) {
	for _, kind := range keysAsTerms {
		if value, is := strings.CutPrefix(string(key), kind.prefix); is {
			return value, kind.fields
		}
	}
	return "", nil
}

func isAmong(key store.Key, terms []store.Term) bool {
	value, fields := asTerm(key)
	for i := len(terms) - 1; i >= 0 && fields != nil; i-- {
		if term := &terms[i]; len(term.Value) == len(value) && slices.Contains(fields, term.Field) && term.Value == value {
			return true
		}
	}
	return false
}

// eachTerm gives all that an entry is indexed by. One term may come twice.
func eachTerm(index *store.Index, visit func(*store.Term)) {
	for i := range index.Terms {
		visit(&index.Terms[i])
	}
	own := store.Term{Field: byKey}
	for _, key := range index.Keys {
		if own.Value = string(key); !isAmong(key, index.Terms) {
			visit(&own)
		}
	}
	if own = (store.Term{Field: byConfidential}); index.Confidential {
		visit(&own)
	}
}

// filterOf gives all of a query that is not about time.
func filterOf(query *store.Query) (all store.And) {
	if query.Filter != nil {
		all = append(all, query.Filter)
	}
	var keys store.Or
	for _, key := range query.Keys {
		keys = append(keys, store.Equals(byKey, string(key)))
		value, fields := asTerm(key)
		for _, field := range fields {
			keys = append(keys, store.Equals(field, value))
		}
	}
	if keys != nil {
		all = append(all, keys)
	}
	if !query.Confidential {
		all = append(all, store.Not{Filter: store.Present(byConfidential)})
	}
	return all
}
