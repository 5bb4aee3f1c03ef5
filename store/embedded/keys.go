package embedded

import (
	"crypto/sha256"
	"encoding/binary"
	"errors"

	"spoor/fhir"
	"spoor/store"
)

// The first byte of a Pebble key tells what it holds. Numbers in keys are
// big-endian. An entry's serial is the position of its first version; it breaks
// ties between equal times.
const (
	tagBody    = 'b' // bucket, start, serial → the latest version
	tagFormat  = 'f' // → store.FormatVersion in decimal
	tagID      = 'i' // id → the rest of its tagBody key
	tagKey     = 'k' // hash of a search key, start, serial → row
	tagNote    = 'n' // name → value
	tagQueue   = 'q' // position → the leaves from there, until they are sealed
	tagSegment = 's' // position → segment
	tagTime    = 't' // field, its time, serial → row; see near
	tagVersion = 'v' // id, version → a version that was replaced
)

const (
	hashSize   = 12 // enough that two search keys never share a hash
	bucketSize = 4
	serialSize = 5
	placeSize  = 8 + serialSize
)

var errDamaged = errors.New("damaged data in the embedded store")

// bucket starts the hash of an entry's first search key. It keeps the entries
// about one subject together on disk, so that a page takes few reads however
// large the log is.
type bucket [bucketSize]byte

func keyPrefix(out []byte, key store.Key) []byte {
	var room [320]byte
	sum := sha256.Sum256(append(room[:0], key...))
	return append(append(out, tagKey), sum[:hashSize]...)
}

func appendSerial(out []byte, serial int64) []byte {
	return binary.BigEndian.AppendUint32(append(out, byte(serial>>32)), uint32(serial))
}

func parseSerial(data []byte) int64 {
	return int64(data[0])<<32 | int64(binary.BigEndian.Uint32(data[1:]))
}

func appendPlace(out []byte, time fhir.Instant, serial int64) []byte {
	return appendSerial(binary.BigEndian.AppendUint64(out, uint64(time)^1<<63), serial)
}

// parsePlace reads the end of a key that is long enough.
func parsePlace(key []byte) (time fhir.Instant, serial int64) {
	place := key[len(key)-placeSize:]
	return fhir.Instant(binary.BigEndian.Uint64(place) ^ 1<<63), parseSerial(place[8:])
}

func idKey(id store.ID) []byte { return append([]byte{tagID}, id[:]...) }

func versionKey(id store.ID, version int) []byte {
	return binary.BigEndian.AppendUint32(append([]byte{tagVersion}, id[:]...), uint32(version))
}

func positionKey(tag byte, position int64) []byte { return appendSerial([]byte{tag}, position) }

// row is what an index holds of an entry: enough to filter, count and sort
// without reading it, and to find it.
type row struct {
	flags  rowFlags
	bucket bucket
	times  store.Times
	serial int64
}

type rowFlags byte

const (
	rowConfidential rowFlags = 1 << iota
	rowSole
	rowOwn
)

func rowOf(record *store.Record, index *store.Index, serial int64) row {
	r := row{times: index.Times, serial: serial}
	if len(index.Keys) > 0 {
		var room [1 + hashSize]byte
		r.bucket = bucket(keyPrefix(room[:0], index.Keys[0])[1:])
	}
	if index.Confidential {
		r.flags |= rowConfidential
	}
	if index.Sole {
		r.flags |= rowSole
	}
	if record.Source == store.FromSpoor {
		r.flags |= rowOwn
	}
	return r
}

// near is how close to an entry's start another of its times must be to go
// without a row of its own. Most are that close, and the index of starts then
// finds them too, so an entry takes up to three rows less to write.
const near fhir.Instant = 5e6

func (r *row) nearStart(field store.Field) bool {
	distance := r.times[field] - r.times[store.Start]
	return -near <= distance && distance <= near
}

func (r *row) bodyKey(out []byte) []byte {
	return appendPlace(append(append(out, tagBody), r.bucket[:]...), r.times[store.Start], r.serial)
}

// appendValue writes each time as its distance from the one before, starting
// from the time in the key.
func (r *row) appendValue(out []byte, keyTime fhir.Instant) []byte {
	out = append(append(out, byte(r.flags)), r.bucket[:]...)
	for _, time := range r.times {
		out, keyTime = binary.AppendVarint(out, int64(time-keyTime)), time
	}
	return out
}

func (r *row) parse(key, value []byte) error {
	if len(key) < placeSize || len(value) < 1+bucketSize {
		return errDamaged
	}
	var time fhir.Instant
	time, r.serial = parsePlace(key)
	r.flags, r.bucket, value = rowFlags(value[0]), bucket(value[1:]), value[1+bucketSize:]
	for i := range r.times {
		distance, n := binary.Varint(value)
		if n <= 0 {
			return errDamaged
		}
		time += fhir.Instant(distance)
		r.times[i], value = time, value[n:]
	}
	return nil
}

// eachPointer gives every key and value that leads to the latest version of an
// entry: by id and, unless it is a deletion, by search key and by time. Writing,
// removing and checking all go through it. The slices are reused.
func eachPointer(record *store.Record, index *store.Index, r *row, visit func(key, value []byte)) {
	room := make([]byte, 128)
	key, value := room[:0:32], room[32:32]
	visit(append(append(key, tagID), record.ID[:]...), r.bodyKey(value)[1:])
	if record.Deleted {
		return
	}
	start := r.times[store.Start]
	byStart := r.appendValue(value, start)
	for _, searchKey := range index.Keys {
		visit(appendPlace(keyPrefix(key, searchKey), start, r.serial), byStart)
	}
	for _, axis := range store.Axes {
		if axis == store.Start || !r.nearStart(axis) {
			visit(appendPlace(append(key, tagTime, byte(axis)), r.times[axis], r.serial), r.appendValue(value, r.times[axis]))
		}
	}
}
