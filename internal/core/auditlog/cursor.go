package auditlog

import (
	"context"
	"crypto/rand"
	"encoding/binary"
	"errors"
	"fmt"

	"spoor/fhir"
	"spoor/internal/auth"
	"spoor/internal/platform/cipherbox"
	"spoor/internal/platform/digest"
	"spoor/store"
)

// cursor is where a page starts. It names a place in the order and not an
// offset, so entries that arrive meanwhile shift nothing.
type cursor struct {
	owner    [8]byte // a hash of the view, not of the token: a fresh token works
	order    store.Order
	backward bool
	// began is when the first page was read. The log's own entries from then on are left
	// out: reading a page adds one, so paging would otherwise never end.
	began fhir.Instant
	place store.Place
}

// ErrBadCursor means that a cursor is not one that this log gave for this order.
var ErrBadCursor = errors.New("this is not a paging cursor of this search; follow the links of an answer as they are")

var errForeignCursor = &auth.Forbidden{Reason: "this paging cursor was given to someone else"}

// CursorKeyNote names the note with a tenant's key for cursors, which all its instances share.
const CursorKeyNote = "cursor-key"

// cursorBox encrypts cursors, so that they tell nothing and cannot be forged.
func (t *tenant) cursorBox(ctx context.Context) (*cipherbox.Box, error) {
	if c := t.cursors.Load(); c != nil {
		return c, nil
	}
	secret, err := t.store.Remember(ctx, store.Note{Name: CursorKeyNote, Value: rand.Text()})
	if err != nil {
		return nil, err
	}
	c, err := cipherbox.New(secret)
	if err == nil {
		t.cursors.Store(c)
	}
	return c, err
}

func (v View) owner() [8]byte {
	sum := digest.Of(fmt.Sprint(v.kind), v.subject.System, v.subject.Value)
	return [8]byte(sum[:])
}

const cursorHead = 8 + 3 + 8 + 8

func flag(set bool) byte {
	if set {
		return 1
	}
	return 0
}

func (at cursor) encrypt(box *cipherbox.Box) string {
	plain := append(at.owner[:], byte(at.order.By), flag(at.order.Descending), flag(at.backward))
	plain = binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64(plain, uint64(at.began)), uint64(at.place.Time))
	return box.Encrypt(append(plain, at.place.Tie...), "")
}

func decryptCursor(box *cipherbox.Box, text string) (cursor, error) {
	plain, ok := box.Decrypt(text, "")
	if !ok || len(plain) < cursorHead {
		return cursor{}, ErrBadCursor
	}
	return cursor{
		owner: [8]byte(plain), order: store.Order{By: store.Field(plain[8]), Descending: plain[9] == 1}, backward: plain[10] == 1,
		began: fhir.Instant(binary.BigEndian.Uint64(plain[11:])),
		place: store.Place{Time: fhir.Instant(binary.BigEndian.Uint64(plain[19:])), Tie: string(plain[cursorHead:])},
	}, nil
}
