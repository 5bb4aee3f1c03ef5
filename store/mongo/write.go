package mongo

import (
	"context"
	"errors"
	"iter"

	"go.mongodb.org/mongo-driver/v2/bson"
	"go.mongodb.org/mongo-driver/v2/mongo/options"

	"spoor/store"
)

// Append implements store.Entries, in one round trip. A crash in the middle
// can leave some of the entries stored.
func (l *Log) Append(ctx context.Context, entries []store.Entry) ([]bool, error) {
	documents, created := make([]entryDocument, len(entries)), make([]bool, len(entries))
	for i := range entries {
		entry := &entries[i]
		content, err := contentOf(&entry.Record)
		if err != nil {
			return nil, err
		}
		documents[i] = entryDocument{
			ID: entry.ID.String(), Content: content, Search: searchOf(&entry.Index),
			Hashes: [][]byte{entry.Hash[:]}, Positions: []int64{}, Unsealed: 1,
		}
		created[i] = true
	}
	if len(entries) == 0 {
		return created, nil
	}
	// MongoDB waits for the write concern after a duplicate key too, so the
	// entry that holds the id is durable.
	taken, err := insert(ctx, l.entries, documents...)
	for _, i := range taken {
		created[i] = false
	}
	return created, err
}

// removing marks an entry that Remove has begun on, which no longer takes versions.
const removing = "removing"

// Revise implements store.Entries.
func (l *Log) Revise(ctx context.Context, next store.Entry) error {
	nextContent, err := contentOf(&next.Record)
	if err != nil {
		return err
	}
	id := next.ID.String()
	unchanged := bson.D{{Key: "_id", Value: id}, {Key: "version", Value: next.Version - 1}, {Key: removing, Value: where("$exists", false)}}
	latest, err := one[entryDocument](ctx, l.entries, unchanged, options.Find())
	if errors.Is(err, store.ErrNotFound) {
		return store.ErrConflict
	} else if err != nil {
		return err
	}
	// Every writer saves the same copy. A crash after this leaves a copy of the
	// latest version, which readers ignore.
	if _, err := insert(ctx, l.versions, versionDocument{ID: versionID(id, latest.Content.Version), Content: latest.Content}); err != nil {
		return err
	}
	result, err := l.entries.UpdateOne(ctx, unchanged, bson.D{
		{Key: "$set", Value: struct {
			Content content `bson:",inline"`
			Search  search  `bson:",inline"`
		}{nextContent, searchOf(&next.Index)}},
		{Key: "$push", Value: where("hashes", next.Hash[:])},
		{Key: "$inc", Value: where("unsealed", 1)},
	})
	if err == nil && result.MatchedCount == 0 {
		return store.ErrConflict
	}
	return failure(err)
}

// Remove implements store.Entries. The entry itself goes last, so that after a
// crash the next purge finds it and finishes.
func (l *Log) Remove(ctx context.Context, latest []store.Record) (int, error) {
	idsByVersion, ids := map[int][]string{}, []string{}
	for _, record := range latest {
		id := record.ID.String()
		idsByVersion[record.Version], ids = append(idsByVersion[record.Version], id), append(ids, id)
	}
	for version, ids := range idsByVersion {
		if _, err := l.entries.UpdateMany(ctx, append(among(ids), bson.E{Key: "version", Value: version}), where("$set", where(removing, true))); err != nil {
			return 0, failure(err)
		}
	}
	marked := append(among(ids), bson.E{Key: removing, Value: true})
	copies := []string{}
	err := each(ctx, l.entries, marked, options.Find().SetProjection(where("version", 1)), func(d *entryDocument) (bool, error) {
		for version := 1; version <= d.Content.Version; version++ {
			copies = append(copies, versionID(d.ID, version))
		}
		return true, nil
	})
	if err != nil {
		return 0, err
	}
	if _, err := l.versions.DeleteMany(ctx, among(copies)); err != nil {
		return 0, failure(err)
	}
	result, err := l.entries.DeleteMany(ctx, marked)
	if err != nil {
		return 0, failure(err)
	}
	return int(result.DeletedCount), nil
}

// Remember implements store.Notes.
func (l *Log) Remember(ctx context.Context, note store.Note) (string, error) {
	if taken, err := insert(ctx, l.notes, noteDocument(note)); err != nil || len(taken) == 0 {
		return note.Value, err
	}
	return l.recall(ctx, note.Name)
}

func (l *Log) recall(ctx context.Context, name string) (string, error) {
	note, err := one[noteDocument](ctx, l.notes, where("_id", name), options.Find())
	if err != nil {
		return "", err
	}
	return note.Value, nil
}

// AllNotes implements store.Notes.
func (l *Log) AllNotes(ctx context.Context) iter.Seq2[store.Note, error] {
	return store.Stream(func(emit func(store.Note) bool) error {
		return each(ctx, l.notes, where("_id", where("$ne", formatNote)), options.Find(), func(d *noteDocument) (bool, error) {
			return emit(store.Note(*d)), nil
		})
	})
}
