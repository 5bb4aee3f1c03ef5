package testenv

import (
	"context"
	"crypto/rand"
	"errors"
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

// sharedMongod is the server of all tests in this process.
var sharedMongod = sync.OnceValues(func() (*Mongod, error) { return StartMongod() })

// MongoURI returns a URI whose databases no other test uses. They are dropped when the test ends.
// It is on the deployment in SPOOR_TEST_MONGO_URI if that is set, and otherwise a LocalMongoURI.
func MongoURI(t testing.TB) string {
	t.Helper()
	if deployment := os.Getenv("SPOOR_TEST_MONGO_URI"); deployment != "" && !testing.Short() {
		return withOwnDatabases(t, deployment)
	}
	return LocalMongoURI(t)
}

// LocalMongoURI is like MongoURI, but always names one server on loopback, so a test can put
// a proxy before it. A mongoproxy.Watcher fails the test for any command of Spoor's that misses its index.
func LocalMongoURI(t testing.TB) string {
	t.Helper()
	server := needMongod(t, sharedMongod)
	return mongoproxy.Before(t, withOwnDatabases(t, server.URI), mongoproxy.NewWatcher(t).Handle)
}

// OwnMongod starts a server that no other test uses, and returns its URI.
func OwnMongod(t testing.TB, flags ...string) string {
	t.Helper()
	server := needMongod(t, func() (*Mongod, error) { return StartMongod(flags...) })
	t.Cleanup(func() { OK(t, server.Stop()) })
	return server.URI
}

// needMongod skips the test under -short, or where mongod is not installed.
func needMongod(t testing.TB, start func() (*Mongod, error)) *Mongod {
	t.Helper()
	if testing.Short() {
		t.Skip("-short leaves out MongoDB")
	}
	server, err := start()
	if errors.Is(err, ErrNoMongod) {
		Unavailable(t, "MongoDB: "+err.Error())
	}
	OK(t, err)
	return server
}

func withOwnDatabases(t testing.TB, deployment string) string {
	uri := Must(url.Parse(deployment))(t)
	prefix := "test" + strings.ToLower(rand.Text()[:10])
	uri.Path = "/" + prefix
	client := MongoClient(t, uri.String())
	t.Cleanup(func() {
		ctx := context.Background()
		for _, name := range Must(client.ListDatabaseNames(ctx, bson.M{"name": bson.M{"$regex": "^" + prefix}}))(t) {
			OK(t, client.Database(name).Drop(ctx))
		}
	})
	return uri.String()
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
