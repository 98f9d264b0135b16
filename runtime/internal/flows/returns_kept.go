package flows

// The destination's side of return flows.

import (
	"context"
	"crypto/rand"
	"errors"
	"net/netip"
	"slices"

	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/internal/pce"
	"github.com/pycro-sdn/pycro/runtime/internal/peer"
	"github.com/pycro-sdn/pycro/runtime/internal/peer/peerpb"
	"github.com/pycro-sdn/pycro/runtime/internal/signalling"
	"github.com/pycro-sdn/pycro/runtime/internal/state"
	"github.com/pycro-sdn/pycro/topo"
)

// Return implements peer.Handler.
func (m *Manager) Return(ctx context.Context, asked *peerpb.ReturnFlow) (*peerpb.ReturnOutcome, error) {
	caller := peer.Caller(ctx)
	if err := peer.CheckIDs(asked.GetFlow()); err != nil {
		return nil, err
	}
	if asked.GetAction() == peerpb.ReturnFlow_WITHDRAW {
		return &peerpb.ReturnOutcome{}, m.dropReturn(ctx, caller, asked.GetFlow())
	}
	spec, err := m.returnSpec(caller, asked)
	if err != nil {
		return nil, err
	}

	f := m.State.Flow(spec.Name)
	keep := asked.GetAction() == peerpb.ReturnFlow_KEEP
	switch {
	case f != nil && f.RequestedBy != caller:
		return nil, peer.ErrDenied
	case f == nil && m.State.Admit(state.FlowSpec(spec), m.Limits.Flows) != nil:
		return nil, peer.ErrRefused.Saying("the destination's domain has a flow for that traffic already, or is at its limit")
	case f == nil && m.State.ReturnsFor(caller) >= m.returnsForOne():
		return nil, peer.ErrRefused.Saying("the destination's domain keeps at most %d return flows for one source", m.returnsForOne())
	case f == nil && keep:
		f, err = m.add(ctx, &state.Flow{FlowSpec: state.FlowSpec(spec), ID: rand.Text(), RequestedBy: caller, ReturnOf: asked.GetFlow()})
	case f == nil:
		return &peerpb.ReturnOutcome{Status: string(api.FlowPending)}, nil
	case keep && f.Bandwidth == spec.Bandwidth && m.describe(f).Status == api.FlowPending: // an earlier call was cut short
		f, err = m.awaitOutcome(ctx, f)
	case keep && f.Bandwidth != spec.Bandwidth:
		if f, err = m.resize(ctx, f, spec.Bandwidth); errors.Is(err, pce.ErrInsufficient) {
			err = peer.ErrRefused.Saying("the return direction lacks the bandwidth")
		}
	}
	if err != nil {
		return nil, err
	}
	outcome := m.describe(f).Outcome
	return &peerpb.ReturnOutcome{Status: string(outcome.Status), Cause: string(outcome.Cause), Cost: outcome.Cost}, nil
}

func (m *Manager) returnSpec(caller string, asked *peerpb.ReturnFlow) (api.FlowSpec, error) {
	allowed := m.returnsFor
	if caller != m.Domain && !slices.Contains(allowed, "*") && !slices.Contains(allowed, caller) {
		return api.FlowSpec{}, peer.ErrDenied.Saying("the destination's domain does not list this one in return_flows")
	}
	src, err := m.Mesh.CheckEnds(caller, asked.GetDst(), asked.GetSrc())
	if err != nil {
		return api.FlowSpec{}, err
	}
	spec := api.FlowSpec{
		Name: returnName(asked.GetFlow()), Src: src, Dst: netip.MustParsePrefix(asked.GetDst()),
		Class: asked.GetClass(), Bandwidth: topo.Mbps(asked.GetMbps()), Protect: asked.GetProtect() && m.Log.MayWrite(state.Format2),
	}
	if asked.Dscp != nil {
		spec.DSCP = new(uint8(min(asked.GetDscp(), maxDSCP+1)))
	}
	if m.checkSpec(&spec) != nil {
		return spec, peer.ErrInvalid.Saying("the return flow is malformed, or no host serves its source")
	}
	return spec, nil
}

// dropReturn deletes the return of a domain's flow, if we keep one.
func (m *Manager) dropReturn(ctx context.Context, domain, flowID string) error {
	f := m.State.Flow(returnName(flowID))
	if f == nil || f.RequestedBy != domain {
		return nil
	}
	if err := m.DeleteFlow(ctx, f.Name); api.CodeOf(err) != api.CodeNotFound {
		return err
	}
	return nil
}

// returnsForOne bounds the return flows of any one domain.
func (m *Manager) returnsForOne() int { return (m.Limits.Flows + 3) / 4 }

// auditReturns drops the return flows whose withdrawal this domain has missed.
func (m *Manager) auditReturns(ctx context.Context, domain string) error {
	if m.Mesh.Silent(domain) {
		return nil
	}
	m.audits.Later(domain, signalling.AuditInterval)
	var kept []string
	for _, f := range m.State.Flows() {
		if f.RequestedBy == domain {
			kept = append(kept, f.ReturnOf)
		}
	}
	for chunk := range slices.Chunk(kept, state.KeysPerCommand) {
		asking, cancel := m.WithinHold(ctx)
		missing, err := m.Mesh.To(domain).Audit(asking, &peerpb.Inventory{Flows: chunk})
		cancel()
		for _, id := range missing.GetFlows() {
			err = errors.Join(err, m.dropReturn(ctx, domain, id))
		}
		if err != nil {
			return err
		}
	}
	return nil
}
