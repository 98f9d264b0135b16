package httpapi

import (
	"crypto/x509"

	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/internal/core/pki"
	"github.com/pycro-sdn/pycro/topo"
)

// caller is nil unless an operator showed this replica a certificate. The replica
// that is called runs each route before it passes the request to the leader.
func (c call) caller() *x509.Certificate {
	if c.TLS == nil || len(c.TLS.PeerCertificates) == 0 {
		return nil
	}
	return c.TLS.PeerCertificates[0]
}

func (s *server) applyFederation(c call, proposal api.FederationProposal) response {
	if proposal.Federation == nil {
		return failure(api.Errorf(api.CodeInvalid, "federation is missing"))
	}
	var trust *pki.Trust
	err := proposal.Federation.Validate()
	if err == nil {
		trust, err = pki.NewTrust(pki.Authorities(proposal.Federation))
	}
	if err != nil {
		return failure(api.Errorf(api.CodeInvalid, "%v", err))
	}
	if cert := c.caller(); cert != nil {
		_, listed := proposal.Federation.Member(claimedBy(cert).Domain)
		if _, err := trust.Holder(cert); listed && err != nil {
			return failure(api.Errorf(api.CodeInvalid, "this federation would shut you out; first renew your certificate under a CA that it lists: %v", err))
		}
	}
	return result(s.Service.ApplyFederation(c.Context(), proposal))
}

// claimedBy is whom a certificate names. It serves to spare callers a mistake, never to admit them.
func claimedBy(cert *x509.Certificate) pki.Identity {
	id := pki.Identity{Name: cert.Subject.CommonName}
	if organizations := cert.Subject.Organization; len(organizations) > 0 {
		id.Domain = organizations[0]
	}
	return id
}

func (s *server) revoked(c call) response {
	names, err := s.Service.Revoked(c.Context())
	return result(map[string][]string{"revoked": append([]string{}, names...)}, err)
}

func (s *server) revoke(c call) response {
	name := c.PathValue("name")
	if err := topo.CheckName("certificate", name); err != nil {
		return failure(api.Errorf(api.CodeInvalid, "%v", err))
	}
	if cert := c.caller(); cert != nil && claimedBy(cert).Named(name) {
		return failure(api.Errorf(api.CodeInvalid, "%q is your own name; issue another operator's certificate, and revoke it with that", name))
	}
	return done(s.Service.SetRevoked(c.Context(), name, true))
}

func (s *server) unrevoke(c call) response {
	return done(s.Service.SetRevoked(c.Context(), c.PathValue("name"), false))
}
