package mongo

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"time"

	"go.mongodb.org/mongo-driver/v2/bson"
	"go.mongodb.org/mongo-driver/v2/mongo"

	"spoor/store"
	"spoor/store/internal/oldformat"
)

// A migration derives each entry's search fields again, and in the same update removes
// the field inOldFormats. The sparse index on that field thus lists what is left to do:
// any number of instances can work through it, and after a kill the next start goes on.
//
// The field is where formats 1 and 2 kept store.Index.Sole. Today's format gives that
// another name, so a flag that was set by earlier rules is never taken for one of today.
const inOldFormats = "sole"

// What format 1 had, and a log in that format is still searched and verified by.
const (
	onlyInFormat1   = "confidential"
	format1Keys     = "keys_start"
	format1Unsealed = "unsealed"
)

// oldIndexes are the indexes of entries that only earlier formats had.
var oldIndexes = []string{format1Keys, format1Unsealed, "start", "end", "recorded", "stored", "format_1"}

var notMigrated = selection{index: toMigrateIndex, filter: where(inOldFormats, where("$exists", true)), limit: 200}

// OldIndex implements store.Outdating.
func (l *Log) OldIndex() error { return l.oldIndex }

// prepare brings a log to today's format, with all its indexes.
func (l *Log) prepare(ctx context.Context, format *formatDocument) error {
	if oldformat.Is(format.Format) || format.Migrating {
		if err := l.migrate(ctx); err != nil {
			return fmt.Errorf("migrate to stored format %d: %w", store.FormatVersion, err)
		}
	} else if err := errors.Join(l.readSecret(ctx), l.buildIndexes(ctx)); err != nil {
		return err
	}
	return errors.Join(l.migrateLate(ctx), l.noteTreeSize(ctx))
}

func (l *Log) buildIndexes(ctx context.Context) error {
	for c, indexes := range l.wantedIndexes() {
		if err := c.ensureIndexes(ctx, indexes...); err != nil {
			return err
		}
	}
	return nil
}

func (l *Log) migrate(ctx context.Context) error {
	logger := l.store.logger.With("tenant", l.tenant, "format", store.FormatVersion)
	logger.Info("migrating the log")
	if err := l.beginMigration(ctx); err != nil {
		return err
	}
	counting, cancel := context.WithTimeout(ctx, buildTimeout)
	defer cancel()
	groups, _, err := l.entries.firstBatch(counting, l.entries.countCommand(notMigrated, false))
	if err != nil {
		return err
	}
	var total int64
	if len(groups) > 0 {
		total, _ = groups[0].Lookup("n").AsInt64OK()
	}
	var told time.Time
	_, err = l.migrateEntries(ctx, func(done int) {
		if time.Since(told) > 5*time.Second {
			logger.Info("migrating the log", "step", "1 of 2, entries", "entries", total, "percent", min(100, int64(done)*100/max(total, 1)))
			told = time.Now()
		}
	})
	if err != nil {
		return err
	}
	logger.Info("migrating the log", "step", "2 of 2, indexes")
	if err := l.buildIndexes(ctx); err != nil {
		return err
	}
	if _, err := l.notes.update(ctx, change(where("_id", formatNote), where("$unset", where("migrating", "")))); err != nil {
		return err
	}
	logger.Info("migrated the log")
	return nil
}

// beginMigration marks the log, after which an earlier Spoor refuses to open it.
// It then does all that need not be done for each entry. Every step is safe to repeat.
func (l *Log) beginMigration(ctx context.Context) error {
	if err := l.makeSecret(ctx); err != nil {
		return err
	}
	if err := l.readSecret(ctx); err != nil {
		return err
	}
	begun := formatDocument{Format: strconv.Itoa(store.FormatVersion), Tenant: l.tenant, Migrating: true}
	if _, err := l.notes.update(ctx, change(bson.D{{Key: "_id", Value: formatNote}, {Key: "value", Value: where("$in", oldformat.Formats)}}, where("$set", begun))); err != nil {
		return err
	}
	if err := l.entries.dropIndexes(ctx, oldIndexes...); err != nil {
		return err
	}
	if err := l.versions.dropIndexes(ctx, format1Unsealed); err != nil {
		return err
	}
	if err := l.migrateCounters(ctx); err != nil {
		return err
	}
	return l.entries.ensureIndexes(ctx, toMigrate)
}

