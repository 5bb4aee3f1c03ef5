package embedded

import (
	"crypto/sha256"
	"encoding/binary"
	"errors"

	"spoor/fhir"
	"spoor/store"
	"spoor/store/embedded/internal/blocks"
)

// The first byte of a Pebble key tells what it holds. Numbers in keys are
// big-endian. An entry's serial is the position of its first version; it breaks
// ties between equal times.
const (
	tagBody    = 'b' // bucket, start, serial → the latest version
	tagDeleted = 'd' // id → as for tagID, if the latest version is a deletion
	tagFormat  = 'f' // → store.FormatVersion in decimal
	tagID      = 'i' // id → the rest of its tagBody key
	tagSubject = 'k' // partition, hash of a subject's key, start, serial → subjectRow
	tagNote    = 'n' // name → value
	tagValue   = 'o' // name → revision, text
	tagQueue   = 'q' // position → the leaves from there, until they are sealed
	tagRemoved = 'r' // partition → nothing; Reclaim must rewrite it
	tagSegment = 's' // position → segment
	tagDamaged = 'u' // id → nothing; the index lacks the entry, because it could not be read
	tagVersion = 'v' // id, version → a version that was replaced
	tagBlock   = 'w' // position → the header of the index's block that starts there
	tagPage    = 'x' // position, page id → a page of that block
	tagGone    = 'y' // position → nothing; the index must skip the version that was there
)

const (
	hashSize    = 12 // enough that two search keys never share a hash
	bucketSize  = 4
	serialSize  = 5
	placeSize   = 8 + serialSize
	bodyKeySize = 1 + bucketSize + placeSize
)

var errDamaged = errors.New("damaged data in the embedded store")

func hashOf(text string) [sha256.Size]byte {
	var room [320]byte
	return sha256.Sum256(append(room[:0], text...))
}

// bucketOf chooses where a version's body goes: in its entry's partition, and there with the
// others about its first subject, so that a page takes few reads.
func (s *Store) bucketOf(index *store.Index, serial int64) uint32 {
	var subject string
	if len(index.Keys) > 0 && index.Keys[0].OfSubject() {
		subject = string(index.Keys[0])
	}
	for i := 0; subject == "" && i < len(index.Terms); i++ {
		if index.Terms[i].Field == store.BySubjectReference {
			subject = index.Terms[i].Value
		}
	}
	sum := hashOf(subject)
	return uint32(s.partitionAt(serial))<<16 | uint32(binary.BigEndian.Uint16(sum[:]))
}

func subjectPrefix(out []byte, in partition, key store.Key) []byte {
	sum := hashOf(string(key))
	return append(in.key(out, tagSubject), sum[:hashSize]...)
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

// parseID gives zeros for what a damaged key lacks.
func parseID(key []byte) (id store.ID) {
	copy(id[:], key[1:])
	return id
}

func versionKey(id store.ID, version int) []byte {
	return binary.BigEndian.AppendUint32(append([]byte{tagVersion}, id[:]...), uint32(version))
}

func positionKey(tag byte, position int64) []byte { return appendSerial([]byte{tag}, position) }

func rowOf(index *store.Index, bucket uint32, serial int64) blocks.Row {
	return blocks.Row{Times: index.Times, Serial: serial, Bucket: bucket, Sole: index.Sole}
}

func appendBodyKey(out []byte, row *blocks.Row) []byte {
	return appendPlace(binary.BigEndian.AppendUint32(append(out, tagBody), row.Bucket), row.Times[store.Start], row.Serial)
}

// subjectRow is enough to filter and count a subject's entries without reading them.
type subjectRow struct {
	blocks.Row
	confidential, own bool
}

const (
	flagConfidential = 1 << iota
	flagSole
	flagOwn
)

// appendValue writes flags, the bucket, and each time as its distance from the one before.
func (r *subjectRow) appendValue(out []byte) []byte {
	var flags byte
	for i, set := range [...]bool{r.confidential, r.Sole, r.own} {
		if set {
			flags |= 1 << i
		}
	}
	out = binary.BigEndian.AppendUint32(append(out, flags), r.Bucket)
	before := r.Times[store.Start]
	for _, time := range r.Times {
		out, before = binary.AppendVarint(out, int64(time-before)), time
	}
	return out
}

func (r *subjectRow) parse(key, value []byte) error {
	if len(key) < placeSize || len(value) < 1+bucketSize {
		return errDamaged
	}
	var time fhir.Instant
	time, r.Serial = parsePlace(key)
	r.confidential, r.Sole, r.own = value[0]&flagConfidential != 0, value[0]&flagSole != 0, value[0]&flagOwn != 0
	r.Bucket, value = binary.BigEndian.Uint32(value[1:]), value[1+bucketSize:]
	for i := range r.Times {
		distance, n := binary.Varint(value)
		if n <= 0 {
			return errDamaged
		}
		time += fhir.Instant(distance)
		r.Times[i], value = time, value[n:]
	}
	return nil
}

// eachPointer gives every key and value that is written together with the latest
// version of an entry and leads to it: one by id, and one for each subject's key or else for the deletion.
// Writing, removing and checking all go through it. The slices are reused.
func eachPointer(record *store.Record, index *store.Index, row *blocks.Row, visit func(key, value []byte)) {
	room := make([]byte, 96)
	key, value := room[:0:32], room[32:32]
	visit(append(append(key, tagID), record.ID[:]...), appendBodyKey(value, row)[1:])
	if record.Deleted {
		visit(append(append(key, tagDeleted), record.ID[:]...), appendBodyKey(value, row)[1:])
		return
	}
	value = (&subjectRow{*row, index.Confidential, record.Source == store.FromSpoor}).appendValue(value)
	for _, subject := range index.Keys {
		if subject.OfSubject() {
			visit(appendPlace(subjectPrefix(key, partitionOfBucket(row.Bucket), subject), row.Times[store.Start], row.Serial), value)
		}
	}
}
