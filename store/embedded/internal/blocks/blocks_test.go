package blocks

import (
	"maps"
	"slices"
	"strings"
	"testing"

	"github.com/bits-and-blooms/bitset"

	"spoor/fhir"
	"spoor/internal/test/testenv"
	"spoor/store"
)

func TestEveryFormOfTheIndexGivesWhatTestingEachEntryGives(t *testing.T) {
	t.Parallel()
	entries := madeUp(1, several)
	gone, left := new(bitset.BitSet), slices.Clone(entries)
	for ordinal := 0; ordinal < several; ordinal += 7 {
		gone.Set(uint(ordinal))
		left[ordinal] = nil
	}
	tail := tailOf(0, entries)
	whole, scrubbed, half := encode(tail, nil), encode(tail, gone), encode(tailOf(0, entries[:1000]), nil)
	testenv.Equal(t, "the sites have a directory", whole.pages[pageID(termSection+int(store.BySite), directoryPage)] != nil, true)
	for form, c := range map[string]struct {
		parts   []Part
		read    Pages
		cache   *Cache
		entries []*store.Index
	}{
		"a tail":                        {[]Part{{Run: tail}}, nil, nil, entries},
		"a block":                       {[]Part{{Run: whole.block(t)}}, whole.read, NewCache(1<<20, nil), entries},
		"a block and a tail":            {[]Part{{Run: half.block(t)}, {Run: tailOf(1000, entries[1000:])}}, half.read, nil, entries},
		"a block with entries gone":     {[]Part{{whole.block(t), gone}}, whole.read, NewCache(1<<20, nil), left},
		"a block that was written anew": {[]Part{{Run: scrubbed.block(t)}}, scrubbed.read, NewCache(1<<17, nil), left},
	} {
		for name, q := range questions {
			t.Run(form+"/"+name, func(t *testing.T) {
				testenv.Equal(t, "answer", testenv.Must(q.ask(c.parts, c.read, c.cache))(t), q.expected(c.entries))
			})
		}
	}
}

func TestADecodedBlockEncodesToTheSameBytes(t *testing.T) {
	t.Parallel()
	s := encode(tailOf(5, madeUp(2, several)), nil)
	again := encode(testenv.Must(s.block(t).Decode(s.read))(t), nil)
	testenv.Equal(t, "header", again.header, s.header)
	testenv.Equal(t, "pages", maps.EqualFunc(again.pages, s.pages, slices.Equal), true)
}

func TestABlockHasNoTraceOfAnEntryThatIsGone(t *testing.T) {
	t.Parallel()
	first, second := madeUp(3, 100), madeUp(3, 100)
	first[40], second[40] = madeUp(4, 1)[0], nil
	first[40].Terms = append(first[40].Terms, store.Term{Field: store.ByAgentName, Value: "Zoë", System: "urn:secret"})
	got, want := encode(tailOf(0, first), bitset.New(100).Set(40)), encode(tailOf(0, second), nil)
	testenv.Equal(t, "header", got.header, want.header)
	testenv.Equal(t, "pages", maps.EqualFunc(got.pages, want.pages, slices.Equal), true)
}

func TestASnapshotDoesNotSeeLaterEntries(t *testing.T) {
	t.Parallel()
	entries := madeUp(5, 200)
	tail := tailOf(0, entries)
	snapshot := tail.Snapshot()
	tail.Add(new(rowAt(200, entries[0])), entries[0])
	q := filtered(store.Present(store.BySite))
	testenv.Equal(t, "answer", testenv.Must(q.ask([]Part{{Run: snapshot}}, nil, nil))(t), q.expected(entries))
}

func TestATailIsFullAtItsSpanOrAtItsLimitOfMemory(t *testing.T) {
	t.Parallel()
	tail := tailOf(10, madeUp(6, 8))
	testenv.Equal(t, "full at spans of 8 and 9", []bool{tail.Full(8), tail.Full(9)}, []bool{true, false})
	start, end := tail.Next().Range()
	testenv.Equal(t, "the next tail", []int64{start, end}, []int64{18, 18})
	tail.Add(&Row{}, &store.Index{Terms: []store.Term{{Field: store.BySite, Value: strings.Repeat("a", mostTailBytes)}}})
	testenv.Equal(t, "full after a huge entry", tail.Full(MaxSpan), true)
}

func TestASearchReadsOnlyTheBlocksThatItNeeds(t *testing.T) {
	t.Parallel()
	var parts []Part
	blocks := map[int64]stored{}
	for n := range int64(3) { // each 100 hours later than the one before
		entries := slices.DeleteFunc(madeUp(7, 60), func(x *store.Index) bool { return x == nil })[:50]
		for _, x := range entries {
			x.Times[store.Start] += fhir.Instant(n) * 100 * hour
		}
		blocks[50*n] = encode(tailOf(50*n, entries), nil)
		parts = append(parts, Part{Run: blocks[50*n].block(t)})
	}
	cache := NewCache(1<<20, nil)
	blocksRead := func(query store.Query) (starts []int64) {
		read := func(start int64, id PageID) ([]byte, error) {
			starts = append(starts, start)
			return blocks[start].read(start, id)
		}
		testenv.OK(t, NewSearch(parts, read, cache, &query, nil).Rows(t.Context(), func(*Row) bool { return false }))
		return slices.Compact(starts)
	}
	newest := store.Query{Order: store.Order{Descending: true}}
	testenv.Equal(t, "for the newest entry", blocksRead(newest), []int64{100})
	testenv.Equal(t, "for a period", blocksRead(store.Query{Times: []store.Clause{{between(store.Start, 100, 199)}}}), []int64{50})
	testenv.Equal(t, "for what is cached", blocksRead(newest), nil)
}

func TestTheCacheKeepsToItsLimitAndReservesWhatItTakes(t *testing.T) {
	t.Parallel()
	reserved := 0
	cache := NewCache(1600, func(bytes int) { reserved += bytes })
	cache.put(cacheKey{page: 1000}, cached{"too large", 101})
	testenv.Equal(t, "a page over a sixteenth", cache.get(cacheKey{page: 1000}), nil)
	for id := range PageID(100) {
		cache.put(cacheKey{page: id}, cached{"page", 100})
		testenv.Equal(t, "size and reservation", []int{cache.size, reserved}, slices.Repeat([]int{min(100*int(id+1), 1600)}, 2))
	}
}

func TestACheckersSumTellsWhetherABlockHasAnEntryRight(t *testing.T) {
	t.Parallel()
	entries, checker := madeUp(8, 100), NewChecker()
	s := encode(tailOf(500, entries), nil)
	sums := testenv.Must(checker.OfBlock(s.block(t), s.header, bitset.New(100).Set(3), s.read))(t)
	for i, x := range entries {
		position := 500 + int64(i)
		if x == nil || i == 3 {
			testenv.Equal(t, "the sum without an entry", sums[i], 0)
			continue
		}
		row, fewer := rowAt(position, x), *x
		fewer.Terms = x.Terms[1:]
		testenv.Equal(t, "the sum fits the entry, another position, fewer terms", []bool{
			sums[i] == checker.OfEntry(position, &row, x), sums[i] == checker.OfEntry(position+1, &row, x), sums[i] == checker.OfEntry(position, &row, &fewer),
		}, []bool{true, false, false})
	}
}
