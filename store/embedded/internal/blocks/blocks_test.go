package blocks

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/bits-and-blooms/bitset"

	"spoor/fhir"
	"spoor/internal/test/testenv"
	"spoor/store"
)

const hour = fhir.Instant(3600e6)

// madeUp gives the indexes of entries at consecutive positions, with nil where a position
// has none. Times often tie, sites are rare, and outcomes are common.
func madeUp(seed uint64, count int) []*store.Index {
	random, entries := rand.New(rand.NewPCG(seed, 1)), make([]*store.Index, count)
	for i := range entries {
		if random.IntN(40) == 0 {
			continue
		}
		x := &store.Index{Confidential: random.IntN(4) == 0, Sole: random.IntN(2) == 0}
		for field := range x.Times {
			x.Times[field] = fhir.Instant(random.IntN(100)) * hour
		}
		trace := fmt.Sprint("t", random.IntN(30))
		x.Keys = []store.Key{store.SubjectKey(fhir.Identifier{System: "urn:a", Value: fmt.Sprint(random.IntN(9))}), store.ChainKey(trace)}
		x.Terms = []store.Term{
			{Field: store.BySource, Value: []string{"fhir", "spoor"}[random.IntN(2)]},
			{Field: store.BySite, Value: fmt.Sprint("ward ", random.IntN(900))},
			{Field: store.ByTraceID, Value: trace},
			{Field: store.ByOutcome, Value: []string{"0", "0", "8"}[random.IntN(3)], System: []string{"", "urn:a"}[random.IntN(2)]},
		}[:3+random.IntN(2)]
		entries[i] = x
	}
	return entries
}

func rowAt(position int64, x *store.Index) Row {
	return Row{Times: x.Times, Serial: position, Bucket: uint32(position) * 7919, Sole: x.Sole}
}

func tailOf(start int64, entries []*store.Index) *Tail {
	tail := NewTail(start)
	for i, x := range entries {
		if x == nil {
			tail.Skip()
		} else {
			tail.Add(new(rowAt(start+int64(i), x)), x)
		}
	}
	return tail
}

// stored is a block as a database holds it.
type stored struct {
	start  int64
	header []byte
	pages  map[PageID][]byte
}

func encode(tail *Tail, gone *bitset.BitSet) stored {
	s := stored{start: tail.start, pages: map[PageID][]byte{}}
	s.header = tail.Encode(gone, func(id PageID, page []byte) { s.pages[id] = slices.Clone(page) })
	return s
}

func (s stored) read(_ int64, id PageID) ([]byte, error) {
	if page, found := s.pages[id]; found {
		return slices.Clone(page), nil
	}
	return nil, ErrDamaged
}

func (s stored) block(t testing.TB) *Block { return testenv.Must(ParseBlock(s.start, s.header))(t) }

// question is a query, with the place to continue from.
type question struct {
	store.Query
	after *Place
}

func between(field store.Field, from, to fhir.Instant) []store.Bound {
	return []store.Bound{{Field: field, Min: from * hour, Max: to * hour}}
}

func filtered(filter store.Filter) question {
	return question{Query: store.Query{Filter: filter, Confidential: true}}
}

