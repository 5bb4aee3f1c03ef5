package trim

import (
	"path"
	"slices"
	"strings"

	"spoor/fhir"
	"spoor/profiles"
)

// Each function here returns what stays of a node, which is absent if nothing does, and
// whether that differs from the node. They copy only what they change, so an entry that
// stays whole costs no memory.

// object applies a row of the table to the members of an object.
func (t *trimmer) object(n *fhir.Node, typ fhir.Type, p part, at place) (fhir.Node, bool) {
	var touched map[string]bool // the elements that changed
	kept, changed := eachKid(n, func(member *fhir.Node, _ int) (fhir.Node, bool) {
		left, changed := t.member(member, n, typ, p, at)
		if changed {
			if touched == nil {
				touched = map[string]bool{}
			}
			touched[strings.TrimPrefix(member.Name, "_")] = true
		}
		return left, changed
	})
	if !changed {
		return kept, false
	}
	// The extensions of a primitive, in "_name", go with any change to either member.
	kept.Kids = slices.DeleteFunc(kept.Kids, func(member fhir.Node) bool { return member.Name[0] == '_' && touched[member.Name[1:]] })
	for i := range n.Kids {
		name := strings.TrimPrefix(n.Kids[i].Name, "_")
		if !touched[name] {
			continue
		}
		kept.Keep(name, func(item *fhir.Node) bool { return item.Kind != fhir.Null })
		element, _ := typ.Element(name)
		switch {
		case !element.Required || kept.Get(name) != nil:
		case element.TypeName == "Reference" && n.Kids[i].Kind == fhir.Object:
			kept.Set(withheldReference(name))
		case p != entryPart && (at.party == nil || at.party.Element != n): // those are for fillRequired
			return fhir.Node{}, true
		}
	}
	// R4 allows no element with only an id, and no extension with only its URL.
	isExtension := typ == fhir.TypeNamed("Extension")
	if !slices.ContainsFunc(kept.Kids, func(member fhir.Node) bool { return member.Name != "id" && (!isExtension || member.Name != "url") }) {
		return fhir.Node{}, true
	}
	return kept, true
}

// eachKid passes the members or items of a node through a function.
func eachKid(n *fhir.Node, pass func(kid *fhir.Node, nth int) (fhir.Node, bool)) (fhir.Node, bool) {
	kept, changed := *n, false
	for i := range n.Kids {
		left, differs := pass(&n.Kids[i], i)
		if differs && !changed {
			kept.Kids, changed = append(make([]fhir.Node, 0, len(n.Kids)), n.Kids[:i]...), true
		}
		if changed && left.Kind != fhir.Absent {
			kept.Kids = append(kept.Kids, left)
		}
	}
	if len(kept.Kids) == 0 {
		return fhir.Node{}, true
	}
	return kept, changed
}

func (t *trimmer) member(member, in *fhir.Node, typ fhir.Type, p part, at place) (fhir.Node, bool) {
	name, extras := strings.CutPrefix(member.Name, "_")
	if !extras && (name == "resourceType" || (name == "id" && p != entryPart && in.Get("resourceType") != nil)) {
		// A contained resource keeps its id for now, as references still use it.
		t.renumber = t.renumber || t.texts.code(member.Text) != member.Text
		return *member, false
	}
	element, known := typ.Element(name)
	if !known || !t.allows(ruleFor(p, name, element.TypeName)) {
		return fhir.Node{}, true
	}
	if extras {
		element = fhir.Element{TypeName: "Element", Type: fhir.TypeNamed("Element")}
	}
	if member.Kind != fhir.Array {
		return t.value(member, name, element, 0, at)
	}
	return eachKid(member, func(item *fhir.Node, nth int) (fhir.Node, bool) { return t.value(item, name, element, nth, at) })
}

func (t *trimmer) allows(r rule) bool {
	return r == always || (r != never && t.alone) || (r == whenAloneOrLaidOut && t.laidOut)
}

