// Package mongo keeps Spoor's log in MongoDB, with one database for each
// tenant. Any number of processes can share it.
//
// It relies only on atomic writes to one document and on the uniqueness of _id,
// so it works on a standalone server, a replica set and a sharded cluster.
// document.go describes the stored format.
package mongo

import (
	"context"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"go.mongodb.org/mongo-driver/v2/bson"
	"go.mongodb.org/mongo-driver/v2/event"
	"go.mongodb.org/mongo-driver/v2/mongo"
	"go.mongodb.org/mongo-driver/v2/mongo/options"
	"go.mongodb.org/mongo-driver/v2/mongo/readconcern"
	"go.mongodb.org/mongo-driver/v2/mongo/readpref"
	"go.mongodb.org/mongo-driver/v2/mongo/writeconcern"
	"go.mongodb.org/mongo-driver/v2/x/mongo/driver/connstring"

	"spoor/store"
)

// Options adjust a Store.
type Options struct {
	ReadOnly bool // opening and reading write nothing
	Monitor  *event.CommandMonitor
}

// Store is a connection to a deployment.
type Store struct {
	client   *mongo.Client
	prefix   string
	readOnly bool
}

// Open connects. A tenant's database is named after the database in the URI,
// or "spoor", then "_" and the tenant. Whatever the URI says, writes wait for a
// majority and the journal, and reads go to the primary.
func Open(ctx context.Context, uri string, opts Options) (*Store, error) {
	parsed, err := connstring.ParseAndValidate(uri)
	if err != nil {
		return nil, fmt.Errorf("the MongoDB URI must have the form mongodb://host:port/name: %w", err)
	}
	durable := writeconcern.Majority()
	durable.Journal = new(true)
	client, err := mongo.Connect(options.Client().
		SetAppName("spoor").SetServerSelectionTimeout(3 * time.Second).SetConnectTimeout(5 * time.Second).
		ApplyURI(uri).
		SetWriteConcern(durable).SetReadConcern(readconcern.Majority()).SetReadPreference(readpref.Primary()).
		SetMonitor(opts.Monitor))
	if err != nil {
		return nil, fmt.Errorf("MongoDB: %w", err)
	}
	s := &Store{client: client, prefix: "spoor_", readOnly: opts.ReadOnly}
	if parsed.Database != "" {
		s.prefix = parsed.Database + "_"
	}
	if err := s.Ping(ctx); err != nil {
		return nil, errors.Join(fmt.Errorf("cannot reach MongoDB at %s: %w", strings.Join(parsed.Hosts, ","), err), s.Close())
	}
	return s, nil
}

// Log is one tenant's database.
type Log struct {
	entries, versions, segments, notes *mongo.Collection
	readOnly                           bool

	// updating keeps this process's seal and its changes from updating one entry
	// at once. MongoDB would not mind, but on FerretDB one would undo the other.
	updating sync.Mutex
}

const formatNote = "format"

// Tenant implements store.Store.
func (s *Store) Tenant(ctx context.Context, name string) (store.Log, error) {
	if err := store.CheckTenantName(name); err != nil {
		return nil, err
	}
	db := s.client.Database(s.prefix + name)
	l := &Log{
		entries: db.Collection("entries"), versions: db.Collection("versions"),
		segments: db.Collection("segments"), notes: db.Collection("notes"), readOnly: s.readOnly,
	}
	format, err := l.recall(ctx, formatNote)
	if errors.Is(err, store.ErrNotFound) && !s.readOnly {
		format, err = l.Remember(ctx, store.Note{Name: formatNote, Value: strconv.Itoa(store.FormatVersion)})
	}
	if err != nil {
		return nil, fmt.Errorf("open tenant %q: %w", name, err)
	}
	if err := store.CheckFormat(name, format); err != nil || s.readOnly {
		return l, err
	}
	return l, l.prepare(ctx)
}

// The names of the indexes that are not named after a time.
const (
	keysIndex     = "keys_start"
	unsealedIndex = "unsealed"
)

func (l *Log) prepare(ctx context.Context) error {
	unsealed := []string{"unsealed"}
	entries := map[string][]string{keysIndex: {"keys", "start", "_id"}, unsealedIndex: unsealed}
	for _, axis := range store.Axes {
		entries[timeFields[axis]] = []string{timeFields[axis], "_id"}
	}
	return errors.Join(ensureIndexes(ctx, l.entries, entries), ensureIndexes(ctx, l.versions, map[string][]string{unsealedIndex: unsealed}))
}

