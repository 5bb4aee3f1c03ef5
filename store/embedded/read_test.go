package embedded

import (
	"testing"

	"spoor/internal/test/testenv"
	"spoor/store"
	"spoor/store/storetest"
)

// lookedUp gives the ids of the rig's entries, with their histories and the positions of their first versions.
func (r *rig) lookedUp() (ids []store.ID, histories map[store.ID]store.History, positions []int64) {
	for _, entry := range r.latest {
		ids = append(ids, entry.ID)
	}
	histories = testenv.Must(r.Histories(r.t.Context(), ids))(r.t)
	for _, id := range ids {
		positions = append(positions, histories[id][0].Position)
	}
	return ids, histories, positions
}

func TestALookupByPositionFindsWhatOneByIDFinds(t *testing.T) {
	t.Parallel()
	r := newRig(t, 16)
	r.addSome(70)
	r.settle()
	for i := 0; i < 70; i += 7 {
		r.revise(i, r.Spec())
	}
	ids, want, positions := r.lookedUp()
	delete(want, ids[3])
	r.remove(3)
	agrees := func(when string, positions []int64) {
		testenv.Equal(t, when, testenv.Must(store.ByEntry(r.LookupAt(t.Context(), ids, positions)))(t), want)
	}
	agrees("with blocks and a tail", positions)
	agrees("with the positions of others", append(positions[1:len(positions):len(positions)], 1<<30))
	agrees("with too few positions", []int64{store.Unplaced})
	testenv.OK(t, r.Reclaim(t.Context()))
	agrees("after blocks were written again", positions)
	testenv.OK(t, r.db.DeleteRange([]byte{tagPage}, []byte{tagPage + 1}, nil))
	agrees("without the pages of the index", positions)
	r.open(Options{})
	agrees("before the index is loaded", positions)
}

func TestALookupByPositionReadsNoIDs(t *testing.T) {
	t.Parallel()
	r := newRig(t, 16)
	r.addSome(70)
	r.settle()
	ids, want, positions := r.lookedUp()
	testenv.OK(t, r.db.DeleteRange([]byte{tagID}, []byte{tagID + 1}, nil))
	testenv.Equal(t, "histories", testenv.Must(store.ByEntry(r.LookupAt(t.Context(), ids, positions)))(t), want)
}

func TestSizeCountsDeletedEntriesUntilTheyArePurged(t *testing.T) {
	t.Parallel()
	r := newRig(t, 4)
	r.addSome(10)
	for i := range 3 {
		r.revise(i, storetest.Spec{Deleted: true})
	}
	r.revise(1, storetest.Spec{})
	r.remove(0)
	testenv.Equal(t, "size and faults", []any{testenv.Must(r.Size(t.Context()))(t), r.faults()}, []any{9, ""})
	testenv.OK(t, r.db.DeleteRange([]byte{tagDeleted}, []byte{tagDeleted + 1}, nil))
	testenv.Contains(t, r.faults(), r.latest[1].ID.String(), "is missing")
}
