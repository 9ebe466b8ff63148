package e2e

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"net"
	"testing"
	"time"

	"earmark/internal/rig"
)

// certificate is a key pair and its PEM files.
type certificate struct {
	certFile, keyFile, bothFile string

	parsed *x509.Certificate
	key    *ecdsa.PrivateKey
}

// issueCertificate makes a certificate for 127.0.0.1, or an authority if issuer is nil.
func issueCertificate(t *testing.T, name string, issuer *certificate) *certificate {
	t.Helper()
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	rig.Check(t, err)
	template := &x509.Certificate{
		Subject: pkix.Name{CommonName: name}, IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1)},
		NotBefore: time.Now().Add(-time.Hour), NotAfter: time.Now().Add(24 * time.Hour),
		KeyUsage: x509.KeyUsageDigitalSignature, BasicConstraintsValid: true,
	}
	if issuer == nil {
		template.IsCA, template.KeyUsage = true, x509.KeyUsageCertSign
		issuer = &certificate{parsed: template, key: key}
	}
	der, err := x509.CreateCertificate(rand.Reader, template, issuer.parsed, key.Public(), issuer.key)
	rig.Check(t, err)
	parsed, err := x509.ParseCertificate(der)
	rig.Check(t, err)
	keyDER, err := x509.MarshalPKCS8PrivateKey(key)
	rig.Check(t, err)
	certPEM := string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: der}))
	keyPEM := string(pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: keyDER}))
	return &certificate{
		certFile: rig.WriteFile(t, "cert.pem", certPEM), keyFile: rig.WriteFile(t, "key.pem", keyPEM),
		bothFile: rig.WriteFile(t, "both.pem", keyPEM+certPEM), parsed: parsed, key: key,
	}
}
