package embedded

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"hash/maphash"
	"runtime"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/cockroachdb/pebble/v2"
	"golang.org/x/sync/errgroup"

	"spoor/store"
	"spoor/store/embedded/internal/blocks"
)

var pointerTags = []byte{tagDeleted, tagID, tagSubject}

// indexCheck is one run of CheckIndex.
type indexCheck struct {
	blocks.Checker
	from   pebble.Reader
	report func(store.ID, string)
	parts  []blocks.Part // the blocks
	last   partition
	seed   maphash.Seed

	// Checksums of what the entries should have in the index, minus those of what is stored:
	// one for all pointers, and one for each block. They end at zero if the index is right.
	pointers atomic.Uint64
	balances []atomic.Uint64
}

// CheckIndex implements store.Entries. It first derives the index from the entries again
// and compares checksums with the stored index, which takes only sequential reads. The
// checksums get new random seeds each time, so nobody can prepare a forgery that matches.
// Only where they differ does it look for the entries concerned.
func (l *Log) CheckIndex(ctx context.Context, report func(store.ID, string)) (err error) {
	if l.outdated != nil { // see OldIndex
		return nil
	}
	l.writing.Lock()
	snapshot, size := l.db.NewSnapshot(), l.next
	l.writing.Unlock()
	defer closeInto(snapshot, &err)
	var reporting sync.Mutex
	c := &indexCheck{Checker: blocks.NewChecker(), seed: maphash.MakeSeed(), from: snapshot, last: l.store.partitionAt(size), report: func(id store.ID, problem string) {
		reporting.Lock()
		defer reporting.Unlock()
		report(id, problem)
	}}
	var end int64
	if c.parts, end, err = readBlocks(ctx, snapshot, size); errors.Is(err, blocks.ErrDamaged) {
		report(store.ID{}, err.Error())
	} else if err != nil {
		return err
	}
	if err := readGone(ctx, snapshot, c.parts); err != nil {
		return err
	}
	if err = c.sumAll(ctx); err != nil {
		return err
	}
	if c.pointers.Load() != 0 {
		err = errors.Join(c.findMissing(ctx), c.findSurplus(ctx))
	}
	var suspects []int
	for block := range c.balances {
		if c.balances[block].Load() != 0 {
			suspects = append(suspects, block)
		}
	}
	const mostSuspects = 256 // blocks examined at once, to bound the memory
	for some := range slices.Chunk(suspects, mostSuspects) {
		err = errors.Join(err, c.findMisindexed(ctx, some))
	}
	return errors.Join(err, c.checkTail(ctx, end))
}

// indexed is a stored entry with the index data derived from its content.
type indexed struct {
	store.Record
	index store.Index
	row   blocks.Row
}

func readIndexed(bodyKey, value []byte) (e indexed, err error) {
	latest, err := unpackLocated(bodyKey, value)
	if e.Record = latest.Record; err == nil {
		e.index, err = latest.Index()
	}
	if err != nil {
		return e, errDamaged
	}
	e.row = rowOf(&e.index, latest.bucket, latest.serial)
	if !bytes.Equal(appendBodyKey(make([]byte, 0, bodyKeySize), &e.row), bodyKey) {
		return e, errors.New("it is filed under another time than its content gives")
	}
	return e, nil
}

// sumAll computes c.pointers and c.balances, on several processors.
func (c *indexCheck) sumAll(ctx context.Context) error {
	const mostWorkers = 4 // each may hold a whole block
	c.balances = make([]atomic.Uint64, len(c.parts))
	workers, ctx := errgroup.WithContext(ctx)
	workers.SetLimit(min(runtime.GOMAXPROCS(0), mostWorkers))
	for block := range c.parts {
		workers.Go(func() error {
			held, err := c.sumsIn(ctx, block)
			for _, sum := range held {
				c.balances[block].Add(-sum)
			}
			if errors.Is(err, blocks.ErrDamaged) {
				c.report(store.ID{}, err.Error())
				return nil
			}
			return err
		})
	}
	for _, tag := range pointerTags {
		workers.Go(func() error {
			return scanTag(ctx, c.from, tag, func(key, value []byte) error { c.pointers.Add(-c.digest(key, value)); return nil })
		})
	}
	const jobsPerPartition = 16
	jobs := jobsPerPartition * (uint32(c.last) + 1)
	for from, job := []byte{tagBody}, uint32(1); job <= jobs; job++ {
		lower, upper := from, binary.BigEndian.AppendUint32([]byte{tagBody}, job*(1<<16/jobsPerPartition))
		if job == jobs {
			upper = []byte{tagBody + 1}
		}
		workers.Go(func() error { return c.sumEntries(ctx, lower, upper) })
		from = upper
	}
	return workers.Wait()
}

func (c *indexCheck) digest(key, value []byte) uint64 {
	return maphash.Comparable(c.seed, [2]uint64{maphash.Bytes(c.seed, key), maphash.Bytes(c.seed, value)})
}

func (c *indexCheck) sumEntries(ctx context.Context, lower, upper []byte) error {
	var pointers uint64
	defer func() { c.pointers.Add(pointers) }()
	return scan(ctx, c.from, lower, upper, func(key, value []byte) error {
		e, err := readIndexed(key, value)
		if err != nil {
			c.report(e.ID, err.Error())
			return nil
		}
		if partitionOfBucket(e.row.Bucket) > c.last {
			c.report(e.ID, "it is filed in a partition that its subjects' pages do not look in")
		}
		eachPointer(&e.Record, &e.index, &e.row, func(key, value []byte) { pointers += c.digest(key, value) })
		if block := blocks.PartAt(c.parts, e.Position); block < len(c.parts) && !e.Deleted {
			c.balances[block].Add(c.OfEntry(e.Position, &e.row, &e.index))
		}
		return nil
	})
}

// sumsIn returns a checksum of what a block stores, for each of its positions.
func (c *indexCheck) sumsIn(ctx context.Context, block int) (_ []uint64, err error) {
	f, err := newFinder(c.from)
	if err != nil {
		return nil, err
	}
	defer closeInto(f, &err)
	part := c.parts[block]
	start, _ := part.Range()
	header, err := f.get(positionKey(tagBlock, start))
	if err = errors.Join(err, ctx.Err()); err != nil {
		return nil, err
	}
	return c.OfBlock(part.Run.(*blocks.Block), header, part.Gone, f.page)
}

// checkTail checks the positions after the last block. Their index is rebuilt from the
// entries at each start, so an entry there can be hidden only by falsely marking it as gone.
func (c *indexCheck) checkTail(ctx context.Context, start int64) (err error) {
	marked := map[int64]bool{}
	err = scan(ctx, c.from, positionKey(tagGone, start), []byte{tagGone + 1}, func(key, _ []byte) error {
		if len(key) == 1+serialSize {
			marked[parseSerial(key[1:])] = true
		}
		return nil
	})
	if err != nil || len(marked) == 0 {
		return err
	}
	f, err := newFinder(c.from)
	if err != nil {
		return err
	}
	defer closeInto(f, &err)
	return eachLeaf(ctx, c.from, start, func(position int64, leaf store.Leaf) error {
		if !marked[position] {
			return nil
		}
		latest, err := f.locate(leaf.ID)
		if err == nil && latest.Position == position {
			c.report(leaf.ID, "the search index has it marked as gone")
		} else if errors.Is(err, store.ErrNotFound) {
			return nil
		}
		return err
	})
}
