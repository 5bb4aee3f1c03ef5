package embedded

import (
	"slices"

	"github.com/cockroachdb/pebble/v2"

	"spoor/fhir"
	"spoor/store"
)

// cursors gives a cursor, not yet open, for each stretch of Pebble keys that
// can hold a match. Each gives its rows in the order of the axis.
func (s *searcher) cursors(axis store.Field) (cursors []*cursor) {
	envelope := s.query.Envelope(axis)
	if envelope.Min > envelope.Max {
		return nil
	}
	add := func(prefix []byte, from, to fhir.Instant) *cursor {
		prefix = slices.Clip(prefix)
		c := &cursor{searcher: s, axis: axis, bounds: pebble.IterOptions{LowerBound: appendPlace(prefix, from, 0), UpperBound: appendPlace(prefix, to+1, 0)}}
		if s.after != nil && axis == s.query.Order.By { // skip the earlier ties too
			if at := s.after.times[axis]; s.query.Order.Descending && at == to {
				c.bounds.UpperBound = appendPlace(prefix, at, s.after.serial+1)
			} else if !s.query.Order.Descending && at == from {
				c.bounds.LowerBound = appendPlace(prefix, at, s.after.serial)
			}
		}
		cursors = append(cursors, c)
		return c
	}
	for _, key := range s.query.Keys {
		add(keyPrefix(nil, key), envelope.Min, envelope.Max)
	}
	if len(s.query.Keys) == 0 {
		add([]byte{tagTime, byte(axis)}, envelope.Min, envelope.Max)
		if axis != store.Start {
			add([]byte{tagTime, byte(store.Start)}, envelope.Min-near-1, envelope.Max+near+1).borrowed = true
		}
	}
	return cursors
}

// cursor steps through the rows of one stretch.
type cursor struct {
	*searcher
	axis    store.Field
	bounds  pebble.IterOptions
	it      *pebble.Iterator
	started bool
	row     row
	err     error

	// A borrowed cursor reads the index of starts for the rows that another axis
	// goes without. Those come nearly in order, and wait until it is sure.
	borrowed bool
	waiting  []row
	ahead    row // the last one read
	spent    bool
}

func (c *cursor) advance() bool {
	if !c.borrowed {
		return c.read(&c.row)
	}
	for !c.spent && (len(c.waiting) == 0 || c.couldPrecede(&c.waiting[0])) {
		if c.spent = !c.read(&c.ahead); !c.spent && c.ahead.nearStart(c.axis) {
			at, _ := slices.BinarySearchFunc(c.waiting, &c.ahead, func(r row, next *row) int { return c.compare(&r, next, c.axis) })
			c.waiting = slices.Insert(c.waiting, at, c.ahead)
		}
	}
	if len(c.waiting) == 0 || c.err != nil {
		return false
	}
	c.row, c.waiting = c.waiting[0], c.waiting[1:]
	return true
}

// couldPrecede reports whether a row that is still to be read could come before r.
func (c *cursor) couldPrecede(r *row) bool {
	if c.query.Order.Descending {
		return c.ahead.times[store.Start]+near >= r.times[c.axis]
	}
	return c.ahead.times[store.Start]-near <= r.times[c.axis]
}

func (c *cursor) read(into *row) (valid bool) {
	switch descending := c.query.Order.Descending; {
	case descending && c.started:
		valid = c.it.Prev()
	case descending:
		valid = c.it.Last()
	case c.started:
		valid = c.it.Next()
	default:
		valid = c.it.First()
	}
	if c.started, c.err = true, c.it.Error(); valid {
		c.err = into.parse(c.it.Key(), c.it.Value())
	}
	return valid && c.err == nil
}
