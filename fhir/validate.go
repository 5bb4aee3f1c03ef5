package fhir

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
)

// Check returns nil if a tree is a valid R4 resource of the given type, such as
// "AuditEvent". Otherwise the error is the [Faults] that [Validate] finds.
func Check(resource *Node, typeName string) error { return Validate(resource, typeName).Err() }

// Validate lists what keeps a tree from being an R4 resource of the given type,
// each fault with its FHIRPath. It checks element names, cardinalities, the forms
// of primitives, required codes and R4's general invariants, but no profile.
//
// The result is a list, which is empty for a valid resource. Do not assign it to
// an error: in Go that error is never nil. Use [Check] for an error.
func Validate(resource *Node, typeName string) Faults { return R4.Validate(resource, typeName) }

// Validate is the function [Validate] for a resource of this version.
func (version Version) Validate(resource *Node, typeName string) Faults {
	var room [12]step
	v := validator{version: version, path: append(room[:0], step{typeName, -1})}
	v.root(resource, typeName)
	return v.faults
}

// ValidateEnvelope is [Validate] for a Bundle, but skips the resources in its
// entries, so that the caller can accept or refuse those one by one.
func ValidateEnvelope(bundle *Node) Faults {
	envelope := *bundle
	envelope.Kids = slices.Clone(bundle.Kids)
	if entries := envelope.Get("entry"); entries != nil {
		entries.Kids = slices.Clone(entries.Kids)
		standIn := Resource("Parameters")
		for i := range entries.Kids {
			if entry := &entries.Kids[i]; entry.Get("resource") != nil {
				entry.Kids = slices.Clone(entry.Kids)
				entry.Set(standIn.As("resource"))
			}
		}
	}
	return Validate(&envelope, "Bundle")
}

// step is one part of a FHIRPath; index is -1 where there is none.
type step struct {
	name  string
	index int
}

type validator struct {
	version Version
	path    []step
	faults  Faults
	defects []defect // one for each fault, in the same order
	locals  locals   // of the resource being checked
}

func (v *validator) enter(name string) { v.path = append(v.path, step{name, -1}) }
func (v *validator) leave()            { v.path = v.path[:len(v.path)-1] }
func (v *validator) at(index int)      { v.path[len(v.path)-1].index = index }

func (v *validator) fault(d defect, issue IssueType, format string, args ...any) {
	if len(v.faults) > MaxFaults {
		return
	}
	var path strings.Builder
	for i, s := range v.path {
		if i > 0 {
			path.WriteByte('.')
		}
		path.WriteString(s.name[:min(len(s.name), 80)])
		if s.index >= 0 {
			path.WriteString("[" + strconv.Itoa(s.index) + "]")
		}
	}
	v.faults.Add(path.String(), issue, fmt.Sprintf(format, args...))
	v.defects = append(v.defects, d)
}

func (v *validator) faultIn(name string, d defect, issue IssueType, format string, args ...any) {
	v.enter(name)
	v.fault(d, issue, format, args...)
	v.leave()
}

func (v *validator) root(resource *Node, typeName string) {
	if found := resource.Value("resourceType"); found != typeName {
		v.fault(defect{}, IssueStructure, "expected a resource with resourceType %q, found %s", typeName, Quote(found))
		return
	}
	v.resource(resource)
}

// resource checks a resource that stands by itself, not a contained one.
func (v *validator) resource(n *Node) {
	outer := v.locals
	v.locals = localsOf(n)
	v.anyResource(n)
	v.checkContained(n)
	v.locals = outer
}

func (v *validator) anyResource(n *Node) {
	if t := v.version.resourceType(n.Value("resourceType")); t != nil {
		v.object(n, t)
	} else {
		v.fault(spare(n), IssueStructure, "resourceType %s is not an R4 resource", Quote(n.Value("resourceType")))
	}
}

func (v *validator) object(n *Node, t *complexType) {
	var filled [maxSlots]uint8 // with the number of the element, from 1
	for i := range n.Kids {
		member := &n.Kids[i]
		name, shadow := splitShadow(member.Name)
		e := t.find(name)
		switch {
		case member.Kind == Flaw:
			v.faultIn(member.Name, defect{rule: unknownElement, node: member, parent: n, in: t}, IssueStructure, "%s", member.Text)
			continue
		case t.resource && member.Name == "resourceType":
			continue
		case e == nil || (shadow && (e.primitive == nil || e.attribute || e.typeName == "xhtml")):
			v.faultIn(member.Name, defect{rule: unknownElement, node: member, parent: n, in: t}, IssueStructure, "%s has no such element%s", t.name, t.suggest(member.Name))
			continue
		case filled[e.slot] != 0 && filled[e.slot] != e.number:
			v.faultIn(name, spare(member), IssueStructure, "only one of %s and %s may be given", t.elements[filled[e.slot]-1].name, name)
		}
		filled[e.slot] = e.number
		v.enter(name)
		v.member(n, member, e, shadow)
		v.leave()
	}
	for _, e := range t.required {
		if filled[e.slot] == 0 {
			v.faultIn(e.slotName(), defect{rule: missingElement, node: n, element: e, in: t}, IssueRequired, "is required")
		}
	}
	v.checkInvariants(n, t)
}

