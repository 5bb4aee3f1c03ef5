package fhir

// Type is an R4 resource, datatype or backbone element. The zero Type has no elements.
type Type struct{ complex *complexType }

// TypeNamed returns a type such as "Patient", "Coding" or "AuditEvent.agent", or the
// zero Type for any other name.
func TypeNamed(name string) Type { return Type{types()[name]} }

// Element is what R4 says of one member of a Type.
type Element struct {
	TypeName string // such as "string", "Coding" or "Resource"
	Type     Type   // zero for a primitive, and for an element that holds any resource
	Required bool
	Coded    bool // it takes only the codes of a closed list
}

// Element looks up a member by its name in JSON, such as "valueString".
func (t Type) Element(name string) (Element, bool) {
	if t.complex == nil {
		return Element{}, false
	}
	e := t.complex.find(name)
	if e == nil {
		return Element{}, false
	}
	found := Element{TypeName: e.typeName, Type: Type{e.complex}, Coded: e.codes != nil}
	for _, required := range t.complex.required {
		found.Required = found.Required || required.slot == e.slot
	}
	return found, true
}
