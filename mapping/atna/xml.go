package atna

import (
	"errors"
	"fmt"
	"iter"
	"strconv"
	"strings"
	"unicode/utf8"

	"spoor/fhir"
	"spoor/mapping/internal/form"
)

// This file reads the little of XML that an audit message uses. Unlike
// encoding/xml it copies no text, and it forgives the bare "&" and "<" that
// senders leave in attributes when they build a message by joining strings.

const (
	space   = " \t\r\n"
	deepest = 32
	// mostParts bounds the elements and attributes, which take twenty times the bytes of the shortest.
	mostParts = 150_000
)

// element has its names without their namespace prefix. Its methods accept nil.
type element struct {
	name       string
	text       string
	attributes []attribute
	children   []element
}

type attribute struct{ name, value string }

// get returns the value of the first of the named attributes that is not blank.
func (e *element) get(names ...string) string {
	for i := 0; e != nil && i < len(names); i++ {
		for _, a := range e.attributes {
			if a.name == names[i] {
				if value := form.Text(a.value); value != "" {
					return value
				}
			}
		}
	}
	return ""
}

func (e *element) content() string {
	if e == nil {
		return ""
	}
	return form.Text(e.text)
}

func (e *element) all(name string) iter.Seq[*element] {
	return func(yield func(*element) bool) {
		for i := 0; e != nil && i < len(e.children); i++ {
			if e.children[i].name == name && !yield(&e.children[i]) {
				return
			}
		}
	}
}

func (e *element) child(name string) *element {
	for child := range e.all(name) {
		return child
	}
	return nil
}

var (
	errCutOff  = errors.New("the message is cut off: its XML does not end")
	errTooMany = fmt.Errorf("the XML has more than %d elements and attributes", mostParts)
)

// parseXML reads a document whose root is an AuditMessage, and also returns the text of that element.
func parseXML(text string) (root element, document string, err error) {
	p := parser{rest: text}
	if err = p.skipProlog(); err != nil {
		return root, "", err
	} else if strings.HasPrefix(p.rest, "<!DOCTYPE") {
		return root, "", errors.New("a DOCTYPE is not allowed")
	} else if p.tag() != rootName || strings.HasPrefix(p.rest, "</") {
		return root, "", ErrNoAuditMessage
	}
	text = p.rest
	if root, err = p.element(1); err != nil {
		return root, "", err
	}
	document = text[:len(text)-len(p.rest)]
	if err = p.skipProlog(); err != nil || p.rest != "" {
		return root, "", ErrTextAfterEnd
	}
	return root, document, nil
}

type parser struct {
	rest    string
	parts   int
	room    []attribute // from which the elements' attributes are cut
	wrapped bool        // a tag of AuditMessages has been passed
}

// skipProlog passes what may stand around the root: comments, processing instructions, and the tags of AuditMessages.
func (p *parser) skipProlog() (err error) {
	for skipped := true; skipped && err == nil; {
		p.rest = strings.TrimLeft(p.rest, space+"\x00\uFEFF")
		if skipped, err = p.skipMarkup(); !skipped && p.tag() == wrapperName {
			_, err = p.until(">")
			skipped, p.wrapped = true, true
		}
	}
	return err
}

// tag gives the name of the tag that comes next, without its prefix, and does not pass it.
func (p *parser) tag() string {
	ahead := parser{rest: p.rest}
	if !ahead.take("</") && !ahead.take("<") {
		return ""
	}
	name := ahead.name()
	return name[strings.LastIndexByte(name, ':')+1:]
}

func isNameByte(c byte) bool {
	return (c|0x20 >= 'a' && c|0x20 <= 'z') || (c >= '0' && c <= '9') || c == '-' || c == '_' || c == '.' || c == ':' || c >= utf8.RuneSelf
}

func (p *parser) name() (name string) {
	n := 0
	for n < len(p.rest) && isNameByte(p.rest[n]) {
		n++
	}
	name, p.rest = p.rest[:n], p.rest[n:]
	return name
}

func (p *parser) skipSpace() {
	for p.rest != "" && (p.rest[0] == ' ' || p.rest[0] == '\n' || p.rest[0] == '\t' || p.rest[0] == '\r') {
		p.rest = p.rest[1:]
	}
}

func (p *parser) take(prefix string) (found bool) {
	p.rest, found = strings.CutPrefix(p.rest, prefix)
	return found
}

