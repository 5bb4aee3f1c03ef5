package blocks

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"slices"

	"github.com/bits-and-blooms/bitset"

	"spoor/store"
)

// Encode writes the run as the pages of a block, and returns its header. Nothing of the
// entries that are gone is written. The same entries at the same positions always give the
// same bytes. A page is valid only until write returns.
func (t *Tail) Encode(gone *bitset.BitSet, write func(id PageID, page []byte)) (header []byte) {
	e := &encoder{Tail: t, span: len(t.rows), write: write, checksums: map[PageID]uint32{}}
	e.kept = bitset.New(uint(e.span))
	if sources := t.field(store.BySource); sources != nil {
		for _, u := range sources.uses {
			e.kept.SetTo(uint(u.ordinal), gone == nil || !gone.Test(uint(u.ordinal)))
		}
	}
	e.header = appendNumber(appendNumber(nil, e.span), int(e.kept.Count()))
	if e.kept.None() {
		return withChecksums(t.start, nil, e.header)
	}
	e.encodeOrders()
	e.encodeRows()
	for field := range store.FieldLimit {
		if f := t.field(field); f != nil {
			e.encodeField(f)
		}
	}
	return withChecksums(t.start, e.checksums, e.header)
}

type encoder struct {
	*Tail
	span      int
	kept      *bitset.BitSet // the ordinals that have an entry which is not gone
	write     func(PageID, []byte)
	checksums map[PageID]uint32
	header    []byte
	page      []byte    // a buffer
	spare     []sortKey // a buffer for sort
}

func (e *encoder) put(id PageID, page []byte) {
	e.checksums[id] = checksumOf(page)
	e.write(id, page)
}

// sortKey is the number of an item, with the first eight bytes of what it is sorted by.
type sortKey struct {
	prefix uint64
	item   uint32
}

// sort is a radix sort on the prefixes. It uses compare only among keys with the same
// prefix.
func (e *encoder) sort(keys []sortKey, compare func(a, b sortKey) int) {
	if len(keys) == 0 {
		return
	}
	var differing uint64
	for _, key := range keys {
		differing |= key.prefix ^ keys[0].prefix
	}
	e.spare = slices.Grow(e.spare[:0], len(keys))
	from, to := keys, e.spare[:len(keys)]
	for shift := 0; shift < 64; shift += 8 {
		if byte(differing>>shift) == 0 {
			continue
		}
		var places [257]int
		for _, key := range from {
			places[int(byte(key.prefix>>shift))+1]++
		}
		for i := range 256 {
			places[i+1] += places[i]
		}
		for _, key := range from {
			place := &places[byte(key.prefix>>shift)]
			to[*place] = key
			*place++
		}
		from, to = to, from
	}
	copy(keys, from)
	for first, next := 0, 1; first < len(keys); next++ {
		if next == len(keys) || keys[next].prefix != keys[first].prefix {
			if next-first > 1 {
				slices.SortFunc(keys[first:next], compare)
			}
			first = next
		}
	}
}

// encodeOrders writes the order pages of each time field, and adds their fences to the
// header.
func (e *encoder) encodeOrders() {
	keys, times := make([]sortKey, 0, e.kept.Count()), make([]int64, 0, orderPageRows)
	for field, all := range e.times {
		keys = keys[:0]
		for ordinal := range e.kept.EachSet() {
			keys = append(keys, sortKey{uint64(all[ordinal]) ^ 1<<63, uint32(ordinal)})
		}
		e.sort(keys, func(a, b sortKey) int { return cmp.Compare(e.rows[a.item].serial, e.rows[b.item].serial) })
		earlier, number := bitset.New(uint(e.span)), 0
		for stretch := range slices.Chunk(keys, orderPageRows) {
			e.page, times = appendSet(e.page[:0], earlier), times[:0]
			for _, key := range stretch {
				e.page, times = binary.LittleEndian.AppendUint16(e.page, uint16(key.item)), append(times, int64(key.prefix^1<<63))
				earlier.Set(uint(key.item))
			}
			e.page, e.header = appendColumn(e.page, times), binary.AppendVarint(e.header, times[0])
			e.put(pageID(orderSection+field, number), e.page)
			number++
		}
		e.header = binary.AppendVarint(e.header, times[len(times)-1])
	}
}

// encodeRows writes the row pages. A position without an entry repeats the row of a nearby
// entry, because zeros would make the columns wider.
func (e *encoder) encodeRows() {
	var columns [4][]int64
	shown, _ := e.kept.NextSet(0)
	for first := 0; first < e.span; first += rowPageRows {
		if next, found := e.kept.NextSet(uint(first)); found {
			shown = next
		}
		for ordinal := first; ordinal < min(first+rowPageRows, e.span); ordinal++ {
			if e.kept.Test(uint(ordinal)) {
				shown = uint(ordinal)
			}
			row, sole := e.rows[shown], int64(0)
			if row.sole {
				sole = 1
			}
			for i, number := range [...]int64{int64(e.times[store.Start][shown]), row.serial, int64(row.bucket), sole} {
				columns[i] = append(columns[i], number)
			}
		}
		e.page = e.page[:0]
		for i, numbers := range columns {
			e.page, columns[i] = appendColumn(e.page, numbers), numbers[:0]
		}
		e.put(pageID(rowSection, first/rowPageRows), e.page)
	}
}

