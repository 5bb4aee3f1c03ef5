package mongoproxy_test

import (
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"go.mongodb.org/mongo-driver/v2/bson"

	"spoor/internal/auth/scope"
	. "spoor/internal/test/mongoproxy"
	. "spoor/internal/test/spoortest"
	. "spoor/internal/test/testenv"
)

// onReplicaSet runs a server with one tenant, and ends the test by verifying that it has so many versions.
func onReplicaSet(t *testing.T, options string) (set *ReplicaSet, s *Server, holds func(versions int64)) {
	set = NewReplicaSet(t, LocalMongoURI(t))
	s = Start(t, Settings{
		"mongo": set.URI + "?replicaSet=test" + options, "tenants": "[{name: first}]",
		"issuers": "[{issuer: '{issuer}', audience: '" + Audience + "', tenants: [first], scopes: [" + strings.ReplaceAll(scope.All.String(), " ", ", ") + "]}]",
	})
	return set, s, func(versions int64) {
		t.Helper()
		set.Inject(nil)
		result, faults := s.Verify()
		Equal(t, "faults", faults, nil)
		Equal(t, "versions intact, and the tree's size", []int64{result.Intact, result.Checkpoint.Size}, []int64{versions, versions})
	}
}

// once answers the first insert into a collection in a way of its own.
func once(collection string, fault Handler) (Handler, *atomic.Bool) {
	done := new(atomic.Bool)
	return func(c Command, forward func() bson.Raw) bson.Raw {
		if c.Name == "insert" && c.Collection == collection && done.CompareAndSwap(false, true) {
			return fault(c, forward)
		}
		return forward()
	}, done
}

func TestAWriteRidesOutTwelveSecondsWithoutAPrimary(t *testing.T) {
	for name, options := range map[string]string{"with the driver's retries": "", "without them, on a direct connection": "&retryWrites=false&directConnection=true"} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			set, s, holds := onReplicaSet(t, options)
			s.Writer().Create(Events, Event(t))
			fault, happened := once("entries", func(Command, func() bson.Raw) bson.Raw {
				set.StepDown(12 * time.Second)
				return With(Refusal(10107, "NotWritablePrimary", "not primary"), bson.M{"errorLabels": []string{"RetryableWriteError"}})
			})
			set.Inject(fault)
			var writing sync.WaitGroup
			writing.Go(func() { s.Writer().Post(Events, Event(t)).Is(201) })
			Eventually(t, "the primary has stepped down", happened.Load)
			Eventually(t, "it is not ready", func() bool { return s.Anonymous().Get("/readyz").Status == 503 })
			writing.Wait()
			holds(2)
		})
	}
}

func TestAWriteThatIsAppliedWithAWriteConcernErrorIsStoredOnce(t *testing.T) {
	applied := func(code int32, labels ...string) Handler {
		return func(_ Command, forward func() bson.Raw) bson.Raw {
			return With(forward(), bson.M{"writeConcernError": bson.M{"code": code, "errmsg": "waiting for replication"}, "errorLabels": append([]string{}, labels...)})
		}
	}
	for name, c := range map[string]struct {
		options, collection string
		fault               Handler
		status, onRetry     int
	}{
		"the driver repeats it after a step-down":   {"", "entries", applied(11602, "RetryableWriteError"), 201, 200},
		"Spoor repeats it where the driver may not": {"&retryWrites=false", "entries", applied(189), 201, 200},
		"the majority is not reached":               {"", "entries", applied(64), 503, 200},
		"a segment, after a step-down":              {"&retryWrites=false", "segments", applied(189), 201, 200},
		"a segment, without a majority":             {"", "segments", applied(64), 201, 200},
	} {
		t.Run(name, func(t *testing.T) {
			set, s, holds := onReplicaSet(t, c.options)
			fault, happened := once(c.collection, c.fault)
			set.Inject(fault)
			event := Event(t)
			s.Writer().Post(Events, event).Is(c.status)
			Eventually(t, "the fault has happened", happened.Load)
			s.Writer().Post(Events, event).Is(c.onRetry)
			holds(1)
		})
	}
	t.Run("a correction, after a step-down", func(t *testing.T) {
		set, s, holds := onReplicaSet(t, "&retryWrites=false")
		editor := s.Scoped(scope.VNG.String())
		id := editor.Create(Acties, Actie(t))
		var inserts atomic.Int32
		set.Inject(func(c Command, forward func() bson.Raw) bson.Raw {
			if c.Name == "insert" && c.Collection == "versions" && inserts.Add(1) == 2 { // the first saves the earlier version
				return applied(189)(c, forward)
			}
			return forward()
		})
		editor.Do("PUT", Acties+"/"+id, Actie(t, "P10Y", "P9Y")).Is(200)
		Equal(t, "inserts", inserts.Load(), 3)
		holds(2)
	})
}

func TestAMissingRightIsNamedAndMakesTheServerUnready(t *testing.T) {
	set, s, holds := onReplicaSet(t, "")
	set.Inject(func(c Command, forward func() bson.Raw) bson.Raw {
		if c.IsWrite() {
			return Refusal(13, "Unauthorized", "not authorized on first to execute command")
		}
		return forward()
	})
	event := Event(t)
	s.Writer().Post(Events, event).Is(503)
	s.Anonymous().Get("/readyz").Is(503)
	Eventually(t, "the process log names it", func() bool { return strings.Contains(s.Log.String(), "refuses Spoor's user a right") })
	set.Inject(nil)
	Eventually(t, "it is ready", func() bool { return s.Anonymous().Get("/readyz").Status == 200 })
	s.Writer().Post(Events, event).Is(201)
	holds(1)
}

