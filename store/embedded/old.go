package embedded

import (
	"cmp"
	"context"
	"iter"
	"slices"
	"sync"

	"spoor/store"
)

// OldIndex implements store.Outdating.
func (l *Log) OldIndex() error { return l.outdated }

// oldLog is a log in an earlier format that is open to read only. Its index followed
// other rules, so it is never used: a search reads every entry instead. That is slow,
// but verification only searches twice, for the records of purges and key recoveries.
type oldLog struct {
	*Log
	mu    sync.Mutex
	found map[store.Key][]subjectRow // by earlier searches; the log cannot change
}

// Search implements store.Entries, for the queries of store.Query.FitsOldIndex.
func (l *oldLog) Search(ctx context.Context, query store.Query) iter.Seq2[store.Hit, error] {
	return store.Stream(func(emit func(store.Hit) bool) error {
		if !query.FitsOldIndex() {
			return l.outdated
		}
		rows, err := l.candidates(ctx, query.WithKeys())
		if err != nil {
			return err
		}
		for _, row := range rows {
			key := appendBodyKey(nil, &row.Row)
			packed, err := get(l.db, key)
			if err != nil {
				return err
			}
			e, err := readIndexed(key, packed)
			if err != nil {
				return err
			}
			matches := query.Filter == nil || query.Filter.Matches(e.index.Terms)
			if matches && !emit(store.Hit{Record: e.Record, Sole: e.index.Sole, Place: placeOf(&row)}) {
				break
			}
		}
		return nil
	})
}

// Count implements store.Entries.
func (l *oldLog) Count(ctx context.Context, query store.Query) (count int, err error) {
	for _, err := range l.Search(ctx, query) {
		if err != nil {
			return 0, err
		}
		count++
	}
	return count, nil
}

// Tally implements store.Tallying, by refusing.
func (l *oldLog) Tally(context.Context, store.Query, store.Grouping) (map[store.Group]int, error) {
	return nil, l.outdated
}

func placeOf(row *subjectRow) store.Place {
	return store.Place{Time: row.Times[store.Start], Tie: string(appendSerial(nil, row.Serial))}
}

// candidates gives, in order, the rows that match a query of one key, apart from its filter.
func (l *oldLog) candidates(ctx context.Context, query store.Query) (rows []subjectRow, err error) {
	compare := func(a, b store.Place) int {
		if query.Order.Descending {
			a, b = b, a
		}
		return cmp.Or(cmp.Compare(a.Time, b.Time), cmp.Compare(a.Tie, b.Tie))
	}
	withKey, err := l.withKey(ctx, query.Keys[0])
	for _, row := range withKey {
		if row.matches(&query) && (query.After == nil || compare(placeOf(&row), *query.After) > 0) {
			rows = append(rows, row)
		}
	}
	slices.SortFunc(rows, func(a, b subjectRow) int { return compare(placeOf(&a), placeOf(&b)) })
	return rows, err
}

// withKey derives the index of every entry, and gives the rows of those that have a key.
// It skips damaged entries, which verification reports by their leaves.
func (l *oldLog) withKey(ctx context.Context, key store.Key) ([]subjectRow, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	rows, known := l.found[key]
	if known {
		return rows, nil
	}
	err := scanTag(ctx, l.db, tagBody, func(bodyKey, packed []byte) error {
		if e, err := readIndexed(bodyKey, packed); err == nil && slices.Contains(e.index.Keys, key) {
			rows = append(rows, subjectRow{Row: e.row, confidential: e.index.Confidential, own: e.Source == store.FromSpoor})
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	l.found[key] = rows
	return rows, nil
}
