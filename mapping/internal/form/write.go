package form

import (
	"reflect"

	"spoor/fhir"
)

// Complete gives a struct of texts and lists with all its fields. An absent one
// is "" if it is free text, null if it has a format, and [] if it is a list.
func Complete[T any](payload *T) fhir.Node { return complete(reflect.ValueOf(payload).Elem()) }

func complete(from reflect.Value) fhir.Node {
	fields := fieldsOf(from.Type())
	object := fhir.Node{Kind: fhir.Object, Kids: make([]fhir.Node, len(fields))}
	for i, f := range fields {
		member, value := &object.Kids[i], from.Field(f.index)
		switch member.Name = f.name; {
		case value.Kind() == reflect.Slice:
			member.Kind = fhir.Array
			for j := range value.Len() {
				member.Kids = append(member.Kids, complete(value.Index(j)))
			}
		case value.String() == "" && f.format != nil:
			member.Kind = fhir.Null
		default:
			member.Kind, member.Text = fhir.String, value.String()
		}
	}
	return object
}

// DropMisfits empties the optional texts of a struct that break their rules.
func DropMisfits[T any](payload *T) {
	value := reflect.ValueOf(payload).Elem()
	for _, f := range fieldsOf(value.Type()) {
		if text := value.Field(f.index); text.Kind() == reflect.String && text.Len() > 0 && !f.required {
			if _, _, problem := f.check(text.String()); problem != "" {
				text.SetString("")
			}
		}
	}
}
