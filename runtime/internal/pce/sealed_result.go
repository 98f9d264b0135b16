package pce

import (
	"net/netip"
	"slices"

	"github.com/pycro-sdn/pycro/mpc/sealed"
	"github.com/pycro-sdn/pycro/runtime/internal/budget"
	"github.com/pycro-sdn/pycro/runtime/internal/peer"
	"github.com/pycro-sdn/pycro/runtime/internal/peer/peerpb"
	"github.com/pycro-sdn/pycro/topo"
)

// sealedResult is this domain's part of one path. A bystander keeps one too, so
// that no call can tell it from a domain on the path.
type sealedResult struct {
	basis
	sealed.Path
	members []string
	kept    *keptFor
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

func (r *sealedResult) toHost(_ string, dst netip.Prefix) (topo.Route, bool) {
	if !r.kept.quoted(r.id, dst) {
		return topo.Route{}, false
	}
	return r.toExit("", "")
}

func (r *sealedResult) toExit(_, interlink string) (topo.Route, bool) {
	i := slices.IndexFunc(r.Segments, func(s sealed.Segment) bool { return s.Out == interlink })
	if i < 0 {
		return topo.Route{}, false
	}
	route, ok := r.route(r.Segments[i])
	route.Distance = 0 // it would be quoted to the source
	return route, ok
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
