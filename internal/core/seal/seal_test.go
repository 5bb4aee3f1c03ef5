package seal_test

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"os"
	"strings"
	"testing"

	"golang.org/x/mod/sumdb/note"
	"golang.org/x/mod/sumdb/tlog"

	"spoor/internal/core/seal"
	"spoor/internal/core/seal/sealtest"
	"spoor/internal/test/testenv"
	"spoor/store"
	"spoor/store/storetest"
)

func sealed(t *testing.T) *sealtest.Sealed {
	return sealtest.New(t, emptyStore(t))
}

func TestTheTreeAndItsProofsAreThoseOfPackageTlog(t *testing.T) {
	t.Parallel()
	s, ctx := sealed(t), t.Context()
	for size := range 12 {
		storetest.Add(t, s.Log, make([]storetest.Spec, size)...)
		testenv.Must(s.Sealer.Seal(ctx))(t)
	}
	var stored []tlog.Hash
	reader := tlog.HashReaderFunc(func(indexes []int64) (hashes []tlog.Hash, _ error) {
		for _, index := range indexes {
			hashes = append(hashes, stored[index])
		}
		return hashes, nil
	})
	var size int64
	for _, segment := range storetest.All(t, s.Log.Segments(ctx, 0)) {
		for _, leaf := range segment.Leaves {
			stored = append(stored, testenv.Must(tlog.StoredHashesForRecordHash(size, leaf.Hash, reader))(t)...)
			size++
		}
	}
	root := testenv.Must(tlog.TreeHash(size, reader))(t)
	verifier := testenv.Must(note.NewVerifier(strings.TrimSpace(string(testenv.Must(os.ReadFile(s.Sealer.Files.PublicKeys))(t)))))(t)
	opened := testenv.Must(note.Open([]byte(testenv.Must(s.Sealer.Checkpoint(ctx))(t)), note.VerifierList(verifier)))(t)
	testenv.Equal(t, "checkpoint", opened.Text, "log.example.org/sealed\n73\n"+root.String()+"\n")

	for _, history := range storetest.All(t, s.Log.Walk(ctx, store.ID{}, store.LastID)) {
		for _, record := range history {
			proof := testenv.Must(seal.Prove(ctx, s.Log, s.Keys(t), &record))(t)
			testenv.OK(t, tlog.CheckRecord(proof.Hashes, size, root, proof.Position, tlog.RecordHash([]byte(proof.LeafHeader+record.Body))))
			record.Body += " "
			if _, err := seal.Prove(ctx, s.Log, s.Keys(t), &record); !errors.Is(err, seal.ErrBroken) {
				t.Fatalf("a changed entry gives %v", err)
			}
		}
	}
}

func TestAKeyCanBeRotatedAndThenRetired(t *testing.T) {
	t.Parallel()
	s := sealed(t)
	public := testenv.Must(seal.Rotate(s.Sealer.Files))(t)
	storetest.Add(t, s.Log, storetest.Spec{})
	testenv.Must(s.Sealer.Seal(t.Context()))(t)
	testenv.Equal(t, "faults with both keys", s.Faults(t, s.Saved), "")
	testenv.OK(t, os.WriteFile(s.Sealer.Files.PublicKeys, []byte(public), 0o600))
	testenv.Equal(t, "faults with the new key alone", s.Faults(t, s.Saved), "")
}

func TestASealerDoesNotSignOnTopOfAStrangersCheckpoint(t *testing.T) {
	t.Parallel()
	s := sealed(t)
	storetest.Add(t, s.Log, storetest.Spec{})
	_, err := (&seal.Sealer{Tenant: sealtest.Tenant, Tree: s.Log, Files: sealtest.Files(t)}).Seal(t.Context())
	testenv.Contains(t, fmt.Sprint(err), "will not extend")
	_, err = (&seal.Sealer{Tenant: "another", Tree: s.Log, Files: s.Sealer.Files}).Seal(t.Context())
	testenv.Contains(t, fmt.Sprint(err), "will not extend")
}

func TestALogThatWasRewrittenWithTheRightKeyDoesNotExtendASavedCheckpoint(t *testing.T) {
	t.Parallel()
	original, rewritten := sealed(t), sealed(t)
	testenv.Equal(t, "faults by itself", rewritten.Faults(t), "")
	testenv.Contains(t, rewritten.Faults(t, original.Saved), "does not extend the saved checkpoint of size 7")
}

// movedAndAway is a log in which an entry claims another's position, and whose store fails
// when that position is looked up.
type movedAndAway struct{ store.FullLog }

const claimedPosition = 4

func (l movedAndAway) Walk(ctx context.Context, from, to store.ID) iter.Seq2[store.History, error] {
	return func(yield func(store.History, error) bool) {
		if yield(store.History{{Version: 1, Position: claimedPosition}}, nil) {
			l.FullLog.Walk(ctx, from, to)(yield)
		}
	}
}

func (l movedAndAway) Sweep(ctx context.Context) iter.Seq2[store.History, error] {
	return l.Walk(ctx, store.ID{}, store.LastID)
}

func (l movedAndAway) Segments(ctx context.Context, from int64) iter.Seq2[store.Segment, error] {
	if from == claimedPosition {
		return func(yield func(store.Segment, error) bool) { yield(store.Segment{}, store.ErrUnavailable) }
	}
	return l.FullLog.Segments(ctx, from)
}

func TestAStoreThatFailsDuringVerificationIsNotTakenForTampering(t *testing.T) {
	t.Parallel()
	s := sealed(t)
	v := seal.Verification{Tenant: sealtest.Tenant, Log: movedAndAway{testenv.Must(store.Full(s.Log))(t)}, Keys: s.Keys(t), Report: func(fault string) { t.Error(fault) }}
	_, err := v.Run(t.Context())
	testenv.Equal(t, "says that the store failed", errors.Is(err, store.ErrUnavailable), true)
}