func (p *parser) until(end string) (text string, err error) {
	text, rest, found := strings.Cut(p.rest, end)
	if !found {
		return "", errCutOff
	}
	p.rest = rest
	return text, nil
}

// malformed names no value, as its error may reach a process log.
func (p *parser) malformed(name string) error {
	if !strings.Contains(p.rest, ">") {
		return errCutOff
	}
	return fmt.Errorf("the XML is not well-formed in the element %s", fhir.Quote(name))
}

// skipMarkup passes one comment or processing instruction.
func (p *parser) skipMarkup() (skipped bool, err error) {
	if p.take("<!--") {
		_, err = p.until("-->")
	} else if p.take("<?") {
		_, err = p.until("?>")
	} else {
		return false, nil
	}
	return true, err
}

func (p *parser) element(depth int) (e element, err error) {
	p.take("<")
	name := p.name()
	if e.name = name[strings.LastIndexByte(name, ':')+1:]; name == "" {
		return e, p.malformed(name)
	} else if depth > deepest {
		return e, fmt.Errorf("the XML is nested deeper than %d levels", deepest)
	} else if p.parts++; p.parts > mostParts {
		return e, errTooMany
	}
	if cap(p.room) < 8 {
		p.room = make([]attribute, 0, 48)
	}
	for p.skipSpace(); p.rest != "" && p.rest[0] != '>' && p.rest[0] != '/'; p.skipSpace() {
		a := attribute{name: p.name()}
		p.skipSpace()
		assigned := p.take("=")
		if p.skipSpace(); a.name == "" || !assigned || p.rest == "" || (p.rest[0] != '"' && p.rest[0] != '\'') {
			return e, p.malformed(name)
		}
		quote := p.rest[:1]
		p.rest = p.rest[1:]
		if a.value, err = p.until(quote); err != nil {
			return e, err
		} else if p.parts++; p.parts > mostParts {
			return e, errTooMany
		}
		p.room = append(p.room, attribute{a.name, unescape(a.value)})
	}
	e.attributes, p.room = p.room, p.room[len(p.room):]
	if p.take("/>") {
		return e, nil
	} else if !p.take(">") {
		return e, p.malformed(name)
	}
	return e, p.content(&e, name, depth)
}

func (p *parser) content(e *element, name string, depth int) (err error) {
	var text strings.Builder
	for err == nil {
		at := strings.IndexByte(p.rest, '<')
		if at < 0 {
			return errCutOff
		}
		if text.Len() > 0 || strings.TrimSpace(p.rest[:at]) != "" {
			text.WriteString(unescape(p.rest[:at]))
		}
		var skipped bool
		if p.rest = p.rest[at:]; p.take("</") {
			closing := p.name()
			if p.skipSpace(); closing != name || !p.take(">") {
				return p.malformed(name)
			}
			e.text = text.String()
			return nil
		} else if p.take("<![CDATA[") {
			var literal string
			literal, err = p.until("]]>")
			text.WriteString(literal)
		} else if skipped, err = p.skipMarkup(); !skipped {
			var child element
			child, err = p.element(depth + 1)
			e.children = append(e.children, child)
		}
	}
	return err
}

var entities = map[string]rune{"amp": '&', "lt": '<', "gt": '>', "quot": '"', "apos": '\''}

// unescape leaves an "&" that starts no reference as it is.
func unescape(text string) string {
	if strings.IndexByte(text, '&') < 0 {
		return text
	}
	var out strings.Builder
	for {
		before, after, found := strings.Cut(text, "&")
		if out.WriteString(before); !found {
			return out.String()
		}
		const longest = 32
		name, _, closed := strings.Cut(after[:min(len(after), longest)], ";")
		if r, known := reference(name); closed && known {
			out.WriteRune(r)
			text = after[len(name)+1:]
		} else {
			out.WriteByte('&')
			text = after
		}
	}
}

func reference(name string) (rune, bool) {
	digits, numeric := strings.CutPrefix(name, "#")
	if !numeric {
		r, known := entities[name]
		return r, known
	}
	base := 10
	if hex, isHex := strings.CutPrefix(digits, "x"); isHex {
		digits, base = hex, 16
	}
	number, err := strconv.ParseUint(digits, base, 21)
	return rune(number), err == nil
}
