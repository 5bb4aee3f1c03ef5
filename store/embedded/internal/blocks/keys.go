package blocks

import (
	"slices"

	"spoor/store"
)

// Two fields that exist only in this index. The package store keeps their numbers free.
const (
	byKey          store.TermField = 63
	byConfidential store.TermField = 62
)

// isAmong reports whether one of the terms repeats a key, which is then not indexed itself.
func isAmong(key store.Key, terms []store.Term) bool {
	value, fields := key.Terms()
	for i := len(terms) - 1; i >= 0 && fields != nil; i-- {
		if term := &terms[i]; len(term.Value) == len(value) && slices.Contains(fields, term.Field) && term.Value == value {
			return true
		}
	}
	return false
}

// eachTerm visits all that an entry is indexed by, possibly twice: its terms, the keys
// that no term repeats, and whether it is confidential.
func eachTerm(index *store.Index, visit func(*store.Term)) {
	for i := range index.Terms {
		visit(&index.Terms[i])
	}
	own := store.Term{Field: byKey}
	for _, key := range index.Keys {
		if !isAmong(key, index.Terms) {
			own.Value = string(key)
			visit(&own)
		}
	}
	if index.Confidential {
		own = store.Term{Field: byConfidential}
		visit(&own)
	}
}

// filterOf combines the filter, the keys and the confidentiality of a query into one
// filter.
func filterOf(query *store.Query) (all store.And) {
	if query.Filter != nil {
		all = append(all, query.Filter)
	}
	var keys store.Or
	for _, key := range query.Keys {
		keys = append(keys, store.Equals(byKey, string(key)))
		value, fields := key.Terms()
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
