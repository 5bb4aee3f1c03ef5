package blocks

import (
	"bytes"
	"slices"

	"github.com/bits-and-blooms/bitset"
)

// byteIndex has, for each byte, a bitmap of the terms whose value contains it. It is built
// when a page is first searched for a substring, and is only cached.
type byteIndex struct {
	terms int
	place [256]uint16 // the number of each byte's bitmap, from 1; 0 if no value has the byte
	sets  []uint64    // the bitmaps, concatenated
}

func (x *byteIndex) words() int { return (x.terms + 63) / 64 }

func (x *byteIndex) size() int { return 2*len(x.place) + 8*cap(x.sets) + cacheOverhead }

func byteIndexOf(d *dictionary) *byteIndex {
	x := &byteIndex{terms: len(d.ends)}
	words, count := x.words(), uint16(0)
	for _, c := range d.values {
		if x.place[c] == 0 {
			count++
			x.place[c] = count
		}
	}
	x.sets = make([]uint64, int(count)*words)
	for term := range d.ends {
		for _, c := range d.value(term) {
			x.sets[int(x.place[c]-1)*words+term/64] |= 1 << (term % 64)
		}
	}
	return x
}

// withAll gives the terms that have each byte of a text, or nil for none.
func (x *byteIndex) withAll(text []byte) *bitset.BitSet {
	var terms []uint64
	for _, c := range text {
		if x.place[c] == 0 {
			return nil
		}
		set := x.sets[int(x.place[c]-1)*x.words():][:x.words()]
		if terms == nil {
			terms = slices.Clone(set)
		}
		for i := range terms {
			terms[i] &= set[i]
		}
	}
	return bitset.From(terms)
}

// findText gives the terms of a sorted dictionary that contain a text, which is not empty.
func (d *dictionary) findText(text []byte, x *byteIndex, visit func(from, upTo int)) {
	likely := x.withAll(text)
	if likely == nil {
		return
	}
	for from, found := likely.NextSet(0); found; {
		upTo, ends := likely.NextClear(from)
		if !ends {
			upTo = likely.Len()
		}
		if len(text) == 1 {
			visit(int(from), int(upTo))
		} else {
			d.scanFor(text, int(from), int(upTo), d.afterPrefix, visit)
		}
		from, found = likely.NextSet(upTo)
	}
}

// afterPrefix takes the first size bytes of a term's value as a prefix, and gives the
// first later term of a sorted dictionary that does not start with it.
func (d *dictionary) afterPrefix(term, size int) int {
	start, step := d.value(term)[:size], 1
	has := func(other int) bool { return other < len(d.ends) && bytes.HasPrefix(d.value(other), start) }
	for ; has(term + step); step *= 2 {
		term += step
	}
	for step /= 2; step > 0; step /= 2 {
		if has(term + step) {
			term += step
		}
	}
	return term + 1
}

// scanFor visits the terms from term up to upTo that contain a text, which is not empty.
// When the text ends within the first n bytes of a value, the terms before after(term, n)
// are known to contain it too, and are not searched.
func (d *dictionary) scanFor(text []byte, term, upTo int, after func(term, size int) int, visit func(from, upTo int)) {
	values := d.values[:d.begin(upTo)]
	for term < upTo {
		at := int(d.begin(term))
		found := bytes.Index(values[at:], text)
		if found < 0 {
			return
		}
		at += found
		if int(d.ends[term]) <= at {
			later, _ := slices.BinarySearch(d.ends[term:upTo], uint32(at+1))
			term += later
		}
		if end := at + len(text); end > int(d.ends[term]) { // the match spans two values, so it is none
			term++
		} else {
			first := term
			term = after(term, end-int(d.begin(term)))
			visit(first, term)
		}
	}
}
