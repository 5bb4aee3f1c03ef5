package follow

import (
	"context"

	"spoor/internal/core/coordination"
	"spoor/store"
)

// Follower reads on from where it was. It is for one goroutine at a time.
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
	end, err := f.End(ctx)
	if err != nil {
		return false, err
	}
	var positions []int64
	for position := f.Next; position < min(end, f.Next+int64(most)); position++ {
		positions = append(positions, position)
	}
	err = At(ctx, f.log, positions, func(sealed *Sealed) (bool, error) {
		more, err := visit(sealed)
		if err == nil {
			f.Next = sealed.Position + 1
		}
		return more, err
	})
	return err == nil && f.Next < end, err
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
