package mongo

import (
	"context"
	"fmt"
	"iter"

	"spoor/store"
)

// The notes that are the store's own, and that AllNotes leaves out.
const (
	formatNote = "format"       // see formatDocument
	secretNote = "store/secret" // see hasher
	probeNote  = "store/probe"  // see Ping
)

// Remember implements store.Notes.
func (l *Log) Remember(ctx context.Context, note store.Note) (string, error) {
	kept, err := l.Claim(ctx, []store.Note{note})
	if err != nil {
		return "", err
	}
	return kept[0], nil
}

// Claim implements store.FullLog, in one round trip if all names are free. It waits
// until the notes are durable: an election could otherwise undo a note, and leave the
// entry that was written after it on the new primary.
func (l *Log) Claim(ctx context.Context, notes []store.Note) ([]string, error) {
	documents, kept := make([]noteDocument, len(notes)), make([]string, len(notes))
	for i, note := range notes {
		documents[i], kept[i] = noteDocument(note), note.Value
	}
	if len(notes) == 0 {
		return kept, nil
	}
	result, err := insert(ctx, l.notes, documents...)
	if err != nil || len(result.taken) == 0 {
		return kept, err
	}
	names, stored := []string{}, map[string]string{}
	for _, i := range result.taken {
		names = append(names, notes[i].Name)
	}
	if err := each(ctx, l.notes, byID(among(names), nil), func(d *noteDocument) (bool, error) {
		stored[d.Name] = d.Value
		return true, nil
	}); err != nil {
		return nil, err
	}
	for _, i := range result.taken {
		value, found := stored[notes[i].Name]
		if !found {
			return nil, fmt.Errorf("%w: the note %q exists, but cannot be read yet", store.ErrUnavailable, notes[i].Name)
		}
		kept[i] = value
	}
	return kept, nil
}

// Note reads one note without making it. It gives store.ErrNotFound for a free name.
func (l *Log) Note(ctx context.Context, name string) (string, error) {
	note, err := one[noteDocument](ctx, l.notes, byID(where("_id", name), nil))
	if err != nil {
		return "", err
	}
	return note.Value, nil
}

// AllNotes implements store.Notes.
func (l *Log) AllNotes(ctx context.Context) iter.Seq2[store.Note, error] {
	return store.Stream(func(emit func(store.Note) bool) error {
		return each(ctx, l.notes, byID(nil, nil), func(d *noteDocument) (bool, error) {
			return d.Name == formatNote || d.Name == secretNote || d.Name == probeNote || emit(store.Note(*d)), nil
		})
	})
}
