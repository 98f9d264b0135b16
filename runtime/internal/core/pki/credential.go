package pki

import (
	"crypto/tls"
	"sync/atomic"
)

// A Credential is a holder's own certificate, which can be renewed while it is in use.
type Credential struct {
	current atomic.Pointer[tls.Certificate]
}

// NewCredential starts with cert.
func NewCredential(cert tls.Certificate) *Credential {
	c := new(Credential)
	c.Renew(cert)
	return c
}

// Current returns the certificate that a handshake would show now.
func (c *Credential) Current() tls.Certificate { return *c.current.Load() }

// Renew takes effect with the next handshake. Open connections stay.
func (c *Credential) Renew(cert tls.Certificate) { c.current.Store(&cert) }

// Config returns what build, a method of [Trust], makes of accept, and has it
// show the current certificate at each handshake.
func (c *Credential) Config(build func(tls.Certificate, func(Identity) bool) *tls.Config, accept func(Identity) bool) *tls.Config {
	config := build(c.Current(), accept)
	config.Certificates = nil
	config.GetCertificate = func(*tls.ClientHelloInfo) (*tls.Certificate, error) { return c.current.Load(), nil }
	config.GetClientCertificate = func(*tls.CertificateRequestInfo) (*tls.Certificate, error) { return c.current.Load(), nil }
	return config
}
