package storetest

import (
	"context"
	"errors"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/google/uuid"
	"golang.org/x/mod/sumdb/tlog"

	"spoor/internal/test/testenv"
	"spoor/profiles"
	"spoor/store"
)

// Factory makes an empty store, and returns a function that opens it. The suite
// closes the store before it opens it again.
type Factory func(t *testing.T) (open func() store.Store)

// fixture is one test's store.
type fixture struct {
	store.Log
	store store.Store
	open  func() store.Store
}

func (f *fixture) reopen(t *testing.T) {
	if f.store != nil {
		testenv.OK(t, f.store.Close())
	}
	f.store = f.open()
	f.Log = testenv.Must(f.store.Tenant(t.Context(), "first"))(t)
}

// Run holds a store to the contract.
func Run(t *testing.T, factory Factory) {
	for name, test := range map[string]func(*testing.T, *fixture){
		"an entry comes back byte for byte after a restart": comesBack,
		"an id is stored once":                              storedOnce,
		"tenants are separate":                              tenantsAreSeparate,
		"a new version replaces the old in every search":    versionsReplace,
		"of concurrent revisions one wins":                  oneRevisionWins,
		"searches agree with a plain reference":             agreesWithReference,
		"paging holds while entries arrive":                 pagingHolds,
		"a search stops with its context":                   stopsWithContext,
		"removal leaves nothing but the tree":               removalIsComplete,
		"the tree has every version once and cannot fork":   treeIsWhole,
		"a note keeps its first value":                      notesKeep,
		"a claimed note keeps its first value":              claimsKeep,
		"of concurrent changes to a value one wins":         oneChangeWins,
		"a value from before a deletion is refused":         staleValuesAreRefused,
		"values are listed by prefix":                       valuesAreListed,
		"a value has a bounded size":                        valuesAreBounded,
	} {
		t.Run(name, func(t *testing.T) {
			f := &fixture{open: factory(t)}
			f.reopen(t)
			defer func() { testenv.OK(t, f.store.Close()) }()
			test(t, f)
			testenv.OK(t, f.CheckIndex(t.Context(), func(id store.ID, problem string) { t.Errorf("index of %s: %s", id, problem) }))
		})
	}
}

const ann, bob = "999911120", "999990019"

func about(bsn string) store.Query { return store.Query{Keys: []store.Key{Key(bsn)}} }

func comesBack(t *testing.T, f *fixture) {
	event := testenv.JSON(t, testenv.Edit(t, testenv.Fixture(t, "intricate-auditevent.json"), `"recorded"`, `"period":{"start":"2023-03-14"},"recorded"`))
	zone := testenv.Must(time.LoadLocation("Europe/Amsterdam"))(t)
	entry := testenv.Must(store.NewEntry(store.Record{ID: uuid.New(), Version: 1, Source: store.FromFHIR}, event, profiles.PartiesOf(event), zone))(t)
	testenv.Must(f.Append(t.Context(), []store.Entry{entry}))(t)
	f.reopen(t)
	got := testenv.Must(f.Get(t.Context(), entry.ID))(t)
	got.Position = store.Unplaced
	testenv.Equal(t, "record", got, entry.Record)
	testenv.Equal(t, "zone", got.Zone, zone.String())
	if _, err := f.Get(t.Context(), uuid.New()); !errors.Is(err, store.ErrNotFound) {
		t.Errorf("an unknown id gives %v", err)
	}
}

func storedOnce(t *testing.T, f *fixture) {
	first, other := Spec{Patients: []string{ann}, Text: "first"}.Entry(t), Spec{Patients: []string{ann}}.Entry(t)
	testenv.Equal(t, "created", testenv.Must(f.Append(t.Context(), []store.Entry{first, first}))(t), []bool{true, false})
	again := Spec{ID: first.ID, Patients: []string{bob}}.Entry(t)
	testenv.Equal(t, "created", testenv.Must(f.Append(t.Context(), []store.Entry{again, other}))(t), []bool{false, true})
	testenv.Equal(t, "body", testenv.Must(f.Get(t.Context(), first.ID))(t).Body, first.Body)

	raced := Spec{Patients: []string{bob}}.Entry(t)
	testenv.Equal(t, "winners", race(t, func(int) (bool, error) {
		created, err := f.Append(t.Context(), []store.Entry{raced})
		return err == nil && created[0], err
	}), 1)
	testenv.Equal(t, "found", Find(t, f, about(bob)), []store.ID{raced.ID})
}

