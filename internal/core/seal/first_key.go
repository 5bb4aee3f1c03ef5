package seal

import (
	"context"
	"errors"
	"fmt"
	"os"

	"spoor/internal/config"
	"spoor/store"
)

// firstKeyNote holds the public key that a server made for a new store. It
// settles a race between instances, and is never trusted as a key.
const firstKeyNote = "first public key"

// CheckForLog returns ErrNoKey if the private key is missing although there has
// been one, or although the store holds a log, even an empty one. Otherwise
// EnsureKeys may be called.
func CheckForLog(ctx context.Context, files config.Seal, s store.Store) error {
	if _, err := ReadKeys(files); !errors.Is(err, ErrNoKey) {
		return err
	}
	tenants, err := s.Tenants(ctx)
	if err != nil {
		return fmt.Errorf("%s is missing, and the store does not tell whether it holds a log: %w", files.Key, err)
	}
	if len(tenants) == 0 {
		return CheckKeys(files)
	}
	// An instance that shares the folder may have made the key and the log just now.
	if _, err := ReadKeys(files); err != nil {
		return fmt.Errorf("the store holds a log, but %w", err)
	}
	return nil
}

// Prepare makes sure that a server has keys. It creates them only for a store without any
// log, and then creates the given tenant's log. If several instances do that at once, each
// with a key folder of its own, one keeps its key and the others fail.
func Prepare(ctx context.Context, files config.Seal, s store.Store, tenant string) error {
	_, missing := ReadKeys(files)
	if err := CheckForLog(ctx, files, s); err != nil {
		return err
	}
	if missing == nil {
		return EnsureKeys(files, "")
	}
	keys, err := readOrCreate(files, "")
	if err != nil {
		return err
	}
	log, err := s.Tenant(ctx, tenant)
	if err != nil {
		return err
	}
	first, err := log.Remember(ctx, store.Note{Name: firstKeyNote, Value: keys.public})
	if err != nil {
		return err
	}
	if first != keys.public {
		return errors.Join(fmt.Errorf("another instance has just started this log: copy its key to %s", files.Key), os.Remove(files.Key))
	}
	return EnsureKeys(files, "")
}

// firstKey returns the key that Prepare made, if one of the logs has it.
func firstKey(ctx context.Context, logs map[string]store.Log) (keys PublicKeys) {
	for _, log := range logs {
		for note, err := range log.AllNotes(ctx) {
			if err == nil && note.Name == firstKeyNote {
				keys, _ = keys.with(note.Value) // without it the name is random
				return keys
			}
		}
	}
	return keys
}
