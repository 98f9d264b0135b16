// Package pki issues a domain's certificates and decides whom they identify.
//
// Each domain has its own authority. A certificate names its holder in the
// common name and its role in the organisational unit. Its domain is that of
// the authority which signed it.
package pki

import (
	"crypto"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"errors"
	"fmt"
	"net"
	"slices"
	"time"
)

// A Role is what a certificate opens.
type Role string

const (
	// Peer speaks for a domain to other domains.
	Peer Role = "peer"
	// Replica takes part in a domain's Raft cluster, and serves its API.
	Replica Role = "replica"
	// Operator calls a domain's API.
	Operator Role = "operator"
	// Viewer reads a domain's API, metrics and page, and changes nothing.
	Viewer Role = "viewer"
)

// Roles lists every role.
func Roles() []Role { return []Role{Peer, Replica, Operator, Viewer} }

func (r Role) valid() bool { return slices.Contains(Roles(), r) }

const (
	authorityYears   = 20
	certificateYears = 2
	clockSkew        = time.Hour
)

// An Authority signs one domain's certificates.
type Authority struct{ pair tls.Certificate }

// NewAuthority makes an authority with a fresh key.
func NewAuthority(domain string) (*Authority, error) {
	pair, err := sign(&x509.Certificate{
		Subject:  pkix.Name{Organization: []string{domain}, CommonName: "PYCRO domain authority"},
		NotAfter: time.Now().AddDate(authorityYears, 0, 0),
		KeyUsage: x509.KeyUsageCertSign,
		IsCA:     true, BasicConstraintsValid: true, MaxPathLenZero: true,
	}, nil)
	if err != nil {
		return nil, err
	}
	return &Authority{pair}, nil
}

// LoadAuthority reads a file that holds what [Authority.PEM] returned.
func LoadAuthority(path string) (*Authority, error) {
	pair, err := Load(path)
	if err != nil {
		return nil, err
	}
	if !pair.Leaf.IsCA {
		return nil, fmt.Errorf("%s: not the certificate of an authority", path)
	}
	return &Authority{pair}, nil
}

// CertPEM returns the public certificate.
func (a *Authority) CertPEM() string {
	return string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: a.pair.Leaf.Raw}))
}

// PEM returns the certificate and the private key.
func (a *Authority) PEM() ([]byte, error) { return Encode(a.pair) }

// Issue makes a key and its certificate. Hosts are names or addresses for
// clients that check them, such as browsers; this package does not.
func (a *Authority) Issue(role Role, name string, hosts ...string) (tls.Certificate, error) {
	if !role.valid() {
		return tls.Certificate{}, fmt.Errorf("unknown role %q: use one of %s", role, Roles())
	}
	if name == "" {
		return tls.Certificate{}, errors.New("a certificate needs a name")
	}
	template := &x509.Certificate{
		Subject:     pkix.Name{Organization: a.pair.Leaf.Subject.Organization, OrganizationalUnit: []string{string(role)}, CommonName: name},
		NotAfter:    time.Now().AddDate(certificateYears, 0, 0),
		KeyUsage:    x509.KeyUsageDigitalSignature,
		ExtKeyUsage: []x509.ExtKeyUsage{x509.ExtKeyUsageClientAuth},
	}
	if role == Peer || role == Replica {
		template.ExtKeyUsage = append(template.ExtKeyUsage, x509.ExtKeyUsageServerAuth)
	}
	for _, host := range hosts {
		if ip := net.ParseIP(host); ip != nil {
			template.IPAddresses = append(template.IPAddresses, ip)
		} else {
			template.DNSNames = append(template.DNSNames, host)
		}
	}
	return sign(template, &a.pair)
}

// Renew issues a successor, with a fresh key, to a certificate of the same domain
// and role. The successor keeps its hosts unless others are given.
func (a *Authority) Renew(old *x509.Certificate, role Role, name string, hosts ...string) (tls.Certificate, error) {
	if !slices.Equal(old.Subject.Organization, a.pair.Leaf.Subject.Organization) || !slices.Equal(old.Subject.OrganizationalUnit, []string{string(role)}) {
		return tls.Certificate{}, fmt.Errorf("it is no %s certificate of this authority's domain", role)
	}
	// A peer's name changes when the old one is to be revoked.
	if role != Peer && old.Subject.CommonName != name {
		return tls.Certificate{}, fmt.Errorf("it is the certificate of %q", old.Subject.CommonName)
	}
	if len(hosts) == 0 {
		hosts = slices.Clone(old.DNSNames)
		for _, ip := range old.IPAddresses {
			hosts = append(hosts, ip.String())
		}
	}
	return a.Issue(role, name, hosts...)
}

// sign certifies a fresh key, with itself when issuer is nil.
func sign(template *x509.Certificate, issuer *tls.Certificate) (tls.Certificate, error) {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		return tls.Certificate{}, err
	}
	template.NotBefore = time.Now().Add(-clockSkew)
	parent, signer := template, crypto.PrivateKey(key)
	if issuer != nil {
		parent, signer = issuer.Leaf, issuer.PrivateKey
	}
	der, err := x509.CreateCertificate(rand.Reader, template, parent, key.Public(), signer)
	if err != nil {
		return tls.Certificate{}, err
	}
	leaf, err := x509.ParseCertificate(der)
	return tls.Certificate{Certificate: [][]byte{der}, PrivateKey: key, Leaf: leaf}, err
}
