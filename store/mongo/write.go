package mongo

import (
	"bytes"
	"context"
	"errors"
	"fmt"

	"go.mongodb.org/mongo-driver/v2/bson"

	"spoor/store"
)

// Append implements store.Entries, in one round trip. A crash in the middle
// can leave some of the entries stored.
func (l *Log) Append(ctx context.Context, entries []store.Entry) ([]bool, error) {
	documents, created := make([]bson.Raw, len(entries)), make([]bool, len(entries))
	for i := range entries {
		entry := &entries[i]
		var err error
		if documents[i], err = l.encode(entry); err != nil {
			return nil, err
		}
		created[i] = true
	}
	if len(entries) == 0 {
		return created, nil
	}
	result, err := insert(ctx, l.entries, documents...)
	if err != nil {
		return nil, err
	}
	var doubtful []string
	for _, i := range result.taken {
		created[i], doubtful = false, append(doubtful, entries[i].ID.String())
	}
	if !result.repeated || len(doubtful) == 0 {
		return created, nil
	}
	// The hash covers the time of storing, so it tells this call's entries from earlier ones.
	hashes, err := hashesOf(ctx, l.entries, doubtful...)
	for i := range entries {
		if id := entries[i].ID.String(); bytes.Equal(hashes[id], entries[i].Hash[:]) {
			created[i] = true
			delete(hashes, id)
		}
	}
	return created, err
}

// encode gives an entry's document. store.NewEntry refuses one that would not fit, but
// the embedded store may hold one from before it measured that well.
func (l *Log) encode(entry *store.Entry) (bson.Raw, error) {
	content, err := contentOf(&entry.Record)
	if err != nil {
		return nil, err
	}
	document, err := bson.Marshal(entryDocument{ID: entry.ID.String(), Content: content, Search: l.hasher.searchOf(&entry.Record, &entry.Index), Seal: l.newSeal(entry)})
	if len(document) > maxDocumentSize {
		return nil, fmt.Errorf("entry %s would take %d bytes in MongoDB: %w", entry.ID, len(document), store.ErrTooLarge)
	}
	return document, err
}

func hashesOf(ctx context.Context, in *collection, ids ...string) (map[string][]byte, error) {
	hashes := map[string][]byte{}
	return hashes, each(ctx, in, byID(among(ids), where("hash", 1)), func(d *versionDocument) (bool, error) {
		hashes[d.ID] = d.Seal.Hash
		return true, nil
	})
}

// Revise implements store.Entries. The version counts from the moment that its
// document is in; the entry then follows. After a crash between the two, the
// next change or the next seal makes it follow.
func (l *Log) Revise(ctx context.Context, next store.Entry) error {
	document, err := l.encode(&next) // it must fit, or the entry could never follow
	if err != nil {
		return err
	}
	encoded, err := decode[entryDocument](l.entries, document)
	if err != nil {
		return err
	}
	id := next.ID.String()
	latest, err := one[entryDocument](ctx, l.entries, byID(where("_id", id), withoutLists))
	if errors.Is(err, store.ErrNotFound) || (err == nil && latest.Content.Version != next.Version-1) {
		return store.ErrConflict
	} else if err != nil {
		return err
	}
	if latest.Content.Version == 1 { // every writer saves the same copy
		if _, err := insert(ctx, l.versions, versionDocument{ID: versionID(id, 1), Content: latest.Content}); err != nil {
			return err
		}
	}
	name := versionID(id, next.Version)
	result, err := insert(ctx, l.versions, versionDocument{ID: name, Content: encoded.Content, Seal: encoded.Seal})
	lost := len(result.taken) > 0
	if err == nil && lost && result.repeated {
		var hashes map[string][]byte
		hashes, err = hashesOf(ctx, l.versions, name)
		lost = !bytes.Equal(hashes[name], next.Hash[:])
	}
	if err == nil {
		err = l.follow(ctx, id, next.Version)
	}
	if errors.Is(err, store.ErrNotFound) || (err == nil && lost) {
		return store.ErrConflict
	}
	return err
}

