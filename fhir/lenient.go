package fhir

import "slices"

// DropUnusedChoices removes from a resource, in place, the alternatives of a
// choice that a struct wrote only because it has a field for each. Where one of
// valueString and valueBase64Binary is meant, golang-fhir-models writes both, the
// other as "". It reports whether it removed any.
//
// Only an empty alternative beside one with a value goes, so nothing is lost.
func DropUnusedChoices(resource *Node) bool {
	t := resourceType(resource.Value("resourceType"))
	return t != nil && dropUnused(resource, t)
}

func dropUnused(n *Node, t *complexType) (dropped bool) {
	if n.Kind == Array {
		for i := range n.Kids {
			dropped = dropUnused(&n.Kids[i], t) || dropped
		}
		return dropped
	}
	var fullest [maxSlots]content
	contents := make([]content, len(n.Kids))
	for i := range n.Kids {
		if e := t.byName[n.Kids[i].Name]; e != nil && e.choice != "" {
			contents[i] = contentOf(&n.Kids[i], e, t.requires(e.slot))
			fullest[e.slot] = max(fullest[e.slot], contents[i])
		}
	}
	kept := n.Kids[:0]
	for i, member := range n.Kids {
		switch e := t.byName[member.Name]; {
		case e == nil || e.primitive != nil && e.choice == "":
		case e.choice != "" && contents[i] < fullest[e.slot] && n.Get("_"+member.Name) == nil:
			dropped = true
			continue
		case e.complex != nil:
			dropped = dropUnused(&member, e.complex) || dropped
		case e.primitive == nil && member.Kind == Array:
			for j := range member.Kids {
				dropped = DropUnusedChoices(&member.Kids[j]) || dropped
			}
		case e.primitive == nil:
			dropped = DropUnusedChoices(&member) || dropped
		}
		kept = append(kept, member)
	}
	n.Kids = kept
	return dropped
}

func (t *complexType) requires(slot int) bool {
	return slices.ContainsFunc(t.required, func(e *element) bool { return e.slot == slot })
}

// content tells whether a value is empty, a default, or certainly meant.
type content uint8

const (
	nothing   content = iota // "", or an object of nothing but zero values
	zeroValue                // false, 0 or the first code of a list, which is meant only if nothing else is given
	something
)

// contentOf classifies a value. A zero value may be unused only in a required choice:
// the fields of an optional choice are pointers, which are written only if they are set.
func contentOf(n *Node, e *element, required bool) content {
	switch {
	case n.Kind == Null || (n.Kind == String && n.Text == ""):
		return nothing
	case n.Kind == Object && e.complex != nil:
		for i := range n.Kids {
			inner := e.complex.byName[n.Kids[i].Name]
			if inner == nil || contentOf(&n.Kids[i], inner, e.complex.requires(inner.slot)) == something {
				return something
			}
		}
		return nothing
	case required && (n.Text == "false" && n.Kind == Boolean || n.Text == "0" && n.Kind == Number || len(e.codes) > 0 && n.Text == e.codes[0]):
		return zeroValue
	}
	return something
}
