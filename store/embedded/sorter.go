package embedded

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"slices"
	"sync"

	"github.com/cockroachdb/pebble/v2"
)

// sorter sorts the keys of a write before they go into a batch. Pebble then inserts
// each key into its memtable near the previous one, with fewer processor cache misses.
type sorter struct {
	data  []byte
	pairs []pair
}

// pair holds the offsets of a key and its value in sorter.data.
type pair struct {
	lead            uint64 // the key's first bytes, which decide most comparisons
	key, value, end int
}

// sorters saves growing two slices to the size of the batch for every write.
var sorters = sync.Pool{New: func() any { return new(sorter) }}

func (s *sorter) release() {
	s.data, s.pairs = s.data[:0], s.pairs[:0]
	sorters.Put(s)
}

// add takes a key of at least eight bytes.
func (s *sorter) add(key, value []byte) {
	start := len(s.data)
	s.data = append(append(s.data, key...), value...)
	s.pairs = append(s.pairs, pair{binary.BigEndian.Uint64(key), start, start + len(key), len(s.data)})
}

func (s *sorter) writeTo(batch *pebble.Batch) {
	slices.SortFunc(s.pairs, func(a, b pair) int {
		if a.lead != b.lead {
			return cmp.Compare(a.lead, b.lead)
		}
		return bytes.Compare(s.data[a.key:a.value], s.data[b.key:b.value])
	})
	for _, p := range s.pairs {
		set(batch, s.data[p.key:p.value], s.data[p.value:p.end])
	}
}
