package auditlog

import (
	"context"
	"net/http"
	"slices"

	"spoor/fhir"
	"spoor/profiles"
	"spoor/store"
)

// Record logs a read of figures that were derived from the entries in a view.
func (r *Reading) Record(ctx context.Context, view View) error {
	r.through(view)
	return r.record(ctx, http.StatusOK)
}

// HasConfidential reports whether the view has confidential entries.
func (v View) HasConfidential() bool { return v.confidential }

// Seal seals what a tenant has stored, without waiting for the next round.
func (l *Log) Seal(ctx context.Context, tenant string) error {
	t, err := l.tenant(ctx, tenant)
	if err == nil {
		_, err = t.sealer.Seal(ctx)
	}
	return err
}

// CheckpointOver returns the first signed checkpoint that covers a position.
func (l *Log) CheckpointOver(ctx context.Context, tenant string, position int64) (string, error) {
	t, err := l.tenant(ctx, tenant)
	if err != nil {
		return "", err
	}
	segment, err := t.segmentOver(ctx, position)
	return segment.Checkpoint, err
}

func (t *tenant) segmentOver(ctx context.Context, position int64) (store.Segment, error) {
	for segment, err := range t.store.Segments(ctx, position) {
		if err == nil && (position < segment.Start || position >= segment.End()) {
			break
		}
		return segment, err
	}
	return store.Segment{}, store.ErrNotFound
}

// At shows visit the versions at these ascending positions of the tree, as far as
// an officer's view has them, until visit returns false. It logs nothing: call Record
// before any of it is passed on.
func (r *Reading) At(ctx context.Context, view View, positions []int64, visit func(position int64, e *Entry) (bool, error)) error {
	const batch = 8
	t, err := r.log.tenant(ctx, r.Caller.Tenant())
	if err != nil || view.kind != officerView {
		return err
	}
	return inTurn(ctx, func() (err error) {
		var segment store.Segment
		for few := range slices.Chunk(positions, batch) {
			leaves := make([]store.Leaf, len(few))
			for i, position := range few {
				if position < segment.Start || position >= segment.End() {
					if segment, err = t.segmentOver(ctx, position); err != nil {
						return err
					}
				}
				leaves[i] = segment.Leaves[position-segment.Start]
			}
			histories, err := t.store.Histories(ctx, distinctIDs(leaves))
			if err != nil {
				return err
			}
			for i, leaf := range leaves {
				if more, err := r.visitSealed(ctx, view, Sealed{few[i], leaf, histories[leaf.ID]}, visit); err != nil || !more {
					return err
				}
			}
		}
		return nil
	})
}

// visitSealed skips a version that was purged or is outside the view. While the
// latest version is confidential all are, as they tell the same.
func (r *Reading) visitSealed(ctx context.Context, v View, sealed Sealed, visit func(int64, *Entry) (bool, error)) (more bool, err error) {
	record, stored := sealed.Record(sealed.Version)
	if !stored {
		return true, nil
	}
	entry, latest := &Entry{Record: record}, sealed.History.Latest()
	more = true
	err = whileParsed(ctx, max(len(record.Body), len(latest.Body)), func() error {
		admitted, err := r.admits(ctx, v, entry)
		if admitted && latest.Version != record.Version {
			admitted, err = r.admits(ctx, v, &Entry{Record: latest})
		}
		if admitted {
			err = v.show(entry, false)
		}
		if admitted && err == nil {
			more, err = visit(sealed.Position, entry)
		}
		return err
	})
	return more, err
}

// Officer names a caller as the user of one of the log's own entries.
func Officer(user string) fhir.Node {
	return profiles.AgentOf(profiles.UserAgent, "", identify(user, profiles.User).Node(""), false)
}