// ensureIndexes makes the indexes that are missing, one by one, as an instance
// that starts at the same time may be doing too.
func ensureIndexes(ctx context.Context, on *mongo.Collection, wanted map[string][]string) error {
	exists := func(name string) bool {
		present, _ := on.Indexes().ListSpecifications(ctx) // creating it will tell what is wrong
		return slices.ContainsFunc(present, func(index mongo.IndexSpecification) bool { return index.Name == name })
	}
	for name, fields := range wanted {
		if exists(name) {
			continue
		}
		keys := make(bson.D, len(fields))
		for i, field := range fields {
			keys[i] = bson.E{Key: field, Value: 1}
		}
		if _, err := on.Indexes().CreateOne(ctx, mongo.IndexModel{Keys: keys, Options: options.Index().SetName(name)}); err != nil && !exists(name) {
			return failure(err)
		}
	}
	return nil
}

// Tenants implements store.Store.
func (s *Store) Tenants(ctx context.Context) ([]string, error) {
	databases, err := s.client.ListDatabaseNames(ctx, where("name", where("$regex", "^"+regexp.QuoteMeta(s.prefix))))
	var names []string
	for _, database := range databases {
		if name := strings.TrimPrefix(database, s.prefix); store.CheckTenantName(name) == nil {
			names = append(names, name)
		}
	}
	slices.Sort(names)
	return names, failure(err)
}

// Ping implements store.Store.
func (s *Store) Ping(ctx context.Context) error { return failure(s.client.Ping(ctx, nil)) }

// Close implements store.Store.
func (s *Store) Close() error {
	ctx, cancel := context.WithTimeout(context.Background(), 5*time.Second)
	defer cancel()
	return s.client.Disconnect(ctx)
}

// failure marks what the driver reports as unavailability. Entries are checked
// before they get here, so the cause lies with the network or the server: an
// election, a full disk, a write concern that was not met.
func failure(err error) error {
	if err == nil || errors.Is(err, context.Canceled) {
		return err
	}
	return fmt.Errorf("%w: %w", store.ErrUnavailable, err)
}

// where builds a document of one field. Values from users only ever stand in it
// as BSON strings, never as field names or documents.
func where(field string, value any) bson.D { return bson.D{{Key: field, Value: value}} }

// each decodes the documents of a query one by one, until visit returns false.
func each[T any](ctx context.Context, from *mongo.Collection, filter bson.D, opts *options.FindOptionsBuilder, visit func(*T) (bool, error)) error {
	cursor, err := from.Find(ctx, filter, opts)
	if err != nil {
		return failure(err)
	}
	defer cursor.Close(ctx) //nolint:errcheck // the server drops an abandoned cursor by itself
	for cursor.Next(ctx) {
		var document T
		if err := cursor.Decode(&document); err != nil {
			return fmt.Errorf("damaged document %s in %s: %w", cursor.Current.Lookup("_id"), from.Name(), err)
		}
		if more, err := visit(&document); err != nil || !more {
			return err
		}
	}
	return failure(cursor.Err())
}

// one returns the first document of a query, or store.ErrNotFound.
func one[T any](ctx context.Context, from *mongo.Collection, filter bson.D, opts *options.FindOptionsBuilder) (found *T, err error) {
	err = each(ctx, from, filter, opts.SetLimit(1), func(document *T) (bool, error) {
		found = document
		return false, nil
	})
	if err == nil && found == nil {
		err = store.ErrNotFound
	}
	return found, err
}

// insert stores documents, and tells which of them found their _id taken.
func insert[T any](ctx context.Context, into *mongo.Collection, documents ...T) (taken []int, err error) {
	_, err = into.InsertMany(ctx, documents, options.InsertMany().SetOrdered(false))
	bulk, ok := errors.AsType[mongo.BulkWriteException](err)
	if !ok || bulk.WriteConcernError != nil || len(bulk.WriteErrors) == 0 {
		return nil, failure(err)
	}
	for _, refusal := range bulk.WriteErrors {
		if !mongo.IsDuplicateKeyError(refusal.WriteError) {
			return nil, failure(refusal)
		}
		taken = append(taken, refusal.Index)
	}
	return taken, nil
}
