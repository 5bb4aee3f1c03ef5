package embedded

import (
	"bytes"
	"cmp"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"iter"
	"slices"

	"github.com/cockroachdb/pebble/v2"

	"spoor/store"
	"spoor/store/embedded/internal/blocks"
)

func get(from pebble.Reader, key []byte) ([]byte, error) {
	value, closer, err := from.Get(key)
	if errors.Is(err, pebble.ErrNotFound) {
		return nil, store.ErrNotFound
	} else if err != nil {
		return nil, fmt.Errorf("embedded store: %w", err)
	}
	return bytes.Clone(value), closer.Close()
}

func closeInto(closer io.Closer, err *error) { *err = errors.Join(*err, closer.Close()) }

// errStop ends a scan early, without being a failure.
var errStop = errors.New("stop")

// scan visits the keys from lower up to upper.
func scan(ctx context.Context, from pebble.Reader, lower, upper []byte, visit func(key, value []byte) error) (err error) {
	it, err := from.NewIter(&pebble.IterOptions{LowerBound: lower, UpperBound: upper})
	if err != nil {
		return err
	}
	defer closeInto(it, &err)
	for it.First(); it.Valid(); it.Next() {
		if err := ctx.Err(); err != nil {
			return err
		}
		if err := visit(it.Key(), it.Value()); errors.Is(err, errStop) {
			return nil
		} else if err != nil {
			return err
		}
	}
	return nil
}

func scanTag(ctx context.Context, from pebble.Reader, tag byte, visit func(key, value []byte) error) error {
	return scan(ctx, from, []byte{tag}, []byte{tag + 1}, visit)
}

func stopUnless(more bool) error {
	if more {
		return nil
	}
	return errStop
}

// located is the latest version of an entry with where and how it is stored.
type located struct {
	store.Record
	key, value []byte
	bucket     uint32
	serial     int64
}

func unpackLocated(key, value []byte) (found located, err error) {
	found.key, found.value = key, value
	if found.Record, err = unpackRecord(value); err == nil && len(key) != bodyKeySize {
		err = fmt.Errorf("entry %s: %w", found.ID, errDamaged)
	} else if err == nil {
		found.bucket = binary.BigEndian.Uint32(key[1:])
		_, found.serial = parsePlace(key)
	}
	return found, err
}

// finder looks keys up at one moment. A series of lookups shares its iterators, where each Get
// would set one up. Ids have their own: one iterator that went back and forth between ids and
// bodies would open another table at every level for each lookup.
type finder struct {
	*pebble.Iterator
	ids *pebble.Iterator // nil until the first is looked up
}

func newFinder(from pebble.Reader) (*finder, error) {
	it, err := from.NewIter(&pebble.IterOptions{UseL6Filters: true})
	return &finder{Iterator: it}, err
}

func onlyIDs() *pebble.IterOptions {
	return &pebble.IterOptions{LowerBound: []byte{tagID}, UpperBound: []byte{tagID + 1}}
}

func (f *finder) Close() (err error) {
	if f.ids != nil {
		err = f.ids.Close()
	}
	return errors.Join(err, f.Iterator.Close())
}

// atOneMoment gives read a snapshot, and a finder in that snapshot.
func (l *Log) atOneMoment(read func(*pebble.Snapshot, *finder) error) (err error) {
	snapshot := l.db.NewSnapshot()
	defer closeInto(snapshot, &err)
	f, err := newFinder(snapshot)
	if err != nil {
		return err
	}
	defer closeInto(f, &err)
	return read(snapshot, f)
}

// histories streams what read emits from one snapshot.
func (l *Log) histories(read func(from *pebble.Snapshot, f *finder, emit func(store.History) bool) error) iter.Seq2[store.History, error] {
	return store.Stream(func(emit func(store.History) bool) error {
		return l.atOneMoment(func(snapshot *pebble.Snapshot, f *finder) error { return read(snapshot, f, emit) })
	})
}

func (f *finder) get(key []byte) ([]byte, error) { return seek(f.Iterator, key) }

func seek(it *pebble.Iterator, key []byte) ([]byte, error) {
	if it.SeekPrefixGE(key) {
		return bytes.Clone(it.Value()), nil
	}
	return nil, cmp.Or(it.Error(), store.ErrNotFound)
}

