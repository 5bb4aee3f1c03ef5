package embedded

import (
	"context"
	"errors"
	"iter"

	"github.com/cockroachdb/pebble/v2"

	"spoor/store"
)

func noteKey(name string) []byte { return append([]byte{tagNote}, name...) }

// Remember implements store.Notes.
func (l *Log) Remember(ctx context.Context, note store.Note) (string, error) {
	var kept []string
	err := l.write(ctx, 0, func(batch *pebble.Batch) (_ change, err error) {
		kept, err = l.addNotes(batch, []store.Note{note})
		return change{}, err
	})
	if err != nil {
		return "", err
	}
	return kept[0], nil
}

// Claim implements store.FullLog. It does not sync: Pebble's journal keeps its order,
// so the sync of the next write covers the notes.
func (l *Log) Claim(ctx context.Context, notes []store.Note) (kept []string, err error) {
	if err := errors.Join(ctx.Err(), l.store.checkRoom()); err != nil {
		return nil, err
	}
	batch := l.db.NewBatch()
	defer closeInto(batch, &err)
	l.writing.Lock()
	defer l.writing.Unlock()
	if kept, err = l.addNotes(batch, notes); err != nil {
		return nil, err
	}
	return kept, batch.Commit(pebble.NoSync)
}

// addNotes puts the notes whose names are free in a batch, and returns the value that
// each name will have. The caller holds Log.writing.
func (l *Log) addNotes(batch *pebble.Batch, notes []store.Note) (kept []string, err error) {
	stored, err := l.db.NewIter(&pebble.IterOptions{LowerBound: []byte{tagNote}, UpperBound: []byte{tagNote + 1}, UseL6Filters: true})
	if err != nil {
		return nil, err
	}
	defer closeInto(stored, &err)
	added := map[string]string{}
	for _, note := range notes {
		key := noteKey(note.Name)
		if value, repeated := added[note.Name]; repeated {
			note.Value = value
		} else if stored.SeekPrefixGE(key) {
			note.Value = string(stored.Value())
		} else if err := stored.Error(); err != nil {
			return nil, err
		} else {
			set(batch, key, []byte(note.Value))
			added[note.Name] = note.Value
		}
		kept = append(kept, note.Value)
	}
	return kept, nil
}

// AllNotes implements store.Notes.
func (l *Log) AllNotes(ctx context.Context) iter.Seq2[store.Note, error] {
	return store.Stream(func(emit func(store.Note) bool) error {
		return scanTag(ctx, l.db, tagNote, func(key, value []byte) error {
			return stopUnless(emit(store.Note{Name: string(key[1:]), Value: string(value)}))
		})
	})
}

// Note reads one note without making it. It gives store.ErrNotFound for a free name.
func (l *Log) Note(_ context.Context, name string) (string, error) {
	value, err := get(l.db, noteKey(name))
	return string(value), err
}
