package fhirversion

import (
	"cmp"
	"strings"

	"spoor/fhir"
)

// This file has the edits that the translations are made of. They change a tree in place.

func first(nodes []*fhir.Node) *fhir.Node { return cmp.Or(nodes...) }

func itemsOf(n *fhir.Node) []fhir.Node {
	if n.Kind == fhir.Array {
		return n.Kids
	}
	return []fhir.Node{n.As("")}
}

// unflawed gives the members that a member stands for: itself, or what a flaw in XML holds.
func unflawed(member fhir.Node) []fhir.Node {
	if member.Kind == fhir.Flaw {
		return member.Kids
	}
	return []fhir.Node{member}
}

// take removes a member and returns it, or nil.
func take(n *fhir.Node, name string) *fhir.Node {
	member := n.Get(name)
	if member == nil {
		return nil
	}
	taken := unflawed(*member)
	n.Delete(name)
	if len(taken) == 0 {
		return nil
	}
	return &taken[0]
}

// rename also renames the member that has the extensions of a primitive.
func rename(n *fhir.Node, from, to string) {
	for _, prefix := range []string{"", "_"} {
		if member := n.Get(prefix + from); member != nil {
			member.Name = prefix + to
		}
	}
}

// extend moves elements that the other version lacks to HL7's extensions for them. The path
// is that of their parent, and each element comes with its type: "severity", "Code".
func extend(n *fhir.Node, version fhir.Version, path string, namesAndTypes ...string) {
	for i := 0; i < len(namesAndTypes); i += 2 {
		name := namesAndTypes[i]
		url := fhir.Text("url", "http://hl7.org/fhir/"+version.Number()+"/StructureDefinition/extension-"+path+"."+name)
		var extensions []fhir.Node
		for _, value := range take(n, name).Select() {
			extensions = append(extensions, fhir.Group("", url, value.As("value"+namesAndTypes[i+1])))
		}
		if extensions != nil {
			n.Set(fhir.List("extension", append(n.Items("extension"), extensions...)...))
		}
	}
}

// nameOf says in one text what a Reference points at.
func nameOf(reference *fhir.Node) string {
	return cmp.Or(reference.Value("display"), reference.Get("identifier").Value("value"), strings.TrimPrefix(reference.Value("reference"), "#"))
}

// wordsOf says in one text what a CodeableConcept means.
func wordsOf(concept *fhir.Node) string {
	coding := first(concept.Select("coding"))
	return cmp.Or(concept.Value("text"), coding.Value("display"), coding.Value("code"))
}

// codingsOf turns CodeableConcepts into Codings. A text becomes the display of the first.
func codingsOf(concepts *fhir.Node) (codings []fhir.Node) {
	for _, concept := range concepts.Select() {
		own := concept.Items("coding")
		if len(own) == 0 {
			own = []fhir.Node{{Kind: fhir.Object}}
		}
		if own[0].Get("display") == nil {
			own[0].Set(fhir.Text("display", concept.Value("text")))
		}
		if len(own[0].Kids) > 0 {
			codings = append(codings, own...)
		}
	}
	return codings
}

// conceptsOf turns Codings into a CodeableConcept each.
func conceptsOf(codings ...*fhir.Node) (concepts []fhir.Node) {
	for _, list := range codings {
		for _, coding := range list.Select() {
			concepts = append(concepts, fhir.Group("", fhir.List("coding", *coding)))
		}
	}
	return concepts
}
