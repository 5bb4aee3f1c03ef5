package fhir

// Coding is a code from a code system.
type Coding struct {
	System, Code, Display string
}

// Node builds the Coding; one without a code is absent.
func (c Coding) Node(name string) Node {
	if c.Code == "" {
		return Node{}
	}
	return Group(name, Text("system", c.System), Text("code", c.Code), Text("display", c.Display))
}

// Concept builds a CodeableConcept of this one Coding.
func (c Coding) Concept(name string) Node {
	return Group(name, List("coding", c.Node("")))
}

// Is reports whether n is a Coding with the same system and code.
func (c Coding) Is(n *Node) bool {
	return n.Value("code") == c.Code && n.Value("system") == c.System
}

// Among reports whether one of the Codings has the same system and code.
func (c Coding) Among(codings []Node) bool {
	for i := range codings {
		if c.Is(&codings[i]) {
			return true
		}
	}
	return false
}

// Identifier is a value within a naming system.
type Identifier struct {
	System, Value string
}

// IdentifierOf reads an Identifier element.
func IdentifierOf(n *Node) Identifier {
	return Identifier{System: n.Value("system"), Value: n.Value("value")}
}

// Node builds the Identifier; one without a value is absent.
func (i Identifier) Node(name string) Node {
	if i.Value == "" {
		return Node{}
	}
	return Group(name, Text("system", i.System), Text("value", i.Value))
}

// String gives the form of a search token, system|value.
func (i Identifier) String() string { return i.System + "|" + i.Value }

// LocalReference builds a Reference to the contained resource with this id.
func LocalReference(name, id string) Node {
	return Group(name, Text("reference", "#"+id))
}

// Extension returns the string value of the extension with this URL, or "".
func (n *Node) Extension(url string) string {
	return n.Find("extension", "url", url).Value("valueString")
}
