package embedded

import (
	"testing"

	"spoor/internal/test/testenv"
)

func TestLoadingEndsWhileWritersKeepPaceWithIt(t *testing.T) {
	t.Parallel()
	const span = 200
	r := newRig(t, span)
	r.loading = &loading{done: make(chan struct{})} // so that no write starts a second attempt
	r.addSome(span + span/2)
	blocksStored := 0
	testenv.OK(t, r.load(t.Context(), func(int64) {
		if blocksStored++; blocksStored < 5 {
			r.addSome(span)
		}
	}))
	testenv.Equal(t, "blocks stored before the writers had to wait", blocksStored, 1)
	r.Agree(t, r.Log, r.latest, 3)
}
