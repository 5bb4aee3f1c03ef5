package blocks

import (
	"bytes"
	"cmp"
	"fmt"
	"hash/maphash"
	"slices"

	"github.com/bits-and-blooms/bitset"

	"spoor/fhir"
	"spoor/store"
)

// Decode reads a whole block back into memory, to be encoded again. Nothing can be
// added to the result.
func (b *Block) Decode(read Pages) (*Tail, error) {
	r, t := blockReader{b, &source{read: read, cache: NewCache(1<<20, nil)}}, NewTail(b.start)
	for ordinal := range uint(b.span) {
		var row Row
		if b.entries > 0 {
			row = r.row(ordinal)
		}
		t.addRow(&row)
	}
	for field := range t.times {
		for number := range b.orderPages() {
			p := r.orderPage(store.Field(field), number)
			for i := 0; p != nil && i < len(p.ordinals)/2; i++ {
				t.times[field][p.ordinal(i)] = fhir.Instant(p.times.at(i))
			}
		}
	}
	var uses []use
	for field := range store.FieldLimit {
		uses = uses[:0]
		r.eachTerm(field, func(d *dictionary, term int, holders []uint16) {
			f, of := t.makeField(field), d.kinds[d.kindOf[term]]
			number := f.addTerm(string(d.value(term)), f.kindNumber(of.system, of.typeName))
			for _, ordinal := range holders {
				uses = append(uses, use{number, ordinal})
			}
		})
		if f := t.field(field); f != nil {
			f.uses = byOrdinal(uses, b.span)
		}
	}
	return t, r.err
}

func byOrdinal(uses []use, span int) []use {
	sorted, places := make([]use, len(uses)), make([]uint32, span+1)
	for _, u := range uses {
		places[int(u.ordinal)+1]++
	}
	for i := range span {
		places[i+1] += places[i]
	}
	for _, u := range uses {
		sorted[places[u.ordinal]] = u
		places[u.ordinal]++
	}
	return sorted
}

// Checker computes a hash of what an entry is indexed by, in two ways: from its content,
// and from a block. If the two differ, the index is wrong. Each Checker has a random seed,
// so a forger cannot prepare a collision. Its methods are safe for concurrent use.
type Checker struct{ seed maphash.Seed }

// NewChecker returns a checker.
func NewChecker() Checker { return Checker{maphash.MakeSeed()} }

func (c Checker) hashTerm(field store.TermField, value uint64, of uint64) uint64 {
	return maphash.Comparable(c.seed, [3]uint64{uint64(field), value, of})
}

func (c Checker) hashKind(of kind) uint64 {
	return maphash.Comparable(c.seed, [2]uint64{maphash.String(c.seed, of.system), maphash.String(c.seed, of.typeName)})
}

func (c Checker) finish(position int64, row *Row, terms uint64) uint64 {
	all := [4 + len(store.Times{})]uint64{uint64(position), terms, uint64(row.Serial), uint64(row.Bucket) << 1}
	if row.Sole {
		all[3]++
	}
	for i, time := range row.Times {
		all[4+i] = uint64(time)
	}
	return maphash.Comparable(c.seed, all)
}

// OfEntry gives the hash that OfBlock should give for an entry.
func (c Checker) OfEntry(position int64, row *Row, index *store.Index) uint64 {
	hashes, sum := make([]uint64, 0, 64), uint64(0)
	eachTerm(index, func(t *store.Term) {
		hashes = append(hashes, c.hashTerm(t.Field, maphash.String(c.seed, t.Value), c.hashKind(kind{t.System, t.Type})))
	})
	slices.Sort(hashes)
	for _, hash := range slices.Compact(hashes) {
		sum += hash
	}
	return c.finish(position, row, sum)
}

// OfBlock gives the hash for each position of a block, or 0 if it has no entry or that is
// gone. It gives ErrDamaged unless decoding and encoding the block gives the same header
// and pages. That checks what the hashes do not cover but a search relies on: the sort
// orders, bitmaps, directories and fences.
func (c Checker) OfBlock(b *Block, header []byte, gone *bitset.BitSet, read Pages) ([]uint64, error) {
	pages := map[PageID][]byte{}
	readOnce := func(start int64, id PageID) (page []byte, err error) {
		page = pages[id]
		if page == nil {
			page, err = read(start, id)
			pages[id] = page
		}
		return page, err
	}
	t, err := b.Decode(readOnce)
	if err != nil {
		return nil, err
	}
	again := t.Encode(nil, func(id PageID, want []byte) {
		if got, readErr := readOnce(b.start, id); err == nil && (readErr != nil || !bytes.Equal(got, want)) {
			err = fmt.Errorf("search index from position %d, page %x: %w", b.start, id, cmp.Or(readErr, ErrDamaged))
		}
	})
	if err == nil && !bytes.Equal(again, header) {
		err = fmt.Errorf("search index from position %d, its header: %w", b.start, ErrDamaged)
	}
	return c.sums(t, gone), err
}

func (c Checker) sums(t *Tail, gone *bitset.BitSet) []uint64 {
	sums := make([]uint64, len(t.rows))
	for i := range t.fields {
		f := &t.fields[i]
		kinds, terms := make([]uint64, len(f.kinds)), make([]uint64, len(f.ends))
		for number, of := range f.kinds {
			kinds[number] = c.hashKind(of)
		}
		for term := range terms {
			terms[term] = c.hashTerm(f.field, maphash.Bytes(c.seed, f.value(term)), kinds[f.kindOf[term]])
		}
		for _, u := range f.uses {
			sums[u.ordinal] += terms[u.term]
		}
	}
	for ordinal, terms := range sums {
		if row := t.row(uint(ordinal)); terms != 0 && (gone == nil || !gone.Test(uint(ordinal))) {
			sums[ordinal] = c.finish(t.start+int64(ordinal), &row, terms)
		} else {
			sums[ordinal] = 0
		}
	}
	return sums
}
