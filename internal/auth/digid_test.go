package auth_test

import (
	"crypto/tls"
	"encoding/base64"
	"strings"
	"testing"
	"time"

	"github.com/beevik/etree"
	dsig "github.com/russellhaering/goxmldsig"

	. "spoor/internal/test/spoortest"
	. "spoor/internal/test/testenv"
	"spoor/profiles"
)

func assertion(t *testing.T, signer tls.Certificate, edits ...string) string {
	now := time.Now().UTC()
	document := etree.NewDocument()
	OK(t, document.ReadFromString(Edit(t, `<saml:Assertion xmlns:saml="urn:oasis:names:tc:SAML:2.0:assertion" ID="_a" Version="2.0">`+
		`<saml:Subject><saml:NameID>s00000000:`+Ann+`</saml:NameID></saml:Subject>`+
		`<saml:Conditions NotBefore="`+now.Add(-time.Minute).Format(time.RFC3339)+`" NotOnOrAfter="`+now.Add(time.Hour).Format(time.RFC3339)+`">`+
		`<saml:AudienceRestriction><saml:Audience>urn:example:portal</saml:Audience></saml:AudienceRestriction></saml:Conditions></saml:Assertion>`, edits...)))
	signing := dsig.NewDefaultSigningContext(dsig.TLSCertKeyStore(signer))
	signing.Canonicalizer = dsig.MakeC14N10ExclusiveCanonicalizerWithPrefixList("")
	document.SetRoot(Must(signing.SignEnveloped(document.Root()))(t))
	return Must(document.WriteToString())(t)
}

func TestACitizensTokenMustGoWithTheirDigiDAssertion(t *testing.T) {
	t.Parallel()
	digid, stranger := NewCertificate(t, 0, nil), NewCertificate(t, 1, nil)
	s := Start(t, Settings{"digid-certificates": digid.File, "digid-audience": "urn:example:portal"})
	with := func(c Client, text string) Client {
		return c.With("DigiD-Authenticatie", "Bearer "+base64.RawURLEncoding.EncodeToString([]byte(text)))
	}
	good, bobs := assertion(t, digid.Certificate), assertion(t, digid.Certificate, Ann, Bob)
	ann := s.Patient(Ann)
	with(ann, good).Get(Events).Is(200)
	with(ann, assertion(t, digid.Certificate, "s000", "S000")).Get(Events).Is(200)
	ann.Get(Events).Is(401, "DigiD") // although the token itself was verified before
	for name, text := range map[string]string{
		"about someone else":        bobs,
		"of another sector":         assertion(t, digid.Certificate, "s00000000", "s00000001"),
		"expired":                   assertion(t, digid.Certificate, `NotOnOrAfter="20`, `NotOnOrAfter="19`),
		"not yet valid":             assertion(t, digid.Certificate, `NotBefore="20`, `NotBefore="29`),
		"for another audience":      assertion(t, digid.Certificate, "portal", "shop"),
		"signed by a stranger":      assertion(t, stranger.Certificate),
		"changed after signing":     strings.Replace(bobs, Bob, Ann, 1),
		"cut short by a comment":    strings.Replace(assertion(t, digid.Certificate, Ann, Ann+"7"), Ann, Ann+"<!---->", 1),
		"wrapped around a good one": strings.Split(good, "<ds:Signature")[0] + bobs + "</saml:Assertion>",
		"not XML":                   "x",
	} {
		t.Run(name, func(t *testing.T) {
			Contains(t, with(ann.In(t), text).Get(Events).Is(401, "DigiD").Header.Get("WWW-Authenticate"), "invalid_token")
		})
	}
	proxy := PatientClaims(Ann)
	proxy["act"] = map[string]string{"sub": profiles.BSN + "|" + Bob}
	with(s.As(proxy).WithAORTA(), bobs).Get(Events).Is(200)
	with(s.As(proxy).WithAORTA(), good).Get(Events).Is(401)
	s.Officer().Get(Events).Is(200)
}