func (t *complexType) suggest(name string) string {
	if e := t.inAnyCase(name); e != nil {
		return "; did you mean " + e.name + "?"
	}
	return ""
}

func (t *complexType) inAnyCase(name string) *element {
	for _, e := range t.elements {
		if strings.EqualFold(e.name, name) {
			return e
		}
	}
	return nil
}

func (v *validator) member(parent, member *Node, e *element, shadow bool) {
	switch {
	case !e.repeats && member.Kind == Array:
		v.fault(defect{rule: notSingle, node: member}, IssueStructure, "must be a single value, not a list")
	case !e.repeats:
		v.value(parent, member, e, shadow)
	case member.Kind != Array:
		v.fault(defect{rule: notList, node: member}, IssueStructure, "must be a list")
	case len(member.Kids) == 0:
		v.fault(spare(member), IssueStructure, "must not be an empty list; leave it out")
	default:
		v.list(parent, member, e, shadow)
	}
}

// list checks a repeating element. A list of primitives and its "_" twin line
// up by position, with null where one of the two has nothing.
func (v *validator) list(parent, member *Node, e *element, shadow bool) {
	var twin []Node
	if shadow {
		twin = parent.Items(e.name)
		if twin != nil && len(twin) != len(member.Kids) {
			v.fault(spare(member), IssueStructure, "%s and _%[1]s must be equally long", e.name)
		}
	} else if e.primitive != nil {
		twin = parent.Items("_" + e.name)
	}
	for i := range member.Kids {
		v.at(i)
		if item := &member.Kids[i]; item.Kind != Null || i >= len(twin) || twin[i].Kind == Null {
			v.value(parent, item, e, shadow)
		}
	}
}

func (v *validator) value(parent, n *Node, e *element, shadow bool) {
	switch {
	case n.Kind == Null:
		v.fault(spare(n), IssueStructure, "must not be null; leave it out")
	case e.primitive != nil && !shadow:
		v.primitive(n, e)
	case n.Kind != Object:
		v.fault(defect{rule: notObject, node: n, element: e}, IssueStructure, "must be an object")
	case len(n.Kids) == 0 || (len(n.Kids) == 1 && n.Kids[0].Name == "id" && (!shadow || parent.Get(e.name) == nil)):
		v.fault(spare(n), IssueInvariant, "must have a value or children (ele-1)")
	case shadow:
		v.object(n, types()["Element"])
	case e.complex != nil:
		v.object(n, e.complex)
	case e.name == "contained":
		v.anyResource(n)
	default:
		v.resource(n)
	}
}

var kindNames = map[Kind]string{Boolean: "a boolean", Number: "a number", String: "a string", Array: "a list", Object: "an object"}

func (v *validator) primitive(n *Node, e *element) {
	p := e.primitive
	bad, hasBad := ForbiddenRune(n.Text)
	switch {
	case n.Kind != p.kind:
		v.fault(defect{rule: badPrimitive, node: n, element: e}, IssueStructure, "must be %s (%s), not %s", kindNames[p.kind], p.form, strings.TrimSuffix(kindNames[n.Kind]+" "+Quote(n.Text), ` ""`))
	case n.Text == "":
		v.fault(spare(n), IssueValue, "must not be empty; leave it out")
	case hasBad:
		v.fault(defect{rule: badPrimitive, node: n, element: e}, IssueValue, "must not hold the control character %U", bad)
	case !p.valid(n.Text):
		v.fault(defect{rule: badPrimitive, node: n, element: e}, IssueValue, "%s is not %s", Quote(n.Text), p.form)
	case e.codes != nil && !slices.Contains(e.codes, n.Text):
		v.fault(defect{rule: badCode, node: n, element: e}, IssueCodeInvalid, "%s is not a code of %s (%s)", Quote(n.Text), e.codeSet, someOf(e.codes))
	case e.typeName == "xhtml":
		if err := checkNarrative(n.Text); err != nil {
			v.fault(spare(n), IssueValue, "%v", err)
		}
	case n.Text[0] == '#':
		v.checkLocalReference(n, e)
	}
}

func someOf(codes []string) string {
	const most = 12
	if len(codes) > most {
		return strings.Join(codes[:most], ", ") + ", …"
	}
	return strings.Join(codes, ", ")
}
