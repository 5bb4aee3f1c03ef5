package coordination_test

import (
	"fmt"
	"sync"
	"testing"
	"time"

	"spoor/internal/core/coordination"
	. "spoor/internal/test/testenv"
	"spoor/store"
	"spoor/store/embedded"
	"spoor/store/mongo"
	"spoor/store/storetest"
)

func onBothStores(t *testing.T, test func(*testing.T, store.Values)) {
	t.Parallel()
	for name, open := range map[string]func(*testing.T) (store.Store, error){
		"embedded": func(t *testing.T) (store.Store, error) { return embedded.Open(t.TempDir(), embedded.Options{}) },
		"mongo":    func(t *testing.T) (store.Store, error) { return mongo.Open(t.Context(), MongoURI(t), mongo.Options{}) },
	} {
		t.Run(name, func(t *testing.T) {
			s := Must(open(t))(t)
			defer func() { OK(t, s.Close()) }()
			test(t, Must(store.OpenFull(t.Context(), s, "first"))(t))
		})
	}
}

func TestACounterIsSharedAndOnlyRises(t *testing.T) {
	onBothStores(t, func(t *testing.T, values store.Values) {
		ctx, counter := t.Context(), coordination.Counter{Values: values, Name: "position"}
		Equal(t, "new", Must(counter.Read(ctx))(t), 0)
		OK(t, counter.Begin(ctx, 3))
		OK(t, counter.Begin(ctx, 9))
		Equal(t, "begun twice", Must(counter.Read(ctx))(t), 3)
		var instances sync.WaitGroup
		for instance := range int64(3) {
			instances.Go(func() {
				for count := instance; count < 21; count += 3 {
					if reached, err := counter.Raise(ctx, count); err != nil || reached < count {
						t.Errorf("raised to %d: %d, %v", count, reached, err)
					}
				}
			})
		}
		instances.Wait()
		Equal(t, "raised to less", Must(counter.Raise(ctx, 7))(t), 20)
		Equal(t, "at the end", Must(counter.Read(ctx))(t), 20)
		Equal(t, "values stored", len(storetest.All(t, values.AllValues(ctx, ""))), 1)

		Must(values.PutValue(ctx, store.Value{Name: "other", Text: "many"}))(t)
		_, err := coordination.Counter{Values: values, Name: "other"}.Raise(ctx, 1)
		Contains(t, fmt.Sprint(err), `counter "other" is damaged`)
	})
}

func TestALeaseHasOneHolder(t *testing.T) {
	onBothStores(t, func(t *testing.T, values store.Values) {
		ctx := t.Context()
		lease := func(length time.Duration) *coordination.Lease {
			return &coordination.Lease{Values: values, Name: "job", Length: length}
		}
		holds := func(l *coordination.Lease) bool { return Must(l.Acquire(ctx))(t) }
		one, two := lease(time.Hour), lease(time.Hour)
		Equal(t, "the first takes it and renews it", []bool{holds(one), holds(two), holds(one), holds(two)}, []bool{true, false, true, false})
		OK(t, two.Release(ctx))
		Equal(t, "after a release by another", holds(two), false)
		OK(t, one.Release(ctx))
		Equal(t, "after a release by the holder", []bool{holds(two), holds(one)}, []bool{true, false})

		impatient := lease(200 * time.Millisecond)
		Equal(t, "at first sight", holds(impatient), false)
		time.Sleep(impatient.Length)
		Equal(t, "after a renewal", []bool{holds(two), holds(impatient)}, []bool{true, false})
		time.Sleep(impatient.Length)
		Equal(t, "without a renewal", holds(impatient), true)
		OK(t, two.Release(ctx))
		Equal(t, "after a release by the former holder", holds(two), false)
		OK(t, impatient.Release(ctx))
		Equal(t, "what is left", storetest.All(t, values.AllValues(ctx, "")), nil)
	})
}
