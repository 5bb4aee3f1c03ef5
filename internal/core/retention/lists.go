package retention

import (
	"bytes"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"iter"
	"slices"
	"strings"
	"time"

	"github.com/google/uuid"

	"spoor/internal/config"
	"spoor/internal/core/seal"
	"spoor/profiles"
	"spoor/store"
)

// The index knows only an entry's latest version, and no deletion, but a period counts from the
// first version. So purges keep lists of the ids of corrected and deleted entries, by day, as
// values in the log. A list may name too much: lifetimeOf decides on each entry.
const (
	// listedUpTo has a checkpoint. The lists have each entry of which it covers a later version.
	listedUpTo = "retention/checkpoint"
	// An entry with a period of its own is listed by the day on which that ends. Any other is
	// listed by the day from which its tenant's period counts, as that period is a setting.
	listsByEnd, listsByStart = "retention/ends/", "retention/starts/"

	idsPerList = 1024
	mostIDs    = 1 << 20 // in memory
)

// lists is one purge's use of them. It reads those that are due, and replaces them by
// new ones with the entries that it has examined.
type lists struct {
	log           store.FullLog
	upTo          store.Value
	read, written []store.Value         // without their texts
	pending       map[string][]store.ID // by the start of a list's name
	pendingIDs    int
}

// nameOf gives the start of the names of a day's lists. Names sort by day.
func nameOf(prefix string, day time.Time) string {
	if day.UTC().Year() > 9999 {
		return prefix + "9999-12-31/"
	}
	return prefix + day.UTC().Format(time.DateOnly) + "/"
}

// errNoLists means that the lists cannot tell which entries to examine.
var errNoLists = errors.New("the lists of corrected entries are missing, damaged or too far behind")

// candidates streams the corrected and deleted entries that may have expired at a moment, and
// those that are not listed yet. Without lists, as in a log's first purge, that is all of them.
func (l *lists) candidates(ctx context.Context, tenant config.Tenant, at time.Time, unreadable func(error)) (iter.Seq2[store.History, error], error) {
	ids, err := l.unlisted(ctx)
	if err == nil {
		ids, err = l.appendListed(ctx, ids, listsByEnd, at)
	}
	if period, limited := profiles.ParseDuration(tenant.Retention); limited && err == nil {
		ids, err = l.appendListed(ctx, ids, listsByStart, latestStart(at, period.After).Time())
	}
	if errors.Is(err, errNoLists) {
		return l.log.Revised(ctx, unreadable), l.readAll(ctx)
	}
	slices.SortFunc(ids, func(a, b store.ID) int { return bytes.Compare(a[:], b[:]) })
	return l.log.RevisedAmong(ctx, slices.Compact(ids), unreadable), err
}

// unlisted gives the entries that have got a later version since the lists were written.
func (l *lists) unlisted(ctx context.Context) (ids []store.ID, err error) {
	if l.upTo, err = l.log.Value(ctx, listedUpTo); err != nil {
		return nil, err
	}
	checkpoint, err := seal.ParseCheckpoint(l.upTo.Text)
	if err != nil || checkpoint.Size == 0 {
		return nil, errNoLists
	}
	add := func(leaves []store.Leaf) {
		for _, leaf := range leaves {
			if leaf.Version > 1 {
				ids = append(ids, leaf.ID)
			}
		}
	}
	const mostUnsealed = 4096 // only a report has any, as a purge that removes seals first
	_, unsealed, err := l.log.Unsealed(ctx, mostUnsealed)
	if err != nil {
		return nil, err
	}
	add(unsealed)
	ofThisLog := false // a backup can have the value of a purge that came after its last segment
	for segment, err := range l.log.Segments(ctx, checkpoint.Size-1) {
		switch {
		case err != nil:
			return nil, err
		case ofThisLog && len(ids) <= mostIDs:
			add(segment.Leaves)
		case segment.Checkpoint == l.upTo.Text:
			ofThisLog = true
		default:
			return nil, errNoLists
		}
	}
	if !ofThisLog {
		return nil, errNoLists
	}
	return ids, nil
}

// appendListed adds the ids in the lists of one kind, up to and including those of a day.
func (l *lists) appendListed(ctx context.Context, ids []store.ID, prefix string, last time.Time) ([]store.ID, error) {
	lastName := nameOf(prefix, last)
	for list, err := range l.log.AllValues(ctx, prefix) {
		if err != nil {
			return nil, err
		} else if list.Name > lastName && !strings.HasPrefix(list.Name, lastName) {
			break
		}
		for text := range strings.FieldsSeq(list.Text) {
			id, err := uuid.Parse(text)
			if err != nil || len(ids) > mostIDs {
				return nil, errNoLists
			}
			ids = append(ids, id)
		}
		l.read = append(l.read, withoutText(list))
	}
	return ids, nil
}

// readAll marks every list as one to replace.
func (l *lists) readAll(ctx context.Context) error {
	l.read = nil
	for _, prefix := range []string{listsByEnd, listsByStart} {
		for list, err := range l.log.AllValues(ctx, prefix) {
			if err != nil {
				return err
			}
			l.read = append(l.read, withoutText(list))
		}
	}
	return nil
}

func withoutText(value store.Value) store.Value {
	return store.Value{Name: value.Name, Revision: value.Revision}
}

// add lists an entry anew. One that has expired is listed too, as the purge may yet fail to remove it.
func (l *lists) add(ctx context.Context, id store.ID, life *lifetime) error {
	name := nameOf(listsByStart, life.start)
	if life.own {
		name = nameOf(listsByEnd, life.expires)
	}
	if l.pending == nil {
		l.pending = map[string][]store.ID{}
	}
	l.pending[name] = append(l.pending[name], id)
	l.pendingIDs++
	if l.pendingIDs < mostIDs {
		return nil
	}
	return l.write(ctx)
}

// write stores the pending lists. Each sorts after its day's earlier ones, so
// a backup that runs meanwhile gets either it or the list that it replaces.
func (l *lists) write(ctx context.Context) error {
	for name, ids := range l.pending {
		for some := range slices.Chunk(ids, idsPerList) {
			list, err := l.log.PutValue(ctx, store.Value{
				Name: fmt.Sprint(name, time.Now().UnixMicro(), "-", rand.Text()[:8]),
				Text: strings.Join(uuid.UUIDs(some).Strings(), "\n"),
			})
			if err != nil {
				return fmt.Errorf("list the corrected entries: %w", err)
			}
			l.written = append(l.written, withoutText(list))
		}
	}
	l.pending, l.pendingIDs = nil, 0
	return nil
}

// replace is for a purge that has examined all candidates, which it began to do after it read this head.
func (l *lists) replace(ctx context.Context, head *store.Segment) error {
	if err := l.write(ctx); err != nil {
		return err
	}
	if l.upTo.Text != head.Checkpoint {
		l.upTo.Text = head.Checkpoint
		if _, err := l.log.PutValue(ctx, l.upTo); err != nil && !errors.Is(err, store.ErrConflict) { // with another purge
			return err
		}
	}
	return l.delete(ctx, l.read)
}

// abandon is for any other purge. It leaves the lists as they were.
func (l *lists) abandon(ctx context.Context) error { return l.delete(ctx, l.written) }

func (l *lists) delete(ctx context.Context, some []store.Value) error {
	for _, list := range some {
		if err := l.log.DeleteValue(ctx, list); err != nil {
			return err
		}
	}
	return nil
}
