package store

import (
	"context"
	"iter"
)

// wrapped completes the test doubles that embed only Log. Once they all embed FullLog,
// this file goes and Full returns an error instead.
type wrapped struct {
	Log
	missing
}

type missing struct{ FullLog }

func (wrapped) Evaluates(Filter) bool { return false }
func (wrapped) OldIndex() error       { return nil }

func (w wrapped) Sweep(ctx context.Context) iter.Seq2[History, error] {
	return w.Walk(ctx, ID{}, LastID)
}

func (w wrapped) Claim(ctx context.Context, notes []Note) (kept []string, err error) {
	kept = make([]string, len(notes))
	for i := 0; err == nil && i < len(notes); i++ {
		kept[i], err = w.Remember(ctx, notes[i])
	}
	return kept, err
}
