package member

import (
	"cmp"

	"github.com/pycro-sdn/pycro/runtime/internal/core/peer"
	"github.com/pycro-sdn/pycro/runtime/internal/core/peer/peerpb"
	"github.com/pycro-sdn/pycro/runtime/internal/core/state"
	"github.com/pycro-sdn/pycro/topo"
)

// Scope says which links a computation may use, and what they weigh.
type Scope struct {
	Class  string
	Metric topo.Metric
	// Claim names a flow only if the links are those with free bandwidth for it.
	Claim state.Claim
	// Disjoint is set for a backup.
	Disjoint *peerpb.Disjoint
}

// IsLasting is false for a scope that serves one path: of a bandwidth, a booking, or a backup.
func (s Scope) IsLasting() bool { return s.Claim.IsGeneral() && s.Disjoint == nil }

// Check is for another domain's.
func (s Scope) Check() error {
	if topo.CheckName("class", s.Class) != nil || s.Claim.Flow != "" && peer.CheckIDs(s.Claim.Flow) != nil {
		return peer.ErrInvalid.Saying("the class or flow is malformed")
	}
	return nil
}

// Scope is the request's, under a claim.
func (r *Request) Scope(claim state.Claim) Scope { return Scope{r.Class, r.Metric, claim, r.Disjoint} }

// Describe is what the members are told of a scope, besides Disjoint. An earlier release among them knows no payer.
func (m *Member) Describe(s Scope, members []string) *peerpb.Computation_Tree {
	over := &peerpb.Computation_Tree{
		Class: s.Class, PerCost: s.Metric.PerCost, PerDelay: s.Metric.PerDelay,
		Flow: s.Claim.Flow, Attempt: s.Claim.Attempt, During: peer.IntervalMessage(s.Claim.Interval),
	}
	if m.AllBind(members) {
		over.Payer = s.Claim.Payer
	}
	return over
}

// Over finds that description under any protocol. It is nil unless the computation is a search.
func Over(c *peerpb.Computation) *peerpb.Computation_Tree {
	return cmp.Or(c.GetTree(), c.GetPaths().GetOver())
}

// ScopeOf is the inverse of Describe.
func ScopeOf(source string, c *peerpb.Computation) Scope {
	over, disjoint := Over(c), c.GetDisjoint()
	if disjoint != nil { // results keep it, and a cheat could pad the call's with unknown fields
		disjoint = &peerpb.Disjoint{Paths: disjoint.GetPaths(), Switches: disjoint.GetSwitches(), Part: disjoint.GetPart()}
	}
	return Scope{
		Class: over.GetClass(), Metric: topo.Metric{PerCost: over.GetPerCost(), PerDelay: over.GetPerDelay()}, Disjoint: disjoint,
		Claim: state.Claim{Source: source, Flow: over.GetFlow(), Attempt: over.GetAttempt(), Payer: over.GetPayer(), Interval: peer.IntervalOf(over.GetDuring())},
	}
}
