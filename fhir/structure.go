package fhir

import (
	"cmp"
	_ "embed"
	"strings"
	"sync"
)

//go:generate go run ../tools/structure ../interop/node_modules/fhir/profiles structure.txt

//go:embed structure.txt
var structureTable string

// complexType is a resource, a datatype or a backbone element.
type complexType struct {
	name     string
	resource bool
	elements []*element
	byName   map[string]*element
	byHash   [64]*element // by nameHash; on a collision, the first element
	required []*element   // one for each required slot
	slots    int
}

// maxSlots is more than any R4 type has.
const maxSlots = 80

// element is one member of a complexType. The alternatives of a choice are
// elements of their own that share a slot.
type element struct {
	name      string
	choice    string
	slot      int
	number    uint8 // its place among the elements, from 1
	repeats   bool
	attribute bool // in XML
	typeName  string
	primitive *primitive
	complex   *complexType // nil, like primitive, where the element holds any resource
	codeSet   string
	codes     []string
}

func (e *element) slotName() string {
	if e.choice != "" {
		return e.choice
	}
	return e.name
}

// types holds all of R4 by name.
var types = sync.OnceValue(func() map[string]*complexType { return readTypes(structureTable, nil) })

// readTypes reads a table of types. The types that its elements have may also be in base.
func readTypes(table string, base map[string]*complexType) map[string]*complexType {
	all := map[string]*complexType{}
	codeSets := map[string][]string{}
	var current *complexType
	for line := range strings.SplitSeq(table, "\n") {
		switch kind, rest, _ := strings.Cut(strings.TrimSuffix(line, "\r"), " "); kind {
		case "resource", "type":
			current = &complexType{name: rest, resource: kind == "resource", byName: map[string]*element{}}
			all[rest] = current
		case "codes":
			fields := strings.Split(rest, "\t")
			codeSets[fields[0]] = fields[1:]
		case "":
			if rest != "" {
				current.add(append(strings.Fields(rest), "", ""))
			}
		}
	}
	for _, t := range all {
		for _, e := range t.elements {
			e.primitive, e.complex, e.codes = primitives[e.typeName], cmp.Or(all[e.typeName], base[e.typeName]), codeSets[e.codeSet]
		}
	}
	return all
}

func (t *complexType) add(fields []string) {
	e := &element{
		name: fields[0], typeName: fields[1], repeats: fields[2][1] == '*',
		choice: strings.TrimPrefix(fields[3], "-"), codeSet: fields[4],
	}
	e.attribute = (e.name == "id" && !t.resource) || (e.name == "url" && t.name == "Extension")
	if e.choice == "" || t.elements[len(t.elements)-1].choice != e.choice {
		t.slots++
		if fields[2][0] == '1' {
			t.required = append(t.required, e)
		}
	}
	e.slot, e.number = t.slots-1, uint8(len(t.elements)+1)
	t.elements = append(t.elements, e)
	t.byName[e.name] = e
	if slot := &t.byHash[nameHash(e.name)]; *slot == nil {
		*slot = e
	}
}

func nameHash(name string) int {
	return (11*len(name) + int(name[0]) + 5*int(name[len(name)-1])) % len(complexType{}.byHash)
}

// find returns the named element, or nil. It tries byHash first, which is several
// times as fast as the map.
func (t *complexType) find(name string) *element {
	if name == "" {
		return nil
	} else if e := t.byHash[nameHash(name)]; e != nil && e.name == name {
		return e
	}
	return t.byName[name]
}

func resourceType(name string) *complexType {
	if t := types()[name]; t != nil && t.resource {
		return t
	}
	return nil
}

// IsResourceType reports whether R4 has a resource of this name.
func IsResourceType(name string) bool { return resourceType(name) != nil }

// HasElement reports whether the R4 type has an element of this name.
func HasElement(typeName, name string) bool {
	t := types()[typeName]
	return t != nil && t.byName[name] != nil
}
