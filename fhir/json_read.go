package fhir

import (
	"fmt"
	"strings"
	"sync"
	"unicode/utf8"
)

// ParseJSON reads one JSON value (RFC 8259). It refuses duplicate keys, invalid
// UTF-8 and unpaired surrogates, which other parsers let pass with a loss. The
// tree's strings share the memory of text. The error is a *SyntaxError.
func ParseJSON(text string, limits Limits) (*Node, error) {
	return new(Arena).ParseJSON(text, limits)
}

// ParseJSON is like the function [ParseJSON], but the tree is valid only until the arena is released.
func (a *Arena) ParseJSON(text string, limits Limits) (*Node, error) {
	stack := stacks.Get().(*[]Node)
	p := jsonParser{text: text, limits: limits.orDefaults(), stack: (*stack)[:0], arena: a}
	ok := p.document()
	root := new(Node)
	if ok {
		*root = p.stack[0]
	}
	if cap(p.stack) <= 1024 {
		clear(p.stack[:cap(p.stack)])
		*stack = p.stack
		stacks.Put(stack)
	}
	if !ok {
		before := text[:p.pos]
		column := utf8.RuneCountInString(before[strings.LastIndexByte(before, '\n')+1:]) + 1
		return nil, &SyntaxError{Format: "JSON", Line: strings.Count(before, "\n") + 1, Column: column, Reason: p.reason}
	}
	return root, nil
}

// maxOpenValues bounds the stack, and with that the length of any one list.
const maxOpenValues = 1 << 20

// stacks saves growing the parser's stack again for every document.
var stacks = sync.Pool{New: func() any { return new([]Node) }}

// jsonParser pushes each value on a stack, and moves the values of a finished
// object or array to an arena, so that a document takes few allocations.
type jsonParser struct {
	text   string
	pos    int
	limits Limits
	values int
	stack  []Node
	arena  *Arena
	reason string
}

// push sets the fields in place, which is much quicker than copying a new Node there.
func (p *jsonParser) push(kind Kind, name, text string, kids []Node) {
	at := len(p.stack)
	if at == cap(p.stack) {
		p.stack = append(p.stack, Node{})
	}
	p.stack = p.stack[:at+1]
	n := &p.stack[at]
	n.Kind, n.Name, n.Text, n.Kids = kind, name, text, kids
}

func (p *jsonParser) fail(reason string) bool {
	p.reason = reason
	return false
}

func (p *jsonParser) unexpected(want string) bool {
	if p.pos >= len(p.text) {
		return p.fail("the text ends where " + want + " should follow")
	}
	found, _ := utf8.DecodeRuneInString(p.text[p.pos:])
	return p.fail(fmt.Sprintf("expected %s, found %q", want, found))
}

func (p *jsonParser) document() bool {
	if !p.value("", 1) {
		return false
	}
	if p.peek(); p.pos < len(p.text) {
		return p.unexpected("the end of the text")
	}
	return true
}

// peek skips white space and returns the next byte, or 0 at the end.
func (p *jsonParser) peek() byte {
	for ; p.pos < len(p.text); p.pos++ {
		if c := p.text[p.pos]; c > ' ' || (c != ' ' && c != '\n' && c != '\r' && c != '\t') {
			return c
		}
	}
	return 0
}

func (p *jsonParser) value(name string, depth int) bool {
	if p.values++; p.values > p.limits.Values || len(p.stack) > maxOpenValues {
		return p.fail(p.limits.tooMany())
	}
	switch p.peek() {
	case '"':
		text, ok := p.string()
		p.push(String, name, text, nil)
		return ok
	case '{':
		return p.container(Object, '}', name, depth)
	case '[':
		return p.container(Array, ']', name, depth)
	case 't':
		return p.literal(Boolean, name, "true")
	case 'f':
		return p.literal(Boolean, name, "false")
	case 'n':
		return p.literal(Null, name, "null")
	}
	return p.literal(Number, name, p.text[p.pos:p.pos+numberLength(p.text[p.pos:])])
}

func (p *jsonParser) literal(kind Kind, name, text string) bool {
	if text == "" || !strings.HasPrefix(p.text[p.pos:], text) {
		return p.unexpected("a value")
	}
	p.pos += len(text)
	if kind == Null {
		text = ""
	}
	p.push(kind, name, text, nil)
	return true
}

func (p *jsonParser) container(kind Kind, closer byte, name string, depth int) bool {
	if depth > p.limits.Depth {
		return p.fail(p.limits.tooDeep())
	}
	p.pos++
	base := len(p.stack)
	var seen map[string]bool
	for p.peek() != closer {
		if len(p.stack) > base {
			if p.peek() != ',' {
				return p.unexpected("',' or '" + string(closer) + "'")
			}
			p.pos++
		}
		key, ok := "", true
		if kind == Object {
			key, ok = p.key(p.stack[base:], &seen)
		}
		if !ok || !p.value(key, depth+1) {
			return false
		}
	}
	p.pos++
	const bytesPerValue = 20 // in compact FHIR
	kids := p.arena.keep(p.stack[base:], len(p.text)/bytesPerValue-p.values+len(p.stack))
	p.stack = p.stack[:base]
	p.push(kind, name, "", kids)
	return true
}

// key reads a member's key and colon. Large objects get a set of their keys, so
// that looking for a duplicate never takes quadratic time.
func (p *jsonParser) key(earlier []Node, seen *map[string]bool) (string, bool) {
	if p.peek() != '"' {
		return "", p.unexpected("a key in double quotes")
	}
	start := p.pos
	key, ok := p.string()
	if !ok {
		return "", false
	}
	const few = 32
	duplicate := false
	for i := range earlier[:min(len(earlier), few)] {
		duplicate = duplicate || earlier[i].Name == key
	}
	if len(earlier) >= few {
		if *seen == nil {
			*seen = map[string]bool{}
		}
		duplicate = duplicate || (*seen)[key]
		(*seen)[key] = true
	}
	if duplicate {
		p.pos = start
		return "", p.fail("duplicate key " + Quote(key))
	}
	if p.peek() != ':' {
		return "", p.unexpected("':'")
	}
	p.pos++
	return key, true
}
