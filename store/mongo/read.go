package mongo

import (
	"context"
	"errors"
	"iter"
	"reflect"
	"slices"
	"strings"

	"github.com/google/uuid"
	"go.mongodb.org/mongo-driver/v2/bson"

	"spoor/store"
)

// Get implements store.Entries.
func (l *Log) Get(ctx context.Context, id store.ID) (store.Record, error) {
	d, err := one[entryDocument](ctx, l.entries, byID(where("_id", id.String()), withoutLists))
	if err != nil {
		return store.Record{}, err
	}
	return d.record()
}

// history takes a round trip only for an entry that has several versions. The
// latest content is the entry's own, as that is what searches show.
func (l *Log) history(ctx context.Context, d *entryDocument) (history store.History, err error) {
	add := func(c *content, position int64) error {
		if c.Version == 1 {
			position = d.Seal.Position
		}
		record, err := c.record(d.ID, position)
		history = append(history, record)
		return err
	}
	latestPosition := int64(store.Unplaced)
	if d.Content.Version > 1 {
		err = each(ctx, l.versions, byID(versionsOf(d.ID), nil), func(v *versionDocument) (bool, error) {
			// A mark of Remove outlasts the latest version's document, and has its position or 0.
			if v.Content.Version == d.Content.Version || (v.Removing && v.Seal.Position > 0 && v.ID == versionID(d.ID, d.Content.Version+1)) {
				latestPosition = v.Seal.Position
			} else if v.Content.Version < d.Content.Version && v.ID == versionID(d.ID, v.Content.Version) {
				return true, add(&v.Content, v.Seal.Position)
			}
			return true, nil
		})
		slices.SortFunc(history, func(a, b store.Record) int { return a.Version - b.Version })
	}
	err = errors.Join(err, add(&d.Content, latestPosition))
	return history, err
}

func versionsOf(id string) bson.D {
	return where("_id", bson.D{{Key: "$gt", Value: id + "/"}, {Key: "$lt", Value: id + "0"}}) // '0' follows '/'
}

// Histories implements store.Entries.
func (l *Log) Histories(ctx context.Context, ids []store.ID) (map[store.ID]store.History, error) {
	return store.ByEntry(l.Lookup(ctx, ids))
}

// Lookup implements store.FullLog. MongoDB sends at most 16 MiB at a time.
func (l *Log) Lookup(ctx context.Context, ids []store.ID) iter.Seq2[store.History, error] {
	s := byID(among(uuid.UUIDs(ids).Strings()), withoutLists)
	s.limit = len(ids) + 1
	return store.Stream(func(emit func(store.History) bool) error {
		return each(ctx, l.entries, s, func(d *entryDocument) (bool, error) {
			history, err := l.history(ctx, d)
			return err == nil && emit(history), err
		})
	})
}

// LookupAt implements store.FullLog. Positions are of no help here.
func (l *Log) LookupAt(ctx context.Context, ids []store.ID, _ []int64) iter.Seq2[store.History, error] {
	return l.Lookup(ctx, ids)
}

// Walk implements store.Entries.
func (l *Log) Walk(ctx context.Context, first, last store.ID) iter.Seq2[store.History, error] {
	return store.Stream(func(emit func(store.History) bool) error {
		between := where("_id", bson.D{{Key: "$gte", Value: first.String()}, {Key: "$lte", Value: last.String()}})
		return each(ctx, l.entries, byID(between, withoutLists), func(d *entryDocument) (bool, error) {
			history, err := l.history(ctx, d)
			return err == nil && emit(history), err
		})
	})
}

// Sweep implements store.Sweeping. No order is quicker here than that of the ids.
func (l *Log) Sweep(ctx context.Context) iter.Seq2[store.History, error] {
	return l.Walk(ctx, store.ID{}, store.LastID)
}

