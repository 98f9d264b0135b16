package httpapi

import (
	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/internal/core/pki"
	"github.com/pycro-sdn/pycro/topo"
)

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
	// The replica that is called, which alone sees the certificate, runs each route before it passes the request on.
	if _, listed := proposal.Federation.Member(holderOf(c.Request).Domain); listed && c.TLS != nil && !forwarded(c.Request) {
		if _, err := trust.Holder(c.TLS.PeerCertificates[0]); err != nil {
			return failure(api.Errorf(api.CodeInvalid, "this federation would shut you out; first renew your certificate under a CA that it lists: %v", err))
		}
	}
	return result(s.Service.ApplyFederation(c.Context(), proposal))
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
	if own := holderOf(c.Request); own.Name != "" && own.Named(name) {
		return failure(api.Errorf(api.CodeInvalid, "%q is your own name; issue another operator's certificate, and revoke it with that", name))
	}
	return done(s.Service.SetRevoked(c.Context(), name, true))
}

func (s *server) unrevoke(c call) response {
	return done(s.Service.SetRevoked(c.Context(), c.PathValue("name"), false))
}
