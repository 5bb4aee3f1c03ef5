package review

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"math"
	"sync"
	"time"

	"spoor/internal/core/follow"
	"spoor/internal/core/seal"
	"spoor/internal/platform/budget"
	"spoor/internal/platform/cipherbox"
	"spoor/store"
)

// tenantReview keeps one tenant's ledger up to date with its sealed log, and stores it.
// Each instance does so by itself. When one finds that another has stored its ledger, it goes on from that.
type tenantReview struct {
	*Service
	tenant string
	progress
	warned time.Time // only Service.Run uses it

	mu       sync.Mutex // guards all below
	ledger   *ledger
	lease    *budget.Lease
	follower *follow.Follower // nil until the ledger is loaded
	removals *seal.Removals   // nil until an entry is missing
	root     store.Value      // as last read or written
	stored   blob             // the catalog that it refers to
	savedTo  int64            // and that catalog's Position
	savedAt  time.Time
	retried  time.Time // when the unread entries were last tried
	prepared int64     // the position at which the recent signals were last derived
}

// open loads the stored ledger, the first time.
func (f *tenantReview) open(ctx context.Context) error {
	if f.follower != nil {
		return nil
	}
	log, err := f.log.Store(ctx, f.tenant)
	if err != nil {
		return err
	}
	if f.ledger.secret, err = log.Remember(ctx, store.Note{Name: "review-key", Value: rand.Text()}); err != nil {
		return err
	}
	box, err := cipherbox.New("stored review " + f.ledger.secret)
	if err != nil {
		return err
	}
	f.ledger.blobs = blobs{log, box}
	if _, err := f.load(ctx); err != nil {
		return err
	}
	if f.onlyErases {
		f.ledger.largeDay = math.MaxInt // it may lack the setting that summaries depend on
	} else {
		f.ledger.dropOutdatedSummaries()
	}
	f.follower, f.savedAt, f.prepared = follow.New(log, ""), time.Now(), -1
	if f.root.Revision == "" { // a crash, or someone, may have left blobs without a root
		f.ledger.markToErase("")
	}
	return nil
}

// load takes over the stored ledger if that is not the one that this instance knows, and reports whether it was not.
func (f *tenantReview) load(ctx context.Context) (changed bool, err error) {
	for err == nil {
		root, readErr := f.ledger.blobs.log.Value(ctx, namePrefix)
		if readErr != nil || root.Revision == f.root.Revision {
			f.root.Name = namePrefix
			return changed, readErr
		}
		// If another instance has replaced the root meanwhile, the next round finds that.
		if err = f.adopt(ctx, root.Text); errors.Is(err, errDamaged) || errors.Is(err, errOutdated) {
			f.startAgain(err)
			err = nil
		}
		if err == nil {
			f.root, f.savedTo, f.savedAt, changed = root, f.ledger.Position, time.Now(), true
		}
	}
	return changed, err
}

var errOutdated = errors.New("what review has stored is of another version, time zone or history of the log")

func (f *tenantReview) adopt(ctx context.Context, root string) error {
	keys, err := seal.ReadKeys(f.config.Seal)
	if err != nil {
		return err
	}
	l := f.ledger
	c, stored, err := l.readCatalog(ctx, root, keys.PublicKeys, f.tenant)
	if err != nil {
		return err
	}
	if zone, err := time.LoadLocation(c.Zone); err == nil && f.onlyErases {
		l.zone = zone
	}
	checkpoint, err := f.checkpointBefore(ctx, c.Position)
	if err != nil && !errors.Is(err, store.ErrNotFound) {
		return err
	} else if c.Format != storedFormat || c.Zone != l.zone.String() || c.Checkpoint != checkpoint {
		return errOutdated
	}
	if err = l.adopt(ctx, c); err == nil {
		f.stored = stored
	}
	return err
}

func (f *tenantReview) checkpointBefore(ctx context.Context, position int64) (string, error) {
	if position == 0 {
		return "", nil
	}
	return f.log.CheckpointOver(ctx, f.tenant, position-1)
}

// startAgain empties the ledger, so that it is derived from the whole log again.
func (f *tenantReview) startAgain(cause error) {
	f.logger.Warn("deriving the signals from the whole log again", "tenant", f.tenant, "reason", cause)
	f.ledger.reset()
	f.ledger.markToErase("")
	f.stored, f.savedTo, f.removals = blob{}, 0, nil
}

