package member

// A return flow's reservations count against the domain that asked for it, which is its
// destination. The source could name any domain, so the one that it names takes part in
// each computation, opens each path, and refuses unless it has asked.

import (
	"slices"

	"github.com/pycro-sdn/pycro/runtime/internal/core/peer"
	"github.com/pycro-sdn/pycro/runtime/internal/core/peer/peerpb"
	"github.com/pycro-sdn/pycro/runtime/internal/core/state"
)

// PayerOf is the other domain that a request's reservations count against, if any.
func (m *Member) PayerOf(r *Request) string {
	if r.Payer == m.Domain || !m.Log.MayWrite(state.Format3) {
		return ""
	}
	return r.Payer
}

// CheckPayer is for a computation. Without it, a source could measure another domain's quotas.
func (m *Member) CheckPayer(source string, c *peerpb.Computation) error {
	switch claim := ScopeOf(source, c).Claim; {
	case claim.Payer == "":
	case claim.Payer == source || claim.Flow == "" || !slices.Contains(c.GetMembers(), claim.Payer):
		return peer.ErrInvalid.Saying("the payer must be another member, and pay for a bandwidth")
	case claim.Payer == m.Domain:
		return m.AgreeToPay(source, claim.Payer)
	}
	return nil
}

// AgreeToPay refuses a payer unless it is this domain, and has asked the source for a return flow.
func (m *Member) AgreeToPay(source, payer string) error {
	if payer == "" || payer == m.Domain && m.State.Books().AsksForReturns(func(f *state.Flow) bool { return m.Owner(f.Dst) == source }) {
		return nil
	}
	return peer.ErrDenied.Saying("the destination's domain has not asked for this return flow")
}
