package fhir

import (
	"cmp"
	"slices"
	"strings"
	"time"
)

// MendOptions give Mend what it cannot know from the resource alone. The zero value is valid.
type MendOptions struct {
	Version Version // of the resource, which it keeps
	// Zone is that of times which name none. If it is nil, they cannot be mended.
	Zone *time.Location
	// Synonym, unless nil, gives the code or URI that is meant by a text which is not valid in
	// the named element, or "".
	Synonym func(element, text string) string
}

// Change is one thing that Mend did.
type Change struct {
	Path string // the FHIRPath of the fault. Earlier changes may have moved the items of a list
	Kind ChangeKind
}

// ChangeKind tells how an element was changed.
type ChangeKind string

// The changes that Mend makes.
const (
	Removed   ChangeKind = "removed"
	Rewritten ChangeKind = "rewritten" // in the form that R4 wants, with the same meaning
	Filled    ChangeKind = "filled"    // it is required, and now says that it is unknown
	Zoned     ChangeKind = "zoned"     // a time without a zone got MendOptions.Zone
)

// mendRounds is enough for repairs that uncover other faults, and bounds the work.
const mendRounds = 16

// Mend changes a resource, in place, into the nearest valid one of its type. It repairs each
// fault that [Validate] finds, and repeats that until none is left. A valid resource stays as
// it is. What has no valid form is removed, so keep the original. Mend makes up no names,
// numbers or times.
//
// If some faults cannot be repaired it returns those, and leaves the resource half changed.
func Mend(resource *Node, typeName string, options MendOptions) ([]Change, Faults) {
	m := mender{MendOptions: options, root: resource}
	if options.Version == R4 {
		DropUnusedChoices(resource)
	}
	for round := 0; ; round++ {
		v := validator{version: options.Version, path: []step{{typeName, -1}}}
		v.root(resource, typeName)
		if len(v.faults) == 0 || round == mendRounds {
			return m.changes, v.faults
		}
		if left := m.repairAll(v.faults, v.defects); left != nil {
			return nil, left
		}
		sweep(resource)
	}
}

type mender struct {
	MendOptions
	root    *Node
	changes []Change
}

// defect is a fault as Mend needs it: which rule is broken, and where in the tree.
type defect struct {
	rule    rule
	node    *Node        // the value at fault; for a missing element, the object that lacks it
	element *element     // what the value should be, if that is known
	parent  *Node        // the object that has an unknown element
	in      *complexType // the type of an object with an unknown or missing element
}

// rule is a kind of fault. Mend has a repair for each, except for unmendable.
type rule uint8

const (
	unmendable     rule = iota
	unknownElement      // also one that is misplaced in XML
	missingElement
	superfluous // the resource breaks no rule without it: null, empty, or the later of two that conflict
	notSingle
	notList
	notObject
	badPrimitive
	badCode
	danglingReference
	nameBesideQuery
	unreferenced
)

func spare(n *Node) defect { return defect{rule: superfluous, node: n} }

// stage orders the repairs. An element may be missing only because it was misspelt, and a
// contained resource unreferenced only because the reference to it was malformed.
func (d defect) stage() int {
	switch d.rule {
	case missingElement:
		return 1
	case unreferenced:
		return 2
	}
	return 0
}

// repairAll makes the repairs of the earliest stage that has any, and returns the faults for
// which there is none.
func (m *mender) repairAll(faults Faults, defects []defect) (left Faults) {
	stage := slices.MinFunc(defects, func(a, b defect) int { return a.stage() - b.stage() }).stage()
	for i, d := range defects {
		switch {
		case d.stage() != stage || (d.node != nil && d.node.Kind == Absent):
		case d.rule == unmendable || strings.Contains(faults[i].Path, ".modifierExtension["): // without it the resource may mean something else
			left = append(left, faults[i])
		default:
			kind := m.repair(d)
			if kind == "" {
				left = append(left, faults[i])
			}
			m.changes = append(m.changes, Change{faults[i].Path, kind})
		}
	}
	return left
}

// repair returns "" if it cannot.
func (m *mender) repair(d defect) ChangeKind {
	n := d.node
	switch d.rule {
	case unknownElement:
		return rehome(d)
	case missingElement:
		return m.fill(d)
	case notSingle:
		if len(n.Kids) > 1 {
			replace(n, n.Kids[0])
			return Removed
		} else if len(n.Kids) == 1 {
			return replace(n, n.Kids[0])
		}
	case notList:
		return replace(n, List("", *n))
	case notObject:
		return replace(n, objectFor(n, d.element))
	case badPrimitive:
		return m.retype(n, d.element)
	case badCode:
		return replace(n, Text("", m.codeFor(n.Text, d.element)))
	case danglingReference:
		if id := asID(n.Text[1:]); m.root.Find("contained", "id", id) != nil {
			return replace(n, Text("", "#"+id))
		}
	case nameBesideQuery:
		name := n.Get("name")
		if name != nil && n.Get("description") == nil {
			name.Name = "description"
			return Rewritten
		}
		n = cmp.Or(name, new(Node))
	}
	return remove(n)
}

// remove makes a node absent; sweep then takes it out. Taking it out at once would move the
// nodes that other defects point at.
func remove(n *Node) ChangeKind {
	*n = Node{}
	return Removed
}

// replace gives a node another value, or removes it if that is absent.
func replace(n *Node, value Node) ChangeKind {
	if value.Kind == Absent {
		return remove(n)
	}
	*n = value.As(n.Name)
	return Rewritten
}

func sweep(n *Node) {
	n.Kids = slices.DeleteFunc(n.Kids, func(kid Node) bool { return kid.Kind == Absent })
	for i := range n.Kids {
		sweep(&n.Kids[i])
	}
}
