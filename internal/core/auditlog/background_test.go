package auditlog_test

import (
	"context"
	"log/slog"
	"sync"
	"testing"

	"github.com/prometheus/client_golang/prometheus/testutil"

	"spoor/internal/config"
	"spoor/internal/core/auditlog"
	"spoor/internal/platform/metrics"
	. "spoor/internal/test/testenv"
	"spoor/store"
	"spoor/store/embedded"
)

// stuckStore never answers a sealer.
type stuckStore struct{ store.Store }

type stuckLog struct{ store.FullLog }

func (s stuckStore) Tenant(ctx context.Context, name string) (store.Log, error) {
	log, err := store.OpenFull(ctx, s.Store, name)
	return stuckLog{log}, err
}

func (stuckLog) Unsealed(ctx context.Context, _ int) (store.Segment, []store.Leaf, error) {
	<-ctx.Done()
	return store.Segment{}, nil, ctx.Err()
}

func TestTheSealingLagGrowsWhileASealIsStuck(t *testing.T) {
	t.Parallel()
	c, m := Must(config.Load(config.Sources{Flags: map[string]string{"data": t.TempDir()}}))(t), metrics.New()
	files := Must(embedded.Open(c.Data, embedded.Options{}))(t)
	log := auditlog.New(stuckStore{files}, c, m, slog.Default())
	OK(t, log.Open(t.Context()))
	ctx, stop := context.WithCancel(t.Context())
	var running sync.WaitGroup
	running.Go(func() { log.Run(ctx) })
	Eventually(t, "the lag shows", func() bool { return testutil.ToFloat64(m.SealingLag.WithLabelValues(config.DefaultTenant)) > 1 })
	Equal(t, "seals that have ended in an error", testutil.ToFloat64(m.StoreErrors.WithLabelValues(metrics.Seal)), 0)
	stop()
	running.Wait()
	OK(t, files.Close())
}
