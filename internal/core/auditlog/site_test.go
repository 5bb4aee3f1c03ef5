package auditlog_test

import (
	"errors"
	"log/slog"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"

	"spoor/fhir"
	"spoor/internal/config"
	"spoor/internal/core/auditlog"
	"spoor/internal/core/seal"
	"spoor/internal/core/seal/sealtest"
	"spoor/internal/platform/metrics"
	. "spoor/internal/test/testenv"
	"spoor/profiles"
	"spoor/store"
	"spoor/store/embedded"
	"spoor/store/storetest"
)

// site is a log of one tenant with its key files. Its history is three entries, a
// fourth that was purged, and the record of that purge.
type site struct {
	*testing.T
	config  *config.Config
	store   store.Store
	log     store.Log
	kept    []store.ID
	saved   string // the checkpoint of that history
	auditor string // the public keys of that time
}

func newSite(t *testing.T) *site {
	s := emptySite(t, sealtest.Files(t))
	s.kept = s.add(3)
	s.own(profiles.Layout{Type: profiles.LogUsedEvent, Details: []fhir.Node{profiles.DetailOf(profiles.RetentionDetail, "PT0S")}})
	Equal(t, "removed", Must(s.open().Purge(t.Context(), sealtest.Tenant, time.Now().Add(time.Second), true))(t).Removed, 1)
	s.saved, s.auditor = Must(s.log.Head(t.Context()))(t).Checkpoint, s.publicKeys()
	return s
}

func emptySite(t *testing.T, files config.Seal) *site {
	c := config.Default()
	c.Seal, c.Tenants = files, []config.Tenant{{Name: sealtest.Tenant}, {Name: "tail"}}
	s := &site{T: t, config: &c, store: Must(embedded.Open("data", embedded.Options{FS: vfs.NewMem()}))(t)}
	t.Cleanup(func() { OK(t, s.store.Close()) })
	s.log = Must(s.store.Tenant(t.Context(), sealtest.Tenant))(t)
	return s
}

func (s *site) open() *auditlog.Log {
	log := auditlog.New(s.store, s.config, metrics.New(), slog.Default())
	s.Cleanup(log.Wait)
	return log
}

func (s *site) add(n int) []store.ID {
	ids := storetest.Add(s.T, s.log, make([]storetest.Spec, n)...)
	s.seal()
	return ids
}

func (s *site) seal() {
	Must((&seal.Sealer{Tenant: sealtest.Tenant, Tree: s.log, Files: s.config.Seal}).Seal(s.Context()))(s)
}

// own adds an entry in the log's own name, as anyone can who writes to the database.
func (s *site) own(layout profiles.Layout) {
	layout.Source.ID, layout.Outcome = "test", profiles.Success
	OK(s, s.open().AppendOwn(s.Context(), sealtest.Tenant, layout))
}

func (s *site) publicKeys() string { return string(Must(os.ReadFile(s.config.Seal.PublicKeys))(s)) }

func (s *site) loseKey() { OK(s, os.Remove(s.config.Seal.Key)) }

func (s *site) loseBoth() {
	s.loseKey()
	OK(s, os.Remove(s.config.Seal.PublicKeys))
}

// elsewhere is the same store, in the hands of someone with other key files.
func (s *site) elsewhere() *site {
	c, other := *s.config, *s
	c.Seal, other.config = sealtest.Files(s), &c
	return &other
}

// recoverKey refuses a log with faults unless told otherwise, as the command does.
func (s *site) recoverKey(recovery seal.KeyRecovery, acceptFaults bool) error {
	recovery.Verify = func(v *seal.Verification) error {
		var faults []error
		v.Report = func(fault string) { faults = append(faults, errors.New(fault)) }
		if _, err := v.Run(s.Context()); err != nil || acceptFaults {
			return err
		}
		return errors.Join(faults...)
	}
	_, err := s.open().RecoverKey(s.Context(), Must(s.store.Tenants(s.Context()))(s), recovery)
	return err
}

func (s *site) mustRecover() { OK(s, s.recoverKey(seal.KeyRecovery{}, false)) }

// verify returns the result, with its faults as one text.
func (s *site) verify(publicKeys string, saved ...string) (seal.Result, string) {
	file := s.TempDir() + "/keys"
	OK(s, os.WriteFile(file, []byte(publicKeys), 0o600))
	var faults []string
	v := seal.Verification{Tenant: sealtest.Tenant, Log: s.log, Keys: Must(seal.ReadPublicKeys(file))(s), Report: func(fault string) { faults = append(faults, fault) }}
	OK(s, v.AddSaved(saved))
	result := Must(v.Run(s.Context()))(s)
	return result, strings.Join(faults, "\n")
}

func (s *site) faults(publicKeys string, saved ...string) string {
	_, faults := s.verify(publicKeys, saved...)
	return faults
}

func (s *site) erase(id store.ID) {
	Equal(s, "erased", Must(s.log.Remove(s.Context(), []store.Record{{ID: id, Version: 1}}))(s), 1)
}

// forgePurge erases the first entry under a purge that is signed with other keys, and names a key.
func (s *site) forgePurge(with seal.Keys, named string) {
	s.own(profiles.Layout{TraceID: seal.PurgeTraceID, Type: profiles.PurgeEvent, Details: []fhir.Node{
		profiles.DetailOf(seal.PurgeDetail, Must(with.SignPurge(sealtest.Tenant, []int64{0, 1, 2}))(s)), profiles.DetailOf(seal.KeyDetail, named),
	}})
	s.erase(s.kept[0])
}

func (s *site) recoveries() (events []*fhir.Node) {
	for _, hit := range storetest.All(s.T, s.log.Search(s.Context(), store.Query{Filter: store.Equals(store.ByTraceID, seal.RecoveryTraceID)})) {
		events = append(events, Must(hit.Event())(s))
	}
	return events
}
