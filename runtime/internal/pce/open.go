package pce

import (
	"context"
	"errors"

	"github.com/pycro-sdn/pycro/p4"
	"github.com/pycro-sdn/pycro/runtime/internal/budget"
	"github.com/pycro-sdn/pycro/runtime/internal/peer"
	"github.com/pycro-sdn/pycro/runtime/internal/peer/peerpb"
	"github.com/pycro-sdn/pycro/runtime/internal/signalling"
	"github.com/pycro-sdn/pycro/runtime/internal/state"
	"github.com/pycro-sdn/pycro/topo"
)

// open has a path held from the destination back to here. With an empty id it
// only asks the price.
func (e *Element) open(ctx context.Context, r *Request, a answer, id string) (state.Path, error) {
	if id == "" && a.priced {
		return state.Path{Cost: a.offset}, nil
	}
	if id != "" {
		defer e.signaller.Expect(id, signalling.Origin{Owner: r.Owner, Src: r.Src})()
		e.ingresses.Store(id, r.Ingress)
		defer e.ingresses.Delete(id)
	}
	ctx, cancel := e.WithinHold(ctx)
	defer cancel()
	price, err := e.Mesh.To(r.Destination).Open(ctx, &peerpb.Opening{Tree: a.id, Src: r.Src.String(), Dst: r.Dst.String(), Path: id, SpareReserve: e.sparesReserve(ctx)})
	if errors.Is(err, peer.ErrStale) {
		a.forget()
	}
	if a.priced {
		price = nil // the destination cannot add to what the circuit gave
	}
	return state.Path{ID: id, Cost: a.offset.Plus(topo.Cost(price.GetCost()))}, err
}

// Open implements peer.Handler.
func (e *Element) Open(ctx context.Context, o *peerpb.Opening) (*peerpb.Price, error) {
	source := peer.Caller(ctx)
	dst, err := e.Mesh.CheckEnds(source, o.GetSrc(), o.GetDst())
	if err != nil {
		return nil, err
	}
	p, isSealed := e.protocol.(*sealedProtocol)
	if isSealed && o.GetPath() == "" {
		return p.recall(source, o, dst)
	}
	found, err := e.protocol.result(source, o.GetTree())
	if err != nil {
		return nil, err
	}
	// Under sealed the price came with the computation, and was charged there.
	if !isSealed {
		if err := e.spend(source, budget.Quotes, 1, o.GetSpareReserve()); err != nil {
			return nil, err
		}
	}
	from, _ := e.ingresses.Load(o.GetPath())
	leg, ok := found.toHost(from, dst)
	if !ok && isSealed { // the source knows that there is a path, so its quote has left our cache
		return nil, peer.ErrStale
	} else if !ok {
		return nil, peer.ErrNoRoute
	}
	if o.GetPath() != "" {
		err = e.hold(ctx, found, o.GetPath(), leg)
	}
	return &peerpb.Price{Cost: uint64(leg.Route.Distance)}, err
}

// Extend implements peer.Handler.
func (e *Element) Extend(ctx context.Context, x *peerpb.Extension) (*peerpb.Empty, error) {
	if err := e.Mesh.CheckCrossing(ctx, x.GetCrossing()); err != nil {
		return nil, err
	}
	if x.GetLabel() < p4.MinLabel || x.GetLabel() > p4.MaxLabel {
		return nil, peer.ErrInvalid.Saying("label %d is out of range", x.GetLabel())
	}
	found, err := e.protocol.result(x.GetSource(), x.GetTree())
	if err != nil {
		return nil, err
	}
	path := x.GetCrossing().GetPath()
	from, _ := e.ingresses.Load(path)
	leg, ok := found.toExit(from, x.GetCrossing().GetInterlink())
	if !ok {
		return nil, peer.ErrStale
	}
	leg.NextLabel = x.GetLabel()
	return &peerpb.Empty{}, e.hold(ctx, found, path, leg)
}

// hold notes the path in a result of sealed, whose bottleneck names only the result.
func (e *Element) hold(ctx context.Context, from result, path string, leg signalling.Leg) error {
	err := e.signaller.Hold(ctx, path, leg)
	if r, isSealed := from.(*sealedResult); isSealed && err == nil {
		r.held.Store(&path)
	}
	return err
}
