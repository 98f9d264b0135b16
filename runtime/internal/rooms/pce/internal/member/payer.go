package member

// A return flow's reservations count against the domain that asked for it, which is its
// destination. The source could name any domain, so the one that it names takes part in
// each computation, opens each path, and refuses unless it has asked.

import (
	"slices"

	"github.com/pycro-sdn/pycro/runtime/internal/core/peer"
	"github.com/pycro-sdn/pycro/runtime/internal/core/peer/peerpb"
	"github.com/pycro-sdn/pycro/runtime/internal/core/state"
	"github.com/pycro-sdn/pycro/topo"
)

// PayerOf is the other domain that a request's reservations count against, if any.
func (m *Member) PayerOf(r *Request) string {
	if r.Payer == m.Domain || !m.Log.MayWrite(state.Format3) {
		return ""
	}
	return r.Payer
}

// Describe is what the members are told of a claim. An earlier release among them knows no payer.
func (m *Member) Describe(class string, metric topo.Metric, claim state.Claim, members []string) *peerpb.Computation_Tree {
	over := &peerpb.Computation_Tree{Class: class, Flow: claim.Flow, Attempt: claim.Attempt, During: peer.IntervalMessage(claim.Interval)}
	over.PerCost, over.PerDelay = metric.PerCost, metric.PerDelay
	if m.AllBind(members) {
		over.Payer = claim.Payer
	}
	return over
}

// ClaimOf is the inverse of Describe.
func ClaimOf(source string, over *peerpb.Computation_Tree) state.Claim {
	return state.Claim{Source: source, Flow: over.GetFlow(), Attempt: over.GetAttempt(), Payer: over.GetPayer(), Interval: peer.IntervalOf(over.GetDuring())}
}

// MetricOf goes with ClaimOf.
func MetricOf(over *peerpb.Computation_Tree) topo.Metric {
	return topo.Metric{PerCost: over.GetPerCost(), PerDelay: over.GetPerDelay()}
}

// CheckPayer is for a computation. Without it, a source could measure another domain's quotas.
func (m *Member) CheckPayer(source string, c *peerpb.Computation) error {
	for _, over := range []*peerpb.Computation_Tree{c.GetTree(), c.GetPaths().GetOver()} {
		switch payer := over.GetPayer(); {
		case payer == "":
		case payer == source || over.GetFlow() == "" || !slices.Contains(c.GetMembers(), payer):
			return peer.ErrInvalid.Saying("the payer must be another member, and pay for a bandwidth")
		case payer == m.Domain:
			return m.AgreeToPay(source, payer)
		}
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
