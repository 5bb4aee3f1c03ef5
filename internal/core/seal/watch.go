package seal

import (
	"context"
	"errors"
	"fmt"
)

// Remote is a log as an outside auditor reaches it. Nothing that it returns is trusted.
type Remote interface {
	// Checkpoint returns the latest signed checkpoint.
	Checkpoint(ctx context.Context) (string, error)
	// Consistency returns a proof from a size to the latest checkpoint.
	Consistency(ctx context.Context, from int64) (*Consistency, error)
}

// ConflictKind says how a log fails to extend a saved checkpoint.
type ConflictKind string

// The kinds of conflict.
const (
	Rollback  ConflictKind = "rollback"
	Fork      ConflictKind = "fork"
	Untrusted ConflictKind = "untrusted" // the signature or the origin is not the log's
)

// Conflict is the error for a checkpoint that contradicts the saved one.
type Conflict struct {
	Kind   ConflictKind
	Served string // the conflicting checkpoint, exactly as the log served it
	reason string
}

func (c *Conflict) Error() string { return c.reason }

// Watch checks from outside that a log is only appended to. It uses only checkpoints and
// consistency proofs, and reads no entries.
type Watch struct {
	Keys   PublicKeys
	Remote Remote
	// Saved is the checkpoint that the last run accepted, or "" for a first run.
	// Its key need not be among Keys any more.
	Saved string
}

// Sighting is a checkpoint that a Watch accepted.
type Sighting struct {
	Signed     string
	Checkpoint Checkpoint
	Earlier    Checkpoint // the saved one; zero for a first run
	NewKey     bool       // the saved checkpoint was signed by a different key
}

// Run fetches the latest checkpoint, and returns it if one of the keys signed it and it
// extends the saved one. If either check fails, the error is a *Conflict and only Earlier
// is set. Any other error means that the checks could not be completed.
func (w *Watch) Run(ctx context.Context) (Sighting, error) {
	var earlier Checkpoint
	if w.Saved != "" {
		var err error
		if earlier, err = w.Keys.Open(w.Saved); err != nil && !errors.Is(err, ErrUnknownKey) {
			return Sighting{}, fmt.Errorf("the saved checkpoint: %w", err)
		}
	}
	served, err := w.Remote.Checkpoint(ctx)
	if err != nil {
		return Sighting{}, err
	}
	seen, err := w.checkServed(served, earlier)
	if err != nil || w.Saved == "" {
		return seen, err
	}
	proof := new(Consistency)
	if earlier.Size > 0 && seen.Checkpoint.Size > earlier.Size {
		if proof, err = w.Remote.Consistency(ctx, earlier.Size); err != nil {
			return Sighting{}, fmt.Errorf("the log has size %d, and gives no proof that it extends size %d: %w", seen.Checkpoint.Size, earlier.Size, err)
		}
		if seen, err = w.checkServed(proof.Checkpoint, earlier); err != nil { // the log may have grown meanwhile
			return seen, err
		}
	}
	if !seen.Checkpoint.extends(earlier, proof.Hashes) {
		return Sighting{Earlier: earlier}, &Conflict{Fork, seen.Signed, fmt.Sprintf(
			"fork: the log, now of size %d, does not extend the saved checkpoint of size %d; it was rewritten, or rolled back and has grown again", seen.Checkpoint.Size, earlier.Size)}
	}
	return seen, nil
}

// checkServed parses a served checkpoint, and makes the checks that need no proof: its
// signature, its origin, and that it is not smaller than the saved one.
func (w *Watch) checkServed(served string, earlier Checkpoint) (Sighting, error) {
	conflict := func(kind ConflictKind, format string, args ...any) (Sighting, error) {
		return Sighting{Earlier: earlier}, &Conflict{kind, served, fmt.Sprintf(format, args...)}
	}
	if _, err := (PublicKeys{}).Open(served); !errors.Is(err, ErrUnknownKey) {
		return Sighting{}, fmt.Errorf("the answer is not a checkpoint: %.80q", served)
	}
	latest, err := w.Keys.Open(served)
	if err != nil {
		return conflict(Untrusted, "the log's checkpoint cannot be trusted (%v). If its operator has rotated or recovered the key, get the new public key from them", err)
	}
	if w.Saved == "" {
		return Sighting{Signed: served, Checkpoint: latest}, nil
	}
	was, _ := w.Keys.open(w.Saved) // errors for both notes were handled earlier
	now, _ := w.Keys.open(served)
	switch {
	case now.name != was.name || now.tenant != was.tenant:
		return conflict(Untrusted, "this is the log %s/%s, and the saved checkpoint is of %s/%s; each tenant needs a token and a state file of its own", now.name, now.tenant, was.name, was.tenant)
	case latest.Size < earlier.Size:
		return conflict(Rollback, "rollback: the log has size %d, and does not extend the saved checkpoint of size %d", latest.Size, earlier.Size)
	}
	return Sighting{Signed: served, Checkpoint: latest, Earlier: earlier, NewKey: now.signer != was.signer}, nil
}
