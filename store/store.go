// Package store is the contract between Spoor's log and the databases that keep
// it. The packages embedded and mongo implement it, and storetest is the suite
// that both pass.
//
// A store keeps and finds records. It does not decide who may see them.
package store

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"regexp"
)

// FormatVersion is the version of the stored format that this code writes. It
// covers the layout in each store, the leaf hash, and how an Index is derived from
// an entry. Opening a log in an earlier format to write derives every Index again.
const FormatVersion = 3

// Errors that callers tell apart with errors.Is.
var (
	ErrNotFound = errors.New("no such entry")
	ErrConflict = errors.New("another writer came first")
	// ErrUnavailable means that trying again later may work. A write that
	// ends so may or may not have been stored.
	ErrUnavailable = errors.New("the store is unavailable")
)

// Store holds one separate Log for each tenant.
type Store interface {
	// Tenant opens a tenant's log, and makes it if it is new. It refuses a log
	// in a newer format. The caller keeps the Log, which lasts until Close.
	Tenant(ctx context.Context, name string) (Log, error)
	// Tenants lists the tenants that have a log, sorted.
	Tenants(ctx context.Context) ([]string, error)
	// Ping reports why the store could not take a write now, if it could not.
	Ping(ctx context.Context) error
	// Close ends all use. No call may be running.
	Close() error
}

// Log is one tenant's log. Its methods are safe for concurrent use, and every
// one that writes returns nil only when the write is durable.
type Log interface {
	Entries
	Tree
	Notes
}

// Entries keeps every version of every entry, and finds the latest ones.
type Entries interface {
	// Append stores first versions. An entry whose id is taken changes nothing
	// and gets false; the one that holds the id is then durable too. After an
	// error each entry is either stored whole or not at all.
	Append(ctx context.Context, entries []Entry) (created []bool, err error)
	// Revise stores the next version of an entry, which replaces the previous
	// one in all searches at once. It gives ErrConflict unless the stored
	// version is exactly one less.
	Revise(ctx context.Context, next Entry) error
	// Get returns the latest version, which may be a deletion, or ErrNotFound.
	Get(ctx context.Context, id ID) (Record, error)
	// Histories returns all versions of those of the entries that exist.
	Histories(ctx context.Context, ids []ID) (map[ID]History, error)
	// Search streams, in bounded memory, the latest versions that match and are
	// not deletions, each once. It ends early only with an error.
	Search(ctx context.Context, query Query) iter.Seq2[Hit, error]
	// Count tells how many hits Search would give.
	Count(ctx context.Context, query Query) (int, error)
	// Walk streams the entries with ids from first to last, in id order,
	// without relying on any search key.
	Walk(ctx context.Context, first, last ID) iter.Seq2[History, error]
	// Remove erases entries with all their versions and search keys, except
	// those that have a later version than the one given. The tree stays.
	Remove(ctx context.Context, latest []Record) (removed int, err error)
	// CheckIndex reports each entry whose search keys are not those of its
	// content, and each search key without an entry.
	CheckIndex(ctx context.Context, report func(id ID, problem string)) error
}

// Tree keeps the Merkle tree over all versions, as a chain of segments.
type Tree interface {
	// Unsealed returns up to limit leaves that are in no segment yet. If there
	// are any, head is the segment that they would follow.
	Unsealed(ctx context.Context, limit int) (head Segment, leaves []Leaf, err error)
	// AppendSegment extends the chain with leaves that Unsealed gave. It gives
	// ErrConflict if another segment starts there, so the tree cannot fork.
	AppendSegment(ctx context.Context, segment Segment) error
	// Head returns the last segment, or the zero Segment.
	Head(ctx context.Context) (Segment, error)
	// Segments streams the chain, from the segment that holds a position.
	Segments(ctx context.Context, position int64) iter.Seq2[Segment, error]
}

// Notes keeps small named values that are written once, such as the hash of an
// Idempotency-Key, so that all instances agree on them.
type Notes interface {
	// Remember stores a note unless its name is taken, and returns the value
	// that the name has from now on.
	Remember(ctx context.Context, note Note) (string, error)
	// AllNotes streams every note.
	AllNotes(ctx context.Context) iter.Seq2[Note, error]
}

// Note is a named value that never changes.
type Note struct {
	Name, Value string
}

var tenantName = regexp.MustCompile(`^[a-z0-9][a-z0-9_-]{0,39}$`)

// CheckTenantName accepts the names that are safe as a folder and as part of a
// database name on every system.
func CheckTenantName(name string) error {
	if !tenantName.MatchString(name) {
		return fmt.Errorf("tenant name %q must be 1 to 40 lower-case letters, digits, '-' and '_'", name)
	}
	return nil
}

// CheckFormat refuses a stored format version that this code does not know.
func CheckFormat(tenant, stored string) error {
	if stored != fmt.Sprint(FormatVersion) {
		return fmt.Errorf("the log of tenant %q is in stored format %s, and this Spoor reads format %d: use a newer Spoor", tenant, stored, FormatVersion)
	}
	return nil
}
