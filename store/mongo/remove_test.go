package mongo

import (
	"context"
	"fmt"
	"testing"

	"go.mongodb.org/mongo-driver/v2/event"

	"spoor/internal/core/seal/sealtest"
	"spoor/internal/test/testenv"
	"spoor/store"
	"spoor/store/storetest"
)

func TestARemovalThatStoppedHalfwayLeavesAnEntryThatKnowsItsPosition(t *testing.T) {
	t.Parallel()
	interrupted, interrupt := context.WithCancel(t.Context())
	defer interrupt()
	s, l := openLog(t, testenv.MongoURI(t), &event.CommandMonitor{Succeeded: func(_ context.Context, e *event.CommandSucceededEvent) {
		if e.CommandName == "delete" {
			interrupt()
		}
	}})
	id := sealtest.New(t, s).IDs[0]
	latest := []store.Record{{ID: id, Version: 2}}
	if _, err := l.Remove(interrupted, latest); err == nil {
		t.Fatal("the removal was not interrupted")
	}
	// Without its position no purge takes it, and verification finds it outside the tree.
	left := testenv.Must(l.Histories(t.Context(), []store.ID{id}))(t)[id]
	testenv.Equal(t, "versions left, and the position", []int64{int64(len(left)), left.Latest().Position}, []int64{1, 6})
	testenv.Equal(t, "removed by the next purge", testenv.Must(l.Remove(t.Context(), latest))(t), 1)
}

func TestACopyPlacesAnEntryThatWasPurgedAndSentAgain(t *testing.T) {
	t.Parallel()
	_, l := openLog(t, testenv.MongoURI(t), nil)
	purged := storetest.Spec{Text: "first"}.Entry(t)
	again := storetest.Spec{ID: purged.ID, Text: "again"}.Entry(t)
	testenv.Must(l.Append(t.Context(), []store.Entry{again}))(t)
	for i, entry := range []store.Entry{purged, again} {
		testenv.OK(t, l.AppendSegment(t.Context(), store.Segment{Start: int64(i), Leaves: []store.Leaf{entry.Leaf()}}))
	}
	testenv.Equal(t, "position", testenv.Must(l.Histories(t.Context(), []store.ID{again.ID}))(t)[again.ID][0].Position, 1)
}

func TestASweepNamesTheDocumentsThatItCannotRead(t *testing.T) {
	t.Parallel()
	uri := testenv.MongoURI(t)
	_, l := openLog(t, uri, nil)
	ids := storetest.Add(t, l, make([]storetest.Spec, 3)...)
	testenv.OK(t, l.Revise(t.Context(), storetest.Spec{ID: ids[1], Version: 2}.Entry(t)))
	db, damage := beside(t, uri), where("$set", where("zone", 7))
	testenv.Must(db.Collection("entries").UpdateByID(t.Context(), ids[0].String(), damage))(t)
	testenv.Must(db.Collection("versions").UpdateByID(t.Context(), versionID(ids[1].String(), 1), damage))(t)
	testenv.Must(db.Collection("entries").InsertOne(t.Context(), where("_id", "0-foreign")))(t)
	var faults []error
	readable := storetest.All(t, l.SweepReadable(t.Context(), func(err error) { faults = append(faults, err) }))
	testenv.Equal(t, "readable and not", []int{len(readable), len(faults)}, []int{1, 3})
	testenv.Contains(t, fmt.Sprint(faults), ids[0].String(), ids[1].String(), "0-foreign")
}
