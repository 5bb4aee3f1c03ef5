package server

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"log/slog"
	"os"
	"path/filepath"

	"spoor/internal/core/seal"
	"spoor/internal/platform/keyfile"
	"spoor/store"
	"spoor/store/embedded"
)

// BackupShared writes tenants' logs to a new data folder of the embedded store, while
// other instances write, seal and purge. It has all that was stored before the call.
func BackupShared(ctx context.Context, from store.Store, tenants []string, dir string, logger *slog.Logger, progress func(entries int)) (err error) {
	target := filepath.Join(dir, "tenants")
	if _, err := os.Stat(target); err == nil {
		return fmt.Errorf("%s already holds a log", dir)
	}
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return err
	}
	// Until the last step the folder opens as no log, so half a backup cannot pass for a whole one.
	partial, err := os.MkdirTemp(dir, "partial-")
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, os.RemoveAll(partial)) }()
	files, err := embedded.Open(partial, embedded.Options{Logger: logger})
	if err != nil {
		return err
	}
	for i := 0; err == nil && i < len(tenants); i++ {
		if err = backUpTenant(ctx, from, files, tenants[i], logger.With("tenant", tenants[i]), progress); err != nil {
			err = fmt.Errorf("back up tenant %q: %w", tenants[i], err)
		}
	}
	if err := errors.Join(err, files.Close()); err != nil {
		return err
	}
	return keyfile.Move(filepath.Join(partial, "tenants"), target)
}

func backUpTenant(ctx context.Context, from store.Store, to *embedded.Store, tenant string, logger *slog.Logger, progress func(int)) error {
	log, err := store.OpenFull(ctx, from, tenant)
	if err != nil {
		return err
	}
	return to.Restore(ctx, tenant, embedded.Image{
		Notes: log.AllNotes(ctx), Values: log.AllValues(ctx, ""), Tree: log,
		Entries: store.Stream(func(emit func(store.History) bool) error {
			for _, histories := range []iter.Seq2[store.History, error]{log.Walk(ctx, store.ID{}, store.LastID), purgeRecords(ctx, log)} {
				for history, err := range histories {
					if err != nil {
						return err
					}
					if len(history) != history.Latest().Version {
						logger.Warn("left out an entry that has lost versions, as one does during its purge", "id", history[0].ID)
					} else if progress(1); !emit(history) {
						return nil
					}
				}
			}
			return nil
		}),
	})
}

// purgeRecords gives the entries that account for purges. A purge stores its entry before
// it removes anything, so after a walk they cover all that the walk missed.
func purgeRecords(ctx context.Context, log store.Log) iter.Seq2[store.History, error] {
	return store.Stream(func(emit func(store.History) bool) error {
		for hit, err := range log.Search(ctx, store.Query{Filter: store.Equals(store.ByTraceID, seal.PurgeTraceID), Confidential: true}) {
			if err != nil {
				return err
			}
			histories, err := log.Histories(ctx, []store.ID{hit.ID})
			if history := histories[hit.ID]; err != nil || (history != nil && !emit(history)) {
				return err
			}
		}
		return nil
	})
}
