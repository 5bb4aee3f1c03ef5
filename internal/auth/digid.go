package auth

import (
	"bytes"
	"crypto/x509"
	"encoding/base64"
	"encoding/pem"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/beevik/etree"
	dsig "github.com/russellhaering/goxmldsig"

	"spoor/fhir"
	"spoor/internal/config"
	"spoor/profiles"
)

const (
	digidHeader   = "DigiD-Authenticatie"
	samlNamespace = "urn:oasis:names:tc:SAML:2.0:assertion"
	bsnSector     = "s00000000"
)

// digid checks that the citizen in an access token is the one who signed in
// with DigiD: step iii of AORTA's token checks.
type digid struct {
	certificates []*x509.Certificate
	audience     string
}

// newDigiD returns nil if no certificates are configured.
func newDigiD(settings config.DigiD) (*digid, error) {
	if len(settings.Certificates) == 0 {
		return nil, nil
	}
	d := &digid{audience: settings.Audience}
	for _, path := range settings.Certificates {
		text, err := os.ReadFile(path)
		if err != nil {
			return nil, fmt.Errorf("digid.certificates: %w", err)
		}
		before := len(d.certificates)
		for block, rest := pem.Decode(text); block != nil; block, rest = pem.Decode(rest) {
			certificate, err := x509.ParseCertificate(block.Bytes)
			if err != nil {
				return nil, fmt.Errorf("digid.certificates: %s: %w", path, err)
			}
			d.certificates = append(d.certificates, certificate)
		}
		if len(d.certificates) == before {
			return nil, fmt.Errorf("digid.certificates: %s holds no PEM certificate", path)
		}
	}
	return d, nil
}

// check holds the header against the citizen, as system|value.
func (d *digid) check(header, citizen string) error {
	encoded, present := bearer(header)
	if !present {
		return invalid("a citizen's token needs a DigiD assertion in %s", digidHeader)
	}
	assertion, err := d.signedAssertion(encoded)
	if err == nil {
		err = d.checkConditions(assertion.SelectElement("Conditions"))
	}
	if err != nil {
		return invalid("the DigiD assertion %v", err)
	}
	if name := assertion.FindElement("./Subject/NameID"); name != nil {
		sector, number, _ := strings.Cut(strings.TrimSpace(name.Text()), ":")
		if strings.EqualFold(sector, bsnSector) && profiles.Normalize(fhir.Identifier{System: profiles.BSN, Value: number}).String() == citizen {
			return nil
		}
	}
	return invalid("the DigiD assertion is about someone else")
}

// signedAssertion returns only what the signature covers, so that nothing
// wrapped around or slipped into the document can be mistaken for it.
func (d *digid) signedAssertion(encoded string) (*etree.Element, error) {
	text, err := base64.RawURLEncoding.DecodeString(strings.TrimRight(encoded, "="))
	document := etree.NewDocument()
	if err != nil || bytes.Contains(text, []byte("<!DOCTYPE")) || document.ReadFromBytes(text) != nil || document.Root() == nil {
		return nil, errors.New("is not base64url XML without a DOCTYPE")
	}
	if root := document.Root(); root.Tag != "Assertion" || root.NamespaceURI() != samlNamespace {
		return nil, errors.New("is not a SAML assertion")
	}
	for _, certificate := range d.certificates {
		trusted := &dsig.MemoryX509CertificateStore{Roots: []*x509.Certificate{certificate}}
		if signed, err := dsig.NewDefaultValidationContext(trusted).Validate(document.Root()); err == nil {
			return signed, nil
		}
	}
	return nil, errors.New("has no valid signature by a configured certificate")
}

func (d *digid) checkConditions(conditions *etree.Element) error {
	if conditions == nil {
		return errors.New("has no period of validity")
	}
	now := time.Now()
	from, fromErr := time.Parse(time.RFC3339, conditions.SelectAttrValue("NotBefore", now.Format(time.RFC3339)))
	until, untilErr := time.Parse(time.RFC3339, conditions.SelectAttrValue("NotOnOrAfter", ""))
	if fromErr != nil || untilErr != nil || now.Before(from.Add(-clockSkew)) || now.After(until.Add(clockSkew)) {
		return errors.New("is not valid now")
	}
	named := func(audience *etree.Element) bool { return strings.TrimSpace(audience.Text()) == d.audience }
	if d.audience != "" && !slices.ContainsFunc(conditions.FindElements("./AudienceRestriction/Audience"), named) {
		return errors.New("is meant for another audience")
	}
	return nil
}
