package auditlog

import (
	"context"

	"spoor/internal/core/follow"
	"spoor/store"
)

// Seal seals what a tenant has stored, without waiting for the next round.
func (l *Log) Seal(ctx context.Context, tenant string) error {
	t, err := l.tenant(ctx, tenant)
	if err == nil {
		_, err = t.sealer.Seal(ctx)
	}
	return err
}

// SealedSize returns the position that a tenant's next sealed version will get.
func (l *Log) SealedSize(ctx context.Context, tenant string) (int64, error) {
	t, err := l.tenant(ctx, tenant)
	if err != nil {
		return 0, err
	}
	head, err := t.store.Head(ctx)
	return head.End(), err
}

// CheckpointOver returns the first signed checkpoint that covers a position.
func (l *Log) CheckpointOver(ctx context.Context, tenant string, position int64) (string, error) {
	t, err := l.tenant(ctx, tenant)
	if err != nil {
		return "", err
	}
	for segment, err := range t.store.Segments(ctx, position) {
		if err == nil && (position < segment.Start || position >= segment.End()) {
			break
		}
		return segment.Checkpoint, err
	}
	return "", store.ErrNotFound
}

// Follower returns a follower of a tenant's sealed log, for a job of the server's own:
// it applies no view. See follow.New for the name.
func (l *Log) Follower(ctx context.Context, tenant, name string) (*follow.Follower, error) {
	t, err := l.tenant(ctx, tenant)
	if err != nil {
		return nil, err
	}
	return follow.New(t.store, name), nil
}

// At calls visit for the versions at these ascending positions of the tree, as far as an
// officer's view has them, until visit returns false. It logs nothing: call Record before
// any of it is passed on.
func (r *Reading) At(ctx context.Context, view View, positions []int64, visit func(position int64, e *Entry) (bool, error)) error {
	t, err := r.log.tenant(ctx, r.Caller.Tenant())
	if err != nil {
		return err
	}
	return inTurn(ctx, func() error { return follow.At(ctx, t.store, positions, r.inView(ctx, view, visit)) })
}

// inView passes on the sealed versions that an officer's view has, as it shows them. While
// an entry's latest version is confidential, the earlier ones are left out too: they tell the same.
func (r *Reading) inView(ctx context.Context, view View, visit func(int64, *Entry) (bool, error)) follow.Visitor {
	return func(sealed *follow.Sealed) (bool, error) {
		record, stored := sealed.Record(sealed.Version)
		if !stored || view.kind != officerView {
			return true, nil
		}
		entry, latest := &Entry{Record: record}, sealed.History.Latest()
		admitted, err := r.admits(ctx, view, entry)
		if admitted && latest.Version != record.Version {
			admitted, err = r.admits(ctx, view, &Entry{Record: latest})
		}
		if !admitted {
			return true, err
		}
		if err := view.show(entry, false); err != nil {
			return false, err
		}
		return visit(sealed.Position, entry)
	}
}
