package blocks

import (
	"fmt"
	"sync/atomic"

	"github.com/bits-and-blooms/bitset"

	"spoor/fhir"
	"spoor/store"
)

// Block is the parsed header of an encoded run. After the checksums, a header has: the number
// of positions; the number of entries; the fences of each time field; and for each section of
// terms its number and how many pages it has.
type Block struct {
	identity uint64 // for the cache, which must not serve the pages of a block that this one replaced
	start    int64
	span     int // the number of positions
	entries  int // the number of positions that have an entry
	// fences has, for each time field, the first time on each order page and then the last
	// time of all.
	fences    [len(store.Times{})][]fhir.Instant
	pages     [orderSection]uint16 // how many each section of terms has
	checksums []pageChecksum       // sorted by page
}

var identities atomic.Uint64

// ParseBlock reads the header of the block that starts at a position. It gives a Block even
// with an error, but only its Range may then be called.
func ParseBlock(start int64, header []byte) (*Block, error) {
	in, b := input{rest: header}, &Block{identity: identities.Add(1), start: start}
	sum := in.checksum()
	if in.failed || sum != headerChecksum(start, in.rest) {
		return b, ErrDamaged
	}
	b.checksums = in.pageChecksums()
	b.span = in.number(MaxSpan)
	b.entries = in.number(b.span)
	for field := 0; field < len(b.fences) && b.entries > 0; field++ {
		b.fences[field] = make([]fhir.Instant, b.orderPages()+1)
		for i := range b.fences[field] {
			b.fences[field][i] = fhir.Instant(in.signed())
		}
	}
	for len(in.rest) > 0 && !in.failed {
		section := in.number(len(b.pages) - 1)
		b.pages[section] = uint16(in.number(directoryPage))
	}
	in.failed = in.failed || b.span == 0
	return b, in.err()
}

// Range implements Run.
func (b *Block) Range() (start, end int64) { return b.start, b.start + int64(b.span) }

func (b *Block) orderPages() int { return (b.entries + orderPageRows - 1) / orderPageRows }

// Pages reads a page of the block that starts at a position. The caller may keep the
// bytes.
type Pages func(start int64, id PageID) ([]byte, error)

// source is where a search or a check gets its pages. It keeps its first error in err and
// loads no page after that, so the caller must test err before using any result.
type source struct {
	read  Pages
	cache *Cache // or nil
	err   error
}

// blockReader is a block together with the source of its pages.
type blockReader struct {
	*Block
	*source
}

func (b *Block) reader(s *source) runReader { return blockReader{b, s} }

// load gives a parsed page, from the cache if it is there. It gives nil after an error.
func load[Page any](b blockReader, id PageID, parse func([]byte) (*Page, error)) *Page {
	key := cacheKey{b.identity, id}
	if b.err != nil {
		return nil
	} else if page, found := b.cache.get(key).(*Page); found {
		return page
	}
	data, err := b.read(b.start, id)
	var page *Page
	if err == nil && !b.intact(id, data) {
		err = ErrDamaged
	} else if err == nil {
		page, err = parse(data)
	}
	if err != nil {
		b.err = fmt.Errorf("search index from position %d, page %x: %w", b.start, id, err)
		return nil
	}
	b.cache.put(key, cached{page, len(data) + len(data)/4 + cacheOverhead})
	return page
}

func (b blockReader) termPage(section, number int) *termPage {
	return load(b, pageID(section, number), func(data []byte) (*termPage, error) {
		return parseTermPage(data, store.TermField(section%kindSection), b.span)
	})
}

func (b blockReader) orderPage(field store.Field, number int) *orderPage {
	return load(b, pageID(orderSection+int(field), number), func(data []byte) (*orderPage, error) {
		return parseOrderPage(data, min(orderPageRows, b.entries-number*orderPageRows), b.span)
	})
}

func (b blockReader) row(ordinal uint) (row Row) {
	number, at := int(ordinal/rowPageRows), int(ordinal%rowPageRows)
	p := load(b, pageID(rowSection, number), func(data []byte) (*rowPage, error) {
		return parseRowPage(data, min(rowPageRows, b.span-number*rowPageRows))
	})
	if p != nil {
		row = Row{Serial: p.serial.at(at), Bucket: uint32(p.bucket.at(at)), Sole: p.sole.at(at) != 0}
		row.Times[store.Start] = fhir.Instant(p.start.at(at))
	}
	return row
}

func (b blockReader) bounds(field store.Field) store.Bound {
	if b.entries == 0 {
		return store.Bound{Field: field, Min: fhir.Doom, Max: fhir.Dawn}
	}
	return store.Bound{Field: field, Min: b.fences[field][0], Max: b.fences[field][b.orderPages()]}
}

func (b blockReader) dense() bool { return b.entries == b.span }

func (b blockReader) has(field store.TermField) bool {
	return field < store.FieldLimit && b.pages[termSection+int(field)] > 0
}

func (b blockReader) find(c *condition, into *bitset.BitSet) {
	if !b.has(c.field) {
		return
	}
	section, first, words := termSection+int(c.field), 0, into.Words()
	if c.test == anyValue {
		section = kindSection + int(c.field)
	}
	if b.pages[section] > 1 && c.contiguous() {
		if directory := b.termPage(section, directoryPage); directory != nil {
			first = directory.firstFrom(c.text)
		}
	}
	for number, more := first, true; more && number < int(b.pages[section]); number++ {
		p := b.termPage(section, number)
		add := func(from, upTo int) { p.addTo(words, from, upTo) }
		switch {
		case p == nil:
			return
		case c.contiguous():
			more = p.seek(c, add)
		case c.test == contains && len(c.text) > 0:
			p.findText(c.text, b.byteIndex(p, pageID(section, number)), add)
		default:
			p.scan(c, add)
		}
	}
}

func (b blockReader) byteIndex(p *termPage, id PageID) *byteIndex {
	key := cacheKey{b.identity, id | byteIndexOfPage}
	x, found := b.cache.get(key).(*byteIndex)
	if !found {
		x = byteIndexOf(&p.dictionary)
		b.cache.put(key, cached{x, x.size()})
	}
	return x
}

func (b blockReader) eachTerm(field store.TermField, visit func(d *dictionary, term int, holders []uint16)) {
	var holders []uint16
	for number := 0; field < store.FieldLimit && number < int(b.pages[termSection+int(field)]); number++ {
		p := b.termPage(termSection+int(field), number)
		for term := 0; p != nil && term < len(p.ends); term++ {
			holders = p.ordinals(term).appendTo(holders[:0], b.span)
			visit(&p.dictionary, term, holders)
		}
	}
}
