package embedded

import (
	"context"
	"encoding/binary"
	"errors"
	"slices"
	"sync"

	"github.com/bits-and-blooms/bitset"
	"github.com/cockroachdb/pebble/v2"

	"spoor/store"
	"spoor/store/embedded/internal/blocks"
)

// index is the search index as it stands in memory. It is all derived: a crash
// loses at most its tail, which load reads back from the entries.
type index struct {
	// Log.writing guards these.
	loading *loading // nil until the first write or search
	// parts is nil until it is loaded. It has the blocks, then the tails that are
	// full and wait to be stored as blocks, and last the tail that grows.
	parts []blocks.Part

	storing    sync.Mutex // held while blocks are written
	background sync.WaitGroup
	lifetime   context.Context // ends with Close
	end        context.CancelFunc
}

func (x *index) tail() *blocks.Tail { return x.parts[len(x.parts)-1].Run.(*blocks.Tail) }

// change is what one write does to the index.
type change struct {
	added []addition // one for each new position
	gone  []int64    // the positions of versions that are no longer the latest
}

type addition struct {
	entry *store.Entry
	row   blocks.Row
}

// show makes a write that Pebble has taken visible to searches, under Log.writing.
func (l *Log) show(c *change) {
	if l.parts == nil { // load will find it in the database
		if l.loading == nil {
			l.startLoading()
		}
		return
	}
	for i := range c.added {
		tail := l.tail()
		if added := &c.added[i]; added.entry.Deleted {
			tail.Skip()
		} else {
			tail.Add(&added.row, &added.entry.Index)
		}
		if tail.Full(l.store.span) {
			l.parts = append(l.parts, blocks.Part{Run: tail.Next()})
			start, end := tail.Range()
			l.background.Go(func() { l.finishRun(start, end) })
		}
	}
	markGone(l.parts, c.gone)
}

// finishRun stores a full tail as a block, and compacts the partition that it may have filled.
func (l *Log) finishRun(start, end int64) {
	if err := l.storeBlocks(l.lifetime, false); err != nil && l.lifetime.Err() == nil {
		l.logger.Error("embedded store: a block of the search index stays in memory", "error", err)
	}
	if p := l.store.partitionAt(start); p < l.store.partitionAt(end) {
		if err := l.compactFull(l.lifetime, p); err != nil && l.lifetime.Err() == nil {
			l.logger.Warn("embedded store: a full partition was not compacted", "error", err)
		}
	}
}

// markGone replaces the sets that it adds to, as searches may be reading them.
func markGone(parts []blocks.Part, positions []int64) {
	fresh := map[int]bool{}
	for _, position := range positions {
		i := blocks.PartAt(parts, position)
		if i == len(parts) {
			continue
		}
		if part := &parts[i]; !fresh[i] && part.Gone != nil {
			part.Gone = part.Gone.Clone()
		} else if !fresh[i] {
			part.Gone = new(bitset.BitSet)
		}
		start, _ := parts[i].Range()
		parts[i].Gone.Set(uint(position - start))
		fresh[i] = true
	}
}

// view gives the index and an iterator over the database, both as they are at one moment.
func (l *Log) view(ctx context.Context) ([]blocks.Part, *finder, error) {
	if err := l.awaitIndex(ctx); err != nil {
		return nil, nil, err
	}
	l.writing.Lock()
	defer l.writing.Unlock()
	f, err := newFinder(l.db)
	return l.copyParts(0, l.next), f, err
}

// copyParts gives the parts that have the positions from first to last, for use
// without the lock. It gives none while the index is loading. The caller holds Log.writing.
func (x *index) copyParts(first, last int64) []blocks.Part {
	from, upTo := blocks.PartAt(x.parts, first), min(blocks.PartAt(x.parts, last)+1, len(x.parts))
	parts := slices.Clone(x.parts[from:upTo])
	if len(parts) > 0 && upTo == len(x.parts) {
		parts[len(parts)-1].Run = x.tail().Snapshot()
	}
	return parts
}

func pageKey(start int64, id blocks.PageID) []byte {
	return binary.BigEndian.AppendUint32(positionKey(tagPage, start), uint32(id))
}

// page is a blocks.Pages.
func (f *finder) page(start int64, id blocks.PageID) ([]byte, error) {
	page, err := f.get(pageKey(start, id))
	if errors.Is(err, store.ErrNotFound) {
		return nil, blocks.ErrDamaged
	}
	return page, err
}

// storeBlocks writes the full tails as blocks. With scrub, it also writes again each
// block that holds terms of entries that are gone.
func (l *Log) storeBlocks(ctx context.Context, scrub bool) error {
	l.storing.Lock()
	defer l.storing.Unlock()
	l.writing.Lock()
	parts := slices.Clone(l.parts[:len(l.parts)-1])
	l.writing.Unlock()
	for i, part := range parts {
		tail, _ := part.Run.(*blocks.Tail)
		err := ctx.Err()
		if block, stored := part.Run.(*blocks.Block); err == nil && stored && scrub && part.Gone != nil && part.Gone.Any() {
			tail, err = l.decode(block)
		}
		if err == nil && tail != nil {
			err = l.storeBlock(ctx, tail, part.Gone, func(block *blocks.Block) {
				if l.parts[i].Run = block; part.Gone != nil {
					l.parts[i].Gone = l.parts[i].Gone.Difference(part.Gone)
				}
			})
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (l *Log) decode(block *blocks.Block) (_ *blocks.Tail, err error) {
	f, err := newFinder(l.db)
	if err != nil {
		return nil, err
	}
	defer closeInto(f, &err)
	return block.Decode(f.page)
}

// storeBlock writes a run as a block, and calls install before a search can see it. A
// block that replaces another goes in one batch. A new one goes in small ones, which
// take less memory, and counts only with the header in the last. None needs a sync:
// the journal keeps its order, so a block is never durable before its entries are.
func (l *Log) storeBlock(ctx context.Context, tail *blocks.Tail, gone *bitset.BitSet, install func(*blocks.Block)) error {
	const smallBatch = 512 << 10
	start, _ := tail.Range()
	batch, replaces := l.db.NewBatch(), false
	defer batch.Close() //nolint:errcheck // it only returns the batch to a pool
	err := errors.Join(l.store.checkRoom(), scan(ctx, l.db, positionKey(tagPage, start), positionKey(tagPage, start+1), func(key, _ []byte) error {
		remove(batch, key)
		replaces = true
		return nil
	}))
	if err != nil {
		return err
	}
	header := tail.Encode(gone, func(id blocks.PageID, page []byte) {
		if set(batch, pageKey(start, id), page); !replaces && batch.Len() >= smallBatch && err == nil {
			err = batch.Commit(pebble.NoSync)
			batch.Reset()
		}
	})
	if err != nil {
		return err
	}
	set(batch, positionKey(tagBlock, start), header)
	if gone != nil {
		for ordinal := range gone.EachSet() {
			remove(batch, positionKey(tagGone, start+int64(ordinal)))
		}
	}
	block, err := blocks.ParseBlock(start, header)
	if err != nil {
		return err
	}
	l.writing.Lock()
	defer l.writing.Unlock()
	if err := batch.Commit(pebble.NoSync); err != nil {
		return err
	}
	install(block)
	return nil
}
