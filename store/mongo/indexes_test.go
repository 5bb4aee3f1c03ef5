package mongo

import (
	"context"
	"slices"
	"sync"
	"sync/atomic"
	"testing"

	"go.mongodb.org/mongo-driver/v2/bson"
	"go.mongodb.org/mongo-driver/v2/event"

	"spoor/internal/core/seal/sealtest"
	"spoor/internal/test/testenv"
	"spoor/store"
	"spoor/store/storetest"
)

// MongoDB goes on building an index after the instance that asked for it is killed.
func TestAStartWaitsForAnIndexThatIsStillBeingBuilt(t *testing.T) {
	t.Parallel()
	uri := testenv.OwnMongod(t, "--setParameter", "enableTestCommands=1") + "spoor"
	holdBuilds := func(mode string) {
		testenv.OK(t, beside(t, uri).Client().Database("admin").RunCommand(t.Context(),
			bson.D{{Key: "configureFailPoint", Value: "hangAfterStartingIndexBuildUnlocked"}, {Key: "mode", Value: mode}}).Err())
	}
	s, l := openLog(t, uri, nil)
	ids := storetest.Add(t, l, storetest.Spec{})
	byStart := orderIndex(false, store.Start).name
	testenv.OK(t, l.entries.dropIndexes(t.Context(), byStart))

	holdBuilds("alwaysOn")
	var starts sync.WaitGroup
	first, kill := context.WithCancel(t.Context())
	starts.Go(func() { _, _ = s.Tenant(first, sealtest.Tenant) })
	testenv.Eventually(t, "MongoDB lists the index", func() bool {
		return slices.ContainsFunc(testenv.Must(l.entries.indexes(t.Context()))(t), named(byStart))
	})
	kill()

	var waitsOrIsOpen atomic.Bool
	next := testenv.Must(Open(t.Context(), uri, Options{Monitor: &event.CommandMonitor{Started: func(_ context.Context, e *event.CommandStartedEvent) {
		if e.CommandName == "createIndexes" {
			waitsOrIsOpen.Store(true)
		}
	}}}))(t)
	defer func() { testenv.OK(t, next.Close()) }()
	var found int
	var err error
	starts.Go(func() {
		defer waitsOrIsOpen.Store(true)
		var log store.Log
		if log, err = next.Tenant(t.Context(), sealtest.Tenant); err == nil {
			found, err = log.Count(t.Context(), store.Query{})
		}
	})
	testenv.Eventually(t, "the next start waits, or is done", waitsOrIsOpen.Load)
	holdBuilds("off")
	starts.Wait()
	testenv.OK(t, err)
	testenv.Equal(t, "found", found, len(ids))
}
