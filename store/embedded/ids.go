package embedded

import (
	"bytes"
	"cmp"
	"context"
	"slices"

	"github.com/bits-and-blooms/bloom/v3"
	"github.com/cockroachdb/pebble/v2"

	"spoor/store"
)

// knownIDs is a Bloom filter of the stored ids. It saves most writes a lookup of their
// ids in every level of Pebble. It may report a new id as stored, but never the
// reverse. It is kept in memory only, and Log.writing guards it.
type knownIDs struct {
	complete *bloom.BloomFilter // has every stored id, or is nil
	filling  *bloom.BloomFilter // will replace it, or is nil
	renewAt  int64              // the size of the log at which to start a larger one
}

const (
	// A full filter reports one in fifty new ids as stored.
	bitsPerID, hashesPerID = 8, 4
	// A log of more positions has no filter, as each start would have to read all its ids.
	mostFilteredIDs = 4 << 20
)

func (k *knownIDs) add(id store.ID) {
	for _, filter := range [...]*bloom.BloomFilter{k.complete, k.filling} {
		if filter != nil {
			filter.Add(id[:])
		}
	}
}

func (k *knownIDs) mayHave(id store.ID) bool { return k.complete == nil || k.complete.Test(id[:]) }

// renewIDs starts a filter with room for twice the log, once the log has outgrown
// the present one. A small log needs none. It is called under Log.writing.
func (l *Log) renewIDs() {
	k := &l.ids
	if k.filling != nil || l.next < max(k.renewAt, int64(l.store.span)) {
		return
	} else if l.next >= mostFilteredIDs {
		k.complete = nil
		return
	}
	k.renewAt = min(2*l.next, mostFilteredIDs)
	k.filling = bloom.New(uint(k.renewAt*bitsPerID), hashesPerID)
	l.background.Go(func() {
		err := l.readIDs(l.lifetime)
		l.writing.Lock()
		defer l.writing.Unlock()
		if err == nil {
			k.complete = k.filling
		} else if l.lifetime.Err() == nil {
			l.logger.Error("embedded store: writes are slower, as the stored ids could not be read", "error", err)
		}
		k.filling = nil
	})
}

// readIDs adds the stored ids to the filter that is filling. Those that are written
// meanwhile add themselves.
func (l *Log) readIDs(ctx context.Context) error {
	some := make([]store.ID, 0, 1024)
	flush := func() {
		l.writing.Lock()
		defer l.writing.Unlock()
		for i := range some {
			l.ids.filling.Add(some[i][:])
		}
		some = some[:0]
	}
	defer flush()
	return scanTag(ctx, l.db, tagID, func(key, _ []byte) error {
		if some = append(some, parseID(key)); len(some) == cap(some) {
			flush()
		}
		return nil
	})
}

// sortedByID returns the indexes of the entries, sorted by id and then by index.
func sortedByID(entries []store.Entry) []int {
	places := make([]int, len(entries))
	for i := range places {
		places[i] = i
	}
	slices.SortFunc(places, func(a, b int) int { return cmp.Or(bytes.Compare(entries[a].ID[:], entries[b].ID[:]), a-b) })
	return places
}

// findNew marks the entries whose ids are not stored yet. Of several with the same id, it marks
// the first. It looks the ids up in sorted order, so that Pebble opens each table once.
func (l *Log) findNew(entries []store.Entry, byID []int, free []bool) (err error) {
	var stored *pebble.Iterator
	for n, i := range byID {
		id := entries[i].ID
		if n > 0 && id == entries[byID[n-1]].ID {
			continue
		}
		if free[i] = !l.ids.mayHave(id); free[i] {
			continue
		}
		if stored == nil {
			if stored, err = l.db.NewIter(onlyIDs()); err != nil {
				return err
			}
			defer closeInto(stored, &err)
		}
		if free[i] = !stored.SeekPrefixGE(idKey(id)); stored.Error() != nil {
			return stored.Error()
		}
	}
	return nil
}
