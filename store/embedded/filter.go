package embedded

import "github.com/cockroachdb/pebble/v2"

// largestFilter is the size of a Bloom filter for some 100,000 keys.
const largestFilter = 128 << 10

// smallFilters gives a table no filter if that would be larger than largestFilter. Pebble reads a
// filter whole. Those of a large log's ids outgrow the cache, and each lookup would then read
// megabytes to save reading one block.
type smallFilters struct{ pebble.FilterPolicy }

// noFilter is stored in the place of such a filter. No Bloom filter is this short.
const noFilter = "-"

func (p smallFilters) MayContain(kind pebble.FilterType, filter, key []byte) bool {
	return string(filter) == noFilter || p.FilterPolicy.MayContain(kind, filter, key)
}

func (p smallFilters) NewWriter(kind pebble.FilterType) pebble.FilterWriter {
	return smallFilterWriter{p.FilterPolicy.NewWriter(kind)}
}

type smallFilterWriter struct{ pebble.FilterWriter }

func (w smallFilterWriter) Finish(out []byte) []byte {
	if all := w.FilterWriter.Finish(out); len(all)-len(out) <= largestFilter {
		return all
	}
	return append(out, noFilter...)
}
