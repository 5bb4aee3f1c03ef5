package embedded

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"

	"github.com/cockroachdb/pebble/v2"

	"spoor/store"
	"spoor/store/embedded/internal/blocks"
)

// loading is one attempt to load the index.
type loading struct {
	done chan struct{}
	err  error
}

// startLoading loads the index in the background. The caller holds Log.writing. Writes, and
// searches of subjects for their own entries, do not need the index and go on meanwhile.
func (l *Log) startLoading() {
	attempt := &loading{done: make(chan struct{})}
	l.loading = attempt
	l.background.Go(func() {
		defer close(attempt.done)
		if attempt.err = l.load(l.lifetime, func(int64) {}); attempt.err != nil && l.lifetime.Err() == nil {
			l.logger.Error("embedded store: the search index could not be loaded", "error", attempt.err)
		}
	})
}

// awaitIndex returns once the index is loaded. It tries again after a failure.
func (l *Log) awaitIndex(ctx context.Context) error {
	l.writing.Lock()
	if l.parts != nil {
		l.writing.Unlock()
		return nil
	}
	if l.loading == nil || l.loading.failed() {
		l.startLoading()
	}
	attempt := l.loading
	l.writing.Unlock()
	select {
	case <-attempt.done:
		return attempt.err
	case <-ctx.Done():
		return ctx.Err()
	}
}

func (a *loading) failed() bool {
	select {
	case <-a.done:
		return a.err != nil
	default:
		return false
	}
}

// readBlocks returns the consecutive blocks from position 0 that end within size. If any other
// block header is stored, it returns those blocks together with blocks.ErrDamaged.
func readBlocks(ctx context.Context, from pebble.Reader, size int64) (parts []blocks.Part, end int64, err error) {
	err = scanTag(ctx, from, tagBlock, func(key, header []byte) error {
		block, err := blocks.ParseBlock(end, header)
		if _, next := block.Range(); err != nil || next > size || string(key) != string(positionKey(tagBlock, end)) {
			return fmt.Errorf("search index from position %d, its header: %w", end, blocks.ErrDamaged)
		}
		parts = append(parts, blocks.Part{Run: block})
		_, end = block.Range()
		return nil
	})
	return parts, end, err
}

// readGone marks the positions in parts whose version was replaced, deleted or purged.
func readGone(ctx context.Context, from pebble.Reader, parts []blocks.Part) error {
	var positions []int64
	err := scanTag(ctx, from, tagGone, func(key, _ []byte) error {
		if len(key) == 1+serialSize {
			positions = append(positions, parseSerial(key[1:]))
		}
		return nil
	})
	markGone(parts, positions)
	return err
}

// size is the number of positions that have been given out.
func (l *Log) size() int64 {
	l.writing.Lock()
	defer l.writing.Unlock()
	return l.next
}

// load reads the blocks' headers, and indexes all that was written after the last
// block. It calls progress with the end of each new block. Writers wait only while it
// indexes the last entries: a few or, if they write faster than it reads, up to two blocks.
func (l *Log) load(ctx context.Context, progress func(position int64)) error {
	parts, end, err := readBlocks(ctx, l.db, l.size())
	if errors.Is(err, blocks.ErrDamaged) {
		l.logger.Warn("embedded store: building the search index again", "reason", err)
	} else if err != nil {
		return err
	}
	if err := l.dropBlocks(ctx, end); err != nil {
		return err
	}
	tail := blocks.NewTail(end)
	endRun := func() {
		parts, tail = append(parts, blocks.Part{Run: tail}), tail.Next()
	}
	const fewEntries = 256
	for before := int64(math.MaxInt64); ; {
		size := l.size()
		_, indexed := tail.Range()
		// Writers at full speed are faster than this loop, which would then never end.
		behind := size - indexed
		if outrun := behind >= before && behind <= 2*int64(l.store.span); outrun || behind <= fewEntries {
			break
		}
		before = behind
		if err := l.fill(ctx, tail, size); err != nil {
			return err
		}
		if !tail.Full(l.store.span) {
			continue
		}
		full := tail
		if endRun(); !l.store.options.ReadOnly {
			if err := l.storeBlock(ctx, full, nil, func(block *blocks.Block) { parts[len(parts)-1].Run = block }); err != nil {
				return err
			}
		}
		_, end := full.Range()
		progress(end)
	}
	l.writing.Lock()
	defer l.writing.Unlock()
	for {
		if err := l.fill(ctx, tail, l.next); err != nil {
			return err
		} else if !tail.Full(l.store.span) {
			break
		}
		endRun() // this full tail is stored as a block when the next one fills up
	}
	parts = append(parts, blocks.Part{Run: tail})
	if err := readGone(ctx, l.db, parts); err != nil {
		return err
	}
	l.parts = parts
	return nil
}

