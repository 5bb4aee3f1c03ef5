package auth_test

import (
	"crypto/x509"
	"encoding/pem"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/golang-jwt/jwt/v5"

	"spoor/internal/auth"
	"spoor/internal/auth/scope"
	. "spoor/internal/test/spoortest"
	. "spoor/internal/test/testenv"
)

const (
	read     = "system/AuditEvent.read"
	realm    = `Bearer realm="aorta"`
	zgwKey   = "a-secret-of-some-length"
	zgwSetup = "[{id: zgw, secret: " + zgwKey + ", tenants: [first], scopes: [bewerking/create:normal]}]"
)

func from(now time.Duration) int64 { return time.Now().Add(now).Unix() }

func TestTokensThatAreRefused(t *testing.T) {
	t.Parallel()
	s := Start(t, Settings{"clients": zgwSetup})
	signed := func(changes Claims) string { changes["scope"] = read; return s.Issuer.Sign(t, changes) }
	resigned := func(method jwt.SigningMethod, key any, changes Claims) string {
		token := s.Issuer.Unsigned(changes)
		token.Method, token.Header["alg"] = method, method.Alg()
		return Must(token.SignedString(key))(t)
	}
	publicKey := pem.EncodeToMemory(&pem.Block{Type: "PUBLIC KEY", Bytes: Must(x509.MarshalPKIXPublicKey(&Keys()[0].PublicKey))(t)})
	zgw := func(key string, claims Claims) string {
		return Must(jwt.NewWithClaims(jwt.SigningMethodHS256, claims).SignedString([]byte(key)))(t)
	}
	for name, token := range map[string]string{
		"not a JWT":                       "abc.def",
		"expired":                         signed(Claims{"exp": from(-time.Minute)}),
		"without an end":                  signed(Claims{"exp": nil}),
		"not yet valid":                   signed(Claims{"nbf": from(time.Minute)}),
		"from another issuer":             signed(Claims{"iss": "https://issuer.example.org"}),
		"for another audience":            signed(Claims{"aud": []string{"urn:oid:1.2.3"}}),
		"for no audience":                 signed(Claims{"aud": nil}),
		"for a tenant of someone else":    signed(Claims{"tenant": "third"}),
		"for no tenant among several":     signed(Claims{"tenant": nil}),
		"for a patient without a system":  signed(Claims{"patient": Ann}),
		"signed with another key":         resigned(jwt.SigningMethodRS256, Keys()[1], Claims{"scope": read}),
		"with alg none":                   resigned(jwt.SigningMethodNone, jwt.UnsafeAllowNoneSignatureType, Claims{"scope": read}),
		"with HS256 against the RSA key":  resigned(jwt.SigningMethodHS256, publicKey, Claims{"scope": read}),
		"with an algorithm not its own":   resigned(jwt.SigningMethodPS256, Keys()[0], Claims{"scope": read}),
		"of dev mode":                     Must(Must(auth.NewDevSigner(s.Config.Data))(t).Sign(auth.DevToken{Scopes: scope.SystemRead, Tenant: "first", TTL: time.Hour}))(t),
		"of a client with a wrong secret": zgw("another-secret-of-some-length", Claims{"client_id": "zgw", "iat": from(0)}),
		"of an unknown client":            zgw(zgwKey, Claims{"client_id": "other", "iat": from(0)}),
		"of a client, over an hour old":   zgw(zgwKey, Claims{"client_id": "zgw", "iat": from(-62 * time.Minute)}),
		"of a client, from the future":    zgw(zgwKey, Claims{"client_id": "zgw", "iat": from(time.Hour)}),
		"of a client, without a time":     zgw(zgwKey, Claims{"client_id": "zgw"}),
	} {
		t.Run(name, func(t *testing.T) {
			answer := s.Anonymous().In(t).Bearer(token).Get(Events).Is(401, `"code":"security"`)
			Equal(t, "challenge", answer.Header.Get("WWW-Authenticate"), realm+`, error="invalid_token"`)
		})
	}
	for _, header := range []string{"", "Basic YTpi", "Bearer"} {
		Equal(t, "challenge", s.Anonymous().With("Authorization", header).Get(Events).Is(401).Header.Get("WWW-Authenticate"), realm)
	}
	s.Anonymous().Bearer(signed(Claims{"exp": from(-5 * time.Second), "nbf": from(5 * time.Second)})).Get(Events).Is(200)

	// A client that signs its own token cannot give itself scopes or a tenant.
	own := s.Anonymous().Bearer(zgw(zgwKey, Claims{"client_id": "zgw", "iss": s.Issuer.URL, "iat": from(-50 * time.Minute), "scope": read, "tenant": "second"}))
	own.Get(Events).Is(403)
	Equal(t, "stored in its own tenant", []string{own.Create(Acties, Actie(t))}, s.Officer().Find(""))
}

