package blocks

import (
	"bytes"
	"slices"

	"github.com/bits-and-blooms/bitset"
)

// letters has, for each byte, the terms of a dictionary whose value has it. It is made
// when a page is first searched for a part of a text, and is not stored.
type letters struct {
	terms int
	place [256]uint16 // one more than the number of the byte's set; 0 without one
	sets  []uint64    // end to end
}

func (x *letters) words() int { return (x.terms + 63) / 64 }

func (x *letters) size() int { return 2*len(x.place) + 8*cap(x.sets) + cacheOverhead }

func lettersOf(d *dictionary) *letters {
	x := &letters{terms: len(d.ends)}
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
func (x *letters) withAll(text []byte) *bitset.BitSet {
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
func (d *dictionary) findText(text []byte, x *letters, visit func(from, upTo int)) {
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
			d.scanFor(text, int(from), int(upTo), d.afterStart, visit)
		}
		from, found = likely.NextSet(upTo)
	}
}

// afterStart gives the first later term of a sorted dictionary that does not start
// with so many bytes of a term's value.
func (d *dictionary) afterStart(term, size int) int {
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

// scanFor gives the terms from one up to another that contain a text, which is not
// empty. If a term has it within so many bytes, so do all before after(term, bytes).
func (d *dictionary) scanFor(text []byte, term, upTo int, after func(term, size int) int, visit func(from, upTo int)) {
	values := d.values[:d.begin(upTo)]
	for term < upTo {
		at := int(d.begin(term))
		found := bytes.Index(values[at:], text)
		if found < 0 {
			return
		}
		if at += found; int(d.ends[term]) <= at {
			later, _ := slices.BinarySearch(d.ends[term:upTo], uint32(at+1))
			term += later
		}
		if end := at + len(text); end > int(d.ends[term]) { // it runs on into the next value
			term++
		} else {
			first := term
			term = after(term, end-int(d.begin(term)))
			visit(first, term)
		}
	}
}
