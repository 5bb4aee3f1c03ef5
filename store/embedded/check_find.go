package embedded

import (
	"bytes"
	"context"
	"errors"
	"fmt"

	"spoor/store"
	"spoor/store/embedded/internal/blocks"
)

// This file names the entries concerned, once CheckIndex has found a difference.

// eachEntry skips the entries that cannot be read, which have been reported.
func (c *indexCheck) eachEntry(ctx context.Context, visit func(*indexed)) error {
	return scanTag(ctx, c.from, tagBody, func(key, value []byte) error {
		if e, err := readIndexed(key, value); err == nil {
			visit(&e)
		}
		return nil
	})
}

// findMisindexed holds each position of some blocks against its entry.
func (c *indexCheck) findMisindexed(ctx context.Context, which []int) (err error) {
	suspects := map[int][]uint64{}
	for _, block := range which {
		if suspects[block], err = c.sumsIn(ctx, block); err != nil && !errors.Is(err, blocks.ErrDamaged) {
			return err
		}
	}
	err = c.eachEntry(ctx, func(e *indexed) {
		block := blocks.PartAt(c.parts, e.Position)
		if held := suspects[block]; held != nil && !e.Deleted {
			start, _ := c.parts[block].Range()
			if held[e.Position-start] != c.OfEntry(e.Position, &e.row, &e.index) {
				c.report(e.ID, "the search index lacks it, or has other terms or times than its content gives")
			}
			held[e.Position-start] = 0
		}
	})
	for block, held := range suspects {
		start, _ := c.parts[block].Range()
		for ordinal := 0; err == nil && ordinal < len(held); ordinal++ {
			if held[ordinal] != 0 {
				c.report(store.ID{}, fmt.Sprintf("the search index has an entry at position %d, where there is none", start+int64(ordinal)))
			}
		}
	}
	return err
}

func (c *indexCheck) findMissing(ctx context.Context) error {
	return c.eachEntry(ctx, func(e *indexed) {
		intact := true
		eachPointer(&e.Record, &e.index, &e.row, func(key, want []byte) {
			got, err := get(c.from, key)
			intact = intact && err == nil && bytes.Equal(got, want)
		})
		if !intact {
			c.report(e.ID, "a search key that its content gives is missing or altered")
		}
	})
}

func (c *indexCheck) findSurplus(ctx context.Context) error {
	visit := func(key, value []byte) error {
		bodyKey, id := append([]byte{tagBody}, value...), store.ID{}
		if r := new(subjectRow); key[0] != tagSubject {
			id = parseID(key)
		} else if r.parse(key, value) == nil {
			bodyKey = appendBodyKey(nil, &r.Row)
		}
		body, err := get(c.from, bodyKey)
		if errors.Is(err, store.ErrNotFound) {
			c.report(id, fmt.Sprintf("the index row %x leads to no entry", key))
			return nil
		} else if err != nil {
			return err
		}
		if e, err := readIndexed(bodyKey, body); err == nil {
			wanted := false
			eachPointer(&e.Record, &e.index, &e.row, func(expected, _ []byte) { wanted = wanted || bytes.Equal(expected, key) })
			if !wanted {
				c.report(e.ID, "it has a search key that its content does not give")
			}
		}
		return nil
	}
	for _, tag := range pointerTags {
		if err := scanTag(ctx, c.from, tag, visit); err != nil {
			return err
		}
	}
	return nil
}
