package mongo

import (
	"context"
	"iter"

	"go.mongodb.org/mongo-driver/v2/bson"
	"go.mongodb.org/mongo-driver/v2/mongo/options"

	"spoor/fhir"
	"spoor/store"
)

// Search implements store.Entries. The first round trip asks for what the
// caller expects to take. Each further one continues after the last hit, so no
// cursor stays open and the server never sorts more than a batch.
func (l *Log) Search(ctx context.Context, query store.Query) iter.Seq2[store.Hit, error] {
	return store.Stream(func(emit func(store.Hit) bool) error {
		const batch = 1000
		query := query
		for limit := max(query.Expect, 8); ; limit = batch {
			found, more := 0, true
			err := each(ctx, l.entries, filter(&query), findOptions(&query, limit), func(d *entryDocument) (bool, error) {
				record, err := d.record()
				if err != nil {
					return false, err
				}
				place := store.Place{Time: d.Search.times()[query.Order.By], Tie: d.ID}
				found, query.After = found+1, &place
				more = emit(store.Hit{Record: record, Sole: d.Search.Sole, Place: place})
				return more, nil
			})
			if err != nil || !more || found < limit {
				return err
			}
		}
	})
}

// Count implements store.Entries.
func (l *Log) Count(ctx context.Context, query store.Query) (int, error) {
	opts := options.Count()
	if len(query.Keys) > 0 {
		opts.SetHint(keysIndex)
	}
	count, err := l.entries.CountDocuments(ctx, filter(&query), opts)
	return int(count), failure(err)
}

// findOptions names the index for a search by key. Without keys, MongoDB
// chooses between the index of the order and that of a bounded time.
func findOptions(query *store.Query, limit int) *options.FindOptionsBuilder {
	direction := 1
	if query.Order.Descending {
		direction = -1
	}
	opts := options.Find().SetLimit(int64(limit)).SetBatchSize(int32(limit + 1)).
		SetSort(bson.D{{Key: timeFields[query.Order.By], Value: direction}, {Key: "_id", Value: direction}})
	if len(query.Keys) > 0 {
		opts.SetHint(keysIndex)
	}
	return opts
}

func filter(query *store.Query) bson.D {
	all := []bson.D{where("deleted", false)}
	if len(query.Keys) > 0 {
		all = append(all, where("keys", where("$in", query.Keys)))
	}
	if !query.Confidential {
		all = append(all, where("confidential", false))
	}
	if query.OwnBefore != 0 {
		all = append(all, anyOf(where("source", where("$ne", store.FromSpoor)), where("recorded", where("$lt", query.OwnBefore))))
	}
	for _, axis := range store.Axes { // implied by the rest, but in the form that bounds an index scan
		if envelope := query.Envelope(axis); envelope.Min > fhir.Dawn || envelope.Max < fhir.Doom {
			all = append(all, within(envelope))
		}
	}
	for _, clause := range query.Times {
		alternatives := make([]bson.D, len(clause))
		for i, bounds := range clause {
			tests := make([]bson.D, len(bounds))
			for j, bound := range bounds {
				tests[j] = within(bound)
			}
			alternatives[i] = where("$and", tests)
		}
		all = append(all, anyOf(alternatives...))
	}
	if after := query.After; after != nil { // the envelope has left out the earlier times
		beyond := "$gt"
		if query.Order.Descending {
			beyond = "$lt"
		}
		all = append(all, anyOf(where(timeFields[query.Order.By], where(beyond, after.Time)), where("_id", where(beyond, after.Tie))))
	}
	return where("$and", all)
}

func anyOf(alternatives ...bson.D) bson.D { return where("$or", alternatives) }

func within(b store.Bound) bson.D {
	return where(timeFields[b.Field], bson.D{{Key: "$gte", Value: b.Min}, {Key: "$lte", Value: b.Max}})
}
