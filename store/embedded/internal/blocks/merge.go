package blocks

import (
	"cmp"
	"container/heap"
	"context"

	"github.com/bits-and-blooms/bitset"

	"spoor/store"
)

// Rows emits the hits in the query's order until emit returns false. It merges the parts,
// and searches a part only when its time range could hold the next hit. So in a log that
// was written in order of time, the newest page reads only the newest parts.
func (s *Search) Rows(ctx context.Context, emit func(*Row) bool) error {
	queue := s.streams()
	defer queue.release()
	for len(queue.all) > 0 {
		first := queue.all[0]
		if first.next == nil {
			first.hits = s.hits(first.part, first.run)
			first.next = first.run.inOrder(first.hits, queue.order, s.envelopes[queue.order.By])
		} else if !emit(&first.row) {
			return nil
		}
		if first.next(&first.row) {
			first.place = Place{first.row.Times[queue.order.By], first.row.Serial}
			heap.Fix(queue, 0)
		} else {
			release(first.hits)
			heap.Pop(queue)
		}
		if err := cmp.Or(s.err, ctx.Err()); err != nil {
			return err
		}
	}
	return nil
}

func (s *Search) streams() *streams {
	order := s.query.Order
	queue := &streams{order: order, all: make([]*stream, 0, len(s.parts))}
	for _, part := range s.parts {
		if run := part.reader(&s.source); s.overlaps(run) {
			earliest := Place{run.bounds(order.By).Min, -1}
			if order.Descending {
				earliest = Place{run.bounds(order.By).Max, 1 << 62}
			}
			queue.all = append(queue.all, &stream{part: part, run: run, place: earliest})
		}
	}
	heap.Init(queue)
	return queue
}

// stream is the hits of one part. Until the part has been searched, next is nil and place
// is before all of its entries.
type stream struct {
	part  Part
	run   runReader
	hits  *bitset.BitSet
	next  func(*Row) bool
	row   Row
	place Place
}

// streams is a heap that has the stream with the first place on top.
type streams struct {
	all   []*stream
	order store.Order
}

func (q *streams) Len() int           { return len(q.all) }
func (q *streams) Less(i, j int) bool { return q.all[i].place.Compare(q.all[j].place, q.order) < 0 }
func (q *streams) Swap(i, j int)      { q.all[i], q.all[j] = q.all[j], q.all[i] }
func (q *streams) Push(any)           {}
func (q *streams) Pop() any           { q.all = q.all[:len(q.all)-1]; return nil }

func (q *streams) release() {
	for _, s := range q.all {
		if s.hits != nil {
			release(s.hits)
		}
	}
}