// race runs attempts at once, and counts the winners.
func race(t *testing.T, attempt func(int) (won bool, err error)) int {
	var racers sync.WaitGroup
	var winners atomic.Int32
	for i := range 8 {
		racers.Go(func() {
			if won, err := attempt(i); won {
				winners.Add(1)
			} else if err != nil && !errors.Is(err, store.ErrConflict) {
				t.Error(err)
			}
		})
	}
	racers.Wait()
	return int(winners.Load())
}

func tenantsAreSeparate(t *testing.T, f *fixture) {
	id := Add(t, f, Spec{Patients: []string{ann}})[0]
	second := testenv.Must(f.store.Tenant(t.Context(), "second"))(t)
	if _, err := second.Get(t.Context(), id); !errors.Is(err, store.ErrNotFound) {
		t.Errorf("the other tenant gives %v", err)
	}
	testenv.Equal(t, "found", Find(t, second, about(ann)), nil)
	testenv.Equal(t, "tenants", testenv.Must(f.store.Tenants(t.Context()))(t), []string{"first", "second"})
	if _, err := f.store.Tenant(t.Context(), "../first"); err == nil {
		t.Error("a path passed for a tenant name")
	}
}

func versionsReplace(t *testing.T, f *fixture) {
	ctx := t.Context()
	id := Add(t, f, Spec{Patients: []string{ann}, Start: "2020-01-01T00:00:00Z"})[0]
	second := Spec{ID: id, Version: 2, Patients: []string{bob}, Start: "2024-01-01T00:00:00Z"}.Entry(t)
	second.Origin = "a request"
	testenv.OK(t, f.Revise(ctx, second))
	testenv.Equal(t, "about the first person", Find(t, f, about(ann)), nil)
	testenv.Equal(t, "about the second", Find(t, f, about(bob)), []store.ID{id})
	early := store.Clause{{{Field: store.Start, Min: 0, Max: second.Index.Times[store.Start] - 1}}}
	testenv.Equal(t, "at the first time", Find(t, f, store.Query{Times: []store.Clause{early}}), nil)

	for _, wrong := range []Spec{{ID: id, Version: 2}, {ID: id, Version: 4}, {Version: 2}} {
		if err := f.Revise(ctx, wrong.Entry(t)); !errors.Is(err, store.ErrConflict) {
			t.Errorf("version %d gives %v", wrong.Version, err)
		}
	}
	testenv.OK(t, f.Revise(ctx, Spec{ID: id, Version: 3, Patients: []string{bob}, Deleted: true}.Entry(t)))
	testenv.Equal(t, "after deletion", append(Find(t, f, about(bob)), Find(t, f, store.Query{Confidential: true})...), nil)
	history := testenv.Must(f.Histories(ctx, []store.ID{id, uuid.New()}))(t)[id]
	testenv.Equal(t, "versions", len(history), 3)
	testenv.Equal(t, "second version", []string{history[1].Body, history[1].Origin}, []string{second.Body, "a request"})
	testenv.Equal(t, "walk", All(t, f.Walk(ctx, id, id)), []store.History{history})
	testenv.Equal(t, "deleted", testenv.Must(f.Get(ctx, id))(t).Deleted, true)
}

func oneRevisionWins(t *testing.T, f *fixture) {
	id := Add(t, f, Spec{Patients: []string{ann}})[0]
	var winner atomic.Pointer[store.Entry]
	testenv.Equal(t, "winners", race(t, func(i int) (bool, error) {
		next := Spec{ID: id, Version: 2, Patients: []string{ann}, Text: string(rune('a' + i))}.Entry(t)
		err := f.Revise(t.Context(), next)
		if err == nil {
			winner.Store(&next)
		}
		return err == nil, err
	}), 1)
	testenv.Equal(t, "latest", testenv.Must(f.Get(t.Context(), id))(t).Body, winner.Load().Body)
}

