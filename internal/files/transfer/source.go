// Package transfer reads files of payloads, for spoor map and spoor import, and
// sends them to a server through package client.
package transfer

import (
	"encoding/binary"
	"io"
	"iter"
	"time"

	"github.com/google/uuid"

	"spoor/fhir"
	"spoor/internal/core/ingest"
	"spoor/internal/files/records"
	"spoor/mapping"
	"spoor/profiles"
	"spoor/store"
)

// Source reads and checks the payloads of one file. Each gets a UUID that is the
// same every time the file is read, by which the server recognises a second import.
type Source struct {
	*records.Reader
	format mapping.Format
	// How often each content digest occurred. When recent is full, it replaces older.
	recent, older map[uint64]uint32
}

// maxRecent limits the memory for those counts. Two identical records, time included,
// become two entries, unless they are further apart in the file than this.
const maxRecent = 200_000

// NewSource reads a file in a format; charset is "" unless the user named one.
func NewSource(file io.Reader, format mapping.Format, charset string) (*Source, error) {
	_, isFHIR := format.(mapping.Versioned)
	reader, err := records.NewReader(file, records.Options{FHIR: isFHIR, Format: format, Charset: charset, MaxBytes: store.MaxEntrySize})
	return &Source{Reader: reader, format: format, recent: map[uint64]uint32{}}, err
}

// Payload is a record that has been checked.
type Payload struct {
	records.Record
	// Name is derived from the content and the number of identical records before it,
	// so it stays the same when other records are corrected or removed.
	Name uuid.UUID
	// Time is when its event took place.
	Time fhir.Instant
	// Confidential tells whether its entry will be confidential.
	Confidential bool
}

// Payloads gives the file's records, the bad ones with their error.
func (s *Source) Payloads() iter.Seq[Payload] {
	return func(yield func(Payload) bool) {
		for record := range s.All() {
			payload := Payload{Record: record}
			if record.Err == nil {
				payload.Err = s.name(&payload)
			}
			if !yield(payload) {
				return
			}
		}
	}
}

func (s *Source) name(payload *Payload) error {
	event, err := s.format.ToFHIR(payload.Value, profiles.Receipt{})
	if err != nil {
		return err
	}
	payload.Confidential = profiles.Confidential(event)
	content := ingest.ContentDigest(event)
	key := binary.BigEndian.Uint64(content[:])
	occurrence := max(s.recent[key], s.older[key])
	s.recent[key] = occurrence + 1
	if len(s.recent) >= maxRecent {
		s.recent, s.older = map[uint64]uint32{}, s.recent
	}
	payload.Name = uuid.NewSHA1(uuid.Nil, binary.BigEndian.AppendUint32(content[:], occurrence))
	if start, ok := fhir.ParseDate(event.Get("period").Value("start"), time.UTC); ok {
		payload.Time = start.Lo
	}
	return nil
}

// Translate gives a payload in another format, as if it were received at a moment.
func (s *Source) Translate(payload *Payload, to mapping.Format, received fhir.Instant) ([]byte, error) {
	if s.format == mapping.FHIR { // it has been checked, and needs no receipt
		return to.FromFHIR(payload.Value)
	}
	return mapping.Translate(payload.Value, s.format, to, profiles.Receipt{ID: payload.Name.String(), Time: received})
}
