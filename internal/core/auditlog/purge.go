package auditlog

import (
	"context"
	"time"

	"spoor/internal/core/retention"
	"spoor/profiles"
)

// Purge runs a retention.Purge on a tenant's log.
func (l *Log) Purge(ctx context.Context, tenantName string, at time.Time, apply bool) (retention.Report, error) {
	t, err := l.tenant(ctx, tenantName)
	if err != nil {
		return retention.Report{}, err
	}
	purge := retention.Purge{Tenant: t.Tenant, Log: t.store, Sealer: t.sealer, Record: func(ctx context.Context, record profiles.Layout) error {
		return l.AppendOwn(ctx, tenantName, record)
	}}
	return purge.Run(ctx, at, apply)
}
