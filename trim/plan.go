package trim

import (
	"strings"
	"sync"
	"sync/atomic"

	"spoor/fhir"
)

// plan is one row of the table, joined with what R4 says of one type. Each is worked out
// once, as every write and every page of a subject goes through them.
type plan struct {
	typeName string
	fields   ['z' + 1][]*field // by their first letter
}

// field is one element of a plan.
type field struct {
	fhir.Element
	name string
	rule rule
	kind valueKind
	// last has, for each part, the plan of the last such object in this element. Only for a
	// contained resource can the next be of another type.
	last [partCount]atomic.Pointer[plan]
}

// rule is one cell of the table.
type rule uint8

const (
	never rule = iota
	whenAlone
	whenAloneOrLaidOut
	always
)

// valueKind tells how the value of an element is checked.
type valueKind uint8

const (
	complexValue   valueKind = iota
	fixedValue               // it can hold nothing personal: a time, a boolean, a code from a closed list
	wordsValue               // it may hold a name
	codeValue                // also the number in an identifier, and the type of a detail
	linkValue                // Reference.reference
	uriValue                 // any kind of URI but an OID
	numberValue              // or an OID; it cannot become a word, so it goes if it does not pass
	narrativeValue           // XHTML
	resourceID               // the id of a contained resource
)

func kindOf(name string, e fhir.Element) valueKind {
	switch e.TypeName {
	case "boolean", "date", "dateTime", "instant", "time", "uuid":
		return fixedValue
	case "code", "id":
		if e.Coded {
			return fixedValue
		}
		return codeValue
	case "string", "markdown":
		switch name {
		case "reference":
			return linkValue
		case "value", "type":
			return codeValue
		}
		return wordsValue
	case "uri", "url", "canonical":
		return uriValue
	case "integer", "positiveInt", "unsignedInt", "decimal", "oid", "base64Binary":
		return numberValue
	case "xhtml":
		return narrativeValue
	}
	return complexValue
}

type planKey struct {
	part     part
	typeName string
}

var plans sync.Map // by planKey

func planOf(p part, typeName string) *plan {
	if known, found := plans.Load(planKey{p, typeName}); found {
		return known.(*plan)
	}
	made := &plan{typeName: strings.Clone(typeName)}
	for name, element := range fhir.ElementsOf(typeName) {
		f := &field{Element: element, name: name, rule: ruleFor(p, name, element.TypeName), kind: kindOf(name, element)}
		if name == "id" && p != entryPart && fhir.IsResourceType(typeName) {
			f.rule, f.kind = always, resourceID
		}
		made.add(f)
	}
	if fhir.IsResourceType(typeName) {
		made.add(&field{name: "resourceType", rule: always, kind: fixedValue})
	}
	plans.Store(planKey{p, made.typeName}, made)
	return made
}

func (p *plan) add(f *field) { p.fields[f.name[0]] = append(p.fields[f.name[0]], f) }

// field gives nil for a member that R4 does not have.
func (p *plan) field(name string) *field {
	if name == "" || name[0] > 'z' {
		return nil
	}
	for _, f := range p.fields[name[0]] {
		if f.name == name {
			return f
		}
	}
	return nil
}

// planFor gives the plan for an object that is a value of this element.
func (f *field) planFor(p part, n *fhir.Node) *plan {
	typeName := f.TypeName
	if typeName == "Resource" {
		typeName = n.Value("resourceType")
	}
	row := f.last[p].Load()
	if row == nil || row.typeName != typeName {
		row = planOf(p, typeName)
		f.last[p].Store(row)
	}
	return row
}

// ruleFor reads from the table the rule for an element of a part, which has the given type.
func ruleFor(p part, name, typeName string) rule {
	alone := setOf(table[p].alone)
	switch {
	case setOf(table[p].always)[name]:
		return always
	case alone[name+"†"]:
		return whenAloneOrLaidOut
	case alone[name] || (alone["*"] && !personalTypes[typeName]):
		return whenAlone
	}
	return never
}
