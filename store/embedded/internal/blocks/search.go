package blocks

import (
	"cmp"
	"context"
	"sort"
	"sync"

	"github.com/bits-and-blooms/bitset"

	"spoor/fhir"
	"spoor/store"
)

// Run is a *Block or a *Tail.
type Run interface {
	// Range gives its first position, and the one after its last.
	Range() (start, end int64)
	reader(*source) runReader
}

// runReader is what a search needs of a run. Each set has a bit for each of the run's
// positions. A spare set is scratch space that the method may overwrite.
type runReader interface {
	// bounds gives a range that holds this time of every entry.
	bounds(store.Field) store.Bound
	// has reports whether any entry has a term in a field.
	has(store.TermField) bool
	// row gives the row of an ordinal. Of its times, only Start is sure to be filled in.
	row(ordinal uint) Row
	// dense reports whether every position has an entry.
	dense() bool
	// find adds to a set the entries that have a term which meets the condition.
	find(c *condition, into *bitset.BitSet)
	// keep removes from a set the entries outside a bound.
	keep(set *bitset.BitSet, bound store.Bound, spare *bitset.BitSet)
	// keepAfter removes from a set the entries up to and including a place.
	keepAfter(set *bitset.BitSet, order store.Order, at Place, spare *bitset.BitSet)
	// inOrder gives a function that removes the first entry from the set and fills in its row,
	// or returns false if none is left. All of the set must be within the envelope.
	inOrder(set *bitset.BitSet, order store.Order, envelope store.Bound) func(*Row) bool
	// eachTime visits the entries in a set, with one of their times.
	eachTime(set *bitset.BitSet, field store.Field, visit func(ordinal uint, time fhir.Instant))
	// eachTerm visits each distinct term of a field, with the ordinals of the entries that
	// have it.
	eachTerm(field store.TermField, visit func(d *dictionary, term int, holders []uint16))
}

// Part is a run together with the entries that searches must skip, because they were
// replaced or removed after they were added.
type Part struct {
	Run
	Gone *bitset.BitSet // their ordinals, or nil. Searches share it, so replace it instead of changing it.
}

// PartAt gives the index of the first part that ends after a position, or len(parts).
func PartAt(parts []Part, position int64) int {
	return sort.Search(len(parts), func(i int) bool { _, end := parts[i].Range(); return position < end })
}

// Place is where an entry stands in an order.
type Place struct {
	Time   fhir.Instant
	Serial int64
}

// Compare is negative if p comes before other.
func (p Place) Compare(other Place, order store.Order) int {
	result := cmp.Compare(p.Time, other.Time)
	if result == 0 {
		result = cmp.Compare(p.Serial, other.Serial)
	}
	if order.Descending {
		return -result
	}
	return result
}

// Search is one query on a snapshot of the index. It is not safe for concurrent use.
type Search struct {
	source
	parts     []Part
	query     *store.Query
	after     *Place
	filter    node
	envelopes [len(store.Times{})]store.Bound
}

// NewSearch prepares a query. Unless after is nil, the search starts after that place,
// which must not be before the query's own After.
func NewSearch(parts []Part, read Pages, cache *Cache, query *store.Query, after *Place) *Search {
	s := &Search{read: read, cache: cache, parts: parts, query: query, after: after, filter: compile(filterOf(query))}
	for field := range s.envelopes {
		s.envelopes[field] = query.Envelope(store.Field(field))
	}
	return s
}

// node is a compiled filter: a condition, or an And, Or or Not of its operands.
type node struct {
	condition *condition
	or, not   bool // with neither, it is an And
	operands  []node
}

func compile(filter store.Filter) (n node) {
	var operands []store.Filter
	switch f := filter.(type) {
	case store.Has:
		n.condition = conditionOfHas(f)
	case store.Text:
		n.condition = conditionOfText(f)
		if f.Relation == store.Contains { // that takes a pass over the field's values, which is skipped if no candidate has any
			return node{operands: []node{compile(store.Present(f.Field)), n}}
		}
	case store.Not:
		n.not, operands = true, []store.Filter{f.Filter}
	case store.Or:
		n.or, operands = true, f
	case store.And:
		operands = f
	}
	for _, operand := range operands {
		n.operands = append(n.operands, compile(operand))
	}
	return n
}

// freeSets saves allocating a set for each part of a filter in each block that a search visits.
var freeSets sync.Pool

// borrow gives an empty set of a length, for release to take back.
func borrow(length uint) *bitset.BitSet {
	if set, _ := freeSets.Get().(*bitset.BitSet); set != nil && set.Len() == length {
		return set.ClearAll()
	}
	return bitset.New(length)
}

