package auditlog

import (
	"context"
	"errors"
	"slices"
	"time"

	"spoor/store"
)

// commit stores a group and gives each write its outcome. If the store refuses the group, as for an
// entry that is too large, the writes go one by one, so that only the one at fault fails.
func (q *queue) commit(group []*write, count int) {
	ctx, cancel := context.WithTimeout(context.Background(), writeTimeout+time.Duration(count)*timePerEntry)
	defer cancel()
	group = q.claimKeys(ctx, group)
	if len(group) == 0 {
		return
	}
	entries := make([]store.Entry, 0, count)
	for _, w := range group {
		entries = append(entries, w.entries...)
	}
	created, err := q.store.Append(ctx, entries)
	for _, w := range group {
		w.err = err
		if err == nil {
			w.created, created = created[:len(w.entries)], created[len(w.entries):]
		} else if len(group) > 1 && !errors.Is(err, store.ErrUnavailable) && ctx.Err() == nil {
			w.created, w.err = q.store.Append(ctx, w.entries)
		}
	}
}

// claimKeys claims the keys of a group in one call to the store, and returns the writes
// that may be stored. Each of the others has its error.
func (q *queue) claimKeys(ctx context.Context, group []*write) []*write {
	var keyed []*write
	var keys []store.Note
	for _, w := range group {
		if w.key.Name != "" {
			keyed, keys = append(keyed, w), append(keys, w.key)
		}
	}
	if keys == nil {
		return group
	}
	kept, err := q.store.Claim(ctx, keys)
	for i, w := range keyed {
		w.err = err
		if err == nil && kept[i] != w.key.Value {
			w.err = ErrKeyReused
		}
	}
	return slices.DeleteFunc(slices.Clone(group), func(w *write) bool { return w.err != nil })
}
