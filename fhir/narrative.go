package fhir

import (
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
)

const xhtmlNamespace = "http://www.w3.org/1999/xhtml"

// narrativeElements are the elements that R4 allows in a narrative (txt-1).
var narrativeElements = strings.Fields(`a abbr acronym address area b bdo big blockquote br caption cite code
	col colgroup dd dfn div dl dt em h1 h2 h3 h4 h5 h6 hr i img kbd li map ol p pre q samp small span strong
	sub sup table tbody td tfoot th thead tr tt ul var`)

// checkNarrative accepts one well-formed div that declares the XHTML namespace
// itself and holds nothing active. Such a text can stand in an XML document
// exactly as it is.
func checkNarrative(div string) error {
	decoder := xml.NewDecoder(strings.NewReader(div))
	depth, roots := 0, 0
	for {
		token, err := decoder.Token()
		if errors.Is(err, io.EOF) && roots == 1 {
			return nil
		} else if errors.Is(err, io.EOF) {
			return errors.New("must be exactly one div element")
		} else if err != nil {
			return fmt.Errorf("is not well-formed XHTML: %w", err)
		}
		switch t := token.(type) {
		case xml.StartElement:
			if depth++; depth == 1 {
				roots++
			}
			if err := checkNarrativeElement(t, depth); err != nil {
				return err
			}
		case xml.EndElement:
			depth--
		case xml.CharData:
			if depth == 0 && !blank(t) {
				return errors.New("must have no text outside its div")
			}
		case xml.Directive, xml.ProcInst:
			return errors.New("must hold no DOCTYPE or processing instruction")
		}
	}
}

func checkNarrativeElement(start xml.StartElement, depth int) error {
	switch name := start.Name.Local; {
	case start.Name.Space != xhtmlNamespace:
		return fmt.Errorf("element %s must be in the namespace %s", Quote(name), xhtmlNamespace)
	case depth == 1 && name != "div":
		return errors.New("must be a div element")
	case depth > DefaultDepth:
		return errors.New("is " + Limits{Depth: DefaultDepth}.tooDeep())
	case !slices.Contains(narrativeElements, name):
		return fmt.Errorf("element %s is not allowed in a narrative (txt-1)", Quote(name))
	}
	for _, attr := range start.Attr {
		known := attr.Name.Space == "" || attr.Name.Space == "xmlns" || attr.Name.Space == "http://www.w3.org/XML/1998/namespace"
		if !known || strings.HasPrefix(strings.ToLower(attr.Name.Local), "on") {
			return fmt.Errorf("attribute %s is not allowed in a narrative (txt-1)", Quote(attr.Name.Local))
		}
	}
	return checkUniqueAttributes(start)
}

// checkUniqueAttributes makes a check of well-formedness that encoding/xml leaves out.
func checkUniqueAttributes(start xml.StartElement) error {
	if len(start.Attr) < 2 {
		return nil
	}
	seen := map[xml.Name]bool{}
	for _, attr := range start.Attr {
		if seen[attr.Name] {
			return fmt.Errorf("duplicate attribute %s", Quote(attr.Name.Local))
		}
		seen[attr.Name] = true
	}
	return nil
}

func blank(text []byte) bool { return strings.Trim(string(text), " \t\r\n") == "" }
