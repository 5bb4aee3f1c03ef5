package auth_test

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/golang-jwt/jwt/v5"
	"github.com/google/uuid"

	"spoor/internal/auth"
	"spoor/internal/auth/scope"
	"spoor/internal/config"
	"spoor/internal/server"
	. "spoor/internal/test/spoortest"
	. "spoor/internal/test/testenv"
)

const write = "system/AuditEvent.write"

func TestTheExampleForEntraID(t *testing.T) {
	t.Parallel()
	const api, adapter = "5b00a11e-0001-4aaa-8aaa-00000000a001", "5b00a11e-0002-4aaa-8aaa-00000000a002"
	entra := NewEntra(t)
	s := Start(t, SettingsOfExample(t, "entra", "https://login.microsoftonline.com/aaaabbbb-0000-cccc-1111-dddd2222eeee/v2.0", entra.URL))
	as := func(claims Claims) Client {
		claims["aud"], claims["sub"] = api, uuid.NewString()
		return s.Anonymous().Bearer(entra.Sign(t, claims))
	}
	roles := []string{"system.AuditEvent.write", "system.AuditEvent.read"}
	for _, claim := range []string{"azp", "appid"} { // in version 2 and version 1
		limited := as(Claims{claim: adapter, "roles": roles})
		id := limited.Create(Events, Event(t))
		limited.Get(Events).Is(403)
		as(Claims{claim: "portal-" + claim, "scp": "User.Read system.AuditEvent.read"}).Get(Events+"/"+id).Is(200, `"code":"`+adapter)
		as(Claims{claim: "another", "roles": roles}).Get(Events+"?type=110101").Is(200, "portal-"+claim)
	}
}

func TestAUserOfEntraIDIsAlsoLoggedByObjectIDAndName(t *testing.T) {
	t.Parallel()
	const oid = "00aa00aa-bb11-cc22-dd33-44ee44ee44ee"
	s := Start(t, nil)
	for _, sub := range []string{"for-one-application", "for-another"} {
		s.As(Claims{"scope": read, "sub": sub, "oid": oid, "name": "Eva Test"}).Get(Events).Is(200)
	}
	patient := PatientClaims(Ann)
	patient["name"] = "Anna Proef"
	s.As(patient).WithAORTA().Get(Events).Is(200)
	Equal(t, "reads", len(s.Officer().Search("altid="+oid+"&agent-name=Eva%20Test")), 2)
	Lacks(t, s.Officer().Get(Events).Body, "Anna Proef")

	s.Writer().Create(Events, Edit(t, Fixture(t, "cases/r5-ext-patient.json"), "Practitioner/7", "Practitioner/"+oid, "Eva Test", "E.T.",
		`"action"`, `"purposeOfEvent":[{"coding":[{"code":"ETREAT"}]}],"action"`, "2026-03-02T10:00:00Z", time.Now().Format(time.RFC3339)))
	s.Officer().Get("/review/v1/signals").Is(200, "emergency")
	Lacks(t, s.As(Claims{"scope": read, "sub": "for-spoor", "oid": oid}).Get("/review/v1/signals").Is(200).Body, "emergency")
}

func TestTheExampleForKeycloak(t *testing.T) {
	t.Parallel()
	keycloak := NewKeycloak(t)
	s := Start(t, SettingsOfExample(t, "keycloak", "https://keycloak.example.org/realms/voorbeeld", keycloak.URL))
	claims := Claims{
		"aud": []string{"spoor", "account"}, "azp": "adapter", "sub": uuid.NewString(), "scope": "profile email " + read,
		"resource_access": Claims{"spoor": Claims{"roles": []string{write}}, "account": Claims{"roles": []string{read}}},
	}
	adapter := s.Anonymous().Bearer(keycloak.Sign(t, claims))
	adapter.Create(Events, Event(t))
	adapter.Get(Events).Is(403)

	forged := jwt.NewWithClaims(jwt.SigningMethodRS256, Claims{"iss": keycloak.URL, "aud": "spoor", "exp": from(time.Hour)})
	s.Anonymous().Bearer(Must(forged.SignedString(Keys()[1]))(t)).Get(Events).Is(401) // the key for encryption
	claims["aud"] = "account"                                                         // without a mapper or a role
	Contains(t, s.Logged(s.Anonymous().Bearer(keycloak.Sign(t, claims)).Get(Events).Is(401)), `its aud is \"account\"`, "is spoor")
}

