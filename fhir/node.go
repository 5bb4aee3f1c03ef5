// Package fhir holds FHIR R4 as data: a tree that keeps a resource exactly as
// it was written, its JSON and XML forms, structural validation and dates.
//
// Resources are trees and not structs because a log must give back what it was
// sent: contained resources, extensions on primitives, the digits of a decimal
// and the order of everything.
//
// Read a resource with [ParseJSON] or [ParseXML], or build one with [Resource],
// [Group], [List] and [Text]. Check it with [Check], and write it with [Node.JSON]
// or [Node.AppendXML]. A [Node] also works with encoding/json.
package fhir

import (
	"slices"
	"strconv"
)

// Kind tells what a Node holds.
type Kind uint8

// The kinds of Node.
const (
	Absent Kind = iota // the zero Node; Group, List and Resource leave it out
	Null
	Boolean
	Number
	String
	Array
	Object
	Encoded // Text is JSON that is written out as it is
	Flaw    // stands for XML that is not FHIR; Text says why, Kids has it as members, and Validate reports it
)

// Node is one JSON value: a whole resource, or any part of one. Get, Value, Items,
// Find and Select accept a nil receiver, so event.Get("period").Value("start") is
// "" for an event without a period.
type Node struct {
	Kind Kind
	Name string // the key, in a member of an object
	Text string // a string's content, or a number or boolean as written
	Kids []Node // an object's members or an array's items, in order
}

// UnmarshalJSON lets encoding/json read into a Node, by the rules of [ParseJSON].
// The Node keeps its Name.
func (n *Node) UnmarshalJSON(text []byte) error {
	tree, err := ParseJSON(string(text), Limits{})
	if err == nil {
		*n = tree.As(n.Name)
	}
	return err
}

// Get returns the named member of an object, or nil.
func (n *Node) Get(name string) *Node {
	if n == nil || n.Kind != Object {
		return nil
	}
	for i := range n.Kids {
		if n.Kids[i].Name == name {
			return &n.Kids[i]
		}
	}
	return nil
}

// Value returns the text of the named primitive member, or "".
func (n *Node) Value(name string) string {
	if member := n.Get(name); member != nil {
		return member.Text
	}
	return ""
}

// Items returns the items of the named array member.
func (n *Node) Items(name string) []Node {
	if member := n.Get(name); member != nil && member.Kind == Array {
		return member.Kids
	}
	return nil
}

// Find returns the first item of the named array whose member key has the
// given value, or nil.
func (n *Node) Find(name, key, value string) *Node {
	items := n.Items(name)
	for i := range items {
		if items[i].Value(key) == value {
			return &items[i]
		}
	}
	return nil
}

// Select returns the values at a path of member names, stepping into every
// item of the arrays on the way, as FHIRPath does.
func (n *Node) Select(path ...string) []*Node {
	return n.selectInto(nil, path)
}

func (n *Node) selectInto(found []*Node, path []string) []*Node {
	switch {
	case n == nil || n.Kind == Null:
		return found
	case n.Kind == Array:
		for i := range n.Kids {
			found = n.Kids[i].selectInto(found, path)
		}
		return found
	case len(path) == 0:
		return append(found, n)
	}
	return n.Get(path[0]).selectInto(found, path[1:])
}

// Walk calls visit for n and for everything below it.
func (n *Node) Walk(visit func(*Node)) {
	if n == nil {
		return
	}
	visit(n)
	for i := range n.Kids {
		n.Kids[i].Walk(visit)
	}
}

// Set replaces the member of the same name, or adds it at the end.
func (n *Node) Set(member Node) {
	if old := n.Get(member.Name); old != nil {
		*old = member
	} else if member.Kind != Absent {
		n.Kids = append(n.Kids, member)
	}
}

// Delete removes the named members, with the extensions of those that are
// primitives, and reports whether there were any.
func (n *Node) Delete(names ...string) bool {
	if n == nil {
		return false
	}
	before := len(n.Kids)
	n.Kids = slices.DeleteFunc(n.Kids, func(member Node) bool {
		name, _ := splitShadow(member.Name)
		return slices.Contains(names, name)
	})
	return len(n.Kids) < before
}

// Add appends an item to the named array, and creates the array if there is none.
func (n *Node) Add(name string, item Node) {
	n.Set(List(name, append(slices.Clip(n.Items(name)), item)...))
}

// Keep leaves only the items of the named array that pass the test, and
// removes an array that is left empty. It reports whether any item was removed.
func (n *Node) Keep(name string, test func(*Node) bool) bool {
	items := n.Items(name)
	var kept []Node
	for i := range items {
		if test(&items[i]) {
			kept = append(kept, items[i])
		}
	}
	switch len(kept) {
	case len(items):
		return false
	case 0:
		n.Delete(name)
	default:
		n.Get(name).Kids = kept
	}
	return true
}

// Clone returns a deep copy.
func (n *Node) Clone() Node {
	clone := *n
	clone.Kids = slices.Clone(n.Kids)
	for i := range clone.Kids {
		clone.Kids[i] = clone.Kids[i].Clone()
	}
	return clone
}

// As returns a shallow copy of n with another Name, or an absent Node if n is nil.
func (n *Node) As(name string) Node {
	if n == nil {
		return Node{}
	}
	renamed := *n
	renamed.Name = name
	return renamed
}

// splitShadow takes the underscore off "_name", the JSON member that holds the
// id and extensions of the primitive "name".
func splitShadow(member string) (name string, shadow bool) {
	if member != "" && member[0] == '_' {
		return member[1:], true
	}
	return member, false
}

// Text builds a string member. For an empty value it returns an [Absent] Node, so
// optional elements need no if. Here and in the other builders, the name is ""
// for an item of a list.
func Text(name, value string) Node {
	if value == "" {
		return Node{}
	}
	return Node{Kind: String, Name: name, Text: value}
}

// Texts builds an array of the strings that are not empty.
func Texts(name string, values ...string) Node {
	items := make([]Node, len(values))
	for i, value := range values {
		items[i] = Text("", value)
	}
	return List(name, items...)
}

// Bool builds a boolean member.
func Bool(name string, value bool) Node {
	return Node{Kind: Boolean, Name: name, Text: strconv.FormatBool(value)}
}

// Int builds an integer member.
func Int(name string, value int) Node {
	return Node{Kind: Number, Name: name, Text: strconv.Itoa(value)}
}

// Group builds an object of the members that are present; an empty one is absent.
func Group(name string, members ...Node) Node {
	return container(Object, name, members)
}

// List builds an array of the items that are present; an empty one is absent.
func List(name string, items ...Node) Node {
	list := container(Array, name, items)
	for i := range list.Kids {
		list.Kids[i].Name = ""
	}
	return list
}

// Resource builds a resource of the given type.
func Resource(resourceType string, members ...Node) Node {
	return Group("", append([]Node{Text("resourceType", resourceType)}, members...)...)
}

func container(kind Kind, name string, kids []Node) Node {
	count := 0
	for i := range kids {
		if kids[i].Kind != Absent {
			count++
		}
	}
	if count == 0 {
		return Node{}
	}
	present := make([]Node, 0, count)
	for i := range kids {
		if kids[i].Kind != Absent {
			present = append(present, kids[i])
		}
	}
	return Node{Kind: kind, Name: name, Kids: present}
}
