package embedded

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"iter"
	"slices"

	"github.com/cockroachdb/pebble/v2"

	"spoor/store"
)

// searcher runs one query. Its iterators are clones of one, so that all see the
// database at the same moment.
type searcher struct {
	planning
	ctx    context.Context
	query  store.Query
	after  *row
	bodies *pebble.Iterator
}

func (l *Log) newSearcher(ctx context.Context, query store.Query) (s *searcher, err error) {
	s = &searcher{planning: l.planning, ctx: ctx, query: query}
	if place := query.After; place != nil {
		if len(place.Tie) != serialSize {
			return nil, errors.New("the place to continue from belongs to another kind of store")
		}
		s.after = &row{serial: parseSerial([]byte(place.Tie))}
		s.after.times[query.Order.By] = place.Time
	}
	s.bodies, err = l.db.NewIter(&pebble.IterOptions{LowerBound: []byte{tagBody}, UpperBound: []byte{tagBody + 1}})
	return s, err
}

// Count implements store.Entries. It reads only an index.
func (l *Log) Count(ctx context.Context, query store.Query) (count int, err error) {
	if query.After == nil {
		query.Order.Descending = false // Pebble steps forward at half the cost
	}
	s, err := l.newSearcher(ctx, query)
	if err != nil {
		return 0, err
	}
	defer closeInto(s.bodies, &err)
	err = s.scan(s.narrowestAxis(), -1, func(*row) bool { count++; return true })
	return count, err
}

// Search implements store.Entries.
func (l *Log) Search(ctx context.Context, query store.Query) iter.Seq2[store.Hit, error] {
	return store.Stream(func(emit func(store.Hit) bool) (err error) {
		s, err := l.newSearcher(ctx, query)
		if err != nil {
			return err
		}
		defer closeInto(s.bodies, &err)
		var fetchErr error
		batchSize := min(max(query.Expect, 8), fetchBatch)
		batch := make([]row, 0, batchSize)
		flush := func() (more bool) {
			more, fetchErr = s.fetch(batch, emit)
			batch = batch[:0]
			return more
		}
		err = s.inOrder(func(r *row) bool {
			batch = append(batch, *r)
			return len(batch) < batchSize || flush()
		})
		if err == nil && len(batch) > 0 {
			flush()
		}
		return errors.Join(err, fetchErr)
	})
}

// fetchBatch is how many entries are read together.
const fetchBatch = 64

// planning bounds the work on an index that is not in the order asked for.
type planning struct {
	sortBatch int // rows sorted in memory
	probeRows int // rows read to learn whether the index narrows the search enough
}

var defaultPlanning = planning{sortBatch: 1 << 14, probeRows: 1 << 16}

// narrowestAxis picks the index to read: the search keys are by start, and
// without keys it is the time that the query bounds most.
func (s *searcher) narrowestAxis() store.Field {
	if len(s.query.Keys) > 0 {
		return store.Start
	}
	width := func(axis store.Field) int64 {
		envelope := s.query.Envelope(axis)
		return int64(envelope.Max - envelope.Min)
	}
	return slices.MinFunc(append([]store.Field{s.query.Order.By}, store.Axes...), func(a, b store.Field) int { return cmp.Compare(width(a), width(b)) })
}

// inOrder gives the matching rows in the query's order. If the index to read is
// in another order, each pass over it keeps the next sortBatch rows.
func (s *searcher) inOrder(emit func(*row) bool) error {
	axis, budget := s.narrowestAxis(), -1
	if axis == s.query.Order.By {
		return s.scan(axis, -1, emit)
	}
	if len(s.query.Keys) == 0 {
		budget = s.probeRows
	}
	for {
		var best []row
		cut := func() {
			slices.SortFunc(best, func(a, b row) int { return s.compare(&a, &b, s.query.Order.By) })
			best = best[:min(len(best), s.sortBatch)]
		}
		err := s.scan(axis, budget, func(r *row) bool {
			if best = append(best, *r); len(best) == 2*s.sortBatch {
				cut()
			}
			return true
		})
		if errors.Is(err, errOverBudget) { // so many match that the order's own index will soon fill a page
			return s.scan(s.query.Order.By, -1, emit)
		} else if err != nil {
			return err
		}
		cut()
		for i := range best {
			if !emit(&best[i]) {
				return nil
			}
		}
		if len(best) < s.sortBatch {
			return nil
		}
		s.after = &best[len(best)-1]
	}
}

