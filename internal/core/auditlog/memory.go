package auditlog

import (
	"context"
	"iter"
	"slices"

	"spoor/internal/platform/budget"
	"spoor/store"
)

// This file counts reads against the memory budget, through the lease in their context.
// How much a store will load is not known beforehand, so the number of reads that run at
// once is limited. A loaded entry counts as budget.Work while it is parsed, and as
// budget.Transfer if it is kept for the answer.

// inTurn waits until fewer than limits.searches reads of a store are running, and then runs one.
func inTurn(ctx context.Context, read func() error) error {
	lease := budget.From(ctx)
	if err := lease.Add(ctx, budget.Search, 1); err != nil {
		return err
	}
	defer lease.Return(budget.Search, 1)
	return read()
}

// whileParsed runs something that parses an entry of some length, and then drops the tree.
func whileParsed(ctx context.Context, length int, use func() error) error {
	lease, cost := budget.From(ctx), budget.ToShow(length)
	if err := lease.Add(ctx, budget.Work, cost); err != nil {
		return err
	}
	defer lease.Return(budget.Work, cost)
	return use()
}

// footprint is the bytes that an entry takes in an answer, with its wrapping in a Bundle.
func footprint(e *Entry) int { return len(e.Body) + 640 }

// keep counts an entry against the request until that ends.
func keep(ctx context.Context, e *Entry) error {
	return budget.From(ctx).Add(ctx, budget.Transfer, footprint(e))
}

// search is the store's Search within the budget, which allows for parsing one hit at a time.
func (t *tenant) search(ctx context.Context, query store.Query) iter.Seq2[store.Hit, error] {
	return store.Stream(func(emit func(store.Hit) bool) error {
		return inTurn(ctx, func() error {
			pace := budget.From(ctx).Pacer()
			defer pace.Done()
			for hit, err := range t.store.Search(ctx, query) {
				pace.Did(len(hit.Body))
				more := false
				if err == nil {
					err = whileParsed(ctx, len(hit.Body), func() error { more = emit(hit); return nil })
				}
				if !more {
					return err
				}
			}
			return nil
		})
	})
}

// count is the store's Count within the budget.
func (t *tenant) count(ctx context.Context, query store.Query) (count int, err error) {
	err = inTurn(ctx, func() error {
		count, err = t.store.Count(ctx, query)
		return err
	})
	return count, err
}

// eachLatest visits the latest version of those entries that exist, loading a few at a time.
func (t *tenant) eachLatest(ctx context.Context, ids []store.ID, visit func(store.Record) error) error {
	return inTurn(ctx, func() error {
		for few := range slices.Chunk(ids, 4) {
			histories, err := t.store.Histories(ctx, few)
			if err != nil {
				return err
			}
			for _, history := range histories {
				if err := whileParsed(ctx, len(history.Latest().Body), func() error { return visit(history.Latest()) }); err != nil {
					return err
				}
			}
		}
		return nil
	})
}

// loadWhole runs a read by id within the budget. The records that it gives, and their
// parsed trees, count until the request has been answered.
func loadWhole(ctx context.Context, load func() ([]store.Record, error)) (records []store.Record, err error) {
	err = inTurn(ctx, func() error {
		records, err = load()
		if err != nil {
			return err
		}
		size, cost := 0, 0
		for i := range records {
			size, cost = size+len(records[i].Body), cost+budget.ToShow(len(records[i].Body))
		}
		lease := budget.From(ctx)
		if err := lease.Add(ctx, budget.Transfer, size); err != nil {
			return err
		}
		return lease.Add(ctx, budget.Work, cost)
	})
	return records, err
}

// latest loads the latest version of an entry.
func (t *tenant) latest(ctx context.Context, id store.ID) (store.Record, error) {
	records, err := loadWhole(ctx, func() ([]store.Record, error) {
		record, err := t.store.Get(ctx, id)
		return []store.Record{record}, err
	})
	if err != nil {
		return store.Record{}, err
	}
	return records[0], nil
}

// history loads all versions of an entry, or none if there is no such entry.
func (t *tenant) history(ctx context.Context, id store.ID) (store.History, error) {
	return loadWhole(ctx, func() ([]store.Record, error) {
		histories, err := t.store.Histories(ctx, []store.ID{id})
		return histories[id], err
	})
}