// questions together read every kind of page.
var questions = map[string]question{
	"confidential entries are left out by default": {},
	"a rare value":                             filtered(store.Equals(store.BySite, "ward 77")),
	"a value that nobody has":                  filtered(store.Equals(store.BySite, "ward")),
	"a common value in one system":             filtered(store.Equals(store.ByOutcome, "0").WithSystem("urn:a")),
	"any value without a system":               filtered(store.Present(store.ByOutcome).WithSystem("")),
	"the start of a value":                     filtered(store.Text{Field: store.BySite, Text: "ward 8"}),
	"a part of a value":                        filtered(store.Text{Field: store.BySite, Relation: store.Contains, Text: "11"}),
	"no text runs into the next value":         filtered(store.Text{Field: store.BySite, Relation: store.Contains, Text: "1war"}),
	"values that start a text":                 filtered(store.Text{Field: store.BySite, Relation: store.IsStartOf, Text: "ward 123"}),
	"not finds no empty position":              filtered(store.Not{Filter: store.Present(store.ByOutcome)}),
	"not on a field without terms":             filtered(store.Not{Filter: store.Present(store.ByTag)}),
	"and within or":                            filtered(store.Or{store.Equals(store.ByTraceID, "t1"), store.And{store.Equals(store.ByOutcome, "8"), store.Equals(store.ByTraceID, "t2")}}),
	"an empty or":                              filtered(store.Or{}),
	"keys, whether or not a term repeats them": {Query: store.Query{Keys: []store.Key{store.ChainKey("t3"), store.SubjectKey(fhir.Identifier{System: "urn:a", Value: "4"})}}},
	"bounds include both ends":                 {Query: store.Query{Times: []store.Clause{{between(store.End, 10, 12)}}, Order: store.Order{By: store.End}}},
	"alternative bounds, in another order": {Query: store.Query{
		Times: []store.Clause{{between(store.Until, 0, 3), between(store.Stored, 98, 200)}}, Order: store.Order{By: store.Stored, Descending: true},
	}},
	"the log's own later entries are left out": {Query: store.Query{OwnBefore: 50 * hour, Order: store.Order{By: store.Recorded}}},
	"a next page starts within equal times":    {after: &Place{90 * hour, 1000}},
	"also when descending":                     {Query: store.Query{Order: store.Order{Descending: true}}, after: &Place{9 * hour, 1000}},
}

// answer is all that the index can say about a question.
type answer struct {
	Rows  []Row
	Count int
	Tally map[store.Group]int
}

var grouping = store.Grouping{Field: store.ByOutcome, Days: time.UTC}

// ask gives the rows that were emitted before an error too.
func (q question) ask(parts []Part, read Pages, cache *Cache) (a answer, err error) {
	ctx, search := context.Background(), func() *Search { return NewSearch(parts, read, cache, &q.Query, q.after) }
	err = search().Rows(ctx, func(row *Row) bool {
		a.Rows = append(a.Rows, q.promised(*row))
		return true
	})
	if err == nil {
		a.Count, err = search().Count(ctx)
	}
	if err == nil {
		a.Tally, err = search().Tally(ctx, grouping)
	}
	return a, err
}

// promised clears the times that a search need not fill in.
func (q question) promised(row Row) Row {
	all := row.Times
	row.Times = store.Times{store.Start: all[store.Start]}
	row.Times[q.Order.By] = all[q.Order.By]
	return row
}

// expected answers by testing each entry, the first of which is at position 0.
func (q question) expected(entries []*store.Index) answer {
	a := answer{Tally: map[store.Group]int{}}
	for position, x := range entries {
		if x != nil && q.accepts(int64(position), x) {
			a.Rows, a.Count = append(a.Rows, q.promised(rowAt(int64(position), x))), a.Count+1
			for _, group := range grouping.Of(&x.Times, x.Terms) {
				a.Tally[group]++
			}
		}
	}
	slices.SortStableFunc(a.Rows, func(a, b Row) int { return cmp.Compare(a.Times[q.Order.By], b.Times[q.Order.By]) })
	if q.Order.Descending {
		slices.Reverse(a.Rows)
	}
	return a
}

func (q question) accepts(position int64, x *store.Index) bool {
	own := store.Equals(store.BySource, "spoor").Matches(x.Terms)
	return (q.Confidential || !x.Confidential) && (q.Filter == nil || q.Filter.Matches(x.Terms)) &&
		(q.Keys == nil || slices.ContainsFunc(q.Keys, func(key store.Key) bool { return slices.Contains(x.Keys, key) })) &&
		!slices.ContainsFunc(q.Times, func(clause store.Clause) bool { return !clause.Holds(&x.Times) }) &&
		(q.OwnBefore == 0 || !own || x.Times[store.Recorded] < q.OwnBefore) &&
		(q.after == nil || Place{x.Times[q.Order.By], position}.Compare(*q.after, q.Order) > 0)
}

// several is enough entries for more than one page of terms, of rows and of each order.
const several = orderPageRows + 150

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
