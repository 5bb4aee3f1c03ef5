package blocks

import (
	"bytes"
	"sort"

	"spoor/store"
)

// dictionary is a numbered list of the terms of one field. Their values are concatenated,
// so that one bytes.Index searches them all.
type dictionary struct {
	field  store.TermField
	values []byte
	ends   []uint32 // where each term's value ends in values
	kindOf []uint32 // each term's place in kinds
	kinds  []kind
}

// kind is the system and the type of a term, which many terms share.
type kind struct{ system, typeName string }

func (d *dictionary) begin(term int) uint32 {
	if term == 0 {
		return 0
	}
	return d.ends[term-1]
}

func (d *dictionary) value(term int) []byte { return d.values[d.begin(term):d.ends[term]] }

func (d *dictionary) term(term int) store.Term {
	of := d.kinds[d.kindOf[term]]
	return store.Term{Field: d.field, Value: string(d.value(term)), System: of.system, Type: of.typeName}
}

// condition is a Has or a Text filter, in the form in which dictionaries take it.
type condition struct {
	field store.TermField
	test  valueTest
	text  []byte
	kind  kind
	given store.Parts
}

type valueTest uint8

const (
	anyValue valueTest = iota
	equals
	startsWith
	contains
	isStartOf
)

var valueTests = map[store.Relation]valueTest{store.StartsWith: startsWith, store.Contains: contains, store.IsStartOf: isStartOf}

func conditionOfHas(h store.Has) *condition {
	c := &condition{field: h.Field, kind: kind{h.System, h.Type}, given: h.Given}
	if h.Given&store.ValuePart != 0 {
		c.test, c.text = equals, []byte(h.Value)
	}
	return c
}

func conditionOfText(x store.Text) *condition {
	return &condition{field: x.Field, test: valueTests[x.Relation], text: []byte(x.Text)}
}

func (c *condition) acceptsValue(value []byte) bool {
	switch c.test {
	case anyValue:
		return true
	case equals:
		return bytes.Equal(value, c.text)
	case startsWith:
		return len(value) > 0 && bytes.HasPrefix(value, c.text)
	case contains:
		return len(value) > 0 && bytes.Contains(value, c.text)
	}
	return len(value) > 0 && bytes.HasPrefix(c.text, value)
}

func (c *condition) acceptsKind(of *kind) bool {
	return (c.given&store.SystemPart == 0 || of.system == c.kind.system) && (c.given&store.TypePart == 0 || of.typeName == c.kind.typeName)
}

func (c *condition) accepts(d *dictionary, term int) bool {
	return c.acceptsValue(d.value(term)) && c.acceptsKind(&d.kinds[d.kindOf[term]])
}

// contiguous reports whether the values that the condition accepts are adjacent in a
// sorted dictionary.
func (c *condition) contiguous() bool {
	return len(c.text) > 0 && (c.test == equals || c.test == startsWith)
}

// scan visits the ranges of terms that meet a condition. A range excludes upTo.
func (d *dictionary) scan(c *condition, visit func(from, upTo int)) {
	if c.test == contains && len(c.text) > 0 {
		d.scanFor(c.text, 0, len(d.ends), func(term, _ int) int { return term + 1 }, visit)
		return
	}
	begin, starts := uint32(0), c.contiguous()
	for term, end := range d.ends {
		value := d.values[begin:end]
		begin = end
		if starts && (len(value) < len(c.text) || value[0] != c.text[0]) {
			continue
		}
		if c.accepts(d, term) {
			visit(term, term+1)
		}
	}
}

// firstFrom gives the first term of a sorted dictionary whose value is not before a text.
func (d *dictionary) firstFrom(text []byte) int {
	return sort.Search(len(d.ends), func(term int) bool { return bytes.Compare(d.value(term), text) >= 0 })
}

// seek is scan by binary search, for a sorted dictionary and a contiguous condition. It
// reports whether the next page could have more matches.
func (d *dictionary) seek(c *condition, visit func(from, upTo int)) (more bool) {
	from := d.firstFrom(c.text)
	upTo := from + sort.Search(len(d.ends)-from, func(i int) bool { return !c.acceptsValue(d.value(from + i)) })
	if c.given&^store.ValuePart == 0 {
		visit(from, upTo)
	} else {
		for term := from; term < upTo; term++ {
			if c.acceptsKind(&d.kinds[d.kindOf[term]]) {
				visit(term, term+1)
			}
		}
	}
	return upTo == len(d.ends)
}
