package blocks

import (
	"hash/maphash"
	"math/bits"
	"strings"

	"spoor/store"
)

// tailField has the terms of one field, in the order in which they first came.
type tailField struct {
	dictionary
	uses []use

	// For the writer only. The table is a hash table of the terms, at most half full.
	// It is not a map because it needs no copy of the values, and because most of
	// the time of a write would go to waiting for a map's memory.
	table       []slot
	kindNumbers map[kind]uint32
}

// use tells that an entry has a term.
type use struct {
	term    uint32
	ordinal uint16
}

type slot struct {
	hash       uint32
	term       uint32 // one more than its number; 0 in a free slot
	begin, end uint32 // of its value
	kind       uint32
	lastUser   uint16
}

// lookup is a term on its way into a field.
type lookup struct {
	field      store.TermField
	value      string
	kind, hash uint32
	ahead      uint32 // what was read ahead for it; only the reading matters
}

type fieldSize struct{ terms, values, uses int }

func (f *tailField) size() fieldSize { return fieldSize{len(f.ends), len(f.values), len(f.uses)} }

func newTailField(field store.TermField, expected fieldSize) tailField {
	roomFor := func(count int) int { return count + count/8 }
	terms := roomFor(expected.terms)
	return tailField{
		dictionary: dictionary{field, make([]byte, 0, roomFor(expected.values)), make([]uint32, 0, terms), make([]uint32, 0, terms), nil},
		uses:       make([]use, 0, roomFor(expected.uses)), table: make([]slot, 1<<bits.Len(uint(max(2*expected.terms-1, 7)))), kindNumbers: map[kind]uint32{},
	}
}

// What a tail takes in memory, roughly, besides its texts.
const bytesPerUse, bytesPerTerm, bytesPerKind = 8, 80, 128

var tailSeed = maphash.MakeSeed()

// prepare fills the lookup for a term, and tells by how many bytes the field grew.
func (f *tailField) prepare(term *store.Term, l *lookup) (grown int) {
	kinds := len(f.kinds)
	of := f.kindNumber(kind{term.System, term.Type})
	const golden = 0x9E3779B1 // spreads the terms that differ only in kind
	l.field, l.value, l.kind, l.hash = term.Field, term.Value, of, uint32(maphash.String(tailSeed, term.Value))+of*golden
	return (len(f.kinds) - kinds) * (bytesPerKind + len(term.System) + len(term.Type))
}

func (f *tailField) kindNumber(of kind) uint32 {
	const few = 8
	for number := range min(len(f.kinds), few) {
		if known := &f.kinds[number]; known.typeName == of.typeName && known.system == of.system {
			return uint32(number)
		}
	}
	number, known := f.kindNumbers[of]
	if !known { // with copies, or the texts would keep their whole entry in memory
		number, of = uint32(len(f.kinds)), kind{strings.Clone(of.system), strings.Clone(of.typeName)}
		f.kindNumbers[of], f.kinds = number, append(f.kinds, of)
	}
	return number
}

func (f *tailField) firstSlot(hash uint32) *slot { return &f.table[int(hash)&(len(f.table)-1)] }

// use notes that an entry has a term, and tells by how many bytes the field grew.
func (f *tailField) use(l *lookup, ordinal uint16) (grown int) {
	s := f.firstSlot(l.hash)
	for at := l.hash + 1; s.term != 0 && (s.hash != l.hash || s.kind != l.kind || string(f.values[s.begin:s.end]) != l.value); at++ {
		s = f.firstSlot(at)
	}
	if s.term == 0 {
		begin := uint32(len(f.values))
		s.hash, s.term, s.begin, s.end, s.kind = l.hash, f.addTerm(l.value, l.kind)+1, begin, begin+uint32(len(l.value)), l.kind
		grown = bytesPerTerm + len(l.value)
	} else if s.lastUser == ordinal {
		return 0
	}
	s.lastUser, f.uses = ordinal, append(f.uses, use{s.term - 1, ordinal})
	if 2*len(f.ends) > len(f.table) {
		f.grow()
	}
	return grown + bytesPerUse
}

func (f *tailField) addTerm(value string, of uint32) (number uint32) {
	f.values = append(f.values, value...)
	f.ends, f.kindOf = append(f.ends, uint32(len(f.values))), append(f.kindOf, of)
	return uint32(len(f.ends) - 1)
}

func (f *tailField) grow() {
	old := f.table
	f.table = make([]slot, 2*len(old))
	for _, s := range old {
		if at := s.hash; s.term != 0 {
			for f.firstSlot(at).term != 0 {
				at++
			}
			*f.firstSlot(at) = s
		}
	}
}
