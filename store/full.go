package store

import (
	"context"
	"errors"
	"fmt"
	"iter"
)

// FullLog is everything that the server needs of a tenant's log. The logs of the
// packages embedded and mongo implement it. Unlike Log, it can gain methods in a later
// release, so a wrapper should embed it.
type FullLog interface {
	Log
	Values
	Filtering
	Tallying
	Sweeping
	Outdating

	// Lookup streams the histories of those of the entries that exist, in any order. Unlike
	// Histories it takes bounded memory, so the caller can stop when it has enough bytes.
	Lookup(ctx context.Context, ids []ID) iter.Seq2[History, error]
	// LookupAt is Lookup for a caller that knows, for each of the entries, the position of one
	// of its versions. That can make it quicker. A wrong position only takes time.
	LookupAt(ctx context.Context, ids []ID, positions []int64) iter.Seq2[History, error]
	// Claim is Remember for several notes, such as Idempotency-Keys, that must be durable
	// before the entries that are written next. It may return before the notes are
	// durable, but no later write to this log becomes durable without them.
	Claim(ctx context.Context, notes []Note) (kept []string, err error)
	// SweepReadable is Sweep, but it leaves out each entry of which a version cannot be
	// read from the database, and calls unreadable with an error that names it.
	SweepReadable(ctx context.Context, unreadable func(error)) iter.Seq2[History, error]
	// Revised streams the entries that have more than one version, deletions too. It treats one that
	// cannot be read as SweepReadable does.
	Revised(ctx context.Context, unreadable func(error)) iter.Seq2[History, error]
	// RevisedAmong is Revised for some entries, each given once. It leaves out those that do not exist.
	RevisedAmong(ctx context.Context, ids []ID, unreadable func(error)) iter.Seq2[History, error]
	// Size tells about how many entries there are, without reading them.
	Size(ctx context.Context) (int, error)
	// Reclaim erases from the disk what Remove has removed, also if that was before a
	// restart. It may rewrite a few million entries that arrived around the same time.
	Reclaim(ctx context.Context) error
	// ReclaimValues erases from the disk the deleted values whose names start with first,
	// with last, or with anything between those.
	ReclaimValues(ctx context.Context, first, last string) error
}

// OpenFull is Store.Tenant for a caller that needs a FullLog.
func OpenFull(ctx context.Context, s Store, tenant string) (FullLog, error) {
	log, err := s.Tenant(ctx, tenant)
	if err != nil {
		return nil, err
	}
	return Full(log)
}

// Full returns a log as a FullLog, or an error if it is none.
func Full(log Log) (FullLog, error) {
	if full, ok := log.(FullLog); ok {
		return full, nil
	}
	return nil, fmt.Errorf("a %T cannot do all that the server needs of a log; see store.FullLog", log)
}

// ByEntry collects the result of FullLog.Lookup into that of Entries.Histories.
func ByEntry(found iter.Seq2[History, error]) (map[ID]History, error) {
	histories := map[ID]History{}
	for history, err := range found {
		if err != nil {
			return nil, err
		}
		histories[history[0].ID] = history
	}
	return histories, nil
}

// ErrOldIndex means that a log in an earlier stored format is open to read only. Its
// entries and its tree can be read, and it can be searched by one key in order of start.
var ErrOldIndex = errors.New("its search index is built when a server first opens it")

// Outdating is a Log that can be read in an earlier stored format.
type Outdating interface {
	// OldIndex gives ErrOldIndex if the log is in such a format. CheckIndex then checks nothing.
	OldIndex() error
}

// Sweeping is a Log that can read all its entries in the order that is quickest for it.
type Sweeping interface {
	// Sweep streams each entry once, in any order. An entry that is written or removed
	// meanwhile may be left out. Whether each can also be found by its id is for
	// CheckIndex to tell.
	Sweep(ctx context.Context) iter.Seq2[History, error]
}
