package embedded

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"iter"
	"slices"

	"spoor/store"
	"spoor/store/embedded/internal/blocks"
)

// Evaluates implements store.Filtering. Every term is in the index.
func (l *Log) Evaluates(store.Filter) bool { return true }

// searcher runs one query on a snapshot of the database.
type searcher struct {
	*finder
	query *store.Query
	after *blocks.Place
	last  partition
	index *blocks.Search // nil if the search reads the rows of the query's one key
}

// search calls answer with a searcher. If useRows is set and the query asks for one
// subject and no other terms, that searcher reads the subject's rows, which takes little longer
// in a large log than in a small one. If answer then gives errManyRows, and for any other
// query, it gets a searcher that uses the index.
func (l *Log) search(ctx context.Context, query *store.Query, useRows bool, answer func(*searcher) error) (err error) {
	s := &searcher{query: new(query.WithKeys())}
	if place := query.After; place != nil {
		if len(place.Tie) != serialSize {
			return errors.New("the place to continue from belongs to another kind of store")
		}
		s.after = &blocks.Place{Time: place.Time, Serial: parseSerial([]byte(place.Tie))}
	}
	hasRows := len(s.query.Keys) == 1 && s.query.Keys[0].OfSubject() && s.query.Filter == nil
	if useRows && hasRows {
		if s.finder, err = newFinder(l.db); err != nil {
			return err
		}
		s.last = partition(l.lastPartition.Load())
		err = errors.Join(answer(s), s.Close())
		if !errors.Is(err, errManyRows) {
			return err
		}
	}
	var parts []blocks.Part
	if parts, s.finder, err = l.view(ctx); err != nil {
		return err
	}
	defer closeInto(s.finder, &err)
	s.query = query // the index has every term, so derived keys would only add work
	s.index = blocks.NewSearch(parts, s.page, l.store.pages, query, s.after)
	return answer(s)
}

// Count implements store.Entries. It reads no entry.
func (l *Log) Count(ctx context.Context, query store.Query) (count int, err error) {
	if query.After == nil {
		query.Order = store.Order{} // Pebble iterates twice as fast forwards as backwards
	}
	err = l.search(ctx, &query, query.Order.By == store.Start, func(s *searcher) (err error) {
		count = 0 // a first attempt may have counted some rows
		if s.index != nil {
			count, err = s.index.Count(ctx)
			return err
		}
		return s.subjectRows(ctx, func() bool { return true }, func(*blocks.Row) bool { count++; return true })
	})
	return count, err
}

// Size implements store.FullLog.
func (l *Log) Size(ctx context.Context) (int, error) {
	size, err := l.Count(ctx, store.Query{Confidential: true})
	if err != nil {
		return 0, err
	}
	err = scanTag(ctx, l.db, tagDeleted, func(_, _ []byte) error { // the index lacks these
		size++
		return nil
	})
	return size, err
}

// Tally implements store.Tallying.
func (l *Log) Tally(ctx context.Context, query store.Query, by store.Grouping) (counts map[store.Group]int, err error) {
	err = l.search(ctx, &query, false, func(s *searcher) (err error) {
		counts, err = s.index.Tally(ctx, by)
		return err
	})
	return counts, err
}

// Entries are read together, up to fetchBatch of them if they fit in fetchBytes.
const fetchBatch, fetchBytes = 64, 1 << 20

// Search implements store.Entries.
func (l *Log) Search(ctx context.Context, query store.Query) iter.Seq2[store.Hit, error] {
	return store.Stream(func(emit func(store.Hit) bool) error {
		return l.search(ctx, &query, query.Order.By == store.Start, func(s *searcher) (err error) {
			var fetchErr error
			batch, begun := make([]blocks.Row, 0, min(max(query.Expect, 8), fetchBatch)), false
			flush := func() (more bool) {
				more, fetchErr = s.fetch(batch, emit)
				batch, begun = batch[:0], true
				return more
			}
			take := func(row *blocks.Row) bool {
				batch = append(batch, *row)
				return len(batch) < cap(batch) || flush()
			}
			if s.index != nil {
				err = s.index.Rows(ctx, take)
			} else {
				err = s.subjectRows(ctx, func() bool { return !begun }, take)
			}
			if err == nil && len(batch) > 0 {
				flush()
			}
			return errors.Join(err, fetchErr)
		})
	})
}

// fetch emits the entries of some rows, in the order of the rows. It reads them in key
// order, in which the bodies about one subject are adjacent.
func (s *searcher) fetch(rows []blocks.Row, emit func(store.Hit) bool) (more bool, err error) {
	type wanted struct {
		key   [bodyKeySize]byte
		index int
	}
	order, values := make([]wanted, len(rows)), make([][]byte, len(rows))
	for i := range rows {
		appendBodyKey(order[i].key[:0], &rows[i])
		order[i].index = i
	}
	slices.SortFunc(order, func(a, b wanted) int { return bytes.Compare(a.key[:], b.key[:]) })
	neighbours := func(i, j int) bool {
		return 0 <= i && j < len(order) && rows[order[i].index].Bucket == rows[order[j].index].Bucket
	}
	buffer := scratch.Get().(*[]byte)
	packed := (*buffer)[:0]
	defer func() { *buffer = packed; scratch.Put(buffer) }()
	for i := range order {
		key, found := order[i].key[:], false
		switch {
		case neighbours(i-1, i):
			found = s.stepTo(key) || s.SeekGE(key)
		case neighbours(i, i+1):
			found = s.SeekGE(key)
		default: // this uses the tables' Bloom filters, but Next cannot follow it
			found = s.SeekPrefixGE(key)
		}
		if !found || !bytes.Equal(s.Key(), key) {
			return false, errors.Join(s.Error(), fmt.Errorf("the index names position %d, which is gone: %w", rows[order[i].index].Serial, errDamaged))
		}
		if len(packed)+len(s.Value()) > fetchBytes && len(rows) > 1 {
			return s.fetchSingly(rows, emit)
		}
		from := len(packed)
		packed = append(packed, s.Value()...)
		values[order[i].index] = packed[from:len(packed):len(packed)]
	}
	for i, value := range values {
		record, err := unpackRecord(value)
		if err != nil {
			return false, err
		}
		var tie [serialSize]byte
		place := store.Place{Time: rows[i].Times[s.query.Order.By], Tie: string(appendSerial(tie[:0], rows[i].Serial))}
		if !emit(store.Hit{Record: record, Sole: rows[i].Sole, Place: place}) {
			return false, nil
		}
	}
	return true, nil
}

// stepTo looks for a key among the next few. Subjects can share a bucket, so others' bodies
// may lie in between, and a seek takes as long as some ten steps.
func (s *searcher) stepTo(key []byte) bool {
	const mostSteps = 8
	for step := 0; step < mostSteps && s.Next(); step++ {
		if bytes.Equal(s.Key(), key) {
			return true
		}
	}
	return false
}

// fetchSingly keeps only one large entry in memory at a time.
func (s *searcher) fetchSingly(rows []blocks.Row, emit func(store.Hit) bool) (more bool, err error) {
	for i := range rows {
		more, err = s.fetch(rows[i:i+1], emit)
		if !more {
			break
		}
	}
	return more, err
}
