package auditlog

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"time"

	"spoor/fhir"
	"spoor/profiles"
	"spoor/store"
)

// Author says where an entry goes and how it came in. The server establishes all
// of it; nothing in an entry's content can change it.
type Author struct {
	Tenant string
	Source store.Source
	Sender string // the code of the sender tag
}

// Prepare makes a valid AuditEvent, with its parties, ready for Append.
func (l *Log) Prepare(by Author, id store.ID, event *fhir.Node, parties profiles.Parties) (store.Entry, error) {
	return l.prepare(store.Record{ID: id, Version: 1, Source: by.Source}, by.Sender, event, parties)
}

func (l *Log) prepare(record store.Record, sender string, event *fhir.Node, parties profiles.Parties) (store.Entry, error) {
	stamped := stamp(event, record.ID.String(), strconv.Itoa(record.Version), fhir.InstantOf(time.Now()).String(), sender)
	return store.NewEntry(record, stamped, parties, l.zone)
}

// Stored is the result of a write.
type Stored struct {
	store.Record
	Time    fhir.Instant // its meta.lastUpdated
	Created bool         // false for a retry, which gets the first attempt's record
}

// ErrKeyReused means that an Idempotency-Key came back with other content.
var ErrKeyReused = errors.New("this Idempotency-Key was used before, for another request")

// Append stores prepared entries, and returns when they are durable.
func (l *Log) Append(ctx context.Context, by Author, entries ...store.Entry) ([]Stored, error) {
	return l.AppendWithKey(ctx, by, store.Note{}, entries...)
}

// AppendWithKey is Append for a request with an Idempotency-Key, given as a note whose
// value stands for the request. If the note has another value already, it stores nothing
// and gives ErrKeyReused. No entry is ever durable without the note. A zero note is no key.
func (l *Log) AppendWithKey(ctx context.Context, by Author, key store.Note, entries ...store.Entry) ([]Stored, error) {
	if len(entries) == 0 {
		return nil, l.rememberKey(ctx, by.Tenant, key)
	}
	t, err := l.tenant(ctx, by.Tenant)
	if err != nil {
		return nil, err
	}
	created, err := t.queue.append(ctx, key, entries)
	if err != nil {
		return nil, err
	}
	stored := make([]Stored, len(entries))
	var retried []store.ID
	for i := range entries {
		stored[i] = Stored{entries[i].Record, entries[i].Index.Times[store.Stored], created[i]}
		if !created[i] {
			retried = append(retried, entries[i].ID)
		}
	}
	l.metrics.Appended.WithLabelValues(t.Name, string(by.Source)).Add(float64(len(entries) - len(retried)))
	if len(retried) == 0 {
		return stored, nil
	}
	histories, err := t.store.Histories(ctx, retried)
	for i := 0; err == nil && i < len(stored); i++ {
		if !stored[i].Created {
			stored[i], err = firstAttempt(histories[stored[i].ID])
		}
	}
	return stored, err
}

func firstAttempt(history store.History) (Stored, error) {
	if len(history) == 0 {
		return Stored{}, fmt.Errorf("%w: the first attempt of this request cannot be read yet", store.ErrUnavailable)
	}
	index, err := history[0].Index()
	return Stored{Record: history[0], Time: index.Times[store.Stored]}, err
}

// ReviseWithKey is Revise for a request with an Idempotency-Key, as in AppendWithKey.
// A retry gets the version that its first attempt made.
func (l *Log) ReviseWithKey(ctx context.Context, by Author, key store.Note, id store.ID, change Change) (Stored, error) {
	if key.Name == "" {
		return l.Revise(ctx, by, id, "", change)
	}
	t, err := l.tenant(ctx, by.Tenant)
	if err != nil {
		return Stored{}, err
	}
	kept, err := t.store.Claim(ctx, []store.Note{key})
	if err != nil {
		return Stored{}, err
	} else if kept[0] != key.Value {
		return Stored{}, ErrKeyReused
	}
	stored, err := l.Revise(ctx, by, id, key.Name, change)
	if err == nil && !stored.Created { // so no write has made the claim durable
		err = l.rememberKey(ctx, by.Tenant, key)
	}
	return stored, err
}

// rememberKey makes a key durable for a request that writes nothing else.
func (l *Log) rememberKey(ctx context.Context, tenantName string, key store.Note) error {
	if key.Name == "" {
		return nil
	}
	kept, err := l.Remember(ctx, tenantName, key)
	if err == nil && kept != key.Value {
		return ErrKeyReused
	}
	return err
}

// Remember stores a note in a tenant's log unless its name is taken, and returns
// the value that the name has from now on, on every instance.
func (l *Log) Remember(ctx context.Context, tenantName string, note store.Note) (string, error) {
	t, err := l.tenant(ctx, tenantName)
	if err != nil {
		return "", err
	}
	return t.store.Remember(ctx, note)
}
