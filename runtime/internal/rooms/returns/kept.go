package returns

// The destination's side.

import (
	"context"
	"crypto/rand"
	"errors"
	"math"
	"net/netip"
	"slices"

	"github.com/pycro-sdn/pycro/internal/plural"
	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/internal/core/peer"
	"github.com/pycro-sdn/pycro/runtime/internal/core/peer/peerpb"
	"github.com/pycro-sdn/pycro/runtime/internal/core/state"
	"github.com/pycro-sdn/pycro/runtime/internal/rooms/pce"
	"github.com/pycro-sdn/pycro/runtime/internal/rooms/signalling"
	"github.com/pycro-sdn/pycro/topo"
)

// nameOf names the return of a domain's flow. Other domains may know the flow's ID, and
// take its usual name first.
func (k *Keeper) nameOf(domain, flowID string) string {
	usual, own := "return-"+flowID, "return-"+flowID+"-"+domain
	if f := k.State.Flow(usual); f != nil && f.RequestedBy != domain || k.State.Flow(own) != nil {
		return own
	}
	return usual
}

// Return implements peer.Handler.
func (k *Keeper) Return(ctx context.Context, asked *peerpb.ReturnFlow) (*peerpb.ReturnOutcome, error) {
	caller := peer.Caller(ctx)
	if err := peer.CheckIDs(asked.GetFlow()); err != nil {
		return nil, err
	}
	if asked.GetAction() == peerpb.ReturnFlow_WITHDRAW {
		return &peerpb.ReturnOutcome{}, k.dropReturn(ctx, caller, asked.GetFlow())
	}
	spec, err := k.returnSpec(caller, asked)
	if err != nil {
		return nil, err
	}

	f := k.State.Flow(spec.Name)
	switch {
	case f != nil && f.RequestedBy != caller:
		return nil, peer.ErrDenied
	case f != nil && (f.Src != spec.Src || f.Dst != spec.Dst): // a change would find paths for other ends than the stored ones
		return nil, peer.ErrInvalid.Saying("a return flow keeps its prefixes")
	case f == nil && k.State.Admit(state.FlowSpec(spec), k.Limits.Flows) != nil:
		return nil, peer.ErrRefused.Saying("the destination's domain has a flow for that traffic already, or is at its limit")
	case f == nil && k.State.ReturnsFor(caller) >= k.returnsForOne():
		return nil, peer.ErrRefused.Saying("the destination's domain keeps at most %s for one source", plural.Of(k.returnsForOne(), "return flow"))
	}

	// Every answer holds a price, and so is a quote. Bandwidth can be given back without one.
	keep, spent := asked.GetAction() == peerpb.ReturnFlow_KEEP, k.budgets.Charge(ctx, caller)
	flow := api.Flow{Outcome: api.Outcome{Status: api.FlowPending}}
	switch {
	case spent != nil && keep && f == nil:
		flow.Outcome = api.Outcome{Status: api.FlowDown, Cause: api.CauseRefused}
	case spent != nil && keep && spec.Bandwidth > 0 && spec.Bandwidth < f.Bandwidth:
		flow, err = k.flows.ResizeFlow(ctx, f.Name, spec.Bandwidth)
		flow.Cost = 0
	case spent != nil:
		return nil, peer.ErrRefused.Saying("%v", spent)
	case keep:
		flow, err = k.flows.Keep(ctx, &state.Flow{FlowSpec: state.FlowSpec(spec), ID: rand.Text(), RequestedBy: caller, ReturnOf: asked.GetFlow()})
	case f != nil:
		if stored, err := k.flows.Flow(ctx, f.Name); err == nil {
			flow = stored
		}
	}
	if errors.Is(err, pce.ErrInsufficient) {
		return nil, peer.ErrRefused.Saying("the return direction lacks the bandwidth")
	} else if err != nil {
		return nil, err
	}
	return &peerpb.ReturnOutcome{Status: string(flow.Status), Cause: causeToTell(flow), Cost: flow.Cost, Reports: true}, nil
}

func (k *Keeper) returnSpec(caller string, asked *peerpb.ReturnFlow) (api.FlowSpec, error) {
	if caller != k.Domain && !slices.Contains(k.allowed, "*") && !slices.Contains(k.allowed, caller) {
		return api.FlowSpec{}, peer.ErrDenied.Saying("the destination's domain does not list this one in return_flows")
	}
	src, err := k.mesh.CheckEnds(caller, asked.GetDst(), asked.GetSrc())
	if err != nil {
		return api.FlowSpec{}, err
	}
	spec := api.FlowSpec{
		Name: k.nameOf(caller, asked.GetFlow()), Src: src, Dst: netip.MustParsePrefix(asked.GetDst()),
		Class: asked.GetClass(), Bandwidth: topo.Mbps(asked.GetMbps()), Protect: asked.GetProtect() && k.Log.MayWrite(state.Format2),
	}
	spec.Interval, spec.MaxDelay = peer.IntervalOf(asked.GetDuring()), topo.Delay(asked.GetMaxDelay())
	if asked.Dscp != nil {
		spec.DSCP = new(uint8(min(asked.GetDscp(), math.MaxUint8)))
	}
	if k.flows.CheckSpec(&spec) != nil {
		return spec, peer.ErrInvalid.Saying("the return flow is malformed, or no host serves its source")
	}
	return spec, nil
}

// dropReturn deletes the return of a domain's flow, if we keep one.
func (k *Keeper) dropReturn(ctx context.Context, domain, flowID string) error {
	f := k.State.Flow(k.nameOf(domain, flowID))
	if f == nil || f.RequestedBy != domain {
		return nil
	}
	if err := k.flows.DeleteFlow(ctx, f.Name); api.CodeOf(err) != api.CodeNotFound {
		return err
	}
	return nil
}

// returnsForOne bounds the return flows of any one domain.
func (k *Keeper) returnsForOne() int { return (k.Limits.Flows + 3) / 4 }

// audit drops the return flows whose withdrawal this domain has missed.
func (k *Keeper) audit(ctx context.Context, domain string) error {
	if k.mesh.Silent(domain) {
		return nil
	}
	k.audits.Later(domain, signalling.AuditInterval)
	var kept []string
	for _, f := range k.State.Flows() {
		if f.RequestedBy == domain {
			kept = append(kept, f.ReturnOf)
		}
	}
	for chunk := range slices.Chunk(kept, state.KeysPerCommand) {
		missing, err := k.tell(ctx, domain, chunk, &peerpb.Inventory{Flows: chunk})
		for _, id := range missing.GetFlows() {
			err = errors.Join(err, k.dropReturn(ctx, domain, id))
		}
		if err != nil {
			return err
		}
	}
	return nil
}
