package fhir

import (
	"encoding/xml"
	"errors"
	"strings"
)

// XML that is well-formed but not good FHIR becomes a Flaw in the tree. The Flaw keeps what
// was sent, in the form of JSON members, so that Mend can put it in its place.

func (n *Node) flaw(name, message string, members ...Node) {
	n.Kids = append(n.Kids, Node{Kind: Flaw, Name: name, Text: message, Kids: Group("", members...).Kids})
}

// readFlaw reads an element that is out of place, or that is unknown if e is nil.
func (r *xmlReader) readFlaw(object *Node, start *xml.StartElement, e *element, problem string, depth int) error {
	var holder Node
	if e == nil || e.attribute {
		value, err := r.unknown(start, depth)
		if err != nil {
			return err
		}
		holder.Kids = []Node{value}
	} else {
		run := xmlRun{element: e}
		if err := r.read(&run, start, depth); err != nil {
			return err
		}
		run.flush(&holder)
	}
	object.flaw(start.Name.Local, problem, holder.Kids...)
	return nil
}

// unknown reads an element of no known type: as a string if it has only a value or a text,
// and else as an object in which a repeated child is a list.
func (r *xmlReader) unknown(start *xml.StartElement, depth int) (Node, error) {
	if depth > r.limits.Depth {
		return Node{}, errors.New(r.limits.tooDeep())
	}
	n, places := Node{Kind: Object, Name: start.Name.Local}, map[string]int{}
	add := func(member Node) {
		at, repeated := places[member.Name]
		switch {
		case !repeated:
			places[member.Name], n.Kids = len(n.Kids), append(n.Kids, member)
		case n.Kids[at].Kind != Array:
			n.Kids[at] = List(member.Name, n.Kids[at], member)
		default:
			n.Kids[at].Kids = append(n.Kids[at].Kids, member.As(""))
		}
	}
	for _, attr := range start.Attr {
		if attr.Name.Space == "" && attr.Name.Local != "xmlns" {
			add(Node{Kind: String, Name: attr.Name.Local, Text: attr.Value})
		}
	}
	for {
		token, err := r.token()
		if err != nil {
			return Node{}, err
		}
		switch t := token.(type) {
		case xml.StartElement:
			child, err := r.unknown(&t, depth+1)
			if err != nil {
				return Node{}, err
			}
			add(child)
		case xml.CharData:
			if !blank(t) {
				add(Text("value", strings.TrimSpace(string(t))))
			}
		case xml.EndElement:
			if len(n.Kids) == 1 && n.Kids[0].Name == "value" && n.Kids[0].Kind == String {
				return n.Kids[0].As(n.Name), nil
			}
			return n, nil
		}
	}
}
