package auditlog_test

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"spoor/fhir"
	"spoor/internal/config"
	"spoor/internal/core/seal"
	"spoor/internal/core/seal/sealtest"
	. "spoor/internal/test/testenv"
	"spoor/store"
	"spoor/store/storetest"
)

func TestARecoveryKeepsTheOriginAndVerifies(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		lose                func(*site)
		purged, unconfirmed int64
	}{
		"the private key is lost": {(*site).loseKey, 1, 0},
		"both files are lost":     {(*site).loseBoth, 0, 1},
	} {
		t.Run(name, func(t *testing.T) {
			s := newSite(t)
			storetest.Add(t, s.log, storetest.Spec{}) // acknowledged, and not sealed yet
			c.lose(s)
			s.mustRecover()
			s.add(1)
			Contains(t, Must(s.log.Head(t.Context()))(t).Checkpoint, "log.example.org/sealed\n8\n")
			OK(t, fhir.Validate(s.recoveries()[0], "AuditEvent").Err())

			result, faults := s.verify(s.publicKeys(), s.saved)
			Equal(t, "faults", faults, "")
			Equal(t, "versions", []int64{result.Intact, result.Purged, result.Unconfirmed}, []int64{7, c.purged, c.unconfirmed})
			Equal(t, "told as unconfirmed", strings.Contains(result.Remarks()[0], "public keys were lost too"), c.unconfirmed > 0)
			Contains(t, result.Remarks()[0], "recovered", "at size 5")

			result, faults = s.verify(s.auditor+s.publicKeys(), s.saved)
			Equal(t, "faults for an auditor who has added the new key", faults, "")
			Equal(t, "what that auditor cannot confirm", []bool{result.Recoveries[0].Unconfirmed, result.Unconfirmed > 0}, []bool{false, false})
			Contains(t, s.faults(s.auditor), "the last checkpoint, at size 8: it is not signed")

			// The record of the recovery outlasts any retention, and what came before can still be purged.
			s.config.Tenants[0].Retention = "P1D"
			Equal(t, "removed", Must(s.open().Purge(t.Context(), sealtest.Tenant, time.Now().AddDate(100, 0, 0), true))(t).Removed, 5)
			Equal(t, "recoveries", len(s.recoveries()), 1)
			Equal(t, "faults after that purge", s.faults(s.publicKeys()), "")
		})
	}
}

func TestKeysCanBeLostAgainAndRotatedInBetween(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	s.loseBoth()
	s.mustRecover()
	Must(seal.Rotate(s.config.Seal))(t)
	s.add(1)
	s.loseKey()
	s.mustRecover()
	result, faults := s.verify(s.publicKeys(), s.saved)
	Equal(t, "faults", faults, "")
	Equal(t, "recoveries", len(result.Recoveries), 2)

	s.loseBoth()
	Contains(t, fmt.Sprint(s.recoverKey(seal.KeyRecovery{}, false)), "1 versions were removed", "--accept-purges")
	OK(t, s.recoverKey(seal.KeyRecovery{AcceptPurges: true}, false))
	result, faults = s.verify(s.publicKeys(), s.saved)
	Equal(t, "faults after losing everything twice", faults, "")
	Equal(t, "unconfirmed", result.Unconfirmed, 1)
}

func TestTheRecoveryOfAnEmptyLogKeepsItsName(t *testing.T) {
	t.Parallel()
	s := emptySite(t, config.Seal{Key: t.TempDir() + "/key", PublicKeys: t.TempDir() + "/public"})
	OK(t, seal.Prepare(t.Context(), s.config.Seal, unlisted{s.store}, sealtest.Tenant))
	name, _, _ := strings.Cut(s.publicKeys(), "+")
	s.loseBoth()
	s.mustRecover()
	Contains(t, s.publicKeys(), name+"+")
	Equal(t, "faults", s.faults(s.publicKeys()), "")
}

// unlisted is a store before its first log.
type unlisted struct{ store.Store }

func (unlisted) Tenants(context.Context) ([]string, error) { return nil, nil }

// failingStore takes only so many segments.
type failingStore struct {
	store.Store
	segments *int
}

type failingLog struct {
	store.FullLog
	segments *int
}

func (s failingStore) Tenant(ctx context.Context, name string) (store.Log, error) {
	log, err := store.OpenFull(ctx, s.Store, name)
	return failingLog{log, s.segments}, err
}

func (l failingLog) AppendSegment(ctx context.Context, segment store.Segment) error {
	if *l.segments == 0 {
		return store.ErrUnavailable
	}
	*l.segments--
	return l.FullLog.AppendSegment(ctx, segment)
}

func TestAnInterruptedRecoveryLeavesNoKeyAndGoesOn(t *testing.T) {
	t.Parallel()
	for name, lose := range map[string]func(*site){"the private key is lost": (*site).loseKey, "both files are lost": (*site).loseBoth} {
		t.Run(name, func(t *testing.T) {
			s := newSite(t)
			storetest.Add(t, s.log, make([]storetest.Spec, 4100)...) // more than a segment waits
			tail := Must(s.store.Tenant(t.Context(), "tail"))(t)
			lose(s)
			for _, segments := range []int{0, 1, 1} { // it stops at each segment in turn
				interrupted := *s
				interrupted.store = failingStore{s.store, &segments}
				Contains(t, fmt.Sprint(interrupted.recoverKey(seal.KeyRecovery{}, false)), "safe to run again")
				Equal(t, "a server is refused", errors.Is(seal.Prepare(t.Context(), s.config.Seal, s.store, "tail"), seal.ErrNoKey), true)
			}
			s.mustRecover()
			keys := Must(seal.ReadPublicKeys(s.config.Seal.PublicKeys))(t)
			for tenant, log := range map[string]store.Log{sealtest.Tenant: s.log, "tail": tail} {
				v := seal.Verification{Tenant: tenant, Log: log, Keys: keys, Report: func(fault string) { t.Error(fault) }}
				result := Must(v.Run(t.Context()))(t)
				Equal(t, "recoveries and unsealed versions", []int{len(result.Recoveries), int(result.Unsealed)}, []int{1, 0})
			}
			Equal(t, "files left", len(Must(os.ReadDir(filepath.Dir(s.config.Seal.Key)))(t)), 2)

			// The log cannot be cut back to a trusted checkpoint that lacks the record of the recovery.
			_, err := keys.Open(storetest.All(t, s.log.Segments(t.Context(), 5))[0].Checkpoint)
			Equal(t, "the segment before that record has an unknown key", errors.Is(err, seal.ErrUnknownKey), true)
		})
	}
}