func (f *finder) locate(id store.ID) (_ located, err error) {
	if f.ids == nil {
		if f.ids, err = f.Clone(pebble.CloneOptions{IterOptions: onlyIDs()}); err != nil {
			return located{}, err
		}
	}
	pointer, err := seek(f.ids, idKey(id))
	if err != nil {
		return located{}, err
	}
	return f.follow(id, pointer)
}

// locate is for one entry.
func (l *Log) locate(id store.ID) (_ located, err error) {
	f, err := newFinder(l.db)
	if err != nil {
		return located{}, err
	}
	defer closeInto(f, &err)
	return f.locate(id)
}

// follow reads the version that an id points at. If the pointer leads nowhere or
// to another entry, the entry is not found; CheckIndex reports such a pointer.
func (f *finder) follow(id store.ID, pointer []byte) (found located, err error) {
	key := append([]byte{tagBody}, pointer...)
	value, err := f.get(key)
	if err != nil {
		return found, err
	}
	if found, err = unpackLocated(key, value); err != nil || found.ID != id {
		return found, errors.Join(store.ErrNotFound, err)
	}
	return found, nil
}

// withEarlier adds the versions before the latest, as far as they can be read.
func withEarlier(ctx context.Context, from pebble.Reader, latest store.Record) (history store.History, err error) {
	if latest.Version > 1 {
		err = scan(ctx, from, versionKey(latest.ID, 1), versionKey(latest.ID, latest.Version), func(_, value []byte) error {
			if earlier, err := unpackRecord(value); err == nil {
				history = append(history, earlier)
			}
			return nil
		})
	}
	return append(history, latest), err
}

// Get implements store.Entries.
func (l *Log) Get(_ context.Context, id store.ID) (store.Record, error) {
	latest, err := l.locate(id)
	return latest.Record, err
}

// Histories implements store.Entries.
func (l *Log) Histories(ctx context.Context, ids []store.ID) (map[store.ID]store.History, error) {
	return store.ByEntry(l.Lookup(ctx, ids))
}

// Lookup implements store.FullLog.
func (l *Log) Lookup(ctx context.Context, ids []store.ID) iter.Seq2[store.History, error] {
	return l.LookupAt(ctx, ids, nil)
}

// LookupAt implements store.FullLog. It finds most bodies by their rows in the index. In a
// large log that is much quicker than by id, which reads a block in each of Pebble's levels.
func (l *Log) LookupAt(ctx context.Context, ids []store.ID, positions []int64) iter.Seq2[store.History, error] {
	var parts []blocks.Part
	if len(positions) > 0 {
		l.writing.Lock()
		parts = l.copyParts(slices.Min(positions), slices.Max(positions))
		l.writing.Unlock()
	}
	return l.histories(func(snapshot *pebble.Snapshot, f *finder, emit func(store.History) bool) error {
		rows := blocks.RowsAt(parts, f.page, positions)
		for i, id := range ids {
			latest, err := located{}, store.ErrNotFound
			if i < len(rows) {
				latest, err = f.follow(id, appendBodyKey(nil, &rows[i])[1:])
			}
			if errors.Is(err, store.ErrNotFound) {
				latest, err = f.locate(id)
			}
			if errors.Is(err, store.ErrNotFound) {
				continue
			} else if err != nil {
				return err
			}
			history, err := withEarlier(ctx, snapshot, latest.Record)
			if err != nil || !emit(history) {
				return err
			}
		}
		return nil
	})
}

// Walk implements store.Entries.
func (l *Log) Walk(ctx context.Context, first, last store.ID) iter.Seq2[store.History, error] {
	return l.histories(func(snapshot *pebble.Snapshot, f *finder, emit func(store.History) bool) error {
		return scan(ctx, snapshot, idKey(first), append(idKey(last), 0), func(key, pointer []byte) error {
			latest, err := f.follow(parseID(key), pointer)
			if errors.Is(err, store.ErrNotFound) {
				return nil
			} else if err != nil {
				return err
			}
			history, err := withEarlier(ctx, snapshot, latest.Record)
			if err != nil {
				return err
			}
			return stopUnless(emit(history))
		})
	})
}