// dropBlocks removes what is stored of the index from a position on: damaged blocks, or
// the pages of one that a crash left without its header.
func (l *Log) dropBlocks(ctx context.Context, from int64) error {
	if l.store.options.ReadOnly {
		return nil
	}
	for _, tag := range []byte{tagBlock, tagPage} {
		lower, upper := positionKey(tag, from), []byte{tag + 1}
		// Delete only if the range has a key, so that an ordinary start writes nothing.
		err := scan(ctx, l.db, lower, upper, func(_, _ []byte) error {
			return cmp.Or(l.db.DeleteRange(lower, upper, pebble.NoSync), errStop)
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// fill adds entries to a tail until it is full or ends at position size.
func (l *Log) fill(ctx context.Context, tail *blocks.Tail, size int64) error {
	return l.atOneMoment(func(snapshot *pebble.Snapshot, f *finder) error { return l.fillFrom(ctx, snapshot, f, tail, size) })
}

func (l *Log) fillFrom(ctx context.Context, snapshot *pebble.Snapshot, f *finder, tail *blocks.Tail, size int64) error {
	// skipTo passes positions that have no leaf, which only a damaged tree lacks.
	skipTo := func(position int64) (open bool) {
		for _, end := tail.Range(); end < min(position, size) && !tail.Full(l.store.span); end++ {
			tail.Skip()
		}
		return position < size && !tail.Full(l.store.span)
	}
	_, from := tail.Range()
	err := eachLeaf(ctx, snapshot, from, func(position int64, leaf store.Leaf) error {
		if _, end := tail.Range(); position < end {
			return nil
		} else if !skipTo(position) {
			return errStop
		}
		return l.addStored(tail, f, position, leaf.ID)
	})
	if err == nil {
		skipTo(size)
	}
	return err
}

// addStored indexes the version at a position, if that is still its entry's latest.
func (l *Log) addStored(tail *blocks.Tail, f *finder, position int64, id store.ID) error {
	latest, err := f.locate(id)
	if err != nil && !errors.Is(err, store.ErrNotFound) {
		return err
	}
	if err == nil && latest.Position == position && !latest.Deleted {
		var index store.Index
		if index, err = latest.Index(); err == nil {
			tail.Add(new(rowOf(&index, latest.bucket, latest.serial)), &index)
			return nil
		}
		err = errors.Join(errDamaged, err)
	}
	if errors.Is(err, errDamaged) {
		l.logger.Error("embedded store: searches cannot find a damaged entry; run spoor verify", "id", id, "error", err)
		if err := l.db.Set(append([]byte{tagDamaged}, id[:]...), nil, pebble.NoSync); err != nil && !errors.Is(err, pebble.ErrReadOnly) {
			return err
		}
	}
	tail.Skip()
	return nil
}

// eachLeaf visits the sealed leaves and then the unsealed ones. It starts with the segment that
// has position, so it may also visit earlier leaves.
func eachLeaf(ctx context.Context, from pebble.Reader, position int64, visit func(position int64, leaf store.Leaf) error) error {
	stopped := false
	for _, tag := range []byte{tagSegment, tagQueue} {
		first, _, err := floor(from, tag, position)
		if err != nil || stopped {
			return err
		} else if first == nil {
			first = []byte{tag}
		}
		err = scan(ctx, from, first, []byte{tag + 1}, func(key, value []byte) (err error) {
			var run store.Segment
			if tag == tagSegment {
				run, err = unpackSegment(key, value)
			} else {
				run.Start, run.Leaves, err = unpackQueued(key, value)
			}
			for i := 0; err == nil && i < len(run.Leaves); i++ {
				err = visit(run.Start+int64(i), run.Leaves[i])
			}
			stopped = errors.Is(err, errStop)
			return err
		})
		if err != nil {
			return err
		}
	}
	return nil
}