func TestAKeyFileWithoutAUsableKeyStopsTheStart(t *testing.T) {
	t.Parallel()
	for text, want := range map[string]string{
		`{"keys":[{"kty":"OKP","crv":"Ed448","x":"AAAA"},{"kty":7}]}`: "has no key that Spoor can verify",
		`-----BEGIN PUBLIC KEY-----`:                                  "not a JWK Set",
	} {
		file := filepath.Join(t.TempDir(), "jwks.json")
		OK(t, os.WriteFile(file, []byte(text), 0o600))
		c := Must(config.Load(config.Sources{Flags: map[string]string{"issuers": "[{issuer: i, audience: a, scopes: [" + read + "], jwks_file: '" + file + "'}]"}}))(t)
		logger, flush := server.NewLogger(t.Output(), c.Log)
		_, err := auth.New(c, logger)
		flush()
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestReadsAreLoggedUnderWhatTheTokenNames(t *testing.T) {
	t.Parallel()
	s := Start(t, nil)
	s.As(Claims{"scope": read, "client_id": nil, "sub": nil}).Get(Events).Is(200)
	s.As(Claims{"scope": read, "client_id": nil, "sub": nil, "appid": "from-adfs", "upn": "sanne@example.org"}).Get(Events).Is(200)
	s.Officer().Get(Events+"?type=110101").Is(200, `"value":"`+s.Issuer.URL+`"`, `"value":"from-adfs"`, "sanne@example.org")
}

func TestClientsNamedByAppIDDoNotShareRetries(t *testing.T) {
	t.Parallel()
	OnBothStores(t, func(t *testing.T, settings Settings) {
		s := Start(t, settings)
		send := func(s *Server, appid, sub any) string {
			return s.As(Claims{"scope": "bewerking/create:normal", "client_id": nil, "appid": appid, "sub": sub}).With("Idempotency-Key", "1").Create(Acties, Actie(t))
		}
		// A token without appid keeps the retry identity that earlier releases, which ignored appid, gave it.
		before := send(s, nil, "user")
		s.As(Claims{"scope": read, "client_id": nil, "appid": "reader", "sub": "user"}).Get(Events).Is(200)
		Equal(t, "the retry of the user's first client", send(s, "one", "user"), before)
		second, third, fourth := send(s, "two", "user"), send(s, "three", nil), send(s, "four", nil)
		Equal(t, "entries", len(s.Officer().Find("")), 4)

		s.Stop()
		s = s.Twin()
		Equal(t, "retries after a restart", []string{send(s, "four", nil), send(s, "three", nil), send(s, "two", "user"), send(s, "one", "user")},
			[]string{fourth, third, second, before})
	})
}

func TestSpellingsOfScopes(t *testing.T) {
	t.Parallel()
	for names, want := range map[string][2]scope.Set{
		"system.AuditEvent.read spoor.confidential":  {scope.SystemRead | scope.Confidential},
		"bewerking.read:confidential":                {scope.ReadConfidential | scope.ReadNormal},
		"system.AuditEvent.cs":                       {scope.SystemRead | scope.SystemWrite, scope.SystemRead},
		"system/AuditEvent.s system/AuditEvent.r":    {scope.SystemRead},
		"patient/AuditEvent.s system/AuditEvent.*":   {scope.PatientRead | scope.SystemRead | scope.SystemWrite, scope.PatientRead},
		"system/AuditEvent.rs?type=rest system.*.rs": {},
		"system.AuditEvent/read AuditEvent.read .":   {},
	} {
		Equal(t, names, [2]scope.Set{scope.Parse(strings.Fields(names)...), scope.SearchOnly(strings.Fields(names)...)}, want)
	}
}

func TestSMARTsScopeToSearchAllowsOnlyThat(t *testing.T) {
	t.Parallel()
	s := Start(t, nil)
	id := s.Writer().Create(Events, Event(t))
	patient := PatientClaims(Ann)
	patient["scope"] = "patient/AuditEvent.s"
	for _, searcher := range []Client{s.Scoped("system/AuditEvent.s"), s.As(patient).WithAORTA()} {
		Equal(t, "found", searcher.Find(""), []string{id})
		searcher.Get(Events+"/"+id).Is(403, "may only search")
		searcher.Get(Events + "/" + id + "/_history").Is(403)
	}
}

func TestTheProcessLogSaysWhyATokenGrantsNothing(t *testing.T) {
	t.Parallel()
	s := Start(t, Settings{
		"issuers": "[{issuer: '{issuer}', audience: '" + Audience + "', tenants: [first, second], scopes: [" + write + ", " + read + "]}]",
		"clients": "[{id: writer, issuer: '{issuer}', scopes: [" + write + "]}]",
	})
	for name, c := range map[string]struct {
		claims Claims
		want   string
	}{
		"no scopes":                {Claims{}, "it has no claim scope or scp"},
		"scopes in another claim":  {Claims{"roles": []string{"system.AuditEvent.read"}}, "its claim roles has scopes, but is not its issuer's scope_claim"},
		"an unknown scope":         {Claims{"scope": "AuditEvent.Read.All"}, `does not know \"AuditEvent.Read.All\"`},
		"scopes with a number":     {Claims{"scope": "patient/AuditEvent.rs?patient=x" + Ann[:4] + " bsn:" + Ann + " 9999.11.120"}, `\"patient/AuditEvent.rs?…\", \"bsn:…\", \"…\"`},
		"beyond the issuer":        {Claims{"scope": "spoor/confidential"}, "its issuer may not grant spoor/confidential"},
		"beyond the client":        {Claims{"scope": read, "client_id": "writer"}, "its client leave out " + read},
		"a citizen as the client":  {Claims{"client_id": PatientClaims(Ann)["sub"], "sub": Ann}, "lacks the scope"},
		"another issuer":           {Claims{"iss": "https://sts.example.org/" + Ann}, `its iss \"https://sts.example.org/…\" is not among issuers`},
		"no issuer":                {Claims{"iss": nil}, "it has no claim iss"},
		"another audience":         {Claims{"aud": "api://spoor"}, `its aud is \"api://spoor\"`},
		"no audience":              {Claims{"aud": nil}, "aud claim is required"},
		"expired":                  {Claims{"exp": from(-time.Hour)}, "expired"},
		"no tenant":                {Claims{"tenant": nil}, "its tenant claim names none"},
		"a tenant of someone else": {Claims{"tenant": "care"}, `its claim tenant has \"care\"`},
		"a patient as a number":    {Claims{"patient": Ann}, "its patient claim must be system|value"},
	} {
		t.Run(name, func(t *testing.T) {
			token := s.Issuer.Sign(t, c.claims)
			line := s.Logged(s.Anonymous().In(t).Bearer(token).Get(Events + "?patient.identifier=" + Ann))
			Contains(t, line, c.want)
			Lacks(t, line, append(strings.Split(token, "."), Ann, "officer-7")...)
		})
	}
	Contains(t, s.Logged(s.Anonymous().Get(Events).Is(401)), "no bearer token")
	Lacks(t, s.Logged(s.Officer().Get(Events+"?date=Voorbeeld").Is(400)), "reason", "Voorbeeld")
}
