package embedded

import (
	"slices"
	"sync"
	"sync/atomic"
	"testing"

	"spoor/internal/test/testenv"
	"spoor/store"
	"spoor/store/storetest"
)

func (r *rig) awaitFilter() {
	testenv.Eventually(r.t, "the ids have a filter", func() bool {
		r.writing.Lock()
		defer r.writing.Unlock()
		return r.ids.complete != nil && r.ids.filling == nil
	})
}

func TestARetryIsRecognisedWhileTheFilterOfIDsGrowsAndAfterAStart(t *testing.T) {
	r := newRig(t, 16)
	for round := range 12 {
		r.addSome(1 + 10*round)
		switch round % 4 {
		case 2:
			r.awaitFilter()
		case 3:
			r.cutPower()
		}
		for range 2 { // after a start, the first write has the filter made
			created := testenv.Must(r.Append(t.Context(), slices.Clone(r.latest)))(t)
			testenv.Equal(t, "the first entry that was stored again", slices.Index(created, true), -1)
		}
	}
	testenv.Equal(t, "faults", r.faults(), "")
}

func TestOfConcurrentWritersOneStoresEachID(t *testing.T) {
	r := newRig(t, 16)
	entries := make([]store.Entry, 1500) // more than readIDs takes at once
	for i := range entries {
		entries[i] = storetest.Spec{}.Entry(t)
	}
	var writers sync.WaitGroup
	var stored atomic.Int64
	for _, size := range []int{7, 20, 100} {
		writers.Go(func() {
			for some := range slices.Chunk(entries, size) {
				for _, created := range testenv.Must(r.Append(t.Context(), slices.Clone(some)))(t) {
					if created {
						stored.Add(1)
					}
				}
			}
		})
	}
	writers.Wait()
	testenv.Equal(t, "stored", int(stored.Load()), len(entries))
	r.awaitFilter()
	testenv.Equal(t, "the first id that the filter lacks", slices.IndexFunc(entries, func(e store.Entry) bool { return !r.ids.mayHave(e.ID) }), -1)
}

func TestTheIDOfAPurgedEntryIsFreeAgain(t *testing.T) {
	r := newRig(t, 16)
	r.addSome(40)
	r.awaitFilter()
	purged := r.latest[3]
	r.remove(3)
	testenv.Equal(t, "created", testenv.Must(r.Append(t.Context(), []store.Entry{purged, purged}))(t), []bool{true, false})
}
