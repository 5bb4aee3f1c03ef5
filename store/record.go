package store

import (
	"errors"
	"fmt"
	"strconv"
	"sync"
	"time"

	"github.com/google/uuid"
	"golang.org/x/mod/sumdb/tlog"

	"spoor/fhir"
	"spoor/profiles"
)

// ID names an entry across its versions.
type ID = uuid.UUID

// LastID is the highest ID; the zero ID is the lowest.
var LastID = uuid.Max

// Source is the API that an entry came in by. Unlike the entry's content, a
// sender cannot choose it.
type Source string

// The sources.
const (
	FromFHIR  Source = "fhir"
	FromVNG   Source = "vng"
	FromMAGDA Source = "magda"
	FromZGW   Source = "zgw"
	FromSpoor Source = "spoor" // the log's own entries
)

// Unplaced is the Position of a version that has no place in the tree yet.
const Unplaced = -1

// Record is one version of an entry.
type Record struct {
	ID      ID
	Version int // from 1
	Source  Source
	Deleted bool   // this version ends the entry; Body repeats the last content
	Zone    string // the zone of the entry's dates without one; "" if it has none
	Origin  string // in a later version, the retry token of the request that made it; it is no format
	Body    string // the AuditEvent as compact JSON, which a store returns byte for byte

	// Position is the version's place in the tree, or Unplaced. Histories and
	// Walk give it, and may do so before a segment covers it.
	Position int64
}

// History is all versions of an entry, oldest first. It is never empty.
type History []Record

// Latest returns the last version.
func (h History) Latest() Record { return h[len(h)-1] }

// Event parses the body.
func (r *Record) Event() (*fhir.Node, error) { return r.EventIn(new(fhir.Arena)) }

// EventIn parses the body into an arena.
func (r *Record) EventIn(arena *fhir.Arena) (*fhir.Node, error) {
	event, err := arena.ParseJSON(r.Body, fhir.Limits{})
	if err != nil {
		return nil, fmt.Errorf("entry %s is damaged: %w", r.ID, err)
	}
	return event, nil
}

// LeafHeader is what precedes the body in the version's leaf of the tree.
func (r *Record) LeafHeader() string { return string(r.appendLeafHeader(nil)) }

func (r *Record) appendLeafHeader(out []byte) []byte {
	state := "current"
	if r.Deleted {
		state = "deleted"
	}
	for _, line := range [...]string{"spoor entry v1", r.ID.String(), strconv.Itoa(r.Version), string(r.Source), state, r.Zone} {
		out = append(append(out, line...), '\n')
	}
	return out
}

// Leaf hashes the version as RFC 6962 prescribes.
func (r *Record) Leaf() Leaf {
	buffer := leafBuffers.Get().(*[]byte)
	defer leafBuffers.Put(buffer)
	*buffer = append(r.appendLeafHeader((*buffer)[:0]), r.Body...)
	return Leaf{ID: r.ID, Version: r.Version, Hash: tlog.RecordHash(*buffer)}
}

// leafBuffers saves allocating a copy of each entry only to hash it.
var leafBuffers = sync.Pool{New: func() any { return new([]byte) }}

// Entry is a record that is ready to be written.
type Entry struct {
	Record
	Index Index
	Hash  tlog.Hash // of its leaf
}

// MaxEntrySize is the most that an entry may take with its search keys. It
// keeps every entry within one MongoDB document, whichever store it is in now.
const MaxEntrySize = 15 << 20

// ErrTooLarge means that an entry is over MaxEntrySize.
var ErrTooLarge = errors.New("the entry, as an AuditEvent with its search keys, is over the storage limit of 15 MiB")

// NewEntry completes a record from a valid AuditEvent that has its
// meta.lastUpdated. Dates without a zone are read in the given one.
func NewEntry(record Record, event *fhir.Node, parties profiles.Parties, zone *time.Location) (Entry, error) {
	index, zoned := indexOf(&record, event, parties, zone)
	record.Body, record.Position, record.Zone = event.JSON(), Unplaced, ""
	if !zoned {
		record.Zone = zone.String()
	}
	if isTooLarge(record.Body, event, &index) {
		return Entry{}, ErrTooLarge
	}
	return Entry{Record: record, Index: index, Hash: record.Leaf().Hash}, nil
}

// Index derives a stored record's search keys again.
func (r *Record) Index() (Index, error) {
	arena := fhir.NewArena()
	defer arena.Release()
	event, err := r.EventIn(arena)
	if err != nil {
		return Index{}, err
	}
	zone, err := r.Location()
	if err != nil {
		return Index{}, err
	}
	index, _ := indexOf(r, event, profiles.PartiesOf(event), zone)
	return index, nil
}

// Location loads the record's Zone.
func (r *Record) Location() (*time.Location, error) {
	zone, err := time.LoadLocation(r.Zone)
	if err != nil {
		return nil, fmt.Errorf("entry %s: %w", r.ID, err)
	}
	return zone, nil
}
