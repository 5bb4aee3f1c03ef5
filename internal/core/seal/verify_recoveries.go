package seal

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"spoor/fhir"
	"spoor/store"
)

// AddSaved adds to Saved those of the signed checkpoints that are the tenant's.
// One that none of the keys signed is a fault, unless a recovery says that the
// public keys were lost after it: its root still shows whether the log changed.
func (v *Verification) AddSaved(checkpoints []string) error {
	for _, signed := range checkpoints {
		if claimed, _ := (PublicKeys{}).Open(signed); claimed.Tenant != v.Tenant {
			continue
		}
		saved, err := v.Keys.Open(signed)
		if errors.Is(err, ErrUnknownKey) {
			v.savedByLostKey = append(v.savedByLostKey, signed)
		} else if err != nil {
			return fmt.Errorf("a saved checkpoint: %w", err)
		}
		v.Saved = append(v.Saved, saved)
	}
	return nil
}

// checkRecoveries finds the key recoveries that one of the public keys signed, and
// compares each with the tree. It must run before checkTree, which needs to know the
// positions that were already empty at a recovery.
func (v *Verification) checkRecoveries(ctx context.Context) error {
	err := eachNote(ctx, v.Log, RecoveryTraceID, RecoveryDetail, func(record *store.Record, _ *fhir.Node, signed string) error {
		s, openErr := v.Keys.open(signed)
		r, err := parseRecovery(s, v.Tenant)
		if err := cmp.Or(openErr, err); err != nil {
			return v.checkUntrustedRecovery(ctx, record.ID, err)
		}
		return v.checkRecovery(ctx, r, s.signer > 0)
	})
	slices.SortFunc(v.result.Recoveries, func(a, b Recovery) int { return cmp.Compare(a.From.Size, b.From.Size) })
	for _, signed := range v.savedByLostKey {
		saved, _ := v.Keys.Open(signed)
		if v.takeOver == nil && !slices.ContainsFunc(v.result.Recoveries, func(r Recovery) bool { return r.Unconfirmed && r.From.Size >= saved.Size }) {
			v.fault("the saved checkpoint of size %d: %v", saved.Size, ErrUnknownKey)
		}
	}
	return err
}

// checkRecovery checks one recovery. hasOlderKeys tells whether the public keys include
// any that is older than the one that signed it.
func (v *Verification) checkRecovery(ctx context.Context, r Recovery, hasOlderKeys bool) error {
	if r.From.Size > v.result.Checkpoint.Size {
		v.fault("the log ends at position %d, but had size %d when its key was recovered", v.result.Checkpoint.Size, r.From.Size)
		return nil
	}
	if r.From.Size == 0 {
		r.Unconfirmed = false
	} else {
		signed, err := v.checkpointOver(ctx, r.From.Size-1)
		if err != nil {
			return err
		}
		// checkTree compares this checkpoint with the leaves.
		switch before, err := v.Keys.Open(signed); {
		case before != r.From:
			v.fault("the log before position %d is not the one whose key was recovered", r.From.Size)
		case err == nil:
			r.Unconfirmed = false // this verification has the key that the recovery lacked
		case r.Unconfirmed && hasOlderKeys:
			v.fault("the key was recovered at size %d on top of a checkpoint that none of the earlier public keys signed", r.From.Size)
		case r.Unconfirmed:
			v.purges.takenOver = append(v.purges.takenOver, r.removed)
		}
	}
	// A recovery that was interrupted, or that took over many purges, has several entries.
	if !slices.ContainsFunc(v.result.Recoveries, func(other Recovery) bool { return other.From == r.From }) {
		v.result.Recoveries = append(v.result.Recoveries, r)
	}
	return nil
}

// checkUntrustedRecovery checks an entry that claims a recovery but has no trusted
// signature. A real recovery is sealed with its own new key, which may have been lost or
// retired since. So if a trusted key sealed the entry, it is a forgery.
func (v *Verification) checkUntrustedRecovery(ctx context.Context, id store.ID, reason error) error {
	histories, err := v.Log.Histories(ctx, []store.ID{id})
	if err != nil {
		return err
	}
	if history := histories[id]; len(history) > 0 && v.claimsPlace(&history[0]) && errors.Is(reason, ErrUnknownKey) {
		signed, err := v.checkpointOver(ctx, history[0].Position)
		if err != nil {
			return err
		}
		if _, err := v.Keys.Open(signed); errors.Is(err, ErrUnknownKey) {
			v.result.UnknownRecoveries++
			return nil
		}
	}
	v.fault("entry %s claims a key recovery, but %v", id, reason)
	return nil
}

// checkpointOver returns the checkpoint of the segment that holds a position, or "" if none does.
func (v *Verification) checkpointOver(ctx context.Context, position int64) (string, error) {
	segment, err := segmentAt(ctx, v.Log, position)
	if errors.Is(err, errNoSegment) {
		return "", nil
	}
	return segment.Checkpoint, err
}

// Remarks gives what the reader of a result must know besides its faults, one line for
// each.
func (r Result) Remarks() (lines []string) {
	for _, recovery := range r.Recoveries {
		line := fmt.Sprintf("the sealing key was lost, and was recovered on %s at size %d", recovery.Time.Format(time.RFC3339), recovery.From.Size)
		if recovery.Unconfirmed {
			line += "; the public keys were lost too, so only a saved checkpoint or a copy of those keys can confirm what came before"
		}
		lines = append(lines, line)
	}
	if r.IndexLeftOut != nil {
		lines = append(lines, "the entries and the tree were checked, but not the search index: "+r.IndexLeftOut.Error())
	}
	if r.Unconfirmed > 0 {
		lines = append(lines, fmt.Sprintf("%d versions were removed before a recovery, by purges that only the lost public keys can confirm", r.Unconfirmed))
	}
	if r.UnknownRecoveries > 0 {
		lines = append(lines, "the log claims a key recovery by a key that is not among the public keys; take a new public key only from the log's operator, never from the log")
	}
	return lines
}
