package smartapi_test

import (
	"testing"

	. "spoor/internal/test/spoortest"
	. "spoor/internal/test/testenv"
)

const path = "/fhir/R4/.well-known/smart-configuration"

func issuer(url, scopes string) string {
	return "{issuer: '" + url + "', audience: spoor, tenants: [first], scopes: [" + scopes + "]}"
}

func TestTheDocumentComesFromTheFirstIssuerOfFHIRScopes(t *testing.T) {
	t.Parallel()
	vng, entra := NewKeycloak(t), NewEntra(t)
	s := Start(t, Settings{"path-prefix": "/log", "issuers": "[" + issuer(vng.URL, "inzage/read:normal") + "," + issuer(entra.URL, "system/AuditEvent.read") + "]"})
	answer := s.Anonymous().With("Accept", "application/fhir+xml").Get(path).Is(200)
	Contains(t, answer.Header.Get("Content-Type"), "application/json")
	document := answer.Tree()
	Equal(t, "token endpoint", document.Value("token_endpoint"), entra.URL+"/token")
	Equal(t, "grants", Texts(document, "grant_types_supported"), []string{"authorization_code", "client_credentials"})
	Equal(t, "scopes", Texts(document, "scopes_supported"), []string{"system/AuditEvent.read", "system/AuditEvent.rs"})
	Equal(t, "capabilities", Texts(document, "capabilities"), []string{"permission-v1", "permission-v2", "client-confidential-asymmetric", "client-confidential-symmetric"})
}

func TestWithoutADocumentTheAnswerSaysWhy(t *testing.T) {
	t.Parallel()
	Start(t, nil).Anonymous().Get(path).Is(404, "token endpoint")
	away := Start(t, Settings{"issuers": "[" + issuer("{issuer}/absent", "system/AuditEvent.read") + "]"})
	Contains(t, away.Logged(away.Anonymous().Get(path).Is(503)), "the metadata of issuer", "status 404")
}
