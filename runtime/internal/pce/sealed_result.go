package pce

import (
	"net/netip"
	"slices"
	"sync/atomic"

	"github.com/pycro-sdn/pycro/mpc/sealed"
	"github.com/pycro-sdn/pycro/runtime/internal/budget"
	"github.com/pycro-sdn/pycro/runtime/internal/peer"
	"github.com/pycro-sdn/pycro/runtime/internal/peer/peerpb"
	"github.com/pycro-sdn/pycro/runtime/internal/signalling"
	"github.com/pycro-sdn/pycro/runtime/internal/state"
	"github.com/pycro-sdn/pycro/runtime/internal/topology"
	"github.com/pycro-sdn/pycro/topo"
)

// offer is this domain's network as it went into a computation.
type offer struct {
	class    string
	claim    state.Claim
	protects []string
	network  *topology.Snapshot
	view     *topo.View
}

// lastSwitch is empty if no path can end at the prefix.
func (o *offer) lastSwitch(dst netip.Prefix) string {
	if port, _ := o.network.HostPort(dst); o.network.InService(port.Switch) {
		return port.Switch
	}
	return ""
}

// sealedResult is this domain's part of one path. A bystander keeps one too, so
// that no call can tell it from a domain on the path.
type sealedResult struct {
	*offer
	sealed.Path
	id      string
	members []string
	kept    *keptFor
	// held names the path that was last held from it here.
	held atomic.Pointer[string]
	// Only the destination knows the last switch, and only the source the rest.
	last, first, destination string
	inputs                   *ownInputs
}

func (p *sealedProtocol) result(source, id string) (result, error) {
	if kept := p.kept[source]; kept != nil {
		if r := kept.result(id); r != nil {
			return r, nil
		}
	}
	return nil, peer.ErrStale
}

func (r *sealedResult) toHost(_ string, dst netip.Prefix) (signalling.Leg, bool) {
	if !r.kept.quoted(r.id, dst) {
		return signalling.Leg{}, false
	}
	return r.leg(signalling.Leg{Dst: dst})
}

func (r *sealedResult) toExit(_, interlink string) (signalling.Leg, bool) {
	return r.leg(signalling.Leg{Exit: interlink})
}

// leg completes a leg whose far end is filled in.
func (r *sealedResult) leg(leg signalling.Leg) (_ signalling.Leg, ok bool) {
	i := slices.IndexFunc(r.Segments, func(s sealed.Segment) bool { return s.Out == leg.Exit })
	if i < 0 {
		return leg, false
	}
	leg.Result, leg.Claim, leg.Class, leg.Network, leg.Protects = r.id, r.claim, r.class, r.network, r.protects
	leg.Route, ok = r.route(r.Segments[i])
	leg.Route.Distance = 0 // it would be quoted to the source
	return leg, ok
}

// route lays the interior of a segment.
func (r *sealedResult) route(s sealed.Segment) (topo.Route, bool) {
	root, entries := r.first, []topo.Entry(nil)
	if s.In != "" {
		root, entries = "", []topo.Entry{{Interlink: s.In}}
	}
	if s.Out == "" {
		return r.view.RouteToSwitch(root, entries, r.last)
	}
	return r.view.RouteToExit(root, entries, s.Out)
}

// recall answers a question for the price, which only the source knows, with
// the tree's earlier result that ends at the same switch.
func (p *sealedProtocol) recall(source string, o *peerpb.Opening, dst netip.Prefix) (*peerpb.Price, error) {
	if err := p.spend(source, budget.Quotes, 1, o.GetSpareReserve()); err != nil {
		return nil, err
	}
	return &peerpb.Price{Result: p.kept[source].recall(o.GetTree(), dst)}, nil
}
