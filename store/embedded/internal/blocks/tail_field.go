package blocks

import (
	"bytes"
	"hash/maphash"
	"math/bits"
	"strings"

	"spoor/store"
)

// tailField has the terms of one field, in order of arrival. Only a small table of recent
// terms is used to recognise a repeat, because a table of all terms would cost each write
// a CPU cache miss. So a term can be listed more than once; firstOccurrences finds the
// duplicates.
type tailField struct {
	dictionary
	hashBytes []byte // one byte of the hash of each term's value, to scan for an equal value
	uses      []use

	// Searches do not read these.
	recent      *[recentTerms]recentTerm // by hash
	kindNumbers map[kind]uint32
}

// use tells that an entry has a term.
type use struct {
	term    uint32
	ordinal uint16
}

const recentTerms = 256

type recentTerm struct {
	hash       uint32
	term       uint32 // its number plus one; 0 in a free slot
	begin, end uint32 // of its value
	kind       uint32
}

type fieldSize struct{ terms, values, uses int }

func (f *tailField) size() fieldSize { return fieldSize{len(f.ends), len(f.values), len(f.uses)} }

func newTailField(field store.TermField, expected fieldSize) tailField {
	roomFor := func(count int) int { return count + count/8 }
	terms := roomFor(expected.terms)
	return tailField{
		dictionary: dictionary{field, make([]byte, 0, roomFor(expected.values)), make([]uint32, 0, terms), make([]uint32, 0, terms), nil},
		hashBytes:  make([]byte, 0, terms),
		uses:       make([]use, 0, roomFor(expected.uses)), recent: new([recentTerms]recentTerm), kindNumbers: map[kind]uint32{},
	}
}

// What a tail takes in memory, roughly, besides its texts.
const bytesPerUse, bytesPerTerm, bytesPerKind = 8, 9, 128

var tailSeed = maphash.MakeSeed()

func hashByteOf(hash uint64) byte { return byte(hash >> 56) }

// use records that an entry has a term, and returns by how many bytes the field grew.
func (f *tailField) use(term *store.Term, ordinal uint16) (grown int) {
	sum := maphash.String(tailSeed, term.Value)
	hash := uint32(sum) + uint32(len(term.System))
	r := &f.recent[hash%recentTerms]
	if r.term == 0 || r.hash != hash || string(f.values[r.begin:r.end]) != term.Value || !f.kinds[r.kind].is(term.System, term.Type) {
		kinds := len(f.kinds)
		r.hash, r.kind, r.begin = hash, f.kindNumber(term.System, term.Type), uint32(len(f.values))
		r.term = f.addTerm(term.Value, r.kind) + 1
		r.end, f.hashBytes = uint32(len(f.values)), append(f.hashBytes, hashByteOf(sum))
		grown = bytesPerTerm + len(term.Value) + (len(f.kinds)-kinds)*(bytesPerKind+len(term.System)+len(term.Type))
	}
	f.uses = append(f.uses, use{r.term - 1, ordinal})
	return grown + bytesPerUse
}

func (k *kind) is(system, typeName string) bool {
	return len(k.system) == len(system) && len(k.typeName) == len(typeName) &&
		(system == "" || k.system == system) && (typeName == "" || k.typeName == typeName)
}

func (f *tailField) kindNumber(system, typeName string) uint32 {
	const few = 8
	for number := range min(len(f.kinds), few) {
		if f.kinds[number].is(system, typeName) {
			return uint32(number)
		}
	}
	number, known := f.kindNumbers[kind{system, typeName}]
	if !known {
		of := kind{strings.Clone(system), strings.Clone(typeName)} // or the texts would keep their whole entry in memory
		number = uint32(len(f.kinds))
		f.kindNumbers[of], f.kinds = number, append(f.kinds, of)
	}
	return number
}

func (f *tailField) addTerm(value string, of uint32) (number uint32) {
	f.values = append(f.values, value...)
	f.ends, f.kindOf = append(f.ends, uint32(len(f.values))), append(f.kindOf, of)
	return uint32(len(f.ends) - 1)
}

// firstOccurrences gives, for each term, the number of the first that is equal to it.
func (f *tailField) firstOccurrences() []uint32 {
	const golden = 0x9E3779B1 // spreads the terms that differ only in kind
	firsts := make([]uint32, len(f.ends))
	table := make([]uint32, 2<<bits.Len(uint(len(f.ends)))) // one more than a term's number; 0 in a free slot
	for term := range firsts {
		value, of := f.value(term), f.kindOf[term]
		for at := uint32(maphash.Bytes(tailSeed, value)) + of*golden; ; at++ {
			slot := &table[int(at)&(len(table)-1)]
			if *slot == 0 {
				*slot = uint32(term) + 1
			} else if f.kindOf[*slot-1] != of || !bytes.Equal(f.value(int(*slot-1)), value) {
				continue
			}
			firsts[term] = *slot - 1
			break
		}
	}
	return firsts
}
