package fhir

import (
	_ "embed"
	"strings"
	"sync"
)

// Version is a release of FHIR. Of the releases other than R4 this package knows only the
// elements of AuditEvent. It takes their datatypes and other resources to be those of R4.
type Version uint8

// The versions. R4B counts as R4, as its AuditEvent is the same.
const (
	R4 Version = iota
	STU3
	R5
)

// ParseVersion reads the parameter fhirVersion of a media type, such as "3.0" or "4.0.1".
func ParseVersion(number string) (_ Version, known bool) {
	major, rest, _ := strings.Cut(number, ".")
	minor, _, _ := strings.Cut(rest, ".")
	version, known := map[string]Version{"3.0": STU3, "4.0": R4, "4.3": R4, "5.0": R5}[major+"."+minor]
	return version, known
}

// String gives the name, such as "STU3".
func (version Version) String() string { return [...]string{"R4", "STU3", "R5"}[version] }

// Number gives the value for the parameter fhirVersion, such as "3.0".
func (version Version) Number() string { return [...]string{"4.0", "3.0", "5.0"}[version] }

var (
	//go:embed structure_stu3.txt
	stu3Table string
	//go:embed structure_r5.txt
	r5Table string

	auditEvents = sync.OnceValue(func() map[Version]*complexType {
		return map[Version]*complexType{STU3: readTypes(stu3Table, types())["AuditEvent"], R5: readTypes(r5Table, types())["AuditEvent"]}
	})
)

func (version Version) resourceType(name string) *complexType {
	if version != R4 && name == "AuditEvent" {
		return auditEvents()[version]
	}
	return resourceType(name)
}

// Guess tells which version an AuditEvent looks like: the one that knows most of the names of
// its elements. In case of doubt that is the receiver. XML may have been parsed as any version.
func (version Version) Guess(event *Node) Version {
	best, fewest := version, unknownNames(event, version.resourceType("AuditEvent"))
	for _, other := range []Version{R4, STU3, R5} {
		if unknown := unknownNames(event, other.resourceType("AuditEvent")); unknown < fewest {
			best, fewest = other, unknown
		}
	}
	return best
}

// unknownNames counts the members that a type lacks, also in its backbone elements.
func unknownNames(n *Node, t *complexType) (count int) {
	for i := range n.Kids {
		kid := &n.Kids[i]
		name, _ := splitShadow(kid.Name)
		switch e := t.find(name); {
		case n.Kind == Array:
			count += unknownNames(kid, t)
		case e == nil:
			count++
		case e.complex != nil && strings.HasPrefix(e.typeName, "AuditEvent.") && kid.Kind != Flaw:
			count += unknownNames(kid, e.complex)
		}
	}
	return count
}
