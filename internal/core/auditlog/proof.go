package auditlog

import (
	"context"
	"errors"
	"slices"

	"spoor/internal/auth"
	"spoor/internal/core/seal"
	"spoor/store"
)

// Checkpoint gives an officer the tenant's latest signed checkpoint.
func (l *Log) Checkpoint(ctx context.Context, caller *auth.Caller) (string, error) {
	if _, err := OfficerView(caller); err != nil {
		return "", err
	}
	t, err := l.tenant(ctx, caller.Tenant())
	if err != nil {
		return "", err
	}
	return t.sealer.Checkpoint(ctx)
}

// Consistency gives an officer the proof that the tenant's latest checkpoint
// extends the tree of an earlier size. Like a checkpoint, it is not logged.
func (l *Log) Consistency(ctx context.Context, caller *auth.Caller, from int64) (*seal.Consistency, error) {
	if _, err := OfficerView(caller); err != nil {
		return nil, err
	}
	t, err := l.tenant(ctx, caller.Tenant())
	if err != nil {
		return nil, err
	}
	return t.sealer.Consistency(ctx, from)
}

// Prove gives an officer the inclusion proof of a version that they may see, or
// of the latest for 0. A proof is hashes only, so asking for one is not logged.
func (l *Log) Prove(ctx context.Context, caller *auth.Caller, id store.ID, version int) (*seal.Proof, error) {
	view, err := OfficerView(caller)
	if err != nil {
		return nil, err
	}
	t, err := l.tenant(ctx, caller.Tenant())
	if err != nil {
		return nil, err
	}
	r := l.NewReading(Request{Caller: caller})
	proof, err := r.prove(ctx, t, view, id, version)
	if errors.Is(err, seal.ErrUnsealed) {
		if _, sealErr := t.sealer.Seal(ctx); sealErr == nil { // sooner than the next round
			return r.prove(ctx, t, view, id, version)
		}
	}
	return proof, err
}

func (r *Reading) prove(ctx context.Context, t *tenant, view View, id store.ID, version int) (*seal.Proof, error) {
	history, err := t.history(ctx, id)
	if err != nil {
		return nil, err
	}
	at := slices.IndexFunc(history, func(record store.Record) bool {
		return record.Version == version || (version == 0 && record.Version == history.Latest().Version)
	})
	if at < 0 {
		return nil, store.ErrNotFound
	}
	for _, record := range []store.Record{history.Latest(), history[at]} {
		if admitted, err := r.admits(ctx, view, &Entry{Record: record}); !admitted {
			return nil, errors.Join(store.ErrNotFound, err)
		}
	}
	keys, err := seal.ReadKeys(t.sealer.Files)
	if err != nil {
		return nil, err
	}
	return seal.Prove(ctx, t.store, keys.PublicKeys, &history[at])
}
