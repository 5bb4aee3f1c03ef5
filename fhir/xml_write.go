package fhir

const fhirNamespace = "http://hl7.org/fhir"

// AppendXML appends a valid resource as an XML document.
func (n *Node) AppendXML(out []byte) ([]byte, error) {
	w := xmlWriter{out: append(out, `<?xml version="1.0" encoding="UTF-8"?>`...)}
	w.resource(n, ` xmlns="`+fhirNamespace+`"`)
	return w.out, w.err
}

type xmlWriter struct {
	out []byte
	err error
}

func (w *xmlWriter) write(parts ...string) {
	out := w.out
	for _, part := range parts {
		out = append(out, part...)
	}
	w.out = out
}

func (w *xmlWriter) resource(n *Node, namespace string) {
	if n.Kind == Encoded {
		arena := NewArena()
		defer arena.Release()
		parsed, err := arena.ParseJSON(n.Text, Limits{})
		if err != nil {
			w.err = err
			return
		}
		n = parsed
	}
	t := resourceType(n.Value("resourceType"))
	if t == nil {
		w.err = Faults{{Type: IssueStructure, Message: "only an R4 resource can be written as XML"}}
		return
	}
	w.write("<", t.name, namespace, ">")
	w.children(n, t)
	w.write("</", t.name, ">")
}

// children writes the members in the order of the definition, which XML demands
// and JSON does not.
func (w *xmlWriter) children(n *Node, t *complexType) {
	type member struct {
		element       *element
		value, shadow *Node
	}
	var room [16]member
	members := room[:0]
	for i := range n.Kids {
		name, isShadow := splitShadow(n.Kids[i].Name)
		e := t.find(name)
		if e == nil || e.attribute {
			continue
		}
		at := 0
		for at < len(members) && members[at].element.slot < e.slot {
			at++
		}
		if at == len(members) || members[at].element != e {
			members = append(members, member{})
			copy(members[at+1:], members[at:])
			members[at] = member{element: e}
		}
		if isShadow {
			members[at].shadow = &n.Kids[i]
		} else {
			members[at].value = &n.Kids[i]
		}
	}
	for _, m := range members {
		if !m.element.repeats {
			w.element(m.element, m.value, m.shadow)
			continue
		}
		for i := 0; m.value.item(i) != nil || m.shadow.item(i) != nil; i++ {
			w.element(m.element, m.value.item(i), m.shadow.item(i))
		}
	}
}

func (n *Node) item(i int) *Node {
	if n == nil || i >= len(n.Kids) {
		return nil
	}
	return &n.Kids[i]
}

func (w *xmlWriter) element(e *element, value, shadow *Node) {
	switch {
	case e.typeName == "xhtml":
		w.write(value.Text) // checkNarrative has made this safe
	case e.primitive != nil:
		w.write("<", e.name)
		w.attribute("id", shadow.Get("id"))
		w.attribute("value", value)
		if shadow.Get("extension") == nil {
			w.write("/>")
			return
		}
		w.write(">")
		w.children(shadow, types()["Element"])
		w.write("</", e.name, ">")
	case e.complex != nil:
		w.write("<", e.name)
		w.attribute("id", value.Get("id"))
		if e.complex.name == "Extension" {
			w.attribute("url", value.Get("url"))
		}
		w.write(">")
		w.children(value, e.complex)
		w.write("</", e.name, ">")
	default:
		w.write("<", e.name, ">")
		w.resource(value, "")
		w.write("</", e.name, ">")
	}
}

// xmlEscapes has references for white space too, which an XML parser would
// otherwise turn into spaces.
var xmlEscapes = [256]string{'&': "&amp;", '<': "&lt;", '>': "&gt;", '"': "&quot;", '\t': "&#9;", '\n': "&#10;", '\r': "&#13;"}

func (w *xmlWriter) attribute(name string, value *Node) {
	if value == nil || value.Kind == Null {
		return
	}
	w.write(" ", name, `="`)
	done := 0
	for i, c := range []byte(value.Text) {
		if xmlEscapes[c] != "" {
			w.write(value.Text[done:i], xmlEscapes[c])
			done = i + 1
		}
	}
	w.write(value.Text[done:], `"`)
}