func borrowCopy(of *bitset.BitSet) *bitset.BitSet {
	set := borrow(of.Len())
	of.Copy(set)
	return set
}

func release(set *bitset.BitSet) { freeSets.Put(set) }

// narrow removes from a set the entries that a filter does not match.
func narrow(run runReader, n *node, set *bitset.BitSet) {
	switch {
	case n.not && n.operands[0].condition != nil && !run.has(n.operands[0].condition.field):
	case n.not:
		matches := borrowCopy(set)
		narrow(run, &n.operands[0], matches)
		set.InPlaceDifference(matches)
		release(matches)
	case n.or || n.condition != nil:
		matches := borrow(set.Len())
		widen(run, n, set, matches)
		set.InPlaceIntersection(matches)
		release(matches)
	default:
		for i := 0; i < len(n.operands) && set.Any(); i++ {
			narrow(run, &n.operands[i], set)
		}
	}
}

// widen adds to into the entries of among that a filter matches. It may also add matches
// that are not in among.
func widen(run runReader, n *node, among, into *bitset.BitSet) {
	switch {
	case n.condition != nil:
		run.find(n.condition, into)
	case n.or:
		for i := range n.operands {
			widen(run, &n.operands[i], among, into)
		}
	default:
		matches := borrowCopy(among)
		narrow(run, n, matches)
		into.InPlaceUnion(matches)
		release(matches)
	}
}

func keepAll(run runReader, bounds []store.Bound, set, spare *bitset.BitSet) {
	for i := 0; i < len(bounds) && set.Any(); i++ {
		run.keep(set, bounds[i], spare)
	}
}

func keepClause(run runReader, clause store.Clause, set, spare *bitset.BitSet) {
	if len(clause) == 1 {
		keepAll(run, clause[0], set, spare)
		return
	}
	matches := borrow(set.Len())
	for _, bounds := range clause {
		alternative := borrowCopy(set)
		keepAll(run, bounds, alternative, spare)
		matches.InPlaceUnion(alternative)
		release(alternative)
	}
	matches.Copy(set)
	release(matches)
}

var (
	anyEntry   = compile(store.Present(store.BySource)) // a position without an entry has no terms
	ownEntries = conditionOfHas(store.Equals(store.BySource, string(store.FromSpoor)))
)

// overlaps reports whether a run can have entries within the query's time bounds.
func (s *Search) overlaps(run runReader) bool {
	for _, envelope := range s.envelopes {
		if bounds := run.bounds(envelope.Field); max(bounds.Min, envelope.Min) > min(bounds.Max, envelope.Max) {
			return false
		}
	}
	return true
}

// hits gives the set of a part's entries that the query finds.
func (s *Search) hits(part Part, run runReader) *bitset.BitSet {
	start, end := part.Range()
	set := borrow(uint(end - start)).SetAll()
	if part.Gone != nil {
		set.InPlaceDifference(part.Gone)
	}
	narrow(run, &s.filter, set)
	if set.None() {
		return set
	} else if !run.dense() {
		narrow(run, &anyEntry, set)
	}
	spare := borrow(set.Len())
	defer release(spare)
	for _, clause := range s.query.Times {
		keepClause(run, clause, set, spare)
	}
	if from := s.query.OwnBefore; from != 0 && run.bounds(store.Recorded).Max >= from {
		own := borrow(set.Len())
		run.find(ownEntries, own)
		run.keep(own, store.Bound{Field: store.Recorded, Min: from, Max: fhir.Doom}, spare)
		set.InPlaceDifference(own)
		release(own)
	}
	if s.after != nil {
		run.keepAfter(set, s.query.Order, *s.after, spare)
	}
	return set
}

// eachSet gives the hits of each part that has any.
func (s *Search) eachSet(ctx context.Context, visit func(run runReader, hits *bitset.BitSet)) error {
	for _, part := range s.parts {
		if run := part.reader(&s.source); s.overlaps(run) {
			hits := s.hits(part, run)
			if hits.Any() {
				visit(run, hits)
			}
			release(hits)
		}
		if err := cmp.Or(s.err, ctx.Err()); err != nil {
			return err
		}
	}
	return nil
}

// Count tells how many hits there are.
func (s *Search) Count(ctx context.Context) (count int, err error) {
	err = s.eachSet(ctx, func(_ runReader, hits *bitset.BitSet) { count += int(hits.Count()) })
	return count, err
}
