package sealed

import (
	"net/netip"
	"slices"

	garbled "github.com/pycro-sdn/pycro/mpc/sealed"
	"github.com/pycro-sdn/pycro/runtime/internal/core/budget"
	"github.com/pycro-sdn/pycro/runtime/internal/core/peer"
	"github.com/pycro-sdn/pycro/runtime/internal/core/peer/peerpb"
	"github.com/pycro-sdn/pycro/runtime/internal/rooms/pce/internal/member"
	"github.com/pycro-sdn/pycro/topo"
)

// result is this domain's part of one path. A bystander keeps one too, so
// that no call can tell it from a domain on the path.
type result struct {
	member.Result
	garbled.Path
	members []string
	// Only the destination knows the last switch and dst, and only the source the rest.
	src, dst                 netip.Prefix
	last, first, destination string
	inputs                   *ownInputs
}

// ToHost charges nothing: the price came with the computation, and was charged there.
func (p *protocol) ToHost(source string, o *peerpb.Opening, _ string, dst netip.Prefix) (*member.Result, topo.Route, error) {
	if _, paid := p.kept[source].quotes.Get(quote{o.GetTree(), dst}); !paid {
		return nil, topo.Route{}, peer.ErrStale // the source knows that there is a path, so its quote has left our cache
	}
	return p.ToExit(source, o.GetTree(), "", "")
}

func (p *protocol) ToExit(source, id, _, interlink string) (*member.Result, topo.Route, error) {
	if r := p.kept[source].results.Get(id); r != nil {
		if i := slices.IndexFunc(r.Segments, func(s garbled.Segment) bool { return s.Out == interlink }); i >= 0 {
			if route, ok := r.route(r.Segments[i]); ok {
				route.Distance = 0 // it would be quoted to the source
				return &r.Result, route, nil
			}
		}
	}
	return nil, topo.Route{}, peer.ErrStale
}

// route lays the interior of a segment.
func (r *result) route(s garbled.Segment) (topo.Route, bool) {
	if s.In == "" {
		return r.Route(r.first, nil, s.Out, r.last)
	}
	return r.Route("", []topo.Entry{{Interlink: s.In}}, s.Out, r.last)
}

// Price answers a question for the price, which only the source knows, with
// the tree's earlier result that ends at the same switch.
func (p *protocol) Price(source string, o *peerpb.Opening, dst netip.Prefix) (*peerpb.Price, error) {
	if err := p.Spend(source, budget.Quotes, 1, o.GetSpareReserve()); err != nil {
		return nil, err
	}
	return &peerpb.Price{Result: p.kept[source].recall(o.GetTree(), dst)}, nil
}
