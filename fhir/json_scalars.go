package fhir

import (
	"fmt"
	"strconv"
	"strings"
	"unicode/utf16"
	"unicode/utf8"
)

// This file reads JSON's strings and numbers.

func (p *jsonParser) string() (string, bool) {
	p.pos++
	rest := p.text[p.pos:]
	if n := plainPrefix(rest); n < len(rest) && rest[n] == '"' {
		p.pos += n + 1
		return rest[:n], true
	}
	return p.unusualString()
}

// unusualString reads on from an opening quote, through escapes and all that is not ASCII.
func (p *jsonParser) unusualString() (string, bool) {
	start := p.pos
	var decoded []byte // stays nil while the text is its own value
	for {
		p.pos += plainPrefix(p.text[p.pos:])
		if p.pos >= len(p.text) {
			return "", p.unexpected(`a closing '"'`)
		}
		switch c := p.text[p.pos]; {
		case c == '"':
			text := p.text[start:p.pos]
			p.pos++
			if decoded != nil {
				text = string(append(decoded, text...))
			}
			return text, true
		case c == '\\':
			decoded = append(decoded, p.text[start:p.pos]...)
			r, ok := p.escape()
			if !ok {
				return "", false
			}
			decoded, start = utf8.AppendRune(decoded, r), p.pos
		case c < ' ':
			return "", p.fail(fmt.Sprintf("control character %U in a string must be escaped", c))
		default:
			r, size := utf8.DecodeRuneInString(p.text[p.pos:])
			if r == utf8.RuneError && size == 1 {
				return "", p.fail(fmt.Sprintf("byte 0x%02X is not valid UTF-8", c))
			}
			p.pos += size
		}
	}
}

func (p *jsonParser) escape() (rune, bool) {
	if p.pos+1 < len(p.text) {
		if i := strings.IndexByte(`"\/bfnrt`, p.text[p.pos+1]); i >= 0 {
			p.pos += 2
			return rune("\"\\/\b\f\n\r\t"[i]), true
		}
	}
	r, ok := p.codeUnit()
	if !ok {
		return 0, p.fail("invalid escape sequence")
	}
	if utf16.IsSurrogate(r) {
		low, _ := p.codeUnit()
		if r = utf16.DecodeRune(r, low); r == utf8.RuneError {
			return 0, p.fail("escape sequence with an unpaired surrogate")
		}
	}
	return r, true
}

// ReplaceLoneSurrogates replaces each escape in a JSON text that is half of a character by
// the escape of another character, which must be below U+10000. JavaScript writes such halves when
// it cuts a string inside an emoji, and [ParseJSON] refuses them. The text keeps its length.
func ReplaceLoneSurrogates(text string, with rune) string {
	var replaced []byte
	for p := (jsonParser{text: text}); ; {
		next := strings.IndexByte(text[p.pos:], '\\')
		if next < 0 {
			break
		}
		p.pos += next
		at := p.pos
		first, isUnit := p.codeUnit()
		if !isUnit {
			p.pos = min(at+2, len(text))
		}
		if !utf16.IsSurrogate(first) {
			continue
		}
		if second, _ := p.codeUnit(); utf16.DecodeRune(first, second) == utf8.RuneError {
			if replaced == nil {
				replaced = []byte(text)
			}
			p.pos = at + copy(replaced[at:], fmt.Sprintf(`\u%04x`, with))
		}
	}
	if replaced == nil {
		return text
	}
	return string(replaced)
}

func (p *jsonParser) codeUnit() (rune, bool) {
	rest := p.text[p.pos:]
	if len(rest) < 6 || rest[:2] != `\u` {
		return 0, false
	}
	unit, err := strconv.ParseUint(rest[2:6], 16, 16)
	if err != nil {
		return 0, false
	}
	p.pos += 6
	return rune(unit), true
}

// numberLength returns the length of the JSON number that text starts with.
func numberLength(text string) int {
	at := func(i int, set string) bool { return i < len(text) && strings.IndexByte(set, text[i]) >= 0 }
	n := 0
	if at(0, "-") {
		n++
	}
	switch digits := digitPrefix(text[n:]); {
	case digits == 0:
		return 0
	case text[n] == '0':
		n++
	default:
		n += digits
	}
	if at(n, ".") && digitPrefix(text[n+1:]) > 0 {
		n += 1 + digitPrefix(text[n+1:])
	}
	if at(n, "eE") {
		exponent := n + 1
		if at(exponent, "+-") {
			exponent++
		}
		if digits := digitPrefix(text[exponent:]); digits > 0 {
			n = exponent + digits
		}
	}
	return n
}

func digitPrefix(text string) int {
	n := 0
	for n < len(text) && text[n] >= '0' && text[n] <= '9' {
		n++
	}
	return n
}
