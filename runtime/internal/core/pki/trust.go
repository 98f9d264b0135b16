package pki

import (
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync"

	"github.com/pycro-sdn/pycro/topo"
)

// ErrRevoked marks a sound certificate whose name has been revoked.
var ErrRevoked = errors.New("revoked")

// An Identity is the verified holder of a certificate.
type Identity struct {
	Domain, Name string
	Role         Role
}

func (id Identity) String() string {
	return fmt.Sprintf("%s %q of domain %q", id.Role, id.Name, id.Domain)
}

// Named reports whether name is the holder's, alone or as DOMAIN/NAME, in any letter case.
func (id Identity) Named(name string) bool {
	return strings.EqualFold(name, id.Name) || strings.EqualFold(name, id.Domain+"/"+id.Name)
}

// Only accepts the holders of some roles in one domain.
func Only(domain string, roles ...Role) func(Identity) bool {
	return func(id Identity) bool { return id.Domain == domain && slices.Contains(roles, id.Role) }
}

// Trust knows the authorities of some domains, and the names that are revoked.
// Both can change while it is in use.
type Trust struct {
	mu          sync.Mutex
	authorities *authorities
	revoked     []string
	tracked     map[*trackedConn]struct{}
}

type authorities struct {
	roots   *x509.CertPool
	domains map[string]string // by the authority's public key
}

// NewTrust takes each domain's authority in PEM form. A domain may list
// several while it changes from one to the next.
func NewTrust(cas map[string]string) (*Trust, error) {
	t := &Trust{tracked: map[*trackedConn]struct{}{}}
	if err := t.Update(cas, nil); err != nil {
		return nil, err
	}
	return t, nil
}

// Update replaces the authorities and the revoked names (see [Identity.Named]),
// and closes the tracked connections that they no longer admit.
func (t *Trust) Update(cas map[string]string, revoked []string) error {
	next := &authorities{roots: x509.NewCertPool(), domains: map[string]string{}}
	for _, domain := range slices.Sorted(maps.Keys(cas)) {
		block, rest := pem.Decode([]byte(cas[domain]))
		if block == nil {
			return fmt.Errorf("domain %q has no CA certificate in PEM form", domain)
		}
		for ; block != nil; block, rest = pem.Decode(rest) {
			if err := next.add(domain, block); err != nil {
				return fmt.Errorf("the CA of domain %q: %w", domain, err)
			}
		}
	}
	t.mu.Lock()
	t.authorities, t.revoked = next, revoked
	open := slices.Collect(maps.Keys(t.tracked))
	t.mu.Unlock()
	for _, conn := range open {
		conn.recheck()
	}
	return nil
}

// Authorities collects the CA certificates of some federations by domain. It skips a nil one.
func Authorities(federations ...*topo.Federation) map[string]string {
	cas := map[string]string{}
	for _, f := range federations {
		if f == nil {
			continue
		}
		for _, m := range f.Domains {
			cas[m.Name] += m.CA + "\n"
		}
	}
	return cas
}

func (a *authorities) add(domain string, block *pem.Block) error {
	if block.Type != "CERTIFICATE" {
		return fmt.Errorf("want a certificate, found %q", block.Type)
	}
	cert, err := x509.ParseCertificate(block.Bytes)
	if err != nil {
		return err
	}
	if !cert.IsCA {
		return errors.New("not the certificate of an authority")
	}
	key := string(cert.RawSubjectPublicKeyInfo)
	if other, taken := a.domains[key]; taken && other != domain {
		return fmt.Errorf("domain %q has the same one, so either could pass for the other", other)
	}
	a.domains[key] = domain
	a.roots.AddCert(cert)
	return nil
}

// Server returns a configuration that admits the clients which accept allows.
func (t *Trust) Server(cert tls.Certificate, accept func(Identity) bool) *tls.Config {
	config := t.config(cert, accept)
	config.ClientAuth = tls.RequireAnyClientCert
	config.SessionTicketsDisabled = true
	return config
}

// ServerThatExplains is Server, but completes the handshake of a revoked client,
// since TLS could not tell it why it is refused. The caller must refuse it, by [Trust.Identify].
func (t *Trust) ServerThatExplains(cert tls.Certificate, accept func(Identity) bool) *tls.Config {
	config := t.Server(cert, accept)
	verify := config.VerifyConnection
	config.VerifyConnection = func(state tls.ConnectionState) error {
		if err := verify(state); !errors.Is(err, ErrRevoked) {
			return err
		}
		return nil
	}
	return config
}

// Client returns a configuration that talks to the servers which accept
// allows. Host names are not checked, so addresses may change.
func (t *Trust) Client(cert tls.Certificate, accept func(Identity) bool) *tls.Config {
	config := t.config(cert, accept)
	config.InsecureSkipVerify = true // VerifyConnection checks the chain
	return config
}

func (t *Trust) config(cert tls.Certificate, accept func(Identity) bool) *tls.Config {
	return &tls.Config{
		MinVersion:   tls.VersionTLS13,
		Certificates: []tls.Certificate{cert},
		VerifyConnection: func(state tls.ConnectionState) error {
			id, err := t.Identify(state)
			if (err == nil || errors.Is(err, ErrRevoked)) && !accept(id) {
				return fmt.Errorf("the certificate of %s is not accepted here", id)
			}
			return err
		},
	}
}

// Identify verifies the other end of a connection.
func (t *Trust) Identify(state tls.ConnectionState) (Identity, error) {
	if len(state.PeerCertificates) == 0 {
		return Identity{}, errors.New("the other end sent no certificate")
	}
	return t.Holder(state.PeerCertificates[0])
}

// Holder verifies a certificate. The domain is that of the authority which
// signed it, whatever the certificate claims. [ErrRevoked] comes with the identity.
func (t *Trust) Holder(cert *x509.Certificate) (Identity, error) {
	t.mu.Lock()
	known := t.authorities
	t.mu.Unlock()
	chains, err := cert.Verify(x509.VerifyOptions{Roots: known.roots, KeyUsages: []x509.ExtKeyUsage{x509.ExtKeyUsageClientAuth}})
	if err != nil {
		return Identity{}, fmt.Errorf("the certificate of %q, which claims domain %q: %w", cert.Subject.CommonName, cert.Subject.Organization, err)
	}
	units := cert.Subject.OrganizationalUnit
	if len(units) != 1 || !Role(units[0]).valid() {
		return Identity{}, fmt.Errorf("the certificate of %q names no single role", cert.Subject.CommonName)
	}
	root := chains[0][len(chains[0])-1]
	id := Identity{Domain: known.domains[string(root.RawSubjectPublicKeyInfo)], Name: cert.Subject.CommonName, Role: Role(units[0])}
	return id, t.CheckRevoked(id)
}

// CheckRevoked returns [ErrRevoked] or nil.
func (t *Trust) CheckRevoked(id Identity) error {
	t.mu.Lock()
	defer t.mu.Unlock()
	if slices.ContainsFunc(t.revoked, id.Named) {
		return fmt.Errorf("the certificate of %s is %w", id, ErrRevoked)
	}
	return nil
}
