package follow

import (
	"context"
	"slices"

	"spoor/internal/core/coordination"
	"spoor/store"
)

// Follower reads on from where it was. In the histories that it gives, each version that was sealed
// when the call began has its position. It is for one goroutine at a time.
type Follower struct {
	// Next is the first position that has not been visited. Setting it back reads again.
	Next int64

	log   store.FullLog
	saved coordination.Counter
}

// New returns a follower at the start of a log. If it has a name, it can save its position
// in the log under that name, which it then shares with its namesakes on other instances.
func New(log store.FullLog, name string) *Follower {
	return &Follower{log: log, saved: coordination.Counter{Values: log, Name: name}}
}

// End returns the position that the next sealed version will get.
func (f *Follower) End(ctx context.Context) (int64, error) {
	head, err := f.log.Head(ctx)
	return head.End(), err
}

// Read visits at most so many positions from Next on, and reports whether more are sealed
// already. Next moves past each version that visit takes without an error.
func (f *Follower) Read(ctx context.Context, most int, visit Visitor) (behind bool, err error) {
	head, err := f.log.Head(ctx)
	if err != nil {
		return false, err
	}
	var positions []int64
	for position := f.Next; position < min(head.End(), f.Next+int64(most)); position++ {
		positions = append(positions, position)
	}
	err = At(ctx, f.log, positions, withPositions(&head, func(sealed *Sealed) (bool, error) {
		more, err := visit(sealed)
		if err == nil {
			f.Next = sealed.Position + 1
		}
		return more, err
	}))
	return err == nil && f.Next < head.End(), err
}

// Revisit visits some ascending positions that Read has passed. Next stays as it is.
func (f *Follower) Revisit(ctx context.Context, positions []int64, visit Visitor) error {
	head, err := f.log.Head(ctx)
	if err != nil {
		return err
	}
	return At(ctx, f.log, positions, withPositions(&head, visit))
}

// withPositions completes the positions in each history, up to the end of a head that was read before
// the history. MongoDB gives the head's versions theirs in a second step, which may not have happened yet.
func withPositions(head *store.Segment, visit Visitor) Visitor {
	return func(sealed *Sealed) (bool, error) {
		for i := range sealed.History {
			if version := &sealed.History[i]; version.Position == store.Unplaced {
				if at := slices.Index(head.Leaves, version.Leaf()); at >= 0 {
					version.Position = head.Start + int64(at)
				}
			}
		}
		return visit(sealed)
	}
}

// SkipPast saves the end of the log as the position, unless one was ever saved under
// this name. It is for a follower that has no use for what came before its first start.
func (f *Follower) SkipPast(ctx context.Context) error {
	end, err := f.End(ctx)
	if err != nil {
		return err
	}
	return f.saved.Begin(ctx, end)
}

// Resume returns the saved position, and moves Next there if that is further.
func (f *Follower) Resume(ctx context.Context) (saved int64, err error) {
	saved, err = f.saved.Read(ctx)
	f.Next = max(f.Next, saved)
	return saved, err
}

// Save records durably that all before a position has been dealt with. It returns the
// saved position, which never goes back, and so is further if another instance is.
func (f *Follower) Save(ctx context.Context, position int64) (saved int64, err error) {
	return f.saved.Raise(ctx, position)
}
