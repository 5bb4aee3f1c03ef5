package blocks

import (
	"errors"
	"maps"
	"reflect"
	"slices"
	"sync"
	"testing"
)

// specimen is an intact block, with what it should answer.
type specimen struct {
	stored
	ids     []PageID
	answers map[string]answer
	// Pages and headers that are valid, but not for this block: those of other entries at
	// the same position, and of the same entries at another.
	earlier, elsewhere stored
}

var intact = sync.OnceValue(func() *specimen {
	entries := madeUp(1, several)
	s := &specimen{stored: encode(tailOf(0, entries), nil), answers: map[string]answer{}}
	s.earlier, s.elsewhere = encode(tailOf(0, madeUp(2, several)), nil), encode(tailOf(several, entries), nil)
	s.ids = slices.Sorted(maps.Keys(s.pages))
	for name, q := range questions {
		s.answers[name] = q.expected(entries)
	}
	return s
})

// The kinds of damage.
const (
	flipBits = iota
	truncate
	extend
	garbage
	missing
	swapped
	stale
	misplaced
	kindsOfDamage
)

// damage gives a copy of the block with a change to its nth page, or to its header if n is
// the number of pages. It reports whether anything changed.
func (s *specimen) damage(n, kind, at int, data []byte) (_ stored, changed bool) {
	const header = ^PageID(0)
	ids := append(slices.Clone(s.ids), header)
	all := func(of stored) map[PageID][]byte {
		pieces := maps.Clone(of.pages)
		pieces[header] = of.header
		return pieces
	}
	pieces, id := all(s.stored), ids[n%len(ids)]
	piece := slices.Clone(pieces[id])
	switch kind % kindsOfDamage {
	case flipBits:
		for i, bits := range data {
			piece[(at+i)%len(piece)] ^= bits
		}
	case truncate:
		piece = piece[:at%len(piece)]
	case extend:
		piece = append(piece, data...)
	case garbage:
		piece = data
	case missing:
		piece = nil
	case swapped:
		other := ids[at%len(ids)]
		piece, pieces[other] = pieces[other], piece
	case stale:
		piece = all(s.earlier)[id]
	case misplaced:
		piece = all(s.elsewhere)[id]
	}
	pieces[id] = piece
	changed = !maps.EqualFunc(pieces, all(s.stored), slices.Equal)
	maps.DeleteFunc(pieces, func(_ PageID, piece []byte) bool { return piece == nil })
	return stored{s.start, pieces[header], pieces}, changed
}

// FuzzDamagedBlock has each kind of damage to the header and to each kind of page as its seeds.
func FuzzDamagedBlock(f *testing.F) {
	s := intact()
	for n := range len(s.ids) + 1 {
		for kind := range kindsOfDamage {
			if n == len(s.ids) || (n+kind)%3 == 0 {
				f.Add(uint8(n), uint8(kind), uint16(7*n+kind), []byte{1 << kind, 0, 3})
			}
		}
	}
	f.Fuzz(func(t *testing.T, n, kind uint8, at uint16, data []byte) {
		damaged, changed := s.damage(int(n), int(kind), int(at), data)
		block, err := ParseBlock(damaged.start, damaged.header)
		if err == nil {
			s.searchFailsOrIsRight(t, block, damaged.read)
			_, err = NewChecker().OfBlock(block, damaged.header, nil, damaged.read)
		}
		if changed != errors.Is(err, ErrDamaged) || (!changed && err != nil) {
			t.Errorf("the block is damaged: %t, but a check gives %v", changed, err)
		}
		searchForgery(damaged)
	})
}

func (s *specimen) searchFailsOrIsRight(t *testing.T, block *Block, read Pages) {
	cache := NewCache(1<<20, nil)
	for name, q := range questions {
		want := s.answers[name]
		switch got, err := q.ask([]Part{{Run: block}}, read, cache); {
		case err == nil && !reflect.DeepEqual(got, want):
			t.Errorf("%s: the answer is wrong, and there is no error", name)
		case err != nil && !errors.Is(err, ErrDamaged):
			t.Errorf("%s: %v", name, err)
		case len(got.Rows) > len(want.Rows) || !slices.Equal(got.Rows, want.Rows[:len(got.Rows)]):
			t.Errorf("%s: a wrong row came before the error", name)
		}
	}
}

// searchForgery makes the checksums fit the damage, as a forger would. Only verification can
// tell that the answers are then wrong, but nothing may panic or hang.
func searchForgery(s stored) {
	in, sums := input{rest: s.header}, map[PageID]uint32{}
	in.checksum()
	in.pageChecksums()
	for id, page := range s.pages {
		sums[id] = checksumOf(page)
	}
	s.header = withChecksums(s.start, sums, in.rest)
	block, err := ParseBlock(s.start, s.header)
	if err != nil {
		return
	}
	cache := NewCache(1<<20, nil)
	for _, q := range questions {
		_, _ = q.ask([]Part{{Run: block}}, s.read, cache)
	}
	_, _ = NewChecker().OfBlock(block, s.header, nil, s.read)
}
