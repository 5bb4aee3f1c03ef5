// Package sealtest is a test suite that each store runs. It tampers with the store's files
// or documents, and checks that verification reports each change.
package sealtest

import (
	"fmt"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/google/uuid"

	"spoor/fhir"
	"spoor/internal/config"
	"spoor/internal/core/seal"
	"spoor/internal/test/testenv"
	"spoor/profiles"
	"spoor/store"
	"spoor/store/storetest"
)

// Tenant is the tenant of a Sealed log.
const Tenant = "sealed"

// Sealed is a small log of three segments: entries 0 to 2, entries 3 to 5, and
// a second version of entry 0.
type Sealed struct {
	Log    store.Log
	Sealer *seal.Sealer
	IDs    []store.ID
	Saved  seal.Checkpoint // the last checkpoint
}

// Files creates key files in a temporary folder.
func Files(t testing.TB) config.Seal {
	dir := t.TempDir()
	files := config.Seal{Key: filepath.Join(dir, "seal.key"), PublicKeys: filepath.Join(dir, "seal.pub")}
	testenv.OK(t, seal.EnsureKeys(files, "log.example.org"))
	return files
}

// New writes a Sealed log to a store, and checks that it verifies without faults.
func New(t *testing.T, in store.Store) *Sealed {
	s := &Sealed{Log: testenv.Must(in.Tenant(t.Context(), Tenant))(t)}
	s.Sealer = &seal.Sealer{Tenant: Tenant, Tree: s.Log, Files: Files(t)}
	for i := range 6 {
		s.IDs = append(s.IDs, storetest.Add(t, s.Log, storetest.Spec{Patients: []string{fmt.Sprint(999911120 + i)}, Text: "as written"})...)
		if i%3 == 2 {
			testenv.Must(s.Sealer.Seal(t.Context()))(t)
		}
	}
	testenv.OK(t, s.Log.Revise(t.Context(), storetest.Spec{ID: s.IDs[0], Version: 2, Patients: []string{"999911120"}}.Entry(t)))
	testenv.Must(s.Sealer.Seal(t.Context()))(t)
	s.Saved = testenv.Must(s.Keys(t).Open(testenv.Must(s.Sealer.Checkpoint(t.Context()))(t)))(t)
	testenv.Equal(t, "faults before tampering", s.Faults(t, s.Saved), "")
	return s
}

// Keys reads the public keys.
func (s *Sealed) Keys(t *testing.T) seal.PublicKeys {
	return testenv.Must(seal.ReadPublicKeys(s.Sealer.Files.PublicKeys))(t)
}

// Faults verifies the log, and returns the faults, one per line.
func (s *Sealed) Faults(t *testing.T, saved ...seal.Checkpoint) string {
	var faults []string
	v := seal.Verification{Tenant: Tenant, Log: s.Log, Keys: s.Keys(t), Saved: saved, Report: func(fault string) { faults = append(faults, fault) }}
	testenv.Equal(t, "faults counted", testenv.Must(v.Run(t.Context()))(t).Faults, int64(len(faults)))
	return strings.Join(faults, "\n")
}

// Intruder changes a store's files or documents directly, as an attacker could.
type Intruder interface {
	// Rewrite replaces the content of a version, without changing the tree.
	Rewrite(entry store.Entry)
	// Erase removes a version and the index data that refers to it.
	Erase(id store.ID, version int)
	// Insert adds an entry with its search keys and a position, without queueing it for
	// sealing.
	Insert(entry store.Entry, position int64)
	// Rekey replaces one of an entry's search keys. An empty from only adds a key,
	// and an empty to only removes one.
	Rekey(id store.ID, from, to store.Key)
	// FlipConfidential changes the confidential flag of an entry's search keys, so that it
	// contradicts the entry's content.
	FlipConfidential(id store.ID)
	// PutSegment replaces the segment with the same Start, or removes that if segment has
	// no leaves.
	PutSegment(segment store.Segment)
	// Reopen returns the log as a new process would see it.
	Reopen() store.Log
}

type tampering struct {
	do   func(*testing.T, *Sealed, Intruder, []store.Segment)
	want string // part of the expected fault; ID0 to ID5 stand for the entries' ids
}

