package fhir

import (
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
)

// ParseXML reads a FHIR XML document, already decoded to UTF-8, into the tree
// that its JSON form would give. The error is a *SyntaxError. Well-formed XML
// that is not good FHIR gives a tree whose faults Validate reports.
func ParseXML(text string, limits Limits) (*Node, error) { return R4.ParseXML(text, limits) }

// ParseXML is the function [ParseXML] for a document of this version.
func (version Version) ParseXML(text string, limits Limits) (*Node, error) {
	r := xmlReader{version: version, text: text, limits: limits.orDefaults(), decoder: xml.NewDecoder(strings.NewReader(text))}
	r.decoder.CharsetReader = func(_ string, decoded io.Reader) (io.Reader, error) { return decoded, nil }
	root, err := r.document()
	if err != nil {
		line, column := r.decoder.InputPos()
		reason := err.Error()
		if syntax, ok := errors.AsType[*xml.SyntaxError](err); ok {
			reason = syntax.Msg
		}
		return nil, &SyntaxError{Format: "XML", Line: line, Column: column, Reason: reason}
	}
	return &root, nil
}

type xmlReader struct {
	version Version
	text    string
	decoder *xml.Decoder
	limits  Limits
	values  int
	offset  int64 // where the last start tag began
}

// token returns the next token, within the limits and never a DOCTYPE.
func (r *xmlReader) token() (xml.Token, error) {
	offset := r.decoder.InputOffset()
	token, err := r.decoder.Token()
	switch t := token.(type) {
	case xml.Directive:
		return nil, errors.New("a DOCTYPE is not allowed")
	case xml.StartElement:
		r.offset = offset
		if r.values += 1 + len(t.Attr)/2; r.values > r.limits.Values {
			return nil, errors.New(r.limits.tooMany())
		}
		err = checkUniqueAttributes(t)
	}
	return token, err
}

// child returns the next child element, or nil at the end of the parent.
func (r *xmlReader) child() (*xml.StartElement, error) {
	for {
		token, err := r.token()
		if err != nil {
			return nil, err
		}
		switch t := token.(type) {
		case xml.StartElement:
			return &t, nil
		case xml.EndElement:
			return nil, nil
		case xml.CharData:
			if !blank(t) {
				return nil, fmt.Errorf("unexpected text %s; FHIR puts values in a value attribute", Quote(strings.TrimSpace(string(t))))
			}
		}
	}
}

// skip passes over the rest of an element, showing each token to see.
func (r *xmlReader) skip(depth int, see func(xml.Token)) error {
	for open := 1; open > 0; {
		token, err := r.token()
		if err != nil {
			return err
		}
		switch token.(type) {
		case xml.StartElement:
			if open++; depth+open > r.limits.Depth {
				return errors.New(r.limits.tooDeep())
			}
		case xml.EndElement:
			open--
		}
		if see != nil {
			see(token)
		}
	}
	return nil
}

func (r *xmlReader) document() (Node, error) {
	start, err := r.child()
	if errors.Is(err, io.EOF) {
		return Node{}, errors.New("there is no element")
	} else if err != nil {
		return Node{}, err
	}
	if start.Name.Space != fhirNamespace {
		return Node{}, fmt.Errorf("the root element must have xmlns=%q", fhirNamespace)
	}
	root, err := r.resource(start, 1)
	if err != nil {
		return Node{}, err
	}
	if _, err = r.child(); err == nil {
		return Node{}, errors.New("there is more than one root element")
	} else if !errors.Is(err, io.EOF) {
		return Node{}, err
	}
	return root, nil
}

func (r *xmlReader) resource(start *xml.StartElement, depth int) (Node, error) {
	resource := Resource(start.Name.Local)
	t := r.version.resourceType(start.Name.Local)
	if t == nil {
		return resource, r.skip(depth, nil)
	}
	if start.Name.Space != fhirNamespace {
		resource.flaw(t.name, "is not in the FHIR namespace")
	}
	err := r.fill(&resource, start, t, depth)
	return resource, err
}

