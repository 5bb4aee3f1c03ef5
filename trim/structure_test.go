package trim

import (
	"cmp"
	"encoding/base64"
	"fmt"
	"html"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"spoor/fhir"
	"spoor/internal/test/testenv"
)

// This file finds every position in an entry at which R4 allows a text.

// member is a line of R4's structure table.
type member struct {
	name, typeName, choice, codes string
	required, repeats             bool
}

type structure struct {
	types map[string][]member
	codes map[string]string // a code of each closed list
}

func readStructure(t *testing.T) structure {
	s, current := structure{map[string][]member{}, map[string]string{}}, ""
	for line := range strings.Lines(string(testenv.Must(os.ReadFile(filepath.Join(testenv.Root(), "fhir", "structure.txt")))(t))) {
		switch f := append(strings.Fields(line), "", ""); {
		case line[0] == ' ':
			s.types[current] = append(s.types[current], member{f[0], f[1], strings.Trim(f[3], "-"), f[4], f[2][0] == '1', f[2][1] == '*'})
		case f[0] == "codes":
			s.codes[f[1]] = f[2]
		default:
			current = f[1]
		}
	}
	return s
}

// primitive gives a valid value that holds the marker, or nothing if the type cannot.
func primitive(m member, marker string) fhir.Node {
	switch m.typeName {
	case "string", "markdown", "code", "id":
		return fhir.Text("", marker)
	case "uri", "url", "canonical":
		return fhir.Text("", "urn:example:"+strings.ReplaceAll(marker, " ", "%20"))
	case "base64Binary":
		return fhir.Text("", base64.StdEncoding.EncodeToString([]byte(marker)))
	case "xhtml":
		return fhir.Text("", `<div xmlns="http://www.w3.org/1999/xhtml">`+html.EscapeString(marker)+`</div>`)
	case "integer", "positiveInt", "unsignedInt", "decimal":
		return fhir.Node{Kind: fhir.Number, Text: bob}
	}
	return fhir.Node{}
}

// set puts a value in an object, in place of the other alternatives of its choice.
func (s structure) set(in *fhir.Node, typeName string, m member, value fhir.Node) {
	for _, other := range s.types[typeName] {
		if m.choice != "" && other.choice == m.choice {
			in.Delete(other.name)
		}
	}
	if m.repeats {
		in.Add(m.name, value)
	} else {
		in.Set(value.As(m.name))
	}
}

// least gives a value with only what its type requires.
func (s structure) least(m member) fhir.Node {
	object := fhir.Node{Kind: fhir.Object}
	for _, inner := range s.types[m.typeName] {
		if inner.required {
			s.set(&object, m.typeName, inner, s.filler(inner))
		}
	}
	return object
}

func (s structure) filler(m member) fhir.Node {
	if code := s.codes[m.codes]; code != "" {
		return fhir.Text("", code)
	} else if s.types[m.typeName] == nil {
		return primitive(m, "x")
	}
	return s.least(m)
}

// position is one place in an entry, with the function that puts a marker there.
type position struct {
	path  string
	plant func(object *fhir.Node, marker string)
}

// positionsIn lists every position in an object of a type, and up to depth new objects below it.
func (s structure) positionsIn(existing *fhir.Node, typeName string, depth int) (positions []position) {
	typeName = cmp.Or(existing.Value("resourceType"), typeName)
	for _, m := range s.types[typeName] {
		if s.types[m.typeName] == nil && m.typeName != "Resource" {
			positions = append(positions, s.primitivePositions(typeName, m)...)
			continue
		}
		for i, item := range existing.Select(m.name) {
			for _, p := range s.positionsIn(item, m.typeName, depth) {
				path := m.name + map[bool]string{true: fmt.Sprintf("[%d]", i)}[m.repeats] + "." + p.path
				positions = append(positions, position{path, func(object *fhir.Node, marker string) { p.plant(object.Select(m.name)[i], marker) }})
			}
		}
		if below := depth - 1; below >= 0 && (m.repeats || existing.Get(m.name) == nil) {
			if m.typeName == "Extension" { // which has fifty kinds of value, and may stand anywhere
				below = 0
			}
			for _, p := range s.positionsIn(nil, m.typeName, below) {
				positions = append(positions, position{m.name + "." + p.path, func(object *fhir.Node, marker string) {
					value := s.least(m)
					p.plant(&value, marker)
					s.set(object, typeName, m, value)
				}})
			}
		}
	}
	return positions
}

func (s structure) primitivePositions(typeName string, m member) (positions []position) {
	if m.codes == "" && primitive(m, hint).Kind != fhir.Absent {
		positions = append(positions, position{m.name, func(object *fhir.Node, marker string) { s.set(object, typeName, m, primitive(m, marker)) }})
	}
	if m.repeats || m.choice != "" {
		return positions
	}
	return append(positions, position{"_" + m.name, func(object *fhir.Node, marker string) {
		object.Set(fhir.Group("_"+m.name, fhir.List("extension", fhir.Group("", fhir.Text("url", "urn:example:x"), fhir.Text("valueString", marker)))))
	}})
}