var tamperings = map[string]tampering{
	"changing an entry": {func(t *testing.T, s *Sealed, in Intruder, _ []store.Segment) {
		in.Rewrite(storetest.Spec{ID: s.IDs[4], Patients: []string{"999911124"}, Text: "as forged"}.Entry(t))
	}, "entry ID4 version 1, at position 4, was changed"},
	"changing an earlier version": {func(t *testing.T, s *Sealed, in Intruder, _ []store.Segment) {
		in.Rewrite(storetest.Spec{ID: s.IDs[0], Patients: []string{"999911120"}, Text: "as forged"}.Entry(t))
	}, "entry ID0 version 1, at position 0, was changed"},
	"marking an entry as deleted": {func(t *testing.T, s *Sealed, in Intruder, _ []store.Segment) {
		in.Rewrite(storetest.Spec{ID: s.IDs[4], Patients: []string{"999911124"}, Text: "as written", Deleted: true}.Entry(t))
	}, "entry ID4 version 1, at position 4, was changed"},
	"changing an entry with its leaf": {func(t *testing.T, s *Sealed, in Intruder, segments []store.Segment) {
		forged := storetest.Spec{ID: s.IDs[4], Patients: []string{"999911124"}, Text: "as forged"}.Entry(t)
		segments[1].Leaves[1] = forged.Leaf()
		in.Rewrite(forged)
		in.PutSegment(segments[1])
	}, "positions 3 to 5 do not match their signed checkpoint"},
	"removing an entry": {func(_ *testing.T, s *Sealed, in Intruder, _ []store.Segment) {
		in.Erase(s.IDs[2], 1)
	}, "entry ID2 version 1, at position 2, was removed"},
	"removing an earlier version": {func(_ *testing.T, s *Sealed, in Intruder, _ []store.Segment) {
		in.Erase(s.IDs[0], 1)
	}, "entry ID0 version 1, at position 0, was removed"},
	"removing entries with their segment": {func(_ *testing.T, s *Sealed, in Intruder, _ []store.Segment) {
		for _, id := range s.IDs[3:] {
			in.Erase(id, 1)
		}
		in.PutSegment(store.Segment{Start: 3})
	}, "positions 3 to 5 were removed from the tree"},
	"cutting the end off the tree": {func(_ *testing.T, _ *Sealed, in Intruder, _ []store.Segment) {
		in.PutSegment(store.Segment{Start: 6})
	}, "the log does not extend the saved checkpoint of size 7"},
	"reordering entries": {func(_ *testing.T, _ *Sealed, in Intruder, segments []store.Segment) {
		leaves := segments[1].Leaves
		leaves[0], leaves[2] = leaves[2], leaves[0]
		in.PutSegment(segments[1])
	}, "entry ID5 version 1, at position 3, was reordered"},
	"signing with another key": {func(t *testing.T, s *Sealed, in Intruder, segments []store.Segment) {
		segments[2].Checkpoint = testenv.Must(testenv.Must(seal.ReadKeys(Files(t)))(t).Sign(s.Saved))(t)
		in.PutSegment(segments[2])
	}, "the last checkpoint, at size 7: it is not signed by any of the public keys"},
	"slipping an entry into the past": {func(t *testing.T, _ *Sealed, in Intruder, _ []store.Segment) {
		in.Insert(storetest.Spec{Patients: []string{"999990019"}}.Entry(t), 1)
	}, "is not in the tree, although it claims position 1"},
	"putting other content in the place of a purged entry": {func(t *testing.T, s *Sealed, in Intruder, _ []store.Segment) {
		signed := testenv.Must(testenv.Must(seal.ReadKeys(s.Sealer.Files))(t).SignPurge(Tenant, []int64{4}))(t)
		purge := profiles.Layout{TraceID: seal.PurgeTraceID, Recorded: "2025-01-01T00:00:00Z", Details: []fhir.Node{profiles.DetailOf(seal.PurgeDetail, signed)}}
		entry := testenv.Must(store.NewEntry(store.Record{ID: uuid.New(), Version: 1, Source: store.FromSpoor}, purge.Event(), nil, time.UTC))(t)
		testenv.Must(s.Log.Append(t.Context(), []store.Entry{entry}))(t)
		in.Rewrite(storetest.Spec{ID: s.IDs[4], Patients: []string{"999911124"}, Text: "as forged"}.Entry(t))
	}, "entry ID4 version 1, at position 4, was changed"},
	"slipping an entry past the seal": {func(t *testing.T, _ *Sealed, in Intruder, _ []store.Segment) {
		in.Insert(storetest.Spec{Patients: []string{"999990019"}}.Entry(t), 99)
	}, "is not in the tree, although it claims position 99"},
	"hiding an entry from its subject": {func(_ *testing.T, s *Sealed, in Intruder, _ []store.Segment) {
		in.Rekey(s.IDs[1], storetest.Key("999911121"), "")
	}, "entry ID1: "},
	"showing an entry to someone else": {func(_ *testing.T, s *Sealed, in Intruder, _ []store.Segment) {
		in.Rekey(s.IDs[1], "", storetest.Key("999990019"))
	}, "entry ID1: "},
	"hiding an entry as confidential": {func(_ *testing.T, s *Sealed, in Intruder, _ []store.Segment) {
		in.FlipConfidential(s.IDs[3])
	}, "entry ID3: "},
}

// Run applies each kind of tampering to a new store, and expects a fault that names the
// entry or position.
func Run(t *testing.T, open func(*testing.T) (store.Store, Intruder)) {
	for name, c := range tamperings {
		t.Run(name, func(t *testing.T) {
			in, intruder := open(t)
			s := New(t, in)
			c.do(t, s, intruder, storetest.All(t, s.Log.Segments(t.Context(), 0)))
			s.Log = intruder.Reopen()
			for i, id := range s.IDs {
				c.want = strings.ReplaceAll(c.want, fmt.Sprint("ID", i), id.String())
			}
			testenv.Contains(t, s.Faults(t, s.Saved), c.want)
		})
	}
}
