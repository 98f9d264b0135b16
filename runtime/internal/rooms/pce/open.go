package pce

import (
	"cmp"
	"context"
	"crypto/ed25519"
	"errors"
	"fmt"
	"net/netip"

	"github.com/pycro-sdn/pycro/p4"
	"github.com/pycro-sdn/pycro/runtime/internal/core/budget"
	"github.com/pycro-sdn/pycro/runtime/internal/core/peer"
	"github.com/pycro-sdn/pycro/runtime/internal/core/peer/peerpb"
	"github.com/pycro-sdn/pycro/runtime/internal/core/state"
	"github.com/pycro-sdn/pycro/runtime/internal/rooms/pce/internal/member"
	"github.com/pycro-sdn/pycro/runtime/internal/rooms/signalling"
	"github.com/pycro-sdn/pycro/topo"
)

// opening is a path that this domain has asked for.
type opening struct {
	ingress string
	// outcome hears that the path is held from here, or why not. It can hold both.
	outcome chan error
}

func (e *Element) newOpening(ctx context.Context, r *Request, a member.Answer) *peerpb.Opening {
	return &peerpb.Opening{Tree: a.ID, Src: r.Src.String(), Dst: r.Dst.String(), SpareReserve: e.SparesReserve(ctx)}
}

// price asks the destination for its part of an answer's cost.
func (e *Element) price(ctx context.Context, r *Request, a member.Answer, call *peerpb.Opening) (topo.Cost, error) {
	ctx, cancel := e.WithinHold(ctx)
	defer cancel()
	price, err := e.Mesh.To(r.Destination).Open(ctx, call)
	if errors.Is(err, peer.ErrStale) {
		a.Forget()
	}
	if a.Priced {
		price = nil // the destination cannot add to what the circuit gave
	}
	return a.Offset.Plus(topo.Cost(price.GetCost())), err
}

// open has a path held from the destination back to here.
func (e *Element) open(ctx context.Context, r *Request, a member.Answer, demand *peerpb.Demand) (path state.Path, err error) {
	if a.Held != nil {
		return *a.Held, nil
	}
	own := opening{r.Ingress, make(chan error, 2)}
	call := e.newOpening(ctx, r, a)
	spec := pathSpec{e.Domain, a.ID, demand}
	call.Path, call.Demand, call.Commit = spec.newID(), demand, demand == nil && !r.HoldOnly
	call.Measure = r.MaxDelay > 0
	call.Signature = ed25519.Sign(e.HoldKey, spec.signed(call.Path, call.GetCommit(), call.GetMeasure()))
	e.openings.Store(call.Path, own)
	defer e.openings.Delete(call.Path)
	origin := signalling.Origin{Owner: r.Owner, Src: r.Src, Payer: e.PayerOf(r)}
	if r.Supposed != nil {
		origin.Supposed = r.Supposed.Network
	}
	defer e.signaller.Expect(call.Path, origin)()
	if !a.Priced {
		cost, err := e.price(ctx, r, a, call)
		return state.Path{ID: call.Path, Cost: cost}, err
	}

	// The answer adds nothing once the path is here. The call still runs to its
	// end, since each domain keeps its segment only if its own call succeeds.
	calling, cancel := context.WithCancel(e.Context)
	defer context.AfterFunc(ctx, cancel)()
	go func() {
		defer cancel()
		_, err := e.price(calling, r, a, call)
		if own.outcome <- err; err != nil && e.State.Segment(state.Key{Path: call.Path}).Live() {
			_ = e.signaller.Mark([]state.Key{{Path: call.Path}}, state.Broken) // fails only when the leadership ends
		}
	}()
	return state.Path{ID: call.Path, Cost: a.Offset}, <-own.outcome
}

// Open implements peer.Handler.
func (e *Element) Open(ctx context.Context, o *peerpb.Opening) (*peerpb.Price, error) {
	spec := pathSpec{peer.Caller(ctx), o.GetTree(), o.GetDemand()}
	dst, err := e.Mesh.CheckEnds(spec.source, o.GetSrc(), o.GetDst())
	if err != nil {
		return nil, err
	}
	if o.GetPath() == "" {
		return e.protocol.Price(spec.source, o, dst)
	}
	// A source that names its own path wrongly gets no more than with a released id.
	if id := o.GetPath(); !spec.binds(id) && (e.RefuseOldPeers || isBound(id) && !spec.owns(id)) {
		return nil, errUnbound
	}
	own, _ := e.openings.Load(o.GetPath())
	found, route, err := e.protocol.ToHost(spec.source, o, own.ingress, dst)
	if err == nil {
		err = e.AgreeToPay(spec.source, cmp.Or(spec.demand.GetPayer(), found.Claim.Payer))
	}
	if err == nil {
		src := netip.MustParsePrefix(o.GetSrc()) // checked with dst
		err = e.hold(ctx, found, o.GetPath(), signalling.HoldRequest{Route: route, Src: src, Dst: dst, Demand: spec.demand, Commit: o.GetCommit(), Measure: o.GetMeasure(), Signature: o.GetSignature()})
	}
	return &peerpb.Price{Cost: uint64(route.Distance)}, err
}

var errUnbound = peer.ErrDenied.Saying("the path is not bound to its source and result, or a domain on it refuses another's earlier release")

