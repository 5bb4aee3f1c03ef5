package blocks

import (
	"fmt"
	"sync/atomic"

	"github.com/bits-and-blooms/bitset"

	"spoor/fhir"
	"spoor/store"
)

// Block is the header of an encoded run. It is stored as: the number of positions;
// the number of entries; for each time field its fences; and for each section of
// terms its number and how many pages it has.
type Block struct {
	identity uint64 // tells it from a block that had its place before
	start    int64
	span     int
	entries  int
	// fences has, by field, the first time of each page of the order, and the last of all.
	fences [len(store.Times{})][]fhir.Instant
	pages  [orderSection]uint16 // by section
}

var identities atomic.Uint64

// ParseBlock reads the header of the block that starts at a position.
func ParseBlock(start int64, header []byte) (*Block, error) {
	in := input{rest: header}
	b := &Block{identity: identities.Add(1), start: start, span: in.number(MaxSpan)}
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

// Pages reads a page of the block that starts at a position. The caller keeps the bytes.
type Pages func(start int64, id PageID) ([]byte, error)

// source is where a search or a check gets its pages. After its first failure it
// gives only nil, and whatever was computed from then on means nothing.
type source struct {
	read  Pages
	cache *Cache // or nil
	err   error
}

// blockReader is a block with its pages at hand.
type blockReader struct {
	*Block
	*source
}

func (b *Block) reader(s *source) runReader { return blockReader{b, s} }

func load[Page any](b blockReader, id PageID, parse func([]byte) (*Page, error)) *Page {
	key := cacheKey{b.identity, id}
	if b.err != nil {
		return nil
	} else if page, found := b.cache.get(key).(*Page); found {
		return page
	}
	data, err := b.read(b.start, id)
	var page *Page
	if err == nil {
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

func (b blockReader) find(l *leaf, into *bitset.BitSet) {
	if !b.has(l.field) {
		return
	}
	section, first, words := termSection+int(l.field), 0, into.Words()
	if l.test == anyValue {
		section = kindSection + int(l.field)
	}
	if b.pages[section] > 1 && l.contiguous() {
		if directory := b.termPage(section, directoryPage); directory != nil {
			first = directory.firstFrom(l.text)
		}
	}
	for number, more := first, true; more && number < int(b.pages[section]); number++ {
		p := b.termPage(section, number)
		add := func(from, upTo int) { p.addTo(words, from, upTo) }
		switch {
		case p == nil:
			return
		case l.contiguous():
			more = p.seek(l, add)
		case l.test == contains && len(l.text) > 0:
			p.findText(l.text, b.letters(p, pageID(section, number)), add)
		default:
			p.scan(l, add)
		}
	}
}

func (b blockReader) letters(p *termPage, id PageID) *letters {
	key := cacheKey{b.identity, id | lettersOfPage}
	x, found := b.cache.get(key).(*letters)
	if !found {
		x = lettersOf(&p.dictionary)
		b.cache.put(key, cached{x, x.size()})
	}
	return x
}

func (b blockReader) eachTerm(field store.TermField, visit func(d *dictionary, term int, users []uint16)) {
	var users []uint16
	for number := 0; field < store.FieldLimit && number < int(b.pages[termSection+int(field)]); number++ {
		p := b.termPage(termSection+int(field), number)
		for term := 0; p != nil && term < len(p.ends); term++ {
			users = p.ordinals(term).appendTo(users[:0], b.span)
			visit(&p.dictionary, term, users)
		}
	}
}