// locked runs work on the loaded ledger, and then tells those who wait how far it is. If the
// work finds stored facts missing, either another instance has purged them or they were tampered
// with. The ledger is then loaded or derived again, and the error is ErrBehind.
func (f *tenantReview) locked(ctx context.Context, work func() error) error {
	f.mu.Lock()
	defer f.mu.Unlock()
	err := f.open(ctx)
	if err == nil {
		err = work()
	}
	if cause := err; errors.Is(cause, errDamaged) {
		changed, loadErr := f.load(ctx)
		if loadErr == nil && !changed {
			f.startAgain(cause)
		}
		err = errors.Join(ErrBehind, loadErr)
	}
	f.reach(f.ledger.Position)
	return err
}

// read is locked for deriving something from a ledger that has reached a position.
func (f *tenantReview) read(ctx context.Context, position int64, derive func(*reader)) error {
	return f.locked(ctx, func() error {
		l := f.ledger
		if l.Position < position {
			return ErrBehind
		}
		if today := todayIn(l.zone); today != l.today {
			l.today, l.changedAt = today, l.tick()
		}
		r := &reader{ledger: l, ctx: ctx}
		derive(r)
		return r.err
	})
}

// A ledger is saved after so many positions, which bounds what is read again after a kill. If
// those are spread over many days, as in an import in no order, it waits until they take mostHeld
// bytes. Once review has caught up, it saves after quietPositions, or once in saveInterval.
const (
	savePositions, positionsPerMonth = 1 << 15, 1 << 13
	quietPositions                   = 1 << 12
	mostHeld                         = 24 << 20
	saveInterval                     = time.Minute
)

func (f *tenantReview) isSaveDue(caughtUp bool) bool {
	l := f.ledger
	unsaved := l.Position - f.savedTo
	if l.heldBytes > mostHeld || unsaved >= max(savePositions, int64(len(l.unsaved))*positionsPerMonth) {
		return true
	}
	mustErase := len(l.ToErase) > 0 && f.root.Revision != ""
	return caughtUp && (mustErase || unsaved >= quietPositions || (unsaved > 0 && time.Since(f.savedAt) >= saveInterval) || l.toSummarize() != nil)
}

// save stores the ledger, unless another instance has stored its own since this one last looked.
func (f *tenantReview) save(ctx context.Context) error {
	if changed, err := f.load(ctx); changed || err != nil {
		return err
	}
	l := f.ledger
	keys, err := seal.ReadKeys(f.config.Seal)
	if err != nil {
		return err
	}
	if l.Checkpoint, err = f.checkpointBefore(ctx, l.Position); err != nil {
		return err
	}
	l.discard(f.stored)
	root := f.root
	if root.Text, f.stored, err = l.write(ctx, keys, f.tenant); err == nil {
		root, err = l.blobs.log.PutValue(ctx, root)
	}
	if errors.Is(err, store.ErrConflict) {
		_, err = f.load(ctx)
		return err
	} else if err != nil {
		return fmt.Errorf("store the signals: %w", err)
	}
	f.root, f.savedTo, f.savedAt = root, l.Position, time.Now()
	erases := len(l.ToErase) > 0
	if err := l.cleanUp(ctx, f.stored); err != nil || !erases {
		return err
	}
	return f.save(ctx) // so that the next start does not erase the same again
}

// tidy is for when the ledger has all that is sealed. It tries the unread entries again, and saves if that is due.
func (f *tenantReview) tidy(ctx context.Context) error {
	return f.locked(ctx, func() error {
		f.removals = nil
		if len(f.ledger.Unread) > 0 && time.Since(f.retried) >= saveInterval {
			f.retried = time.Now()
			if err := f.retryUnread(ctx); err != nil {
				return err
			}
		}
		if f.isSaveDue(true) {
			return f.save(ctx)
		}
		return nil
	})
}

// prepare derives the recent signals after a start or an import, so that no officer waits for that.
func (f *tenantReview) prepare(ctx context.Context) error {
	var dates []store.Day
	err := f.read(ctx, 0, func(r *reader) {
		if f.prepared < 0 || r.Position-f.prepared >= 10*stepLength {
			f.prepared, dates = r.Position, r.dates(r.recent())
		}
	})
	for i := len(dates) - 1; i >= 0 && err == nil && !f.isAwaited(); i-- {
		err = f.read(ctx, 0, func(r *reader) {
			for s := range clearances {
				r.raisedOn(dates[i], s)
			}
		})
	}
	return err
}
