package retention_test

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"strings"
	"testing"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"

	"spoor/internal/config"
	"spoor/internal/core/auditlog"
	"spoor/internal/core/retention"
	"spoor/internal/core/seal/sealtest"
	"spoor/internal/platform/metrics"
	. "spoor/internal/test/testenv"
	"spoor/store"
	"spoor/store/embedded"
	"spoor/store/mongo"
	"spoor/store/storetest"
)

// site is one tenant's log. As a store, it gives that log with a Reclaim that can fail.
type site struct {
	*testing.T
	store.Store
	store.FullLog
	config *config.Config

	reclaims    int
	reclaimErr  error
	revisedRead int // entries with several versions
}

func newSite(t *testing.T, on store.Store, period string) *site {
	t.Cleanup(func() { OK(t, on.Close()) })
	c := config.Default()
	c.Seal, c.Tenants = sealtest.Files(t), []config.Tenant{{Name: sealtest.Tenant, Retention: period}}
	return &site{T: t, Store: on, FullLog: Must(store.OpenFull(t.Context(), on, sealtest.Tenant))(t), config: &c}
}

func embeddedSite(t *testing.T, period string) *site {
	return newSite(t, Must(embedded.Open("data", embedded.Options{FS: vfs.NewMem()}))(t), period)
}

func onBothSites(t *testing.T, test func(*testing.T, *site)) {
	t.Parallel()
	t.Run("embedded", func(t *testing.T) { test(t, embeddedSite(t, "P1D")) })
	t.Run("mongo", func(t *testing.T) {
		test(t, newSite(t, Must(mongo.Open(t.Context(), MongoURI(t), mongo.Options{}))(t), "P1D"))
	})
}

func (s *site) Tenant(context.Context, string) (store.Log, error) { return s, nil }

func (s *site) Reclaim(ctx context.Context) error {
	if s.reclaimErr != nil {
		return s.reclaimErr
	}
	s.reclaims++
	return s.FullLog.Reclaim(ctx)
}

// purge runs as a new process would, which remembers nothing of earlier runs.
func (s *site) purge(at time.Time, apply bool) (retention.Report, error) {
	log := auditlog.New(s, s.config, metrics.New(), slog.Default())
	defer log.Wait()
	return log.Purge(s.Context(), sealtest.Tenant, at, apply)
}

func TestTheNextPurgeFinishesOneThatWasInterruptedAfterRemoving(t *testing.T) {
	onBothSites(t, func(t *testing.T, s *site) {
		Must(s.purge(time.Now(), true))(t)
		Equal(t, "reclaims in a log without a purge", s.reclaims, 0)
		for round := range 2 {
			storetest.Add(t, s, storetest.Spec{}, storetest.Spec{})
			s.reclaimErr = context.Canceled
			report, err := s.purge(time.Now(), true)
			Equal(t, "removed before the interruption", []any{report.Removed, errors.Is(err, context.Canceled)}, []any{2, true})

			s.reclaimErr = nil
			Must(s.purge(time.Now(), false))(t)
			Equal(t, "reclaims after a dry run", s.reclaims, round)
			for _, run := range []string{"the next run", "the run after that"} {
				Equal(t, "removed", Must(s.purge(time.Now(), true))(t).Removed, 0)
				Equal(t, "reclaims after "+run, s.reclaims, round+1)
			}
		}
	})
}

func TestADamagedEntryIsReportedAndTheOthersGo(t *testing.T) {
	for name, c := range map[string]struct {
		damage func(*store.Record)
		told   string
	}{
		"a body that does not parse":   {func(r *store.Record) { r.Body = `{"resourceType":"AuditEvent","n":{"#number":"x"}}` }, "is damaged"},
		"a body that is no AuditEvent": {func(r *store.Record) { r.Body = `{}` }, "no AuditEvent"},
		"an unknown zone":              {func(r *store.Record) { r.Zone = "Nowhere/Else" }, "Nowhere/Else"},
	} {
		t.Run(name, func(t *testing.T) {
			onBothSites(t, func(t *testing.T, s *site) {
				damaged := storetest.Spec{}.Entry(t)
				c.damage(&damaged.Record)
				if _, isMongo := s.Store.(*mongo.Store); !isMongo { // as MongoDB gives it back
					damaged.Body = strings.Replace(damaged.Body, `{"#number":"x"}`, "x", 1)
				}
				damaged.Hash = damaged.Leaf().Hash
				Must(s.Append(t.Context(), []store.Entry{damaged}))(t)
				others := storetest.Add(t, s, make([]storetest.Spec, 8)...)
				for _, apply := range []bool{false, true} {
					report, err := s.purge(time.Now(), apply)
					Contains(t, fmt.Sprint(err), "1 damaged", damaged.ID.String(), c.told)
					Equal(t, "expired and damaged", []int{report.Expired[store.FromVNG], report.Damaged}, []int{len(others), 1})
				}
				Equal(t, "others left", len(Must(s.Histories(t.Context(), others))(t)), 0)
				Equal(t, "reclaims", s.reclaims, 1)
				Must(s.Get(t.Context(), damaged.ID))(t)
			})
		})
	}
}