// fill reads the attributes and children of an element into an object. The
// depth is that of the JSON form, so that one limit means the same for both.
func (r *xmlReader) fill(object *Node, start *xml.StartElement, t *complexType, depth int) error {
	for _, attr := range start.Attr {
		switch e := t.byName[attr.Name.Local]; {
		case attr.Name.Space != "" || attr.Name.Local == "xmlns": // namespaces, xsi:schemaLocation
		case e != nil && e.attribute:
			object.Set(Node{Kind: String, Name: e.name, Text: attr.Value})
		default:
			object.flaw(attr.Name.Local, "is not an attribute of "+t.name, Text(attr.Name.Local, attr.Value))
		}
	}
	var run xmlRun
	for {
		child, err := r.child()
		if err != nil {
			return err
		}
		if depth > r.limits.Depth && (child != nil || len(object.Kids) > 0) {
			return errors.New(r.limits.tooDeep())
		}
		if child == nil {
			run.flush(object)
			return nil
		}
		e := t.byName[child.Name.Local]
		if problem := misplaced(child, e, t, run.element); problem != "" {
			if err := r.readFlaw(object, child, e, problem, depth+1); err != nil {
				return err
			}
			continue
		}
		if e != run.element {
			run.flush(object)
			run = xmlRun{element: e}
		}
		if err := r.read(&run, child, depth+1); err != nil {
			return err
		}
	}
}

func misplaced(child *xml.StartElement, e *element, t *complexType, previous *element) string {
	switch {
	case e == nil || e.attribute:
		return t.name + " has no such element" + t.suggest(child.Name.Local)
	case e.typeName != "xhtml" && child.Name.Space != fhirNamespace:
		return "is not in the FHIR namespace"
	case previous != nil && e.slot < previous.slot:
		return "is out of order: it must come before " + previous.name
	case previous != nil && e.slot == previous.slot && !e.repeats:
		return "may be given only once"
	}
	return ""
}

// xmlRun collects the repetitions of one element.
type xmlRun struct {
	element         *element
	values, shadows []Node
}

func (run *xmlRun) flush(object *Node) {
	add := func(prefix string, items []Node) {
		switch {
		case !slices.ContainsFunc(items, func(n Node) bool { return n.Kind != Null }):
		case run.element.repeats:
			object.Kids = append(object.Kids, Node{Kind: Array, Name: prefix + run.element.name, Kids: items})
		default:
			object.Kids = append(object.Kids, items[0].As(prefix+run.element.name))
		}
	}
	add("", run.values)
	add("_", run.shadows)
}

func (r *xmlReader) read(run *xmlRun, start *xml.StartElement, depth int) (err error) {
	e := run.element
	if e.repeats {
		depth++
	}
	value := Node{Kind: Object}
	switch {
	case e.typeName == "xhtml":
		value.Kind = String
		value.Text, err = r.narrative(start, depth)
	case e.primitive != nil:
		shadow := Node{Kind: Object}
		value = takeValue(start, e.primitive)
		err = r.fill(&shadow, start, types()["Element"], depth)
		if len(shadow.Kids) == 0 && value.Kind != Null {
			shadow.Kind = Null
		}
		run.shadows = append(run.shadows, shadow)
	case e.complex != nil:
		err = r.fill(&value, start, e.complex, depth)
	default:
		value, err = r.wrappedResource(depth)
	}
	run.values = append(run.values, value)
	return err
}

// takeValue removes the value attribute from a primitive's start tag.
func takeValue(start *xml.StartElement, p *primitive) Node {
	i := slices.IndexFunc(start.Attr, func(a xml.Attr) bool { return a.Name == xml.Name{Local: "value"} })
	if i < 0 {
		return Node{Kind: Null}
	}
	value := Node{Kind: String, Text: start.Attr[i].Value}
	if p.kind != String && p.valid(value.Text) {
		value.Kind = p.kind
	}
	start.Attr = slices.Delete(start.Attr, i, i+1)
	return value
}

func (r *xmlReader) wrappedResource(depth int) (Node, error) {
	start, err := r.child()
	if start == nil {
		return Node{Kind: Object}, err
	}
	resource, err := r.resource(start, depth)
	if err != nil {
		return resource, err
	}
	if extra, err := r.child(); extra == nil {
		return resource, err
	}
	return resource, errors.New("an element can hold only one resource")
}

// narrative returns the div as it was written. If it uses a namespace
// prefix declared outside it, it is rewritten to need no outer declaration.
func (r *xmlReader) narrative(start *xml.StartElement, depth int) (string, error) {
	from := r.offset
	var rewritten strings.Builder
	encoder := xml.NewEncoder(&rewritten)
	var encodeErr error
	rewrite := func(token xml.Token) {
		if element, ok := token.(xml.StartElement); ok {
			element.Attr = slices.DeleteFunc(element.Attr, func(a xml.Attr) bool { return a.Name.Space == "xmlns" || a.Name.Local == "xmlns" })
			token = element
		}
		if encodeErr == nil {
			encodeErr = encoder.EncodeToken(token)
		}
	}
	rewrite(*start)
	if err := r.skip(depth, rewrite); err != nil {
		return "", err
	}
	written := r.text[from:r.decoder.InputOffset()]
	if checkNarrative(written) != nil && encodeErr == nil && encoder.Close() == nil {
		return rewritten.String(), nil
	}
	return written, nil
}
