package storetest

import (
	"errors"
	"strings"
	"testing"

	"spoor/internal/test/testenv"
	"spoor/store"
)

// This file has the contract of notes and values.

func notesKeep(t *testing.T, f *fixture) {
	testenv.Equal(t, "winners", race(t, func(i int) (bool, error) {
		value := string(rune('a' + i))
		kept, err := f.Remember(t.Context(), store.Note{Name: "n", Value: value})
		return kept == value, err
	}), 1)
	f.reopen(t)
	kept := testenv.Must(f.Remember(t.Context(), store.Note{Name: "n", Value: "late"}))(t)
	testenv.Equal(t, "notes", All(t, f.AllNotes(t.Context())), []store.Note{{Name: "n", Value: kept}})
	testenv.Lacks(t, kept, "late")
}

// full skips a test for a store that implements only store.Log, as one outside Spoor may.
func (f *fixture) full(t *testing.T) store.FullLog {
	full, ok := f.Log.(store.FullLog)
	if !ok {
		t.Skip("the log is no store.FullLog")
	}
	return full
}

func claimsKeep(t *testing.T, f *fixture) {
	ctx, log := t.Context(), f.full(t)
	testenv.Must(log.Remember(ctx, store.Note{Name: "remembered", Value: "1"}))(t)
	kept := testenv.Must(log.Claim(ctx, []store.Note{{Name: "new", Value: "2"}, {Name: "remembered", Value: "3"}, {Name: "new", Value: "4"}}))(t)
	testenv.Equal(t, "kept", kept, []string{"2", "1", "2"})
	testenv.Equal(t, "winners", race(t, func(i int) (bool, error) {
		value := string(rune('a' + i))
		kept, err := log.Claim(ctx, []store.Note{{Name: "raced", Value: value}})
		return err == nil && kept[0] == value, err
	}), 1)
	Add(t, f, Spec{})
	f.reopen(t)
	testenv.Equal(t, "after a restart", testenv.Must(f.Remember(ctx, store.Note{Name: "new", Value: "late"}))(t), "2")
}

func wantConflict(t *testing.T, what string, err error) {
	t.Helper()
	if !errors.Is(err, store.ErrConflict) {
		t.Errorf("%s gives %v", what, err)
	}
}

func oneChangeWins(t *testing.T, f *fixture) {
	ctx, log := t.Context(), f.full(t)
	value := testenv.Must(log.Value(ctx, "v"))(t)
	testenv.Equal(t, "a free name", value, store.Value{Name: "v"})
	for _, step := range []string{"made", "changed"} {
		var winner store.Value
		testenv.Equal(t, "winners", race(t, func(i int) (bool, error) {
			put, err := log.PutValue(ctx, store.Value{Name: "v", Text: string(rune('a' + i)), Revision: value.Revision})
			if err == nil {
				winner = put
			}
			return err == nil, err
		}), 1)
		value = testenv.Must(log.Value(ctx, "v"))(t)
		testenv.Equal(t, step, value, winner)
	}
	f.reopen(t)
	testenv.Equal(t, "after a restart", testenv.Must(f.full(t).Value(ctx, "v"))(t), value)
	testenv.Equal(t, "notes", All(t, f.AllNotes(ctx)), nil)
}

func staleValuesAreRefused(t *testing.T, f *fixture) {
	ctx, log := t.Context(), f.full(t)
	first := testenv.Must(log.PutValue(ctx, store.Value{Name: "v", Text: "same"}))(t)
	testenv.OK(t, log.DeleteValue(ctx, first))
	testenv.OK(t, log.DeleteValue(ctx, first))
	_, err := log.PutValue(ctx, first)
	wantConflict(t, "changing a deleted value", err)
	testenv.Equal(t, "deleted", testenv.Must(log.Value(ctx, "v"))(t), store.Value{Name: "v"})

	second := testenv.Must(log.PutValue(ctx, store.Value{Name: "v", Text: "same"}))(t)
	_, err = log.PutValue(ctx, first)
	wantConflict(t, "changing a value that was made again", err)
	wantConflict(t, "deleting a value that was made again", log.DeleteValue(ctx, first))
	wantConflict(t, "deleting without a revision", log.DeleteValue(ctx, store.Value{Name: "v"}))
	testenv.Equal(t, "values", All(t, log.AllValues(ctx, "")), []store.Value{second})
}

func valuesAreListed(t *testing.T, f *fixture) {
	ctx, log := t.Context(), f.full(t)
	values := map[string]store.Value{}
	for _, name := range []string{"b/é", "c", "b/1", "a", "b0"} {
		values[name] = testenv.Must(log.PutValue(ctx, store.Value{Name: name}))(t)
	}
	testenv.Equal(t, "by prefix", All(t, log.AllValues(ctx, "b/")), []store.Value{values["b/1"], values["b/é"]})
	testenv.Equal(t, "all", len(All(t, log.AllValues(ctx, ""))), len(values))
	second := testenv.Must(store.OpenFull(ctx, f.store, "second"))(t)
	testenv.Equal(t, "of another tenant", All(t, second.AllValues(ctx, "")), nil)
}

func valuesAreBounded(t *testing.T, f *fixture) {
	ctx, log := t.Context(), f.full(t)
	name, text := strings.Repeat("n", store.MaxValueName), strings.Repeat("t", store.MaxValueText)
	for fault, value := range map[string]store.Value{
		"no name": {}, "a long name": {Name: name + "n"}, "a long text": {Name: "v", Text: text + "t"},
		"a name that is not UTF-8": {Name: "\xff"}, "a text that is not UTF-8": {Name: "v", Text: "\xff"},
	} {
		if _, err := log.PutValue(ctx, value); err == nil {
			t.Errorf("a value with %s was stored", fault)
		}
	}
	largest := testenv.Must(log.PutValue(ctx, store.Value{Name: name, Text: text}))(t)
	testenv.Equal(t, "values", All(t, log.AllValues(ctx, "")), []store.Value{largest})
}