// postings has a list of ordinals for each group of terms.
type postings struct {
	ordinals []uint16
	ends     []uint32
}

// of gives the ordinals of a group, sorted and each once.
func (p *postings) of(group int) []uint16 {
	return slices.Compact(p.ordinals[p.ends[group]:p.ends[group+1]])
}

// gather sorts uses into postings by the group of their term, with a counting sort. It
// leaves out the ordinals that are not in keep.
func gather(uses []use, groups int, groupOf []uint32, keep *bitset.BitSet) postings {
	p, kept := postings{make([]uint16, len(uses)), make([]uint32, groups+2)}, keep.Words()
	for _, u := range uses {
		p.ends[groupOf[u.term]+2] += uint32(kept[u.ordinal/64] >> (u.ordinal % 64) & 1)
	}
	for i := range groups {
		p.ends[i+2] += p.ends[i+1]
	}
	for _, u := range uses {
		if end := &p.ends[groupOf[u.term]+1]; kept[u.ordinal/64]>>(u.ordinal%64)&1 == 1 {
			p.ordinals[*end] = u.ordinal
			*end++
		}
	}
	return p
}

func (e *encoder) encodeField(f *tailField) {
	e.encodeSection(termSection+int(f.field), &f.dictionary, gather(f.uses, len(f.ends), f.firstOccurrences(), e.kept))
	kinds := dictionary{ends: make([]uint32, len(f.kinds)), kinds: f.kinds}
	for of := range f.kinds {
		kinds.kindOf = append(kinds.kindOf, uint32(of))
	}
	e.encodeSection(kindSection+int(f.field), &kinds, gather(f.uses, len(f.kinds), f.kindOf, e.kept))
}

// encodeSection writes the pages of one section of terms, and adds their number to the
// header.
func (e *encoder) encodeSection(section int, d *dictionary, holders postings) {
	keys := make([]sortKey, 0, len(d.ends))
	for term := range d.ends {
		if holders.ends[term] < holders.ends[term+1] {
			var prefix [8]byte
			copy(prefix[:], d.value(term))
			keys = append(keys, sortKey{binary.BigEndian.Uint64(prefix[:]), uint32(term)})
		}
	}
	e.sort(keys, func(a, b sortKey) int {
		if order := bytes.Compare(d.value(int(a.item)), d.value(int(b.item))); order != 0 {
			return order
		}
		x, y := &d.kinds[d.kindOf[a.item]], &d.kinds[d.kindOf[b.item]]
		return cmp.Or(cmp.Compare(x.system, y.system), cmp.Compare(x.typeName, y.typeName))
	})
	page, directory, pages := termWriter{span: e.span}, termWriter{span: e.span}, 0
	for i, key := range keys {
		value := d.value(int(key.item))
		page.add(value, d.kinds[d.kindOf[key.item]], holders.of(int(key.item)))
		if page.size() >= termPageBytes || i == len(keys)-1 {
			directory.add(value, kind{}, nil)
			e.page = page.finish(e.page[:0])
			e.put(pageID(section, pages), e.page)
			pages++
		}
	}
	if pages > 1 {
		e.put(pageID(section, directoryPage), directory.finish(nil))
	}
	if pages > 0 {
		e.header = appendNumber(appendNumber(e.header, section), pages)
	}
}

// termWriter builds a termPage.
type termWriter struct {
	span                int
	count               int
	kinds               []kind
	terms, values, sets []byte
}

func (w *termWriter) add(value []byte, of kind, holders []uint16) {
	w.count, w.terms = w.count+1, appendNumber(w.terms, len(value))
	if number := slices.Index(w.kinds, of); number >= 0 {
		w.terms = appendNumber(w.terms, number)
	} else {
		w.terms, w.kinds = appendText(appendText(appendNumber(w.terms, len(w.kinds)), of.system), of.typeName), append(w.kinds, of)
	}
	w.terms, w.values, w.sets = appendNumber(w.terms, len(holders)), append(w.values, value...), appendOrdinals(w.sets, holders, w.span)
}

func (w *termWriter) size() int { return len(w.terms) + len(w.values) + len(w.sets) }

// finish appends the page, and starts the next.
func (w *termWriter) finish(out []byte) []byte {
	out = append(append(append(appendNumber(out, w.count), w.terms...), w.values...), w.sets...)
	*w = termWriter{w.span, 0, w.kinds[:0], w.terms[:0], w.values[:0], w.sets[:0]}
	return out
}
