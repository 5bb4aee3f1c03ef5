package blocks

import (
	"bytes"
	"hash/maphash"
	"slices"

	"github.com/bits-and-blooms/bitset"

	"spoor/fhir"
	"spoor/store"
)

// tailReader searches a Tail by scanning its lists, which are short.
type tailReader struct{ *Tail }

func (t *Tail) reader(*source) runReader { return tailReader{t} }

func (t tailReader) bounds(field store.Field) store.Bound {
	return store.Bound{Field: field, Min: fhir.Dawn, Max: fhir.Doom}
}

func (t tailReader) dense() bool { return !t.skipped }

func (t tailReader) has(field store.TermField) bool { return t.field(field) != nil }

func (t tailReader) find(c *condition, into *bitset.BitSet) {
	f := t.field(c.field)
	if f == nil {
		return
	}
	accepted, words := f.accepted(c), into.Words()
	if accepted == nil {
		return
	}
	for _, u := range f.uses {
		if accepted[u.term] {
			words[u.ordinal/64] |= 1 << (u.ordinal % 64)
		}
	}
}

// accepted tells for each term whether a condition accepts it, or gives nil for none.
func (f *tailField) accepted(c *condition) (accepted []bool) {
	accept := func(from, upTo int) {
		if accepted == nil {
			accepted = make([]bool, len(f.ends))
		}
		for term := from; term < upTo; term++ {
			accepted[term] = true
		}
	}
	switch c.test {
	case anyValue:
		kinds := make([]bool, len(f.kinds))
		for of := range kinds {
			kinds[of] = c.acceptsKind(&f.kinds[of])
		}
		if slices.Contains(kinds, true) {
			accepted = make([]bool, len(f.ends))
			for term, of := range f.kindOf {
				accepted[term] = kinds[of]
			}
		}
	case equals:
		hashByte := hashByteOf(maphash.Bytes(tailSeed, c.text))
		for term := 0; ; term++ {
			ahead := bytes.IndexByte(f.hashBytes[term:], hashByte)
			if ahead < 0 {
				break
			}
			term += ahead
			if c.accepts(&f.dictionary, term) {
				accept(term, term+1)
			}
		}
	default:
		f.scan(c, accept)
	}
	return accepted
}

func (t tailReader) keep(set *bitset.BitSet, bound store.Bound, _ *bitset.BitSet) {
	least, most := min(max(bound.Min, fhir.Dawn), fhir.Doom+1), max(min(bound.Max, fhir.Doom), fhir.Dawn-1)
	times, words := t.times[bound.Field], set.Words()
	for i, word := range words {
		if word == 0 {
			continue
		}
		var outside uint64
		for bit, time := range times[64*i : min(64*i+64, len(times))] {
			outside |= uint64((time-least)|(most-time)) >> 63 << (bit % 64) // 1 if either difference is negative
		}
		words[i] &^= outside
	}
}

func (t tailReader) place(ordinal uint, by store.Field) Place {
	return Place{t.times[by][ordinal], t.rows[ordinal].serial}
}

func (t tailReader) keepAfter(set *bitset.BitSet, order store.Order, at Place, _ *bitset.BitSet) {
	for ordinal := range set.EachSet() {
		if t.place(ordinal, order.By).Compare(at, order) <= 0 {
			set.Clear(ordinal)
		}
	}
}

func (t tailReader) eachTime(set *bitset.BitSet, field store.Field, visit func(ordinal uint, time fhir.Instant)) {
	for ordinal := range set.EachSet() {
		visit(ordinal, t.times[field][ordinal])
	}
}

func (t tailReader) eachTerm(field store.TermField, visit func(d *dictionary, term int, holders []uint16)) {
	if f := t.field(field); f != nil {
		holders := gather(f.uses, len(f.ends), f.firstOccurrences(), bitset.New(uint(len(t.rows))).SetAll())
		for term := range f.ends {
			if some := holders.of(term); len(some) > 0 {
				visit(&f.dictionary, term, some)
			}
		}
	}
}

// inOrder first sorts only enough entries for a page, and eight times as many each time
// that those run out.
func (t tailReader) inOrder(set *bitset.BitSet, order store.Order, _ store.Bound) func(*Row) bool {
	var next []uint
	wanted := 64
	return func(row *Row) bool {
		if len(next) == 0 {
			next, wanted = t.first(wanted, set, order), 8*wanted
		}
		if len(next) == 0 {
			return false
		}
		set.Clear(next[0])
		*row, next = t.row(next[0]), next[1:]
		return true
	}
}

// first gives the first count entries of a set, in order. Entries mostly arrive in order
// of time, so for a descending order it scans from the end, and can then reject most by
// one comparison.
func (t tailReader) first(count int, set *bitset.BitSet, order store.Order) (best []uint) {
	times, worst := t.times[order.By], store.Bound{Min: fhir.Dawn, Max: fhir.Doom}
	cut := func() {
		slices.SortFunc(best, func(a, b uint) int { return t.place(a, order.By).Compare(t.place(b, order.By), order) })
		best = best[:min(len(best), count)]
	}
	for i := range times {
		ordinal := uint(i)
		if order.Descending {
			ordinal = uint(len(times) - 1 - i)
		}
		if time := times[ordinal]; time < worst.Min || time > worst.Max || !set.Test(ordinal) {
			continue
		}
		best = append(best, ordinal)
		if len(best) < 2*count {
			continue
		}
		cut()
		if order.Descending {
			worst.Min = times[best[count-1]]
		} else {
			worst.Max = times[best[count-1]]
		}
	}
	cut()
	return best
}
