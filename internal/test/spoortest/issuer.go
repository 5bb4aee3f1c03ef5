package spoortest

import (
	"crypto/rand"
	"crypto/rsa"
	"encoding/base64"
	"encoding/json"
	"maps"
	"net/http"
	"net/http/httptest"
	"strconv"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/golang-jwt/jwt/v5"
	"github.com/google/uuid"

	"spoor/internal/test/testenv"
)

// Audience is Spoor's application id in the tests.
const Audience = "urn:oid:2.16.840.1.113883.2.4.6.6.90000001"

// Keys are two RSA keys, made once as that is slow.
var Keys = sync.OnceValue(func() (keys [2]*rsa.PrivateKey) {
	for i := range keys {
		keys[i], _ = rsa.GenerateKey(rand.Reader, 2048) // it fails only for a bad size
	}
	return keys
})

// Issuer stands in for an authorisation server, with RFC 8414 discovery.
type Issuer struct {
	URL     string
	Mux     *http.ServeMux
	Key     atomic.Int32 // which of Keys it signs with and publishes
	Down    atomic.Bool
	Fetches atomic.Int32 // of its keys
}

// ServeJSON answers with a value.
func ServeJSON(w http.ResponseWriter, status int, value any) {
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(status)
	_ = json.NewEncoder(w).Encode(value)
}

// NewIssuer starts an issuer. Its URL has a path, because discovery is easy to get wrong for those.
func NewIssuer(t testing.TB) *Issuer {
	i := &Issuer{Mux: http.NewServeMux()}
	server := httptest.NewServer(i.Mux)
	t.Cleanup(server.Close)
	i.URL = server.URL + "/aorta"
	i.Mux.HandleFunc("GET /.well-known/oauth-authorization-server/aorta", func(w http.ResponseWriter, _ *http.Request) {
		ServeJSON(w, http.StatusOK, map[string]string{"issuer": i.URL, "jwks_uri": i.URL + "/jwks"})
	})
	i.Mux.HandleFunc("GET /aorta/jwks", func(w http.ResponseWriter, _ *http.Request) {
		i.Fetches.Add(1)
		if i.Down.Load() {
			w.WriteHeader(http.StatusBadGateway)
			return
		}
		ServeJSON(w, http.StatusOK, json.RawMessage(i.JWKS()))
	})
	return i
}

// JWKS is the issuer's key set.
func (i *Issuer) JWKS() string {
	n := int(i.Key.Load())
	return `{"keys":[{"kty":"RSA","use":"sig","alg":"RS256","e":"AQAB","kid":"key-` + strconv.Itoa(n) +
		`","n":"` + base64.RawURLEncoding.EncodeToString(Keys()[n].N.Bytes()) + `"}]}`
}

// Claims are a token's claims. A nil value removes a default claim.
type Claims = jwt.MapClaims

// Unsigned returns an access token for the first tenant, with some claims changed.
func (i *Issuer) Unsigned(changes Claims) *jwt.Token {
	now := time.Now()
	claims := Claims{
		"iss": i.URL, "aud": []string{Audience}, "jti": uuid.NewString(), "iat": now.Unix(), "nbf": now.Unix(), "exp": now.Add(time.Hour).Unix(),
		"sub": "urn:example:staff|officer-7", "client_id": "urn:oid:2.16.840.1.113883.2.4.6.6.90000017", "tenant": "first",
	}
	maps.Copy(claims, changes)
	maps.DeleteFunc(claims, func(_ string, value any) bool { return value == nil })
	token := jwt.NewWithClaims(jwt.SigningMethodRS256, claims)
	token.Header["typ"], token.Header["kid"] = "aorta-at+JWT", "key-"+strconv.Itoa(int(i.Key.Load()))
	return token
}

// Sign returns such a token, signed.
func (i *Issuer) Sign(t testenv.TB, changes Claims) string {
	return testenv.Must(i.Unsigned(changes).SignedString(Keys()[i.Key.Load()]))(t)
}
