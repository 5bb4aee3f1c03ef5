package store

import (
	"crypto/sha256"
	"encoding/hex"
	"slices"
	"strings"

	"spoor/fhir"
	"spoor/profiles"
)

// Key is a search key.
type Key string

// What a key starts with, other than a subject's.
const chainKind, identifierKind, literalKind = "chain:", "identifier:", "reference:"

// A longer value is in a key as its hash.
const longestKeyValue = 256

// SubjectKey finds exactly the entries about the holder of an identifier,
// given in normal form.
func SubjectKey(id fhir.Identifier) Key {
	return key("subject:", strings.ReplaceAll(id.System, "|", "||")+"|"+id.Value)
}

// IdentifierKey finds at least the entries in which an agent or entity has this
// value, in whatever system, except as a subject in one of the
// profiles.SubjectSystems: those have just their SubjectKey.
func IdentifierKey(value string) Key { return key(identifierKind, profiles.Fold(value)) }

// LiteralKey finds at least the entries in which an agent or entity is given by
// a literal reference with this id.
func LiteralKey(literal string) Key {
	_, id := profiles.SplitLiteral(literal)
	return key(literalKind, id)
}

// ChainKey finds at least the entries with this request, trace or correlation id.
func ChainKey(id string) Key { return key(chainKind, strings.ToLower(id)) }

func key(kind, value string) Key {
	if len(value) > longestKeyValue {
		sum := sha256.Sum256([]byte(value))
		return Key("long-" + kind + hex.EncodeToString(sum[:]))
	}
	return Key(kind + value)
}

// keyList gathers keys whose texts share their memory.
type keyList struct {
	texts strings.Builder
	keys  []Key
}

func (l *keyList) add(kind, value string) {
	if len(value) > longestKeyValue {
		l.keys = append(l.keys, key(kind, value))
		return
	}
	begin := l.texts.Len()
	l.texts.WriteString(kind)
	l.texts.WriteString(value)
	l.keys = append(l.keys, Key(l.texts.String()[begin:]))
}

// keysOf gives the subjects' keys and then the others, each in order and once.
func keysOf(parties profiles.Parties, terms []Term) []Key {
	l := keyList{keys: make([]Key, 0, 10)}
	l.texts.Grow(208)
	for i := range parties {
		for _, id := range parties[i].Identifiers {
			if parties[i].Subject && id.System != "" {
				l.keys = append(l.keys, SubjectKey(id))
			}
		}
	}
	subjects := len(l.keys)
	addTarget := func(t *profiles.Target, subject, acts bool) {
		for _, id := range t.Identifiers {
			if !acts && (!subject || !profiles.IsSubjectSystem(id.System)) {
				l.add(identifierKind, profiles.Fold(id.Value))
			}
		}
		if t.Literal != "" {
			_, id := profiles.SplitLiteral(t.Literal)
			l.add(literalKind, id)
		}
	}
	for i := range parties {
		if p := &parties[i]; p.Slot != profiles.Observer {
			acts := p.Acts() // so its numbers are among the terms
			addTarget(&p.Target, p.Subject, acts)
			addTarget(&p.Owner, false, acts)
		}
	}
	for i := range terms {
		switch term := &terms[i]; term.Field {
		case ByActorNumber:
			l.add(identifierKind, term.Value)
		case ByRequestID, ByTraceID, ByCorrelationID:
			l.add(chainKind, term.Value)
		}
	}
	slices.Sort(l.keys[:subjects])
	slices.Sort(l.keys[subjects:])
	return slices.Compact(l.keys)
}
