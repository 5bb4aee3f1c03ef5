package ingest

import (
	"crypto/sha256"
	"encoding/hex"
	"slices"
	"strings"
	"sync"

	"github.com/google/uuid"

	"spoor/fhir"
	"spoor/internal/auth"
	"spoor/internal/core/auditlog"
	"spoor/internal/platform/digest"
	"spoor/profiles"
	"spoor/store"
)

// Retries are safe because a retry gets the same id as the first attempt, and
// a store keeps one entry for each id. That needs no lookup and no transaction,
// and holds across instances.

// Digest stands for the content of a request.
type Digest [sha256.Size]byte

// digestBuffers saves allocating a copy of each entry only to hash it.
var digestBuffers = sync.Pool{New: func() any { return new([]byte) }}

// DigestOf hashes a JSON value. White space and the order of keys play no
// part, so the JSON and the XML form of an entry are the same content.
func DigestOf(value *fhir.Node) Digest {
	buffer := digestBuffers.Get().(*[]byte)
	defer digestBuffers.Put(buffer)
	*buffer = appendCanonical((*buffer)[:0], value)
	return sha256.Sum256(*buffer)
}

// ContentDigest is the digest of an AuditEvent without what the log itself sets,
// so an entry that was exported is the same content as when it was first sent.
func ContentDigest(event *fhir.Node) Digest {
	if auditlog.Stamped(event) {
		return DigestOf(auditlog.Content(event))
	}
	return DigestOf(new(event.As(""))) // the usual case, which needs no copy of the members
}

// entryID derives an id from the client, its name for the entry and the content.
// Without a name a retry cannot be told from a new entry, so the id is random.
func entryID(caller *auth.Caller, name string, item *Item) store.ID {
	if name == "" {
		return uuid.New()
	}
	content := item.Content
	if item.Event != nil && content == (Digest{}) {
		content = ContentDigest(item.Event)
	}
	return idOf(digest.Of(caller.RetryKey(), name, string(content[:])))
}

// check is Check for the item's Event. The id follows from the event as Check leaves it,
// so a digest that was taken before is dropped if Check has removed a member. Otherwise it
// is used again, which saves a write with an Idempotency-Key a twentieth of its time.
func (item *Item) check(required profiles.Profile) (profiles.Parties, error) {
	if item.Content == (Digest{}) {
		return Check(item.Event, required)
	}
	before := countNodes(item.Event)
	parties, err := Check(item.Event, required)
	if countNodes(item.Event) != before {
		item.Content = Digest{}
	}
	return parties, err
}

func countNodes(event *fhir.Node) (count int) {
	event.Walk(func(*fhir.Node) { count++ })
	return count
}

func idOf(sum [sha256.Size]byte) store.ID {
	id := store.ID(sum[:16])
	id[6], id[8] = id[6]&0x0F|0x40, id[8]&0x3F|0x80 // it must pass for a version 4 UUID
	return id
}

func appendCanonical(out []byte, n *fhir.Node) []byte {
	out = appendField(appendField(append(out, byte(n.Kind)), n.Name), n.Text)
	if n.Kind != fhir.Object {
		for i := range n.Kids {
			out = appendCanonical(out, &n.Kids[i])
		}
		return append(out, 0xFF)
	}
	var room [16]*fhir.Node
	members := room[:0]
	for i := range n.Kids {
		members = append(members, &n.Kids[i])
	}
	slices.SortFunc(members, func(a, b *fhir.Node) int { return strings.Compare(a.Name, b.Name) })
	for _, member := range members {
		out = appendCanonical(out, member)
	}
	return append(out, 0xFF)
}

// appendField ends a text with a byte that UTF-8 never has.
func appendField(out []byte, text string) []byte {
	if text != "" {
		out = append(out, text...)
	}
	return append(out, 0xFE)
}

// ErrKeyReused means that an Idempotency-Key came back with other content.
var ErrKeyReused = auditlog.ErrKeyReused

// Retry is what lets the log recognise a request that is sent again.
type Retry struct {
	Key       string // the Idempotency-Key, or ""
	Operation string // such as "vng create"; it is stored, so it must never change
	Content   Digest // of the whole request
}

// token stands for one client's key. It is the same for every attempt, and ""
// without a key. Entry ids and later versions are marked with it.
func (r *Retry) token(caller *auth.Caller) string {
	if r.Key == "" {
		return ""
	}
	name := digest.Of(caller.RetryKey(), r.Key)
	return "key:" + hex.EncodeToString(name[:16])
}

// note ties the key to one operation with one content, for good. It is the zero Note
// without a key. Notes are stored, so what goes into one must never change.
func (r *Retry) note(caller *auth.Caller) store.Note {
	if r.Key == "" {
		return store.Note{}
	}
	request := digest.Of(r.Key, r.Operation, string(r.Content[:]))
	return store.Note{Name: r.token(caller), Value: hex.EncodeToString(request[:16])}
}