func (s *searcher) compare(a, b *row, by store.Field) int {
	order := cmp.Or(cmp.Compare(a.times[by], b.times[by]), cmp.Compare(a.serial, b.serial))
	if s.query.Order.Descending {
		return -order
	}
	return order
}

func (s *searcher) matches(r *row) bool {
	q := &s.query
	if (r.flags&rowConfidential != 0 && !q.Confidential) ||
		(r.flags&rowOwn != 0 && q.OwnBefore != 0 && r.times[store.Recorded] >= q.OwnBefore) ||
		(s.after != nil && s.compare(r, s.after, q.Order.By) <= 0) {
		return false
	}
	for _, clause := range q.Times {
		if !clause.Holds(&r.times) {
			return false
		}
	}
	return true
}

var errOverBudget = errors.New("read more rows than the budget allows")

// scan merges the rows of the query's keys, or reads those of one time index,
// and gives the matching ones once each. A negative budget is none.
func (s *searcher) scan(axis store.Field, budget int, emit func(*row) bool) (err error) {
	var cursors []*cursor
	for _, c := range s.cursors(axis) {
		if c.it, err = s.bodies.Clone(pebble.CloneOptions{IterOptions: &c.bounds}); err != nil {
			return err
		}
		defer closeInto(c.it, &err)
		if c.advance() {
			cursors = append(cursors, c)
		} else if c.err != nil {
			return c.err
		}
	}
	for last, read := int64(-1), 0; len(cursors) > 0; read++ {
		if read == budget {
			return errOverBudget
		}
		if read%256 == 0 && s.ctx.Err() != nil {
			return s.ctx.Err()
		}
		c := slices.MinFunc(cursors, func(a, b *cursor) int { return s.compare(&a.row, &b.row, axis) })
		if c.row.serial != last && s.matches(&c.row) && !emit(&c.row) {
			return nil
		}
		if last = c.row.serial; !c.advance() {
			if c.err != nil {
				return c.err
			}
			cursors = slices.DeleteFunc(cursors, func(other *cursor) bool { return other == c })
		}
	}
	return nil
}

// fetch reads the rows' entries in the order in which they lie on disk, where
// one subject's follow each other, and emits them in the order of the rows.
func (s *searcher) fetch(rows []row, emit func(store.Hit) bool) (more bool, err error) {
	type wanted struct {
		key   [1 + bucketSize + placeSize]byte
		index int
	}
	order, values := make([]wanted, len(rows)), make([][]byte, len(rows))
	for i := range rows {
		rows[i].bodyKey(order[i].key[:0])
		order[i].index = i
	}
	slices.SortFunc(order, func(a, b wanted) int { return bytes.Compare(a.key[:], b.key[:]) })
	packed := make([]byte, 0, 512*len(rows))
	for i := range order {
		key := order[i].key[:]
		adjacent := i > 0 && bytes.HasPrefix(key, order[i-1].key[:1+bucketSize]) && s.bodies.Next() && bytes.Equal(s.bodies.Key(), key)
		if !adjacent && (!s.bodies.SeekGE(key) || !bytes.Equal(s.bodies.Key(), key)) {
			return false, errors.Join(s.bodies.Error(), fmt.Errorf("the index names position %d, which is gone: %w", rows[order[i].index].serial, errDamaged))
		}
		from := len(packed)
		packed = append(packed, s.bodies.Value()...)
		values[order[i].index] = packed[from:len(packed):len(packed)]
	}
	for i, value := range values {
		record, err := unpackRecord(value)
		if err != nil {
			return false, err
		}
		var tie [serialSize]byte
		place := store.Place{Time: rows[i].times[s.query.Order.By], Tie: string(appendSerial(tie[:0], rows[i].serial))}
		if !emit(store.Hit{Record: record, Sole: rows[i].flags&rowSole != 0, Place: place}) {
			return false, nil
		}
	}
	return true, nil
}
