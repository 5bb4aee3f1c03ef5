package seal

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"

	"spoor/internal/config"
	"spoor/store"
)

// segmentLeaves is the most leaves in a segment. It limits the cost of a proof, because
// each hash in a proof is computed from one whole segment.
const segmentLeaves = 4096

// Sealer adds new versions to one tenant's tree and signs checkpoints. Several Sealers,
// also in different processes, may work on the same log.
type Sealer struct {
	Tenant string
	Tree   store.Tree
	// Files are read again for every segment, so a rotated key takes effect at once.
	Files config.Seal

	mu sync.Mutex
}

var errOtherTree = errors.New("it does not match the stored tree")

// Seal extends the tree. If it returns no error, a signed checkpoint covers every version
// that was stored before the call. It returns the size of the last checkpoint that this
// call stored, or 0 if it stored none.
func (s *Sealer) Seal(ctx context.Context) (size int64, err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for {
		head, leaves, err := s.Tree.Unsealed(ctx, segmentLeaves)
		if err != nil || len(leaves) == 0 {
			return size, err
		}
		segment, err := s.extend(&head, leaves)
		if err != nil {
			return size, err
		}
		if err := s.Tree.AppendSegment(ctx, segment); errors.Is(err, store.ErrConflict) {
			continue // another instance appended first, possibly with fewer leaves
		} else if err != nil {
			return size, err
		}
		size = segment.End()
		if len(leaves) < segmentLeaves {
			return size, nil
		}
	}
}

// extend returns the signed segment that follows head. It fails unless head matches its
// checkpoint and a trusted key signed that checkpoint. Without this check, the new
// signature would vouch for a history that someone has rewritten.
func (s *Sealer) extend(head *store.Segment, leaves []store.Leaf) (store.Segment, error) {
	keys, err := ReadKeys(s.Files)
	if err != nil {
		return store.Segment{}, err
	}
	f, err := frontierAfter(head)
	if err != nil {
		return store.Segment{}, err
	}
	if f.size > 0 {
		last, err := keys.Open(head.Checkpoint)
		if err == nil && last != (Checkpoint{s.Tenant, f.size, f.root()}) {
			err = errOtherTree
		}
		if err != nil {
			return store.Segment{}, fmt.Errorf("will not extend the last checkpoint, as %w (do all instances have the same keys? else run spoor verify)", err)
		}
	}
	return keys.signSegment(s.Tenant, &f, leaves)
}

// signSegment adds leaves to a tree, and returns them as a signed segment.
func (k Keys) signSegment(tenant string, tree *frontier, leaves []store.Leaf) (segment store.Segment, err error) {
	segment = store.Segment{Start: tree.size, Frontier: slices.Clone(tree.hashes), Leaves: leaves}
	tree.pushAll(leaves)
	segment.Checkpoint, err = k.Sign(Checkpoint{tenant, tree.size, tree.root()})
	return segment, err
}

// Checkpoint returns the latest signed checkpoint. An empty log has none stored, so for
// that it signs one of size 0.
func (s *Sealer) Checkpoint(ctx context.Context) (string, error) {
	signed, _, err := s.latest(ctx)
	return signed, err
}

func (s *Sealer) latest(ctx context.Context) (signed string, size int64, err error) {
	head, err := s.Tree.Head(ctx)
	if err != nil || head.End() > 0 {
		return head.Checkpoint, head.End(), err
	}
	keys, err := ReadKeys(s.Files)
	if err == nil {
		signed, err = keys.Sign(Checkpoint{Tenant: s.Tenant, Root: new(frontier).root()})
	}
	return signed, 0, err
}