func TestScopes(t *testing.T) {
	t.Parallel()
	s := Start(t, nil)
	for _, claims := range []Claims{
		{"scope": "patient/AuditEvent.read"},
		{"scope": "patient/Observation.read", "patient": PatientClaims(Ann)["patient"]},
		{"scope": read, "patient": PatientClaims(Ann)["patient"]},
		{"scope": "system/AuditEvent.write system/*.read system/AuditEvent.r"},
	} {
		Equal(t, "challenge", s.As(claims).WithAORTA().Get(Events).Is(403).Header.Get("WWW-Authenticate"), realm+`, error="insufficient_scope"`)
	}
	s.Officer().Post(Events, Event(t)).Is(403)
	s.Patient(Ann).Post(Events, Event(t)).Is(403)
	s.As(Claims{"scp": []string{"system/AuditEvent.rs"}}).Get(Events).Is(200)
}

func TestAnIssuerAndItsClientsGetNoMoreThanConfigured(t *testing.T) {
	t.Parallel()
	s := Start(t, Settings{
		"issuers": "[{issuer: '{issuer}', audience: '" + Audience + "', tenants: [first, second], token_type: aorta-at+jwt, patient_claim: bsn," +
			"scopes: [patient/AuditEvent.read, system/AuditEvent.read, system/AuditEvent.write]}]",
		"clients": "[{id: reader, issuer: '{issuer}', tenants: [second], scopes: [system/AuditEvent.read]}]",
	})
	s.Writer().Create(Events, Event(t, Confidential...))
	Equal(t, "the issuer may not grant confidential", s.Chief().Find(""), nil)
	reader := s.As(Claims{"client_id": "reader", "tenant": nil, "scope": "system/AuditEvent.cruds"})
	reader.Get("/log/v1/checkpoint").Is(200, "/second\n")
	reader.Post(Events, Event(t)).Is(403)
	s.As(Claims{"client_id": "reader", "scope": read}).Get(Events).Is(401)
	s.As(Claims{"scope": "patient/AuditEvent.read", "bsn": PatientClaims(Ann)["patient"]}).WithAORTA().Get(Events).Is(200)
	idToken := s.Issuer.Unsigned(Claims{"scope": read})
	idToken.Header["typ"] = "JWT"
	s.Anonymous().Bearer(Must(idToken.SignedString(Keys()[0]))(t)).Get(Events).Is(401, "typ")
}

func TestKeysAreFoundAndFollowed(t *testing.T) {
	t.Parallel()
	file := filepath.Join(t.TempDir(), "jwks.json")
	for name, where := range map[string]string{"discovery": "", "URL": ", jwks_url: '{issuer}/jwks'", "file": ", jwks_file: '" + file + "'"} {
		t.Run(name, func(t *testing.T) {
			issuer := NewIssuer(t)
			OK(t, os.WriteFile(file, []byte(issuer.JWKS()), 0o600))
			s := StartWith(t, issuer, Settings{"issuers": "[{issuer: '{issuer}', audience: '" + Audience + "', tenants: [first], scopes: [" + read + "]" + where + "}]"})
			s.Officer().Get(Events).Is(200)
			old := s.Officer()
			issuer.Key.Store(1)
			OK(t, os.WriteFile(file, []byte(issuer.JWKS()), 0o600))
			s.Officer().Get(Events).Is(200)
			for range 20 {
				old.Get(Events).Is(401)
			}
			if fetches := issuer.Fetches.Load(); fetches > 6 {
				t.Errorf("an unknown key made %d fetches", fetches)
			}
			issuer.Down.Store(true)
			s.Officer().Get(Events).Is(200)
		})
	}
}

func TestAnIssuerThatIsAwayAtTheStartIsNoBadToken(t *testing.T) {
	t.Parallel()
	s := Start(t, nil)
	s.Issuer.Down.Store(true)
	Equal(t, "Retry-After", s.Officer().Get(Events).Is(503).Header.Get("Retry-After"), "1")
	s.Issuer.Down.Store(false)
	Eventually(t, "it works", func() bool { return s.Officer().Get(Events).Status == 200 })
}

func TestANewKeyWhileTheIssuerIsAwayIsNoBadToken(t *testing.T) {
	t.Parallel()
	s := Start(t, nil)
	s.Officer().Get(Events).Is(200)
	s.Issuer.Down.Store(true)
	s.Issuer.Key.Store(1)
	s.Writer().Post(Events, Event(t)).Is(503)
	s.Issuer.Down.Store(false)
	Eventually(t, "it works", func() bool {
		status := s.Writer().Post(Events, Event(t)).Status
		Equal(t, "refused just after", status == 401, false)
		return status == 201
	})
}
