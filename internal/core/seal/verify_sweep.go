package seal

import (
	"context"
	"crypto/rand"
	"crypto/sha256"
	"crypto/subtle"
	"encoding/binary"

	"github.com/bits-and-blooms/bitset"

	"spoor/store"
)

// sweep is the result of a pass in which every version that claims a position in the
// tree matched the leaf at that position.
type sweep struct {
	intact    *bitset.BitSet // those positions
	uncovered uncovered
}

// has reports whether a position is known to be intact. A nil sweep knows of none.
func (s *sweep) has(position int64) bool { return s != nil && s.intact.Test(uint(position)) }

// leafChecksum compares two sets of leaves with their positions, in any order and in
// constant memory. It is the XOR of their keyed hashes, so it is zero after both sets
// have been added if they are equal. The key is random for each run, so nobody can
// prepare changes that cancel each other out.
type leafChecksum struct {
	key string
	sum [sha256.Size]byte
}

func (c *leafChecksum) add(position int64, leaf store.Leaf) {
	var room [128]byte
	hash := sha256.Sum256(store.AppendLeaves(binary.BigEndian.AppendUint64(append(room[:0], c.key...), uint64(position)), leaf))
	subtle.XORBytes(c.sum[:], c.sum[:], hash[:])
}

// sweepEntries compares all versions with the tree, reading each in the order in which it
// is stored. It returns nil if anything differs, cannot be read or has no position yet.
// Each leaf's entry is then looked up by its id, which is slower but names the fault.
func (v *Verification) sweepEntries(ctx context.Context) (*sweep, error) {
	log, err := store.Full(v.Log)
	if err != nil {
		return nil, err
	}
	v.result.IndexLeftOut = log.OldIndex()
	s, checksum := &sweep{intact: new(bitset.BitSet)}, leafChecksum{key: rand.Text()}
	for history, err := range log.Sweep(ctx) {
		if err != nil {
			return nil, ctx.Err()
		}
		for i := range history {
			switch record := &history[i]; {
			case record.Position < 0 || s.has(record.Position):
				return nil, nil
			case v.claimsPlace(record):
				s.intact.Set(uint(record.Position))
				checksum.add(record.Position, record.Leaf())
			default:
				s.uncovered.add(record)
			}
		}
		v.advance(len(history))
	}
	for segment, err := range log.Segments(ctx, 0) {
		if err != nil {
			return nil, err
		}
		for i, leaf := range segment.Leaves {
			if position := segment.Start + int64(i); s.has(position) {
				checksum.add(position, leaf)
			}
		}
	}
	if checksum.sum != [sha256.Size]byte{} {
		return nil, nil
	}
	return s, nil
}

// beginIndexCheck has the store check its index while the other checks run. The function
// that it returns waits for that and reports the faults. If it is given a failure of the
// other checks, it stops the index check and returns that failure.
func (v *Verification) beginIndexCheck(ctx context.Context) (finish func(failure error) error) {
	ctx, stop := context.WithCancel(ctx)
	faults := make(chan string, 1024)
	var err error
	go func() {
		defer close(faults)
		err = v.Log.CheckIndex(ctx, func(id store.ID, problem string) {
			if id != (store.ID{}) {
				problem = "entry " + id.String() + ": " + problem
			}
			faults <- problem
		})
	}()
	return func(failure error) error {
		defer stop()
		if failure != nil {
			stop()
		}
		for fault := range faults {
			v.fault("%s", fault)
		}
		if failure != nil {
			return failure
		}
		return err
	}
}
