package spoortest

import (
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"net"
	"os"
	"path/filepath"
	"testing"
	"time"

	"spoor/internal/test/testenv"
)

// Certificate is a certificate for loopback, also as PEM files.
type Certificate struct {
	tls.Certificate
	File, KeyFile string
}

// NewCertificate makes a certificate for Keys()[key]. Without a parent it is a self-signed CA.
func NewCertificate(t testing.TB, key int, parent *Certificate, usages ...x509.ExtKeyUsage) Certificate {
	template := &x509.Certificate{
		Subject: pkix.Name{CommonName: rand.Text()}, NotBefore: time.Now().Add(-time.Hour), NotAfter: time.Now().Add(time.Hour),
		IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1)}, IsCA: parent == nil, BasicConstraintsValid: true, ExtKeyUsage: usages,
	}
	c := Certificate{File: filepath.Join(t.TempDir(), "certificate.pem"), KeyFile: filepath.Join(t.TempDir(), "key.pem")}
	c.PrivateKey, c.Leaf = Keys()[key], template
	if parent == nil {
		parent = &c
	}
	der := testenv.Must(x509.CreateCertificate(rand.Reader, template, parent.Leaf, &Keys()[key].PublicKey, parent.PrivateKey))(t)
	c.Certificate.Certificate, c.Leaf = [][]byte{der}, testenv.Must(x509.ParseCertificate(der))(t)
	testenv.OK(t, os.WriteFile(c.File, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: der}), 0o600))
	testenv.OK(t, os.WriteFile(c.KeyFile, pem.EncodeToMemory(&pem.Block{Type: "RSA PRIVATE KEY", Bytes: x509.MarshalPKCS1PrivateKey(Keys()[key])}), 0o600))
	return c
}
