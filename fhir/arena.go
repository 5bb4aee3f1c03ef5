package fhir

import "sync"

// Arena is reusable memory for parsed trees. A server that parses a body for each
// request saves allocations with it; other programs can just call [ParseJSON].
// It is not safe for concurrent use.
type Arena struct {
	nodes []Node // the chunk that is being filled
	used  int    // in all chunks
}

// arenas saves allocating the tree, which takes several times the size of its text.
var arenas = sync.Pool{New: func() any { return new(Arena) }}

// NewArena returns an empty arena.
func NewArena() *Arena { return arenas.Get().(*Arena) }

// Release hands the memory back for reuse. The arena and its trees must not be
// used afterwards; strings taken from the trees remain valid.
func (a *Arena) Release() {
	const mostKept = 1 << 16
	if a.used > mostKept {
		return
	}
	if a.used > cap(a.nodes) { // so that the next tree of this size fits in one chunk
		a.nodes = make([]Node, 0, a.used+a.used/4)
	}
	clear(a.nodes)
	a.nodes, a.used = a.nodes[:0], 0
	arenas.Put(a)
}

// keep copies values to the arena. If it needs a new chunk, expected guides its size.
// The result has no spare capacity, so appending to it never touches its neighbours.
func (a *Arena) keep(values []Node, expected int) []Node {
	if len(values) > cap(a.nodes)-len(a.nodes) {
		a.nodes = make([]Node, 0, max(len(values), 16, min(expected, 2048)))
	}
	start := len(a.nodes)
	a.nodes, a.used = append(a.nodes, values...), a.used+len(values)
	return a.nodes[start:len(a.nodes):len(a.nodes)]
}
