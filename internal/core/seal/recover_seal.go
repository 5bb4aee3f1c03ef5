package seal

import (
	"context"
	"errors"
	"slices"

	"spoor/fhir"
	"spoor/store"
)

// sealRecovery extends the tree from the old key's last checkpoint up to and including the
// segment with the recovery entry.
//
// The new key never signs a tree that lacks that entry. Otherwise an attacker could
// truncate the log to such a tree, and the history that the recovery accepted unchecked
// would look confirmed. If the queue is so long that other segments come first, those are
// signed with an interim key that no verifier trusts.
func sealRecovery(ctx context.Context, log store.Log, r logRecovery, keys, interim Keys) error {
	tenant := r.From.Tenant
	records, err := recoveryLeaves(ctx, log, tenant, keys)
	if err != nil {
		return err
	}
	for tree := r.tree; ; {
		head, leaves, err := log.Unsealed(ctx, segmentLeaves)
		if err != nil {
			return err
		}
		if len(leaves) == 0 || head.End() != tree.size {
			return errors.New("something else changed the log during the recovery: stop all servers")
		}
		signer, last := interim, slices.ContainsFunc(leaves, func(leaf store.Leaf) bool { return records[leaf] })
		if last {
			signer = keys
		}
		segment, err := signer.signSegment(tenant, &tree, leaves)
		if err == nil {
			err = log.AppendSegment(ctx, segment)
		}
		if err != nil || last {
			return err
		}
	}
}

// recoveryLeaves returns the leaves of the recovery entries that the signing key of keys
// signed.
func recoveryLeaves(ctx context.Context, log store.Log, tenant string, keys Keys) (map[store.Leaf]bool, error) {
	leaves := map[store.Leaf]bool{}
	return leaves, eachNote(ctx, log, RecoveryTraceID, RecoveryDetail, func(record *store.Record, _ *fhir.Node, signed string) error {
		if s, byKey := keys.signed(signed); byKey {
			_, err := parseRecovery(s, tenant)
			leaves[record.Leaf()] = err == nil
		}
		return nil
	})
}

// signed parses a note, and reports whether k's signing key signed it. Earlier keys do not
// count.
func (k Keys) signed(note string) (statement, bool) {
	own, _ := PublicKeys{}.with(k.public) // empty if k is the zero Keys
	s, err := own.open(note)
	return s, err == nil
}
