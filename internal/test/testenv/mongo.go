package testenv

import (
	"context"
	"crypto/rand"
	"net/url"
	"os"
	"strings"
	"sync"
	"testing"

	"go.mongodb.org/mongo-driver/v2/bson"
	"go.mongodb.org/mongo-driver/v2/mongo"
	"go.mongodb.org/mongo-driver/v2/mongo/options"

	"spoor/internal/test/mongoproxy"
)

// RealMongo reports whether the tests run on the server in SPOOR_TEST_MONGO_URI.
func RealMongo() bool { return os.Getenv("SPOOR_TEST_MONGO_URI") != "" }

// sharedFerret is the FerretDB of all tests in this process.
var sharedFerret = sync.OnceValues(StartFerretDB)

func mongoServer(t testing.TB) string {
	if RealMongo() {
		return os.Getenv("SPOOR_TEST_MONGO_URI")
	}
	return Must(sharedFerret())(t).URI
}

// MongoURI returns a URI whose databases no other test uses. They are dropped when the test ends.
// A mongoproxy.Watcher fails the test for any command of Spoor's that misses its index.
// Under -short it skips the test.
func MongoURI(t testing.TB) string {
	t.Helper()
	if testing.Short() {
		t.Skip("-short leaves out MongoDB")
	}
	uri := Must(url.Parse(mongoServer(t)))(t)
	prefix := "test" + strings.ToLower(rand.Text()[:10])
	uri.Path = "/" + prefix
	client := MongoClient(t, uri.String())
	t.Cleanup(func() {
		ctx := context.Background()
		for _, name := range Must(client.ListDatabaseNames(ctx, bson.D{}))(t) {
			if strings.HasPrefix(name, prefix) {
				OK(t, client.Database(name).Drop(ctx))
			}
		}
	})
	if RealMongo() { // one proxy cannot cover a replica set; there the doctor's test checks index use with explain
		return uri.String()
	}
	return mongoproxy.Before(t, uri.String(), mongoproxy.NewWatcher(t).Handle)
}

// MongoClient connects to MongoDB directly, to read or change data without going through Spoor.
func MongoClient(t testing.TB, uri string) *mongo.Client {
	t.Helper()
	client := Must(mongo.Connect(options.Client().ApplyURI(uri)))(t)
	t.Cleanup(func() { OK(t, client.Disconnect(context.Background())) })
	return client
}

// MongoDatabase returns a tenant's database under a URI from MongoURI.
func MongoDatabase(t testing.TB, uri, tenant string) *mongo.Database {
	t.Helper()
	return MongoClient(t, uri).Database(Must(url.Parse(uri))(t).Path[1:] + "_" + tenant)
}