// Extend implements peer.Handler.
func (e *Element) Extend(ctx context.Context, x *peerpb.Extension) (*peerpb.Empty, error) {
	if err := e.Mesh.CheckCrossing(ctx, x.GetCrossing()); err != nil {
		return nil, err
	}
	if !x.GetShun() && (x.GetLabel() < p4.MinLabel || x.GetLabel() > p4.MaxLabel) {
		return nil, peer.ErrInvalid.Saying("label %d is out of range", x.GetLabel())
	}
	if _, known := e.Federation.Member(x.GetSource()); !known {
		return nil, peer.ErrStale
	}
	path, exit, spec := x.GetCrossing().GetPath(), x.GetCrossing().GetInterlink(), pathSpec{x.GetSource(), x.GetTree(), x.GetDemand()}
	own, isOwn := e.openings.Load(path)
	found, route, err := e.protocol.ToExit(spec.source, spec.result, own.ingress, exit)
	switch {
	case err != nil:
		return nil, err
	case x.GetShun():
		e.Shun(found.Offer, exit)
		return &peerpb.Empty{}, nil
	case route.Entry == "" && !isOwn: // signalling refuses a path that starts here and is not expected
	case isBound(path) && !spec.binds(path):
		e.NoteFailedCheck(fmt.Sprintf("domain %q passed on a path whose id is for another result, so it, a domain beyond it or the source, %q, has cheated or is faulty", peer.Caller(ctx), spec.source))
		return nil, errUnbound
	case !isBound(path) && e.RefuseOldPeers:
		return nil, errUnbound
	}
	if spec.demand.GetPayer() != "" && peer.Caller(ctx) == spec.source {
		return nil, peer.ErrNoBandwidth // it may have gone round the payer, which a search cannot
	}
	req := signalling.HoldRequest{Route: route, Exit: exit, NextLabel: x.GetLabel(), Demand: spec.demand, Commit: x.GetCommit(), Measure: x.GetMeasure(), Signature: x.GetSignature()}
	return &peerpb.Empty{}, e.hold(ctx, found, path, req)
}

// hold completes a leg from the result that it was read off, and has it held.
func (e *Element) hold(ctx context.Context, from *member.Result, path string, req signalling.HoldRequest) error {
	if err := errors.Join(peer.CheckIDs(path), checkDemand(from, req.Demand), peer.CheckIntervals(req.Demand.GetDuring())); err != nil {
		return err
	}
	if payer := req.Demand.GetPayer(); payer != "" && (e.sources[payer] == nil || payer == from.Claim.Source) {
		return peer.ErrInvalid.Saying("the payer must be another member") // each name has a quota of its own
	}
	if req.Demand.GetDuring() != nil && !e.Log.MayWrite(state.Format3) {
		return errNoBookings
	}
	// A released domain drops the signature, and all else that rests on it.
	if source := e.sources[from.Claim.Source]; !isSigned(from, path, req) || !source.holds.add(path+" "+req.Exit) {
		if e.RefuseOldPeers || req.Demand.GetFlow() != "" {
			return errUnbound
		}
		done, ok := source.admitUnsigned(peer.Caller(ctx), max(e.Limits.PeerHolds/4, 1))
		defer done()
		if !ok {
			return peer.ErrBusy.Saying("a domain on the path has reached its limit of unsigned holds from one neighbour")
		}
		req.Commit, req.Measure, req.Signature = false, false, nil
	}
	if !from.ClaimExit(req.Exit) {
		return peer.ErrStale.Saying("the result has been held already")
	}
	if entry := req.Route.Entry; from.Shuns(entry) {
		return e.haveShunned(ctx, from, &peerpb.Crossing{Path: path, Interlink: entry})
	}
	req.Result, req.Claim, req.Class, req.Network, req.Protects = from.ID, from.Claim, from.Class, from.Network, from.Protects(e.State)
	if from.IsLasting() {
		req.Charge = func() bool { return e.Spend(from.Claim.Source, budget.Computations, 1, true) == nil }
	}
	seg, err := e.signaller.Hold(ctx, path, req)
	if err != nil {
		return err
	}
	from.NoteHeld(seg)
	if own, isOwn := e.openings.Load(path); isOwn && seg.IsRoot() {
		select {
		case own.outcome <- nil:
		default:
		}
	}
	return nil
}

// haveShunned refuses a backup, which is worth another try if the neighbour will keep it off the interlink.
func (e *Element) haveShunned(ctx context.Context, from *member.Result, entry *peerpb.Crossing) error {
	ctx, cancel := e.WithinHold(ctx)
	defer cancel()
	_, err := e.Mesh.To(from.Network.Graph.Neighbor(entry.GetInterlink())).Extend(ctx, &peerpb.Extension{Crossing: entry, Source: from.Claim.Source, Tree: from.ID, Shun: true})
	if errors.Is(err, peer.ErrInvalid) { // an earlier release misses the label
		return peer.ErrNoRoute
	}
	return peer.ErrStale
}

func isSigned(from *member.Result, path string, req signalling.HoldRequest) bool {
	return len(from.HoldKey) > 0 && ed25519.Verify(from.HoldKey, pathSpec{from.Claim.Source, from.ID, req.Demand}.signed(path, req.Commit, req.Measure), req.Signature)
}

// checkDemand lets a demand name a flow only where the result has none, and is lasting.
func checkDemand(from *member.Result, demand *peerpb.Demand) error {
	switch flow := demand.GetFlow(); {
	case demand == nil:
		return nil
	case demand.GetMbps() == 0 || demand.GetMbps() > uint64(topo.MaxDemand),
		flow == "" && (from.Claim.Flow == "" || demand.GetPayer() != ""), flow != "" && (!from.IsLasting() || peer.CheckIDs(flow) != nil):
		return peer.ErrInvalid.Saying("the demand is malformed, or does not go with the result")
	}
	return nil
}
