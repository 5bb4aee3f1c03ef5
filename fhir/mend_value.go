package fhir

import (
	"cmp"
	"encoding/base64"
	"net/url"
	"strconv"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"
)

// This file has Mend's repairs of primitive values.

// retype writes a value as its element's type wants it, or removes it if that cannot be done.
func (m *mender) retype(n *Node, e *element) ChangeKind {
	text, kind := Printable(textIn(n)), Rewritten
	if text == "" {
		return remove(n)
	}
	if !e.primitive.valid(text) {
		switch e.typeName {
		case "instant", "dateTime":
			text, kind = m.asTime(text)
		default:
			text = cmp.Or(m.synonym(e, text), respell(text, e.typeName))
		}
	}
	if text == "" || !e.primitive.valid(text) {
		return remove(n)
	}
	replace(n, Node{Kind: e.primitive.kind, Text: text})
	return kind
}

// textIn gives the text of a primitive, or of an object that was sent in its place.
func textIn(n *Node) string {
	if n.Kind == Array && len(n.Kids) > 0 {
		return textIn(&n.Kids[0])
	}
	for _, name := range []string{"code", "coding", "value", "reference", "text", "display", "$date"} {
		if inner := n.Get(name); inner != nil {
			return textIn(inner)
		}
	}
	return n.Text
}

func (m *mender) synonym(e *element, text string) string {
	if m.Synonym == nil {
		return ""
	}
	return m.Synonym(e.name, strings.TrimSpace(text))
}

// codeFor finds the code of a closed list that a text stands for, or gives "".
func (m *mender) codeFor(text string, e *element) string {
	meant := cmp.Or(m.synonym(e, text), text)
	for _, code := range e.codes {
		if strings.EqualFold(code, meant) {
			return code
		}
	}
	return ""
}

// asTime gives "" for a local time that a change to or from summer time makes ambiguous.
func (m *mender) asTime(text string) (string, ChangeKind) {
	t, zoned, ok := ReadTime(text, cmp.Or(m.Zone, time.UTC))
	if ok && zoned {
		return t.Format(time.RFC3339Nano), Rewritten
	}
	clock, _, _ := ReadTime(text, time.UTC)
	reads := func(t time.Time) bool { return t.Format(time.DateTime) == clock.Format(time.DateTime) }
	if !ok || m.Zone == nil || !reads(t) || reads(t.Add(time.Hour)) || reads(t.Add(-time.Hour)) {
		return "", ""
	}
	return t.Format(time.RFC3339Nano), Zoned
}

// respell tries the usual other spellings of a type.
func respell(text, typeName string) string {
	trimmed := strings.TrimSpace(text)
	switch typeName {
	case "string", "markdown": // too long
		return strings.ToValidUTF8(text[:longestString], "")
	case "code":
		return strings.Join(strings.Fields(text), " ")
	case "id":
		return asID(trimmed)
	case "uri", "url", "canonical":
		return strings.Join(strings.Fields(text), url.PathEscape(" "))
	case "oid":
		return "urn:oid:" + strings.TrimPrefix(strings.ToLower(trimmed), "urn:oid:")
	case "uuid":
		return "urn:uuid:" + strings.TrimPrefix(strings.ToLower(trimmed), "urn:uuid:")
	case "date":
		day, _, _ := strings.Cut(strings.Replace(trimmed, " ", "T", 1), "T")
		return day
	case "base64Binary":
		return asBase64(text)
	case "boolean":
		if value, err := strconv.ParseBool(strings.ToLower(trimmed)); err == nil {
			return strconv.FormatBool(value)
		}
	case "integer", "unsignedInt", "positiveInt":
		return strings.TrimSuffix(trimmed, ".0")
	}
	return trimmed
}

// asID replaces the characters that an id may not have, and keeps the end of one that is too long.
func asID(text string) string {
	id := strings.Map(func(r rune) rune {
		if !ValidID(string(r)) {
			return '-'
		}
		return r
	}, text)
	return id[max(len(id)-64, 0):]
}

// asBase64 encodes a text, unless it is base64 already, without padding or in the alphabet for URLs.
func asBase64(text string) string {
	const convincing = 12 // bytes; a shorter word may decode to text by chance
	bare := strings.NewReplacer("-", "+", "_", "/", "=", "").Replace(text)
	content, err := base64.RawStdEncoding.DecodeString(bare)
	unreadable := func(r rune) bool { return !unicode.IsPrint(r) && !unicode.IsSpace(r) }
	if err != nil || len(content) < convincing || !utf8.Valid(content) || strings.ContainsFunc(string(content), unreadable) {
		content = []byte(text)
	}
	return base64.StdEncoding.EncodeToString(content)
}
