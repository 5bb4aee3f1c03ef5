package blocks

import (
	"bytes"
	"sort"

	"spoor/store"
)

// dictionary is a numbered list of terms of one field. Their values lie end to
// end, so that one pass finds a text in all of them.
type dictionary struct {
	field  store.TermField
	values []byte
	ends   []uint32 // of each value
	kindOf []uint32
	kinds  []kind
}

// kind is the part of a term that many share.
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

// leaf is a Has or a Text filter, in the form in which dictionaries take it.
type leaf struct {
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

func leafOfHas(h store.Has) *leaf {
	l := &leaf{field: h.Field, kind: kind{h.System, h.Type}, given: h.Given}
	if h.Given&store.ValuePart != 0 {
		l.test, l.text = equals, []byte(h.Value)
	}
	return l
}

func leafOfText(x store.Text) *leaf {
	return &leaf{field: x.Field, test: valueTests[x.Relation], text: []byte(x.Text)}
}

func (l *leaf) acceptsValue(value []byte) bool {
	switch l.test {
	case anyValue:
		return true
	case equals:
		return bytes.Equal(value, l.text)
	case startsWith:
		return len(value) > 0 && bytes.HasPrefix(value, l.text)
	case contains:
		return len(value) > 0 && bytes.Contains(value, l.text)
	}
	return len(value) > 0 && bytes.HasPrefix(l.text, value)
}

func (l *leaf) acceptsKind(of *kind) bool {
	return (l.given&store.SystemPart == 0 || of.system == l.kind.system) && (l.given&store.TypePart == 0 || of.typeName == l.kind.typeName)
}

func (l *leaf) accepts(d *dictionary, term int) bool {
	return l.acceptsValue(d.value(term)) && l.acceptsKind(&d.kinds[d.kindOf[term]])
}

// contiguous reports whether the values that it accepts follow each other when sorted.
func (l *leaf) contiguous() bool {
	return len(l.text) > 0 && (l.test == equals || l.test == startsWith)
}

// scan gives the terms that a leaf accepts, from one up to another.
func (d *dictionary) scan(l *leaf, visit func(from, upTo int)) {
	if l.test == contains && len(l.text) > 0 {
		d.scanFor(l.text, 0, len(d.ends), func(term, _ int) int { return term + 1 }, visit)
		return
	}
	begin, starts := uint32(0), l.contiguous()
	for term, end := range d.ends {
		value := d.values[begin:end]
		if begin = end; starts && (len(value) < len(l.text) || value[0] != l.text[0]) {
			continue
		}
		if l.accepts(d, term) {
			visit(term, term+1)
		}
	}
}

// firstFrom gives the first term of a sorted dictionary whose value is not before a text.
func (d *dictionary) firstFrom(text []byte) int {
	return sort.Search(len(d.ends), func(term int) bool { return bytes.Compare(d.value(term), text) >= 0 })
}

// seek is scan for a sorted dictionary and a contiguous leaf. It reports whether a
// dictionary that continues this one could have more.
func (d *dictionary) seek(l *leaf, visit func(from, upTo int)) (more bool) {
	from := d.firstFrom(l.text)
	upTo := from + sort.Search(len(d.ends)-from, func(i int) bool { return !l.acceptsValue(d.value(from + i)) })
	if l.given&^store.ValuePart == 0 {
		visit(from, upTo)
	} else {
		for term := from; term < upTo; term++ {
			if l.acceptsKind(&d.kinds[d.kindOf[term]]) {
				visit(term, term+1)
			}
		}
	}
	return upTo == len(d.ends)
}
