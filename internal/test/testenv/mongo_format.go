package testenv

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"go.mongodb.org/mongo-driver/v2/bson"
	"go.mongodb.org/mongo-driver/v2/mongo"
	"go.mongodb.org/mongo-driver/v2/mongo/options"
)

// MongoDocuments reads a fixture that has a document in extended JSON on each line.
func MongoDocuments(t testing.TB, name string) (documents []bson.D) {
	t.Helper()
	for line := range strings.Lines(Fixture(t, name)) {
		var document bson.D
		OK(t, bson.UnmarshalExtJSON([]byte(line), true, &document))
		documents = append(documents, document)
	}
	return documents
}

// LoadMongoFormat stores testdata/format-N as tenant dev, with the indexes of that format.
func LoadMongoFormat(t testing.TB, uri string, format int) {
	t.Helper()
	db := MongoDatabase(t, uri, "dev")
	for _, name := range []string{"entries", "versions", "segments", "notes"} {
		Must(db.Collection(name).InsertMany(t.Context(), MongoDocuments(t, fmt.Sprintf("format-%d/%s.ndjson", format, name))))(t)
	}
	create := func(on, name string, sparse bool, fields ...string) {
		index := mongo.IndexModel{Options: options.Index().SetName(name)}
		if sparse {
			index.Options.SetSparse(true)
		}
		var keys bson.D
		for _, field := range fields {
			keys = append(keys, bson.E{Key: field, Value: 1})
		}
		index.Keys = keys
		Must(db.Collection(on).Indexes().CreateOne(t.Context(), index))(t)
	}
	times := []string{"start", "end", "recorded", "stored"}
	if format == 1 {
		create("entries", "keys_start", false, "keys", "start", "_id")
		create("entries", "unsealed", false, "unsealed")
		create("versions", "unsealed", false, "unsealed")
		for _, name := range times {
			create("entries", name, false, name, "_id")
		}
		return
	}
	create("entries", "format_1", true, "confidential")
	create("entries", "waiting", true, "unsealed")
	create("versions", "waiting", true, "unsealed")
	for i, name := range times {
		fields := slices.Concat([]string{name, "_id", "secrecy", "own"}, times[:i], times[i+1:])
		create("entries", "by_"+name, false, fields...)
		create("entries", "by_key_"+name, false, slices.Insert(fields, 0, "keys")...)
	}
}