// migrateCounters turns the counters into values, and only then removes the obsolete
// notes. A value that exists already was made from all its notes, so it is kept.
func (l *Log) migrateCounters(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, buildTimeout) // there may be millions
	defer cancel()
	for _, prefix := range oldformat.NotePrefixes {
		obsolete := where("_id", bson.D{{Key: "$gte", Value: prefix}, {Key: "$lt", Value: oldformat.NotePrefixEnd(prefix)}})
		counters := oldformat.Counters{}
		if err := each(ctx, l.notes, byID(obsolete, nil), func(note *noteDocument) (bool, error) {
			counters.Add(note.Name, note.Value)
			return true, nil
		}); err != nil {
			return err
		}
		for name, count := range counters {
			if _, err := l.PutValue(ctx, store.Value{Name: name, Text: count}); err != nil && !errors.Is(err, store.ErrConflict) {
				return err
			}
		}
		if _, err := l.notes.remove(ctx, obsolete); err != nil {
			return err
		}
	}
	return nil
}

// migrateLate migrates the entries that an earlier Spoor has written since the migration,
// which happens if an instance was not stopped. It looks at most every ten seconds.
func (l *Log) migrateLate(ctx context.Context) error {
	last, now := l.lastLookup.Load(), time.Now().Unix()
	if now-last < 10 || !l.lastLookup.CompareAndSwap(last, now) {
		return nil
	}
	done, err := l.migrateEntries(ctx, func(int) {})
	if done > 0 {
		l.store.logger.Warn("migrated entries that an earlier Spoor wrote to this log: stop that instance", "tenant", l.tenant, "entries", done)
	}
	return err
}

// migrateEntries returns when no entry is left in an earlier format.
func (l *Log) migrateEntries(ctx context.Context, progress func(done int)) (done int, err error) {
	for {
		documents, _, err := l.entries.page(ctx, notMigrated)
		if err != nil || len(documents) == 0 {
			return done, err
		}
		progress(done)
		changes := make([]mongo.WriteModel, len(documents))
		for i, raw := range documents {
			changes[i] = l.migration(raw)
		}
		writing, cancel := context.WithTimeout(ctx, 10*callTimeout) // generous, as a failure here stops the server from starting
		l.updating.Lock()
		_, err = l.entries.update(writing, changes...)
		l.updating.Unlock()
		cancel()
		if err != nil {
			return done, err
		}
		done += len(documents)
	}
}

// migration gives the change for one entry. It does nothing if the entry has been
// migrated or revised meanwhile, and never touches the content or the seal.
func (l *Log) migration(raw bson.Raw) mongo.WriteModel {
	filter := bson.D{{Key: "_id", Value: raw.Lookup("_id")}, notMigrated.filter[0]}
	dropped := bson.D{{Key: inOldFormats, Value: ""}, {Key: onlyInFormat1, Value: ""}}
	if waits, ok := raw.Lookup("unsealed").BooleanOK(); ok && !waits { // format 1 kept it as false
		dropped = append(dropped, bson.E{Key: "unsealed", Value: ""})
	}
	fields, err := l.derive(raw)
	if err != nil {
		l.store.logger.Error("MongoDB store: searches cannot find a damaged entry; run spoor verify", "tenant", l.tenant, "id", raw.Lookup("_id").String(), "error", err)
		fields = search{Secrecy: deleted}
	} else {
		filter = append(filter, bson.E{Key: "version", Value: raw.Lookup("version")})
	}
	return change(filter, bson.D{{Key: "$set", Value: fields}, {Key: "$unset", Value: dropped}})
}

// derive gives the search fields of an entry in an earlier format.
func (l *Log) derive(raw bson.Raw) (search, error) {
	d, err := decode[entryDocument](l.entries, raw)
	if err != nil {
		return search{}, err
	}
	record, err := d.record()
	if err != nil || record.Version < 1 {
		return search{}, errors.Join(errors.New("it has no valid id and version"), err)
	}
	index, err := record.Index()
	if err != nil {
		return search{}, err
	}
	if len(d.Content.Resource)+len(index.Keys)*keyCost > maxDocumentSize-searchReserve {
		l.store.logger.Error("MongoDB store: an entry has no room for all its search keys, and is found by its subjects only", "tenant", l.tenant, "id", d.ID)
		index.Keys, index.Terms = slices.DeleteFunc(index.Keys, func(key store.Key) bool { return !key.OfSubject() }), nil
	}
	return l.hasher.searchOf(&record, &index), nil
}