func TestAServerThatIsLockedForWritesIsNotReady(t *testing.T) {
	set, s, holds := onReplicaSet(t, "")
	unlocked := make(chan struct{})
	set.Inject(func(c Command, forward func() bson.Raw) bson.Raw {
		if c.IsWrite() {
			<-unlocked
		}
		return forward()
	})
	s.Anonymous().Get("/readyz").Is(503)
	close(unlocked)
	Eventually(t, "it is ready", func() bool { return s.Anonymous().Get("/readyz").Status == 200 })
	holds(0)
}

// A reply ends at 16 MiB, so the server may cut any batch short and leave a cursor open.
func TestNoReadDependsOnACursor(t *testing.T) {
	set, s, _ := onReplicaSet(t, "")
	var events []string
	for range 7 {
		events = append(events, Event(t))
	}
	s.Writer().CreateAll(events...)
	var cuts atomic.Int32
	set.Inject(func(c Command, forward func() bson.Raw) bson.Raw {
		if c.Name == "getMore" {
			return Refusal(43, "CursorNotFound", "cursor id 7 not found")
		}
		reply := forward()
		if batch, ok := reply.Lookup("cursor", "firstBatch").ArrayOK(); ok && c.Name == "find" && text(c, "hint") != "waiting" {
			if documents, _ := batch.Values(); len(documents) > 2 {
				cuts.Add(1)
				return With(reply, bson.M{"cursor": bson.M{"id": int64(7), "ns": reply.Lookup("cursor", "ns"), "firstBatch": documents[:2]}})
			}
		}
		return reply
	})
	result, faults := s.Verify()
	Equal(t, "faults", faults, nil)
	Equal(t, "intact", result.Intact, 7)
	Equal(t, "found", len(s.Officer().Find(NotReads)), 7)
	Equal(t, "replies were cut", cuts.Load() > 9, true)
}

func text(c Command, field string) string {
	value, _ := c.Lookup(field).StringValueOK()
	return value
}

func TestAnEntryThatIsTooLargeIsRefusedAlone(t *testing.T) {
	set, s, holds := onReplicaSet(t, "")
	waiting, release := make(chan struct{}), make(chan struct{})
	var first atomic.Bool
	var largestGroup atomic.Int32
	set.Inject(func(c Command, forward func() bson.Raw) bson.Raw {
		if c.Name != "insert" || c.Collection != "entries" {
			return forward()
		}
		if first.CompareAndSwap(false, true) { // so that the others gather in one group
			close(waiting)
			<-release
		}
		documents, _ := c.Lookup("documents").Array().Values()
		largestGroup.Store(max(largestGroup.Load(), int32(len(documents))))
		for i, document := range documents {
			if strings.Contains(string(document.Value), "too-large") {
				return Reply(bson.M{"n": 0, "writeErrors": []bson.M{{"index": i, "code": 10334, "errmsg": "object to insert too large"}}})
			}
		}
		return forward()
	})
	var writers sync.WaitGroup
	post := func(event string, status int) { writers.Go(func() { s.Writer().Post(Events, event).Is(status) }) }
	post(Event(t), 201)
	<-waiting
	post(Event(t), 201)
	post(Event(t, `"recorded"`, `"language":"too-large","recorded"`), 413)
	Eventually(t, "both wait", func() bool {
		return strings.Contains(s.Anonymous().Get("/metrics").Body, `spoor_queue_entries{tenant="first"} 2`)
	})
	close(release)
	writers.Wait()
	Equal(t, "the largest group", largestGroup.Load(), 2)
	Eventually(t, "the refusal is logged", func() bool { result, _ := s.Verify(); return result.Intact == 3 })
	holds(3)
}

// After an election the new primary's majority reads can lag, unless they name a time (SERVER-53813).
func TestAStaleReadDuringSealingSealsNothingTwice(t *testing.T) {
	for name, heedsTime := range map[string]bool{"the server waits for the time that a read names": true, "it is stale all the same": false} {
		t.Run(name, func(t *testing.T) {
			set, s, holds := onReplicaSet(t, "")
			readsMarks := func(c Command) bool {
				return c.Name == "find" && c.Collection == "entries" && text(c, "hint") == "waiting"
			}
			var past atomic.Pointer[bson.Raw]
			set.Inject(func(c Command, forward func() bson.Raw) bson.Raw {
				reply := forward()
				if readsMarks(c) && strings.Contains(reply.String(), "hash") {
					past.CompareAndSwap(nil, &reply)
				}
				return reply
			})
			for i := range 3 { // three segments, so that the first entry is not in the head
				s.Writer().Create(Events, Event(t))
				Eventually(t, "it is sealed", func() bool {
					return strings.Contains(s.Officer().Get("/log/v1/checkpoint").Body, "\n"+strconv.Itoa(i+1)+"\n")
				})
			}
			var reads, stale atomic.Int32
			set.Inject(func(c Command, forward func() bson.Raw) bson.Raw {
				if !readsMarks(c) {
					return forward()
				}
				reads.Add(1)
				var named, then bson.Timestamp
				named.T, named.I, _ = c.Lookup("readConcern", "afterClusterTime").TimestampOK()
				then.T, then.I = past.Load().Lookup("operationTime").Timestamp()
				if heedsTime && named.After(then) {
					return forward()
				}
				stale.Add(1)
				return *past.Load()
			})
			Eventually(t, "the sealer has tried again", func() bool { return reads.Load() >= 6 })
			Equal(t, "got stale marks", stale.Load() > 0, !heedsTime)
			set.Inject(nil)
			s.Writer().Create(Events, Event(t))
			holds(4)
		})
	}
}
