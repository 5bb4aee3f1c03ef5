package seal

import (
	"context"
	"errors"
	"fmt"

	"golang.org/x/mod/sumdb/tlog"

	"spoor/store"
)

// Consistency is an RFC 6962 consistency proof: it shows that the tree of a
// checkpoint starts with the tree of an earlier size.
type Consistency struct {
	From       int64          `json:"from"`
	TreeSize   int64          `json:"treeSize"`
	Hashes     tlog.TreeProof `json:"hashes"` // empty if From is 0 or TreeSize
	Checkpoint string         `json:"checkpoint"`
}

// ErrBeyondTree means that a proof was requested from a size larger than the tree.
var ErrBeyondTree = errors.New("the tree is smaller than that")

// Consistency proves that the latest checkpoint extends the tree of an earlier size.
func (s *Sealer) Consistency(ctx context.Context, from int64) (*Consistency, error) {
	checkpoint, size, err := s.latest(ctx)
	if err != nil {
		return nil, err
	}
	if from > size {
		return nil, fmt.Errorf("%w: its size is %d", ErrBeyondTree, size)
	}
	proof := &Consistency{From: from, TreeSize: size, Hashes: tlog.TreeProof{}, Checkpoint: checkpoint}
	if from > 0 {
		proof.Hashes, err = tlog.ProveTree(size, from, hashReader(ctx, s.Tree))
	}
	return proof, err
}

// extends checks a consistency proof between two checkpoints.
func (c Checkpoint) extends(earlier Checkpoint, proof tlog.TreeProof) bool {
	if earlier.Size == 0 {
		return earlier.Root == new(frontier).root()
	}
	return tlog.CheckTree(proof, c.Size, c.Root, earlier.Size, earlier.Root) == nil
}

// SealedLeaves checks versions against the leaves that were sealed at their positions. It
// caches one segment, so it is fastest when positions are checked in order.
type SealedLeaves struct {
	Tenant string
	Tree   store.Tree
	Keys   PublicKeys

	segment store.Segment // the last one read
	trusted bool          // a trusted checkpoint covers that segment
}

// Has reports whether a signed checkpoint commits to a leaf at a position.
func (s *SealedLeaves) Has(ctx context.Context, position int64, leaf store.Leaf) (bool, error) {
	if position < s.segment.Start || position >= s.segment.End() {
		segment, err := segmentAt(ctx, s.Tree, position)
		if err == nil {
			s.trusted, err = s.signed(ctx, &segment)
		}
		if errors.Is(err, errNoSegment) {
			s.segment = store.Segment{}
			return false, nil
		} else if err != nil {
			return false, err
		}
		s.segment = segment
	}
	return s.trusted && s.segment.Leaves[position-s.segment.Start].Hash == leaf.Hash, nil
}

// signed reports whether a trusted checkpoint covers a segment. That is the segment's own
// checkpoint or, if its key was retired or lost, the latest checkpoint together with a
// consistency proof.
func (s *SealedLeaves) signed(ctx context.Context, segment *store.Segment) (bool, error) {
	end, damage := checkpointAfter(s.Tenant, segment)
	own, err := s.Keys.Open(segment.Checkpoint)
	if damage != nil || !errors.Is(err, ErrUnknownKey) {
		return damage == nil && err == nil && own == end, nil
	}
	head, err := s.Tree.Head(ctx)
	if err != nil {
		return false, err
	}
	latest, untrusted := s.Keys.Open(head.Checkpoint)
	if untrusted != nil || latest.Tenant != s.Tenant || latest.Size < end.Size {
		return false, nil
	}
	proof, err := tlog.ProveTree(latest.Size, end.Size, hashReader(ctx, s.Tree))
	return err == nil && latest.extends(end, proof), err
}
