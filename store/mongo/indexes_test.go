package mongo

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
	"testing"

	"go.mongodb.org/mongo-driver/v2/bson"
	"go.mongodb.org/mongo-driver/v2/event"
	"go.mongodb.org/mongo-driver/v2/mongo"

	"spoor/internal/core/seal/sealtest"
	"spoor/internal/test/testenv"
	"spoor/store"
	"spoor/store/storetest"
)

// MongoDB's fail points.
const (
	onSeeingABuild    = "hangAfterIndexBuildAbort"
	beforeListed      = "hangBeforeInitializingIndexBuild"
	whileBuilding     = "hangAfterStartingIndexBuildUnlocked"
	beforeBuildEnds   = "hangIndexBuildBeforeCommit"
	majorityStaysBack = "disableSnapshotting"
)

// MongoDB goes on building an index after the instance that asked for it is killed.
func TestAStartWaitsForAnIndexThatIsStillBeingBuilt(t *testing.T) {
	t.Parallel()
	server := startHoldableServer(t)
	first, l := openLog(t, server.uri, nil)
	ids := storetest.Add(t, l, storetest.Spec{})
	testenv.OK(t, l.entries.dropIndexes(t.Context(), orderIndex(false, store.Start).name))

	var starts sync.WaitGroup
	firstIsBuilding := server.hold(whileBuilding)
	untilKilled, kill := context.WithCancel(t.Context())
	starts.Go(func() { _, _ = first.Tenant(untilKilled, sealtest.Tenant) })
	firstIsBuilding()
	kill()
	testenv.Contains(t, fmt.Sprint(l.CheckIndexes(t.Context())), "no query can use the index by_start of entries")

	var waitsOrIsOpen atomic.Bool
	next := testenv.Must(Open(t.Context(), server.uri, Options{Monitor: &event.CommandMonitor{Started: func(_ context.Context, e *event.CommandStartedEvent) {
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
	server.release(whileBuilding)
	starts.Wait()
	testenv.OK(t, err)
	testenv.Equal(t, "found", found, len(ids))
}

func TestAnIndexThatAnotherInstanceBuildsIsUsedOnlyWhenAMajorityHasIt(t *testing.T) {
	t.Parallel()
	server := startHoldableServer(t)
	_, first := openLog(t, server.uri, nil)
	_, second := openLog(t, server.uri, nil)
	storetest.Add(t, first, storetest.Spec{})
	testenv.OK(t, first.entries.dropIndexes(t.Context(), toMigrateIndex))
	results := make(chan error, 2)
	buildAndUse := func(l *Log) {
		err := l.entries.ensureIndexes(t.Context(), toMigrate)
		if err == nil {
			_, _, err = l.entries.page(t.Context(), notMigrated)
		}
		results <- err
	}

	firstIsUnderWay, secondSeesTheBuild, buildIsAlmostDone := server.hold(beforeListed), server.hold(onSeeingABuild), server.hold(beforeBuildEnds)
	go buildAndUse(first)
	firstIsUnderWay()
	go buildAndUse(second)
	secondSeesTheBuild()
	server.release(onSeeingABuild)
	server.release(beforeListed)
	buildIsAlmostDone()

	server.hold(majorityStaysBack)
	server.release(beforeBuildEnds)
	testenv.Eventually(t, "the second waits in a query, or is done", func() bool { return server.clientsIn("find") > 0 || len(results) > 0 })
	server.release(majorityStaysBack)
	testenv.Must(first.PutValue(t.Context(), store.Value{Name: "any write", Text: "lets the majority move on"}))(t)
	testenv.OK(t, errors.Join(<-results, <-results))
}

func TestAHiddenIndexIsNamedAtTheStartAndByTheCheck(t *testing.T) {
	t.Parallel()
	uri := testenv.MongoURI(t)
	s, l := openLog(t, uri, nil)
	testenv.OK(t, l.CheckIndexes(t.Context()))
	testenv.OK(t, l.entries.driver.Database().RunCommand(t.Context(),
		bson.D{{Key: "collMod", Value: "entries"}, {Key: "index", Value: bson.M{"name": waitingIndex, "hidden": true}}}).Err())

	testenv.Contains(t, fmt.Sprint(l.CheckIndexes(t.Context())), "no query can use the index waiting of entries")
	_, err := s.Tenant(t.Context(), sealtest.Tenant)
	testenv.Contains(t, fmt.Sprint(err), `name: "waiting"`, "hidden: true")
}

// holdableServer is a MongoDB whose work can be held at its fail points.
type holdableServer struct {
	t     *testing.T
	uri   string
	admin *mongo.Database
}

func startHoldableServer(t *testing.T) holdableServer {
	uri := testenv.OwnMongod(t, "--setParameter", "enableTestCommands=1") + "spoor"
	return holdableServer{t, uri, beside(t, uri).Client().Database("admin")}
}

// hold turns a fail point on, and returns a function that waits until it holds something.
func (s holdableServer) hold(point string) (wait func()) {
	entered := s.configure(point, "alwaysOn")
	return func() {
		testenv.OK(s.t, s.admin.RunCommand(s.t.Context(),
			bson.D{{Key: "waitForFailPoint", Value: point}, {Key: "timesEntered", Value: entered + 1}, {Key: "maxTimeMS", Value: 60_000}}).Err())
	}
}

func (s holdableServer) release(point string) { s.configure(point, "off") }

func (s holdableServer) configure(point, mode string) (entered int64) {
	var reply struct{ Count int64 }
	testenv.OK(s.t, s.admin.RunCommand(s.t.Context(), bson.D{{Key: "configureFailPoint", Value: point}, {Key: "mode", Value: mode}}).Decode(&reply))
	return reply.Count
}

// clientsIn counts the clients that wait for the answer to a command.
func (s holdableServer) clientsIn(command string) int {
	var reply struct{ Inprog []bson.Raw }
	running := where("$exists", true)
	testenv.OK(s.t, s.admin.RunCommand(s.t.Context(),
		bson.D{{Key: "currentOp", Value: 1}, {Key: "command." + command, Value: running}, {Key: "client", Value: running}}).Decode(&reply))
	return len(reply.Inprog)
}