// SweepReadable implements store.FullLog. An entry that lacks earlier versions does not
// count as unreadable: an interrupted Remove leaves it so, for the next one to finish.
func (l *Log) SweepReadable(ctx context.Context, unreadable func(error)) iter.Seq2[store.History, error] {
	return store.Stream(func(emit func(store.History) bool) error {
		anyString := where("_id", where("$gte", "")) // paging by _id works within one BSON type
		return l.eachReadable(ctx, anyString, unreadable, emit)
	})
}

// eachReadable visits the entries that a filter on _id selects, until visit returns false.
func (l *Log) eachReadable(ctx context.Context, filter bson.D, unreadable func(error), visit func(store.History) bool) error {
	return each(ctx, l.entries, byID(filter, withoutLists), func(raw *bson.Raw) (bool, error) {
		var history store.History
		d, err := decode[entryDocument](l.entries, *raw)
		if err == nil {
			history, err = l.history(ctx, d)
		}
		if err == nil {
			return visit(history), nil
		} else if errors.Is(err, store.ErrUnavailable) || ctx.Err() != nil {
			return false, err
		}
		unreadable(err)
		return true, nil
	})
}

// Revised implements store.FullLog. It finds the entries by the ids in the collection
// "versions", where those of one entry follow each other.
func (l *Log) Revised(ctx context.Context, unreadable func(error)) iter.Seq2[store.History, error] {
	return store.Stream(func(emit func(store.History) bool) error {
		for from, wanted := "", true; wanted; {
			versions, more, err := l.versions.page(ctx, byID(where("_id", where("$gte", from)), where("_id", 1)))
			if err != nil || len(versions) == 0 {
				return err
			}
			ids := make([]string, len(versions))
			for i, version := range versions {
				ids[i], _, _ = strings.Cut(version.Lookup("_id").StringValue(), "/")
			}
			from = ids[len(ids)-1] + "0" // past the last entry's versions, as '0' follows '/'
			if wanted, err = l.eachRevised(ctx, ids, unreadable, emit); err != nil || !more {
				return err
			}
		}
		return nil
	})
}

// RevisedAmong implements store.FullLog.
func (l *Log) RevisedAmong(ctx context.Context, ids []store.ID, unreadable func(error)) iter.Seq2[store.History, error] {
	return store.Stream(func(emit func(store.History) bool) error {
		for some := range slices.Chunk(ids, pageSize) {
			if wanted, err := l.eachRevised(ctx, uuid.UUIDs(some).Strings(), unreadable, emit); err != nil || !wanted {
				return err
			}
		}
		return nil
	})
}

// eachRevised visits those of some entries that have several versions, and reports whether visit wants more.
func (l *Log) eachRevised(ctx context.Context, ids []string, unreadable func(error), visit func(store.History) bool) (wanted bool, err error) {
	wanted = true
	err = l.eachReadable(ctx, among(set(ids)), unreadable, func(history store.History) bool {
		// An entry with one version has documents in "versions" while it is being changed or removed.
		wanted = history.Latest().Version == 1 || visit(history)
		return wanted
	})
	return wanted, err
}

// Size implements store.FullLog, from the collection's metadata. That can be off after an
// unclean shutdown, and while documents move between shards.
func (l *Log) Size(ctx context.Context) (int, error) {
	var size int64
	err := call(ctx, func(ctx context.Context) (err error) {
		size, err = l.entries.driver.EstimatedDocumentCount(ctx)
		return err
	})
	return int(size), err
}

// CheckIndex implements store.Entries. It checks the fields that MongoDB
// indexes; that the indexes agree with those is MongoDB's own "validate".
func (l *Log) CheckIndex(ctx context.Context, report func(store.ID, string)) error {
	if l.oldIndex != nil {
		return nil
	}
	return each(ctx, l.entries, byID(nil, nil), func(d *entryDocument) (bool, error) {
		record, err := d.record()
		if err != nil {
			report(record.ID, err.Error())
		} else if index, err := record.Index(); err != nil || !reflect.DeepEqual(l.hasher.searchOf(&record, &index), d.Search) {
			report(record.ID, "its search keys are not those that its content gives")
		}
		return true, nil
	})
}
