package auditlog

import (
	"context"
	"errors"
	"slices"
	"strings"

	"spoor/fhir"
	"spoor/profiles"
	"spoor/store"
)

// Change gives the next version of an entry from the latest. It is called again if a
// concurrent change was stored first. A nil event leaves the entry as it is.
type Change func(latest *fhir.Node) (next *fhir.Node, deleted bool, err error)

// Revise adds a version to an entry that came in by the author's API; any other,
// and one that was deleted, is store.ErrNotFound. Concurrent changes, from any
// instance, are applied one after the other. A call with the retryToken of an
// earlier one gets the version that it made; "" is never a retry.
func (l *Log) Revise(ctx context.Context, by Author, id store.ID, retryToken string, change Change) (Stored, error) {
	t, err := l.tenant(ctx, by.Tenant)
	if err != nil {
		return Stored{}, err
	}
	const attempts = 64
	for attempt := 1; ; attempt++ {
		stored, err := l.revise(ctx, t, by, id, retryToken, change)
		if !errors.Is(err, store.ErrConflict) || attempt == attempts {
			return stored, err
		}
	}
}

func (l *Log) revise(ctx context.Context, t *tenant, by Author, id store.ID, retryToken string, change Change) (Stored, error) {
	ctx, cancel := context.WithTimeout(ctx, 3*writeTimeout)
	defer cancel()
	latest, err := t.latest(ctx, id)
	if err != nil {
		return Stored{}, err
	}
	if retryToken != "" && latest.Version > 1 {
		histories, err := t.store.Histories(ctx, []store.ID{id})
		if err != nil {
			return Stored{}, err
		}
		if i := slices.IndexFunc(histories[id], func(r store.Record) bool { return r.Origin == retryToken }); i >= 0 {
			return Stored{Record: histories[id][i]}, nil
		}
	}
	if latest.Source != by.Source || latest.Deleted {
		return Stored{}, store.ErrNotFound
	}
	event, err := latest.Event()
	if err != nil {
		return Stored{}, err
	}
	next, deleted, err := change(event)
	if err != nil || next == nil {
		return Stored{Record: latest}, err
	}
	record := store.Record{ID: id, Version: latest.Version + 1, Source: latest.Source, Deleted: deleted, Origin: retryToken}
	entry, err := l.prepare(record, by.Sender, next, profiles.PartiesOf(next))
	if err == nil {
		err = t.store.Revise(ctx, entry)
	}
	if err != nil {
		return Stored{}, err
	}
	l.metrics.Appended.WithLabelValues(t.Name, string(latest.Source)).Inc()
	return Stored{Record: entry.Record, Time: entry.Index.Times[store.Stored], Created: true}, nil
}

// Revisable calls visit for each entry with a trace id that Revise could change,
// confidential ones too. The read is not logged and no view applies, so the entries must
// not be shown to the caller.
func (l *Log) Revisable(ctx context.Context, by Author, traceID string, visit func(store.ID, *fhir.Node) error) error {
	t, err := l.tenant(ctx, by.Tenant)
	if err != nil {
		return err
	}
	inTrace := store.And{store.Equals(store.ByTraceID, strings.ToLower(traceID)), store.Equals(store.BySource, string(by.Source))}
	for hit, err := range t.search(ctx, store.Query{Filter: inTrace, Confidential: true, Expect: 100}) {
		if err != nil {
			return err
		}
		event, err := hit.Event()
		if err == nil {
			err = visit(hit.ID, event)
		}
		if err != nil {
			return err
		}
	}
	return nil
}