// value handles the nth value of an element.
func (t *trimmer) value(n *fhir.Node, name string, element fhir.Element, nth int, at place) (fhir.Node, bool) {
	if n.Kind != fhir.Object {
		return t.primitive(n, name, element)
	}
	p, inside := t.partOf(n, element.TypeName, nth, at)
	if p == neverShown {
		return fhir.Node{}, true
	}
	if element.TypeName == "Resource" {
		element.Type = fhir.TypeNamed(n.Value("resourceType"))
	}
	kept, changed := t.object(n, element.Type, p, inside)
	switch p {
	case referencePart, privateReference:
		return t.reference(n, kept, changed, p, inside)
	case ownAgent, ownEntity:
		party := inside.party
		t.named = t.named || (!changed && party.Subject && party.Contained == nil && party.Has(t.subject))
	case entangledParty:
		return t.withSubjectOnly(kept, inside.party), true
	}
	return kept, changed
}

func (t *trimmer) primitive(n *fhir.Node, name string, element fhir.Element) (fhir.Node, bool) {
	if element.Coded || n.Kind == fhir.Null || n.Kind == fhir.Boolean {
		return *n, false
	}
	kept := *n
	switch element.TypeName {
	case "date", "dateTime", "instant", "time", "uuid":
	case "string", "markdown":
		kept.Text = t.texts.ofElement(name, n.Text)
	case "code", "id":
		kept.Text = t.texts.code(n.Text)
	case "uri", "url", "canonical":
		kept.Text = t.texts.code(n.Text)
		// Only a Reference may lead to a contained resource. Its type is a URI, and so could be any text.
		if strings.HasPrefix(n.Text, "#") || (name == "type" && !t.alone && !fhir.IsResourceType(path.Base(n.Text))) {
			kept.Text = ""
		}
	case "xhtml":
		if !t.texts.passesNarrative(n.Text) {
			kept.Text = ""
		}
	default: // a number or an OID, which cannot become a word
		if t.texts.code(n.Text) != n.Text {
			kept.Text = ""
		}
	}
	if kept.Text == "" {
		return fhir.Node{}, true
	}
	return kept, kept.Text != n.Text
}

// reference finishes a Reference. Its link goes if that is a search, or the number of a
// private person. What the link told of the type, and of the subject's or an actor's
// number, then stays in elements of their own.
func (t *trimmer) reference(sent *fhir.Node, kept fhir.Node, changed bool, p part, at place) (fhir.Node, bool) {
	link := sent.Value("reference")
	if link == "" || link[0] == '#' || (p == referencePart && kept.Value("reference") == link) {
		return kept, changed
	}
	target, rest := profiles.ReadReference(link, sent.Value("type")), kept.Value("reference")
	kept = kept.Clone()
	kept.Kind, kept.Name = fhir.Object, sent.Name
	if typeName, _ := profiles.SplitLiteral(profiles.ReadReference(rest, "").Literal); p == referencePart && typeName != "" {
		return kept, true // such as Patient/42, without its query
	}
	kept.Delete("reference")
	if kept.Get("type") == nil {
		kept.Set(fhir.Text("type", target.Type))
	}
	if p == referencePart && kept.Get("identifier") == nil && len(target.Identifiers) > 0 && namedByNumber[target.Type] {
		identifier, _ := t.value(new(target.Identifiers[0].Node("identifier")), "identifier", fhir.Element{TypeName: "Identifier", Type: fhir.TypeNamed("Identifier")}, 0, at)
		kept.Set(identifier)
	}
	return fhir.Group(sent.Name, kept.Kids...), true
}

var namedByNumber = setOf("Patient Practitioner PractitionerRole Organization Device")

// withSubjectOnly names the subject in what is left of an agent or entity that also had someone else's number.
func (t *trimmer) withSubjectOnly(kept fhir.Node, party *profiles.Party) fhir.Node {
	member, typeName := "what", ""
	if party.Slot == profiles.Agent {
		member = "who"
	}
	if fhir.IsResourceType(party.Type) {
		typeName = party.Type
	}
	return fhir.Group("", append(slices.Clip(kept.Kids), profiles.ReferenceTo(member, typeName, t.subject.Node("")))...)
}
