package seal_test

import (
	"context"
	"errors"
	"testing"

	"github.com/transparency-dev/merkle/proof"
	"github.com/transparency-dev/merkle/rfc6962"
	"github.com/transparency-dev/merkle/testonly"
	"golang.org/x/mod/sumdb/tlog"

	"spoor/internal/core/seal"
	"spoor/internal/core/seal/sealtest"
	. "spoor/internal/test/testenv"
	"spoor/store"
	"spoor/store/storetest"
)

// The reference here is the Merkle library of Certificate Transparency's authors,
// which shares no code with Spoor or with package tlog.
func TestConsistencyProofsAreThoseOfRFC6962(t *testing.T) {
	t.Parallel()
	s, ctx := sealed(t), t.Context()
	reference := testonly.New(rfc6962.DefaultHasher)
	for _, more := range []int{0, 1, 1, 6, 1, 16, 31, 1, 40} { // trees of 7, 8, 9, 15, 16, 32, 63, 64 and 104 leaves
		storetest.Add(t, s.Log, make([]storetest.Spec, more)...)
		Must(s.Sealer.Seal(ctx))(t)
		records := map[int64]store.Record{}
		for _, history := range storetest.All(t, s.Log.Walk(ctx, store.ID{}, store.LastID)) {
			for _, record := range history {
				records[record.Position] = record
			}
		}
		for position := int64(reference.Size()); position < int64(len(records)); position++ {
			record := records[position]
			reference.AppendData([]byte(record.LeafHeader() + record.Body))
		}
		size := reference.Size()
		for from := range size + 1 {
			got := Must(s.Sealer.Consistency(ctx, int64(from)))(t)
			hashes := [][]byte{}
			for _, hash := range got.Hashes {
				hashes = append(hashes, hash[:])
			}
			signed := Must(s.Keys(t).Open(got.Checkpoint))(t)
			OK(t, proof.VerifyConsistency(rfc6962.DefaultHasher, from, uint64(signed.Size), hashes, reference.HashAt(from), signed.Root[:]))
			Equal(t, "proof", hashes, append([][]byte{}, Must(reference.ConsistencyProof(from, size))(t)...))
		}
		_, err := s.Sealer.Consistency(ctx, int64(size)+1)
		Equal(t, "a proof from beyond the tree is refused", errors.Is(err, seal.ErrBeyondTree), true)
	}
}

// lyingLog serves a log, and may change the proofs.
type lyingLog struct {
	*seal.Sealer
	lie func(*seal.Consistency)
}

func (l lyingLog) Consistency(ctx context.Context, from int64) (*seal.Consistency, error) {
	honest, err := l.Sealer.Consistency(ctx, from)
	if err == nil && l.lie != nil {
		l.lie(honest)
	}
	return honest, err
}

func TestAWatchAcceptsOnlyALogThatExtendsTheSavedCheckpoint(t *testing.T) {
	t.Parallel()
	s, ctx := sealed(t), t.Context()
	keys, stranger := Must(seal.ReadKeys(s.Sealer.Files))(t), Must(seal.ReadKeys(sealtest.Files(t)))(t)
	sign := func(by seal.Keys, tenant string, size int64, root tlog.Hash) string {
		return Must(by.Sign(seal.Checkpoint{Tenant: tenant, Size: size, Root: root}))(t)
	}
	at7, at3 := Must(s.Sealer.Checkpoint(ctx))(t), storetest.All(t, s.Log.Segments(ctx, 0))[0].Checkpoint
	storetest.Add(t, s.Log, make([]storetest.Spec, 4)...)
	Must(s.Sealer.Seal(ctx))(t)
	at11 := Must(s.Sealer.Checkpoint(ctx))(t)
	latest := Must(keys.Open(at11))(t)

	for name, c := range map[string]struct {
		saved string
		lie   func(*seal.Consistency)
		want  seal.ConflictKind
	}{
		"a first run":                          {},
		"a log that has grown":                 {saved: at7},
		"a log that is as it was":              {saved: at11},
		"a log that was empty":                 {saved: sign(keys, sealtest.Tenant, 0, tlog.Hash(rfc6962.DefaultHasher.EmptyRoot()))},
		"a saved checkpoint of a retired key":  {saved: sign(stranger, sealtest.Tenant, 7, s.Saved.Root)},
		"a log that is shorter":                {saved: sign(keys, sealtest.Tenant, 12, tlog.Hash{1}), want: seal.Rollback},
		"another log of the same size":         {saved: sign(keys, sealtest.Tenant, 11, tlog.Hash{1}), want: seal.Fork},
		"another log that has grown past it":   {saved: sign(keys, sealtest.Tenant, 7, tlog.Hash{1}), want: seal.Fork},
		"another tenant's log":                 {saved: sign(keys, "other", 7, s.Saved.Root), want: seal.Untrusted},
		"a proof without hashes":               {saved: at7, lie: func(p *seal.Consistency) { p.Hashes = nil }, want: seal.Fork},
		"a proof with a changed hash":          {saved: at7, lie: func(p *seal.Consistency) { p.Hashes[0][0]++ }, want: seal.Fork},
		"a proof that leads to an older tree":  {saved: at7, lie: func(p *seal.Consistency) { p.Checkpoint = at3 }, want: seal.Rollback},
		"a proof that leads to a strange seal": {saved: at7, lie: func(p *seal.Consistency) { p.Checkpoint = sign(stranger, sealtest.Tenant, 11, latest.Root) }, want: seal.Untrusted},
	} {
		t.Run(name, func(t *testing.T) {
			seen, err := (&seal.Watch{Keys: keys.PublicKeys, Remote: lyingLog{s.Sealer, c.lie}, Saved: c.saved}).Run(ctx)
			if conflict, is := errors.AsType[*seal.Conflict](err); is {
				Equal(t, "conflict", conflict.Kind, c.want)
				return
			}
			OK(t, err)
			Equal(t, "conflict", "", c.want)
			Equal(t, "checkpoint", seen.Signed, at11)
		})
	}
}
