package httpapi

import (
	"context"
	"crypto/x509"

	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/internal/core/pki"
	"github.com/pycro-sdn/pycro/topo"
)

// Settings are a domain's federation and revocations; see api.Client.
type Settings interface {
	Federation(context.Context) (api.Federation, error)
	ApplyFederation(context.Context, api.FederationProposal) (api.Federation, error)
	Revoked(context.Context) ([]string, error)
	SetRevoked(ctx context.Context, name string, revoked bool) error
}

func (s *server) settingsRoutes() []route {
	if s.Settings == nil {
		return nil
	}
	return []route{
		{pattern: "GET /v1/federation", run: func(c call) response { return result(s.Settings.Federation(c.Context())) }},
		{pattern: "PUT /v1/federation", run: withBody(s.applyFederation), maxBody: maxNetworkBody, repeatable: true},
		{pattern: "GET /v1/revocations", run: s.revoked},
		{pattern: "PUT /v1/revocations/{name...}", run: s.revoke, repeatable: true},
		{pattern: "DELETE /v1/revocations/{name...}", run: func(c call) response {
			return done(s.Settings.SetRevoked(c.Context(), c.PathValue("name"), false))
		}},
	}
}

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
	return result(s.Settings.ApplyFederation(c.Context(), proposal))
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
	names, err := s.Settings.Revoked(c.Context())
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
	return done(s.Settings.SetRevoked(c.Context(), name, true))
}
