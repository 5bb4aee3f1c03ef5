// Package blocks is the search index of the embedded store. It divides a log into
// runs of positions. The newest run is a Tail, which grows in memory. A full one
// is encoded as a Block, which never changes and is read page by page.
//
// Within a run an entry is known by its ordinal, its distance from the run's first
// position. A filter gives a set of ordinals, one bit for each.
//
// The package knows no database: it is handed a function that reads a page.
package blocks

import (
	"slices"

	"spoor/fhir"
	"spoor/store"
)

// MaxSpan is the most positions in a run. A longer one would make searches a little
// faster, and the tail larger and slower to read back after a start.
const MaxSpan = 1 << 15

// mostTailBytes limits a tail's memory: a run whose entries have very many or very long
// terms ends before its span.
const mostTailBytes = 32 << 20

// Row is what it takes to find an entry's body and to place it in an order.
type Row struct {
	Times  store.Times // a search fills in only Start and the time that it sorts by
	Serial int64
	Bucket uint32
	Sole   bool
}

// Tail is a run in memory. Its slices only grow, so a Snapshot can be read while
// one writer adds to the original.
type Tail struct {
	start   int64
	times   [len(store.Times{})][]fhir.Instant // by field and ordinal
	rows    []locator
	fields  []tailField
	slots   [store.FieldLimit]uint8 // each field's place in fields, from 1; 0 if it has no terms
	bytes   int
	skipped bool // some position has no entry

	expected map[store.TermField]fieldSize // the sizes in the previous run, to allocate once; searches do not read it
}

type locator struct {
	serial int64
	bucket uint32
	sole   bool
}

// NewTail starts a run at a position.
func NewTail(start int64) *Tail { return &Tail{start: start} }

// Next starts the run that follows, with as much capacity as this one used.
func (t *Tail) Next() *Tail {
	_, end := t.Range()
	next := &Tail{start: end, rows: make([]locator, 0, len(t.rows)), expected: map[store.TermField]fieldSize{}}
	for field := range next.times {
		next.times[field] = make([]fhir.Instant, 0, len(t.rows))
	}
	for i := range t.fields {
		next.expected[t.fields[i].field] = t.fields[i].size()
	}
	return next
}

// Range implements Run.
func (t *Tail) Range() (start, end int64) { return t.start, t.start + int64(len(t.rows)) }

// Full reports whether the run must end, because it has span positions or takes too much
// memory.
func (t *Tail) Full(span int) bool {
	return len(t.rows) >= min(span, MaxSpan) || t.bytes >= mostTailBytes
}

// Snapshot gives the run as it is now. It must not be called during Add or Skip.
func (t *Tail) Snapshot() *Tail {
	snapshot := *t
	snapshot.fields = slices.Clone(t.fields)
	return &snapshot
}

// Skip adds a position that has no entry to find, such as a deletion.
func (t *Tail) Skip() {
	t.addRow(&Row{})
	t.skipped = true
}

// Add adds an entry at the next position.
func (t *Tail) Add(row *Row, index *store.Index) {
	ordinal := uint16(len(t.rows))
	t.addRow(row)
	eachTerm(index, func(term *store.Term) { t.bytes += t.makeField(term.Field).use(term, ordinal) })
}

func (t *Tail) addRow(row *Row) {
	t.rows = append(t.rows, locator{row.Serial, row.Bucket, row.Sole})
	for field, time := range row.Times {
		t.times[field] = append(t.times[field], time)
	}
}

func (t *Tail) row(ordinal uint) (row Row) {
	at := t.rows[ordinal]
	row.Serial, row.Bucket, row.Sole = at.serial, at.bucket, at.sole
	for field := range row.Times {
		row.Times[field] = t.times[field][ordinal]
	}
	return row
}

// field gives nil for a field without terms.
func (t *Tail) field(field store.TermField) *tailField {
	if field >= store.FieldLimit || t.slots[field] == 0 {
		return nil
	}
	return &t.fields[t.slots[field]-1]
}

func (t *Tail) makeField(field store.TermField) *tailField {
	if t.slots[field] == 0 {
		t.fields = append(t.fields, newTailField(field, t.expected[field]))
		t.slots[field] = uint8(len(t.fields))
	}
	return &t.fields[t.slots[field]-1]
}
