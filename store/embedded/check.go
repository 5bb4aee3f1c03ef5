package embedded

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"hash/maphash"

	"github.com/cockroachdb/pebble/v2"

	"spoor/store"
)

var pointerTags = []byte{tagID, tagKey, tagTime}

// CheckIndex implements store.Entries. It first compares a sum over the
// pointers that the entries should have with a sum over those that are there,
// which takes only sequential reads. The seed is new each time, so no forgery
// can be made to add up. Only if the sums differ does it look each pointer up.
func (l *Log) CheckIndex(ctx context.Context, report func(store.ID, string)) (err error) {
	snapshot := l.db.NewSnapshot()
	defer closeInto(snapshot, &err)

	var hash maphash.Hash
	digest := func(key, value []byte) uint64 {
		hash.Reset()
		_ = hash.WriteByte(byte(len(key)))
		_, _ = hash.Write(key)
		_, _ = hash.Write(value)
		return hash.Sum64()
	}
	var balance uint64
	if err := eachExpected(ctx, snapshot, report, func(_ store.ID, key, value []byte) { balance += digest(key, value) }); err != nil {
		return err
	}
	for _, tag := range pointerTags {
		if err := scanTag(ctx, snapshot, tag, func(key, value []byte) error { balance -= digest(key, value); return nil }); err != nil {
			return err
		}
	}
	if balance == 0 {
		return nil
	}
	return errors.Join(findMissing(ctx, snapshot, report), findSurplus(ctx, snapshot, report))
}

// expect gives the pointers that one stored entry should have.
func expect(bodyKey, value []byte, visit func(id store.ID, key, value []byte)) (store.ID, error) {
	record, err := unpackRecord(value)
	if err != nil || len(bodyKey) < placeSize {
		return record.ID, errDamaged
	}
	index, err := record.Index()
	if err != nil {
		return record.ID, errDamaged
	}
	_, serial := parsePlace(bodyKey)
	r := rowOf(&record, &index, serial)
	if !bytes.Equal(r.bodyKey(nil), bodyKey) {
		return record.ID, errors.New("it is filed under another subject or time than its content gives")
	}
	eachPointer(&record, &index, &r, func(key, value []byte) { visit(record.ID, key, value) })
	return record.ID, nil
}

func eachExpected(ctx context.Context, from pebble.Reader, report func(store.ID, string), visit func(id store.ID, key, value []byte)) error {
	return scanTag(ctx, from, tagBody, func(key, value []byte) error {
		if id, err := expect(key, value, visit); err != nil {
			report(id, err.Error())
		}
		return nil
	})
}

func findMissing(ctx context.Context, from pebble.Reader, report func(store.ID, string)) error {
	var last store.ID
	return eachExpected(ctx, from, func(store.ID, string) {}, func(id store.ID, key, want []byte) {
		if got, err := get(from, key); (err != nil || !bytes.Equal(got, want)) && id != last {
			last = id
			report(id, "a search key that its content gives is missing or altered")
		}
	})
}

func findSurplus(ctx context.Context, from pebble.Reader, report func(store.ID, string)) error {
	visit := func(key, value []byte) error {
		bodyKey, id := append([]byte{tagBody}, value...), store.ID{}
		if r := new(row); key[0] == tagID {
			copy(id[:], key[1:])
		} else if r.parse(key, value) == nil {
			bodyKey = r.bodyKey(nil)
		}
		body, err := get(from, bodyKey)
		if errors.Is(err, store.ErrNotFound) {
			report(id, fmt.Sprintf("the index row %x leads to no entry", key))
			return nil
		} else if err != nil {
			return err
		}
		wanted := false
		id, err = expect(bodyKey, body, func(_ store.ID, expected, _ []byte) { wanted = wanted || bytes.Equal(expected, key) })
		if err == nil && !wanted {
			report(id, "it has a search key that its content does not give")
		}
		return nil
	}
	for _, tag := range pointerTags {
		if err := scanTag(ctx, from, tag, visit); err != nil {
			return err
		}
	}
	return nil
}