func pagingHolds(t *testing.T, f *fixture) {
	same := Spec{Patients: []string{ann}, Start: "2023-03-14T09:00:00Z"}
	original := Add(t, f, slices.Repeat([]Spec{same}, 25)...)
	for _, descending := range []bool{false, true} {
		query, seen := about(ann), map[store.ID]int{}
		query.Order.Descending = descending
		for page := 0; ; page++ {
			hits := take(t, f, query, 2)
			if len(hits) == 0 {
				break
			}
			for _, hit := range hits {
				seen[hit.ID]++
			}
			if query.After = &hits[len(hits)-1].Place; page < 8 {
				Add(t, f, same)
			}
		}
		for _, id := range original {
			testenv.Equal(t, "times seen", seen[id], 1)
		}
	}
}

func take(t *testing.T, log store.Log, query store.Query, count int) (hits []store.Hit) {
	for hit, err := range log.Search(t.Context(), query) {
		testenv.OK(t, err)
		if hits = append(hits, hit); len(hits) == count {
			break
		}
	}
	return hits
}

func stopsWithContext(t *testing.T, f *fixture) {
	Add(t, f, slices.Repeat([]Spec{{Patients: []string{ann}}}, 600)...)
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	var last error
	for _, last = range f.Search(ctx, store.Query{}) {
		cancel()
	}
	if !errors.Is(last, context.Canceled) {
		t.Errorf("a search that was cut short ended with %v", last)
	}
}

// sealAll extends the tree by segments of a few leaves, with made-up hashes.
func sealAll(t *testing.T, log store.Log) (leaves []store.Leaf) {
	for {
		head, unsealed, err := log.Unsealed(t.Context(), 3)
		if testenv.OK(t, err); len(unsealed) == 0 {
			return leaves
		}
		segment := store.Segment{Start: head.End(), Frontier: []tlog.Hash{{1}}, Leaves: unsealed, Checkpoint: "note"}
		testenv.Equal(t, "winners", race(t, func(int) (bool, error) {
			err := log.AppendSegment(t.Context(), segment)
			return err == nil, err
		}), 1)
		testenv.Equal(t, "head", testenv.Must(log.Head(t.Context()))(t), segment)
		leaves = append(leaves, unsealed...)
	}
}

func treeIsWhole(t *testing.T, f *fixture) {
	ctx := t.Context()
	testenv.Equal(t, "empty head", testenv.Must(f.Head(ctx))(t), store.Segment{})
	ids := Add(t, f, make([]Spec, 4)...)
	testenv.OK(t, f.Revise(ctx, Spec{ID: ids[0], Version: 2}.Entry(t)))
	leaves := sealAll(t, f)
	Add(t, f, make([]Spec, 2)...)
	f.reopen(t)
	testenv.OK(t, f.Revise(ctx, Spec{ID: ids[0], Version: 3}.Entry(t)))
	leaves = append(leaves, sealAll(t, f)...)

	placed := make([]store.Leaf, 8)
	for _, history := range All(t, f.Walk(ctx, store.ID{}, store.LastID)) {
		for _, record := range history {
			placed[record.Position] = record.Leaf()
		}
	}
	testenv.Equal(t, "leaves by position", placed, leaves)
	var starts []int64
	for _, segment := range All(t, f.Segments(ctx, 4)) {
		starts = append(starts, segment.Start)
	}
	testenv.Equal(t, "segments from position 4", starts, []int64{3, 5})
	testenv.Equal(t, "segments from the end", All(t, f.Segments(ctx, 8)), nil)
}

func removalIsComplete(t *testing.T, f *fixture) {
	ctx := t.Context()
	ids := Add(t, f, slices.Repeat([]Spec{{Patients: []string{ann}}}, 2)...)
	for _, id := range ids {
		testenv.OK(t, f.Revise(ctx, Spec{ID: id, Version: 2, Patients: []string{ann}}.Entry(t)))
	}
	sealAll(t, f)
	removed := testenv.Must(f.Remove(ctx, []store.Record{{ID: ids[0], Version: 2}, {ID: ids[1], Version: 1}, {ID: uuid.New(), Version: 1}}))(t)
	testenv.Equal(t, "removed", removed, 1)
	testenv.Equal(t, "left", Find(t, f, about(ann)), ids[1:])
	histories := testenv.Must(f.Histories(ctx, ids))(t)
	testenv.Equal(t, "versions", []int{len(histories[ids[0]]), len(histories[ids[1]])}, []int{0, 2})
	testenv.Equal(t, "tree size", new(testenv.Must(f.Head(ctx))(t)).End(), 4)
}
