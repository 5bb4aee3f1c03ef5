package console_test

import (
	"strings"
	"testing"

	. "spoor/internal/test/spoortest"
	. "spoor/internal/test/testenv"
)

type signInCase struct {
	user   SignIn
	status int
	logged string
}

func signInCases(t *testing.T, s *Server, p *Provider, cases map[string]signInCase) {
	for name, c := range cases {
		t.Run(name, func(t *testing.T) {
			answer := p.SignIn(s.Anonymous().In(t), c.user).Is(c.status)
			Contains(t, s.Logged(answer), c.logged)
			Equal(t, "a session", strings.Contains(strings.Join(answer.Header.Values("Set-Cookie"), " "), "spoor-session="), c.status == 303)
		})
	}
}

func TestSigningInWithEntraID(t *testing.T) {
	t.Parallel()
	const group, other = "5b00a11e-0004-4aaa-8aaa-00000000a004", "5b00a11e-0005-4aaa-8aaa-00000000a005"
	entra := NewEntra(t)
	s := Start(t, SettingsOfExample(t, "entra", "https://login.microsoftonline.com/aaaabbbb-0000-cccc-1111-dddd2222eeee/v2.0", entra.URL, group, strings.ToUpper(group)))
	overage := Claims{"_claim_names": Claims{"groups": "src1"}, "_claim_sources": Claims{"src1": Claims{"endpoint": entra.URL + "/getMemberObjects"}}}
	signInCases(t, s, entra, map[string]signInCase{
		"an app role lets in":              {SignIn{ID: Claims{"roles": []string{"PrivacyOfficer"}}}, 303, ""},
		"a group id matches in any case":   {SignIn{ID: Claims{"groups": []string{other, group}}}, 303, ""},
		"another group does not":           {SignIn{ID: Claims{"groups": []string{other}}}, 403, "no claim roles; the claim groups has no value"},
		"group overage is named":           {SignIn{ID: overage}, 403, "group overage"},
		"so is hasgroups":                  {SignIn{ID: Claims{"hasgroups": true}}, 403, "group overage"},
		"a role works in spite of overage": {SignIn{ID: Claims{"_claim_names": overage["_claim_names"], "_claim_sources": overage["_claim_sources"], "roles": []string{"PrivacyOfficer"}}}, 303, ""},
		"a refusal gives its code":         {SignIn{Refusal: "AADSTS7000222: the secret has expired, ann@example.org"}, 401, "AADSTS7000222"},
	})
	Lacks(t, s.Log.String(), other, "ann@example.org", "u-4711")
}

func TestSigningInWithKeycloak(t *testing.T) {
	t.Parallel()
	keycloak := NewKeycloak(t)
	s := Start(t, SettingsOfExample(t, "keycloak", "https://keycloak.example.org/realms/voorbeeld", keycloak.URL))
	officer := Claims{"roles": []string{"offline_access", "privacy-officer"}}
	const missing = "the issuer sent no claim realm_access.roles"
	signInCases(t, s, keycloak, map[string]signInCase{
		"roles are in the access token, as by default": {SignIn{Access: Claims{"realm_access": officer}}, 303, ""},
		"roles are in the ID token":                    {SignIn{ID: Claims{"realm_access": officer}}, 303, ""},
		"roles are in UserInfo":                        {SignIn{UserInfo: Claims{"realm_access": officer}}, 303, ""},
		"the ID token has the last word":               {SignIn{ID: Claims{"realm_access": Claims{"roles": []string{}}}, Access: Claims{"realm_access": officer}}, 403, "has no value"},
		"an access token with another signature":       {SignIn{Access: Claims{"realm_access": officer}, ForeignAccess: true}, 403, missing},
		"an access token of another user":              {SignIn{Access: Claims{"realm_access": officer, "sub": "u-1"}}, 403, missing},
		"an access token for another client":           {SignIn{Access: Claims{"realm_access": officer, "azp": "other"}}, 403, missing},
		"UserInfo about another user":                  {SignIn{UserInfo: Claims{"realm_access": officer, "sub": "u-1"}}, 403, missing},
		"a client role that only adds to a grant": {
			SignIn{Access: Claims{"resource_access": Claims{"spoor-console": Claims{"roles": []string{"confidential"}}}}}, 403, "roles matches lacks that scope",
		},
	})
}
