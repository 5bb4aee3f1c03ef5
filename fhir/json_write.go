package fhir

import (
	"fmt"
	"strings"
	"sync"
	"unicode/utf8"
)

// AppendJSON appends n as compact JSON. Equal trees give equal bytes.
func (n *Node) AppendJSON(out []byte) []byte {
	switch n.Kind {
	case String, Flaw:
		return appendString(out, n.Text)
	case Boolean, Number, Encoded:
		return append(out, n.Text...)
	case Array:
		return append(n.appendKids(append(out, '[')), ']')
	case Object:
		return append(n.appendKids(append(out, '{')), '}')
	default:
		return append(out, "null"...)
	}
}

// JSON returns n as compact JSON.
func (n *Node) JSON() string {
	buffer := buffers.Get().(*[]byte)
	defer buffers.Put(buffer)
	*buffer = n.AppendJSON((*buffer)[:0])
	return string(*buffer)
}

// buffers lets JSON allocate only its result. It is called for every entry that is stored.
var buffers = sync.Pool{New: func() any { return new([]byte) }}

// MarshalJSON gives encoding/json the JSON that n holds. It has a value receiver,
// so that it also applies to a Node in a map, an interface or a struct passed by value.
func (n Node) MarshalJSON() ([]byte, error) { return n.AppendJSON(nil), nil }

func (n *Node) appendKids(out []byte) []byte {
	for i := range n.Kids {
		if i > 0 {
			out = append(out, ',')
		}
		kid := &n.Kids[i]
		if n.Kind == Object {
			out = append(appendString(out, kid.Name), ':')
		}
		if kid.Kind == String {
			out = appendString(out, kid.Text)
		} else {
			out = kid.AppendJSON(out)
		}
	}
	return out
}

func appendString(out []byte, text string) []byte {
	out, done := appendIfPlain(out, text)
	if done {
		return out
	}
	out = append(out, '"')
	for {
		n := plainPrefix(text)
		out = append(out, text[:n]...)
		if text = text[n:]; text == "" {
			return append(out, '"')
		}
		r, size := utf8.DecodeRuneInString(text)
		text = text[size:]
		if i := strings.IndexRune("\"\\\n\r\t", r); i >= 0 {
			out = append(out, '\\', `"\nrt`[i])
		} else if r < ' ' {
			out = fmt.Appendf(out, `\u%04x`, r)
		} else {
			out = utf8.AppendRune(out, r)
		}
	}
}
