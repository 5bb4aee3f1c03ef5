package mongo

import (
	"fmt"
	"net/url"
	"strings"
	"testing"

	"go.mongodb.org/mongo-driver/v2/bson"

	"spoor/internal/test/testenv"
)

func openAs(t *testing.T, uri, suffix string) *Store {
	address := testenv.Must(url.Parse(uri))(t)
	address.Path += suffix
	s := testenv.Must(Open(t.Context(), address.String(), Options{}))(t)
	t.Cleanup(func() { testenv.OK(t, s.Close()) })
	return s
}

func TestOnlyOurOwnDatabasesAreTenants(t *testing.T) {
	t.Parallel()
	uri := testenv.MongoURI(t)
	ours, theirs, earlier := openAs(t, uri, ""), openAs(t, uri, "_test"), testenv.Must(url.Parse(uri))(t)
	earlier.Path += "_old"
	testenv.LoadMongoFormat(t, earlier.String(), 1)
	testenv.Must(ours.Tenant(t.Context(), "test_ours"))(t)
	testenv.Must(theirs.Tenant(t.Context(), "dev"))(t)
	testenv.Must(testenv.MongoDatabase(t, uri, "billing").Collection("invoices").InsertOne(t.Context(), bson.D{}))(t)

	testenv.Equal(t, "ours", testenv.Must(ours.Tenants(t.Context()))(t), []string{"test_ours"})
	testenv.Equal(t, "theirs", testenv.Must(theirs.Tenants(t.Context()))(t), []string{"dev"})
	testenv.Equal(t, "in format 1", testenv.Must(openAs(t, uri, "_old").Tenants(t.Context()))(t), []string{"dev"})
	for _, name := range []string{"test_dev", "old_dev"} {
		_, err := ours.Tenant(t.Context(), name)
		testenv.Contains(t, fmt.Sprint(err), `holds tenant "dev" of another installation`)
	}
}

func TestNamesThatMongoDBRefusesAreRefusedAtTheStart(t *testing.T) {
	t.Parallel()
	_, err := openAs(t, testenv.MongoURI(t), strings.Repeat("n", 9)).Tenant(t.Context(), strings.Repeat("t", 40))
	testenv.Contains(t, fmt.Sprint(err), "limit of 63 bytes")
	_, err = Open(t.Context(), "mongodb://127.0.0.1/a.b", Options{})
	testenv.Contains(t, fmt.Sprint(err), `"a.b" in the MongoDB URI may not have`)
}

func TestALogWithoutItsSecretIsNotOpenedAsIfItWereEmpty(t *testing.T) {
	t.Parallel()
	uri := testenv.MongoURI(t)
	s, l := openLog(t, uri, nil)
	testenv.Must(beside(t, uri).Collection("notes").DeleteOne(t.Context(), where("_id", secretNote)))(t)
	_, err := s.Tenant(t.Context(), l.tenant)
	testenv.Contains(t, fmt.Sprint(err), "is gone")
}