// follow brings an entry to a version and to any after it. Doing so twice, or
// late, is harmless. If the entry was removed meanwhile, so is the version.
func (l *Log) follow(ctx context.Context, id string, version int) error {
	l.updating.Lock()
	defer l.updating.Unlock()
	for ; ; version++ {
		v, err := one[versionDocument](ctx, l.versions, byID(where("_id", versionID(id, version)), nil))
		if errors.Is(err, store.ErrNotFound) || (err == nil && v.Removing) {
			return nil
		} else if err != nil {
			return err
		}
		record, err := v.Content.record(id, store.Unplaced)
		if err != nil {
			return err
		}
		index, err := record.Index()
		if err != nil {
			return err
		}
		matched, err := l.entries.update(ctx, change(bson.D{{Key: "_id", Value: id}, {Key: "version", Value: where("$lt", version)}}, where("$set", struct {
			Content content `bson:",inline"`
			Search  search  `bson:",inline"`
		}{v.Content, l.hasher.searchOf(&record, &index)})))
		if err != nil {
			return err
		} else if matched > 0 {
			continue
		}
		if _, err := one[entryDocument](ctx, l.entries, byID(where("_id", id), where("_id", 1))); errors.Is(err, store.ErrNotFound) {
			_, deleteErr := l.versions.remove(ctx, versionsOf(id))
			return errors.Join(err, deleteErr)
		} else if err != nil {
			return err
		}
	}
}

// Remove implements store.Entries. It first takes the place of each entry's
// next version, so that none can come. The entry goes after its versions, so
// that after a crash the next purge finds it and finishes. For that the mark keeps
// the position of the latest version, which only that version's document has.
func (l *Log) Remove(ctx context.Context, latest []store.Record) (int, error) {
	if len(latest) == 0 {
		return 0, nil
	}
	positions, err := l.laterPositions(ctx, latest)
	if err != nil {
		return 0, err
	}
	marks, next, records := make([]versionDocument, len(latest)), make([]string, len(latest)), map[string]store.Record{}
	for i, record := range latest {
		next[i] = versionID(record.ID.String(), record.Version+1)
		position := positions[versionID(record.ID.String(), record.Version)]
		marks[i], records[next[i]] = versionDocument{ID: next[i], Seal: seal{Position: position}, Removing: true}, record
	}
	if _, err := insert(ctx, l.versions, marks...); err != nil {
		return 0, err
	}
	marked := append(among(next), bson.E{Key: "removing", Value: true})
	entries, versions := []string{}, []string{}
	err = each(ctx, l.versions, byID(marked, nil), func(mark *versionDocument) (bool, error) {
		record := records[mark.ID]
		entries = append(entries, record.ID.String())
		for version := 1; version <= record.Version; version++ {
			versions = append(versions, versionID(record.ID.String(), version))
		}
		return true, nil
	})
	if err != nil {
		return 0, err
	}
	if _, err := l.versions.remove(ctx, among(versions)); err != nil {
		return 0, err
	}
	removed, err := l.entries.remove(ctx, among(entries))
	if err != nil {
		return 0, err
	}
	_, err = l.versions.remove(ctx, marked)
	return removed, err
}

// Reclaim implements store.FullLog. It does nothing, as MongoDB manages its own files.
func (l *Log) Reclaim(context.Context) error { return nil }

// laterPositions gives the positions of those versions that are not first ones, by versionID.
func (l *Log) laterPositions(ctx context.Context, records []store.Record) (map[string]int64, error) {
	ids, positions := []string{}, map[string]int64{}
	for _, record := range records {
		if record.Version > 1 {
			ids = append(ids, versionID(record.ID.String(), record.Version))
		}
	}
	return positions, each(ctx, l.versions, byID(among(ids), where("position", 1)), func(v *versionDocument) (bool, error) {
		positions[v.ID] = v.Seal.Position
		return true, nil
	})
}
