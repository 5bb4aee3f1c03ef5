package mongo

import (
	"context"
	"iter"
	"reflect"

	"go.mongodb.org/mongo-driver/v2/bson"
	"go.mongodb.org/mongo-driver/v2/mongo/options"

	"spoor/store"
)

func among(ids []string) bson.D { return where("_id", where("$in", ids)) }

// Get implements store.Entries.
func (l *Log) Get(ctx context.Context, id store.ID) (store.Record, error) {
	d, err := one[entryDocument](ctx, l.entries, where("_id", id.String()), options.Find())
	if err != nil {
		return store.Record{}, err
	}
	return d.record(&d.Content)
}

// history takes a round trip only for an entry that has earlier versions.
func (l *Log) history(ctx context.Context, d *entryDocument) (history store.History, err error) {
	contents := map[string]*content{versionID(d.ID, d.Content.Version): &d.Content}
	var ids []string
	for version := 1; version < min(d.Content.Version, len(d.Hashes)); version++ {
		ids = append(ids, versionID(d.ID, version))
	}
	if len(ids) > 0 {
		if err := each(ctx, l.versions, among(ids), options.Find(), func(earlier *versionDocument) (bool, error) {
			contents[earlier.ID] = &earlier.Content
			return true, nil
		}); err != nil {
			return nil, err
		}
	}
	for _, id := range append(ids, versionID(d.ID, d.Content.Version)) {
		if c := contents[id]; c != nil {
			record, err := d.record(c)
			if err != nil {
				return nil, err
			}
			history = append(history, record)
		}
	}
	return history, nil
}

// Histories implements store.Entries.
func (l *Log) Histories(ctx context.Context, ids []store.ID) (map[store.ID]store.History, error) {
	names := make([]string, len(ids))
	for i, id := range ids {
		names[i] = id.String()
	}
	histories := make(map[store.ID]store.History, len(ids))
	return histories, each(ctx, l.entries, among(names), options.Find().SetBatchSize(int32(len(ids)+1)), func(d *entryDocument) (bool, error) {
		history, err := l.history(ctx, d)
		if err == nil {
			histories[history[0].ID] = history
		}
		return true, err
	})
}

// Walk implements store.Entries.
func (l *Log) Walk(ctx context.Context, first, last store.ID) iter.Seq2[store.History, error] {
	return store.Stream(func(emit func(store.History) bool) error {
		between := where("_id", bson.D{{Key: "$gte", Value: first.String()}, {Key: "$lte", Value: last.String()}})
		return each(ctx, l.entries, between, options.Find().SetSort(where("_id", 1)).SetBatchSize(1000), func(d *entryDocument) (bool, error) {
			history, err := l.history(ctx, d)
			return err == nil && emit(history), err
		})
	})
}

// CheckIndex implements store.Entries. It checks the fields that MongoDB
// indexes; that the indexes agree with those is MongoDB's own "validate".
func (l *Log) CheckIndex(ctx context.Context, report func(store.ID, string)) error {
	return each(ctx, l.entries, bson.D{}, options.Find().SetBatchSize(1000), func(d *entryDocument) (bool, error) {
		record, err := d.record(&d.Content)
		if err != nil {
			report(record.ID, err.Error())
		} else if index, err := record.Index(); err != nil || !reflect.DeepEqual(searchOf(&index), d.Search) {
			report(record.ID, "its search keys are not those that its content gives")
		}
		return true, nil
	})
}
