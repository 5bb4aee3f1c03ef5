package blocks

import (
	"slices"
	"sort"

	"github.com/bits-and-blooms/bitset"

	"spoor/fhir"
	"spoor/store"
)

// rank tells how many of the block's entries come before a time.
func (b blockReader) rank(field store.Field, time fhir.Instant) int {
	fences := b.fences[field]
	later, _ := slices.BinarySearch(fences, time)
	if later == 0 {
		return 0
	} else if later == len(fences) {
		return b.entries
	}
	p := b.orderPage(field, later-1)
	if p == nil {
		return 0
	}
	return (later-1)*orderPageRows + sort.Search(len(p.ordinals)/2, func(i int) bool { return p.times.at(i) >= int64(time) })
}

// rankOf tells how many entries come before a place.
func (b blockReader) rankOf(field store.Field, at Place) int {
	first := b.rank(field, at.Time)
	return first + sort.Search(b.rank(field, at.Time+1)-first, func(i int) bool {
		p := b.orderPage(field, (first+i)/orderPageRows)
		return p == nil || b.row(p.ordinal((first+i)%orderPageRows)).Serial >= at.Serial
	})
}

// before overwrites into with the entries whose rank is lower than the given one, which
// must be less than the number of entries.
func (b blockReader) before(field store.Field, rank int, into *bitset.BitSet) *bitset.BitSet {
	if p := b.orderPage(field, rank/orderPageRows); p != nil {
		p.earlier.Copy(into)
		p.ordinals[:2*(rank%orderPageRows)].addListTo(into.Words())
	}
	return into
}

// keepRanks removes from a set the entries whose rank is below from, or not below to.
func (b blockReader) keepRanks(set *bitset.BitSet, field store.Field, from, to int, spare *bitset.BitSet) {
	if from >= to {
		set.ClearAll()
		return
	}
	if from > 0 {
		set.InPlaceDifference(b.before(field, from, spare))
	}
	if to < b.entries {
		set.InPlaceIntersection(b.before(field, to, spare))
	}
}

func (b blockReader) keep(set *bitset.BitSet, bound store.Bound, spare *bitset.BitSet) {
	b.keepRanks(set, bound.Field, b.rank(bound.Field, bound.Min), b.rank(bound.Field, min(bound.Max, fhir.Doom)+1), spare)
}

func (b blockReader) keepAfter(set *bitset.BitSet, order store.Order, at Place, spare *bitset.BitSet) {
	if order.Descending {
		b.keepRanks(set, order.By, 0, b.rankOf(order.By, at), spare)
	} else {
		b.keepRanks(set, order.By, b.rankOf(order.By, Place{at.Time, at.Serial + 1}), b.entries, spare)
	}
}

func (b blockReader) eachTime(set *bitset.BitSet, field store.Field, visit func(ordinal uint, time fhir.Instant)) {
	w := b.walk(set.Clone(), store.Order{By: field}, b.bounds(field))
	for ordinal, time, found := w.next(); found; ordinal, time, found = w.next() {
		visit(ordinal, time)
	}
}

func (b blockReader) inOrder(set *bitset.BitSet, order store.Order, envelope store.Bound) func(*Row) bool {
	w := b.walk(set, order, envelope)
	return func(row *Row) bool {
		ordinal, time, found := w.next()
		if found {
			*row = b.row(ordinal)
			row.Times[order.By] = time
		}
		return found
	}
}

// walk gives the entries of a set in order of a time, and removes each from the set.
type walk struct {
	blockReader
	by         store.Field
	set        *bitset.BitSet
	left       uint // how many entries the set still has
	rank, step int
}

func (b blockReader) walk(set *bitset.BitSet, order store.Order, envelope store.Bound) *walk {
	w := &walk{blockReader: b, by: order.By, set: set, left: set.Count(), step: 1}
	if order.Descending {
		w.rank, w.step = b.rank(order.By, envelope.Max+1)-1, -1
	} else {
		w.rank = b.rank(order.By, envelope.Min)
	}
	return w
}

func (w *walk) next() (ordinal uint, time fhir.Instant, found bool) {
	for missed := 0; w.left > 0 && 0 <= w.rank && w.rank < w.entries; missed++ {
		if missed > 0 || 2*w.left < uint(w.orderPages()) {
			w.skipPages()
		}
		number := w.rank / orderPageRows
		p := w.orderPage(w.by, number)
		if p == nil {
			break
		}
		at := p.ordinals.firstIn(w.set.Words(), w.rank%orderPageRows, w.step)
		w.rank = number*orderPageRows + at
		if 0 <= at && at < len(p.ordinals)/2 {
			w.set.Clear(p.ordinal(at))
			w.left, w.rank = w.left-1, w.rank+w.step
			return p.ordinal(at), fhir.Instant(p.times.at(at)), true
		}
	}
	return 0, 0, false
}

// skipPages moves on to the next order page that has an entry of the set, by a binary
// search over the pages' bitmaps. It does nothing unless the set is small.
func (w *walk) skipPages() {
	var room [4 * MaxSpan / orderPageRows]uint
	if w.left > 4*uint(w.orderPages()) {
		return
	}
	left := w.set.AppendTo(room[:0])
	number := sort.Search(w.orderPages()-1, func(i int) bool {
		p := w.orderPage(w.by, i+1)
		if p == nil {
			return true
		}
		earlier, words := 0, p.earlier.Words()
		for _, ordinal := range left {
			earlier += int(words[ordinal/64] >> (ordinal % 64) & 1)
		}
		return earlier == len(left) || (w.step > 0 && earlier > 0)
	})
	if w.step > 0 {
		w.rank = max(w.rank, number*orderPageRows)
	} else {
		w.rank = min(w.rank, (number+1)*orderPageRows-1)
	}
}
