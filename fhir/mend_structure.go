package fhir

import (
	"cmp"
	"slices"
	"strings"
)

// This file has Mend's repairs of objects and their members.

// rehome finds the place of an unknown element, or else removes it. It may be known in other
// letter case, be out of order in XML, or belong one level deeper or higher.
func rehome(d defect) ChangeKind {
	slot, member := d.node, *d.node
	remove(slot)
	if member.Kind == Flaw {
		if len(member.Kids) == 0 {
			return Removed
		}
		member = member.Kids[0]
	}
	e := d.in.inAnyCase(member.Name)
	if e == nil {
		return relevel(slot, member, d.parent, d.in.name)
	}
	switch sibling := d.parent.Get(e.name); {
	case sibling == nil:
		*slot = member.As(e.name)
	case e.repeats:
		*slot = Node{Kind: Array, Name: e.name, Kids: append(itemsOf(sibling), itemsOf(&member)...)}
		remove(sibling) // so that no other defect is applied to it
	case e.typeName == "Meta" && sibling.Kind == Object && member.Kind == Object: // it may hold a label
		*slot = merged(*sibling, &member)
		remove(sibling)
	default:
		return Removed
	}
	return Rewritten
}

func itemsOf(n *Node) []Node {
	if n.Kind == Array {
		return n.Kids
	}
	return []Node{n.As("")}
}

// merged has the members of both objects. Lists of the same name are joined.
func merged(both Node, second *Node) Node {
	for _, member := range second.Kids {
		if old := both.Get(member.Name); old == nil {
			both.Set(member)
		} else if old.Kind == Array {
			old.Kids = append(old.Kids, itemsOf(&member)...)
		}
	}
	return both
}

// wrappers has, for a type, the element that a sender may have left out around some members:
// a Coding where a CodeableConcept belongs, or an Identifier where a Reference does.
var wrappers = map[string]struct {
	element string
	members []string
}{
	"CodeableConcept": {"coding", []string{"system", "version", "code", "display"}},
	"Reference":       {"identifier", []string{"use", "system", "value"}},
}

// relevel moves a member into its wrapper, or takes a Coding out of a CodeableConcept.
func relevel(slot *Node, member Node, parent *Node, typeName string) ChangeKind {
	if wrapper := wrappers[typeName]; slices.Contains(wrapper.members, member.Name) && parent.Get(wrapper.element) == nil {
		inner := Node{Kind: Object, Name: wrapper.element, Kids: []Node{member}}
		for _, name := range wrapper.members {
			if other := parent.Get(name); other != nil {
				inner.Kids = append(inner.Kids, *other)
				remove(other)
			}
		}
		*slot = inner
		return Rewritten
	}
	if items := itemsOf(&member); typeName == "Coding" && member.Name == "coding" && parent.Get("code") == nil && len(items) > 0 && items[0].Kind == Object {
		for i := range parent.Kids { // other defects may point at them
			remove(&parent.Kids[i])
		}
		parent.Kids = items[0].Kids
		return Rewritten
	}
	return Removed
}

// objectFor gives the object that a text stands for, where its type has an obvious place for it.
func objectFor(n *Node, e *element) Node {
	if n.Kind == Array && len(n.Kids) > 0 {
		return n.Kids[0]
	}
	text := strings.TrimSpace(n.Text)
	system, code, hasSystem := strings.Cut(text, "|")
	if !hasSystem {
		system, code = "", text
	}
	switch e.typeName {
	case "Coding":
		return Coding{System: system, Code: code}.Node("")
	case "CodeableConcept":
		return Coding{System: system, Code: code}.Concept("")
	case "Identifier":
		return Identifier{System: system, Value: code}.Node("")
	case "Reference":
		if validURI(text) && strings.ContainsAny(text, "/:#") {
			return Group("", Text("reference", text))
		}
		return Group("", Text("display", text))
	case "AuditEvent.agent.network":
		return Group("", Text("address", text))
	case "AuditEvent.agent":
		return Group("", Text("name", text))
	case "AuditEvent.entity":
		return Group("", Text("what", text))
	case "AuditEvent.source":
		return Group("", Text("observer", text))
	}
	return Node{}
}

// Unknown is the code for a value that is required and was not given.
var Unknown = Coding{System: "http://terminology.hl7.org/CodeSystem/data-absent-reason", Code: "unknown"}

// unknownValue is an element that only says that its value is unknown.
func unknownValue(name string) Node {
	return Group(name, List("extension", Group("", Text("url", "http://hl7.org/fhir/StructureDefinition/data-absent-reason"), Text("valueCode", Unknown.Code))))
}

// fill gives an object a neutral value for a required element. An object that makes no sense
// without it is removed.
func (m *mender) fill(d defect) ChangeKind {
	e, value := d.element, Node{}
	switch {
	case d.in.name == "Extension" || d.in.name == "Narrative" || (e.choice != "" && !d.in.resource):
		return remove(d.node)
	case d.node == m.root && e.typeName == "instant":
		return takeTimeOfPeriod(d.node, e.name)
	case e.typeName == "Coding":
		value = Unknown.Node(e.name)
	case e.primitive == nil:
		value = unknownValue(e.name)
	case e.name == "requestor":
		value = Bool(e.name, false)
	case e.typeName == "string" || slices.Contains(e.codes, Unknown.Code):
		value = Text(e.name, Unknown.Code)
	default:
		value = unknownValue("_" + e.name)
	}
	if e.repeats {
		value = List(value.Name, value)
	}
	d.node.Kids = append(slices.Clip(d.node.Kids), value)
	return Filled
}

// takeTimeOfPeriod fills a required time with another that the resource has: none is neutral.
func takeTimeOfPeriod(resource *Node, name string) ChangeKind {
	period := cmp.Or(resource.Get("period"), resource.Get("occurredPeriod"))
	known := cmp.Or(period.Value("end"), period.Value("start"), resource.Value("occurredDateTime"))
	if !ValidInstant(known) {
		return ""
	}
	resource.Kids = append(slices.Clip(resource.Kids), Text(name, known))
	return Rewritten
}
