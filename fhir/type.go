package fhir

import (
	"iter"
	"slices"
)

// Element is what R4 says of one member of a resource, datatype or backbone element.
type Element struct {
	TypeName          string // such as "string", "Coding", "AuditEvent.agent" or "Resource"
	Required, Repeats bool
	Coded             bool // it takes only the codes of a closed list
}

// ElementsOf gives the elements of a type by their names in JSON, such as "valueString".
// It gives none for a name that is no such type.
func ElementsOf(typeName string) iter.Seq2[string, Element] {
	return func(yield func(string, Element) bool) {
		t := types()[typeName]
		for i := 0; t != nil && i < len(t.elements); i++ {
			e := t.elements[i]
			required := slices.ContainsFunc(t.required, func(r *element) bool { return r.slot == e.slot })
			if !yield(e.name, Element{TypeName: e.typeName, Required: required, Repeats: e.repeats, Coded: e.codes != nil}) {
				return
			}
		}
	}
}
