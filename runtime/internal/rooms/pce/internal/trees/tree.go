package trees

import (
	"net/netip"

	"github.com/pycro-sdn/pycro/runtime/internal/core/budget"
	"github.com/pycro-sdn/pycro/runtime/internal/core/peer"
	"github.com/pycro-sdn/pycro/runtime/internal/core/peer/peerpb"
	"github.com/pycro-sdn/pycro/runtime/internal/rooms/pce/internal/member"
	"github.com/pycro-sdn/pycro/topo"
)

// tree is this domain's part of a shortest-path tree.
type tree struct {
	member.Result
	entries []topo.Entry

	// Only the source knows the rest.
	key treeKey
	// supposed means that it is over a network which this domain does not have.
	supposed bool
	member.Vintage
}

// distanceTo is that of a prefix of this domain, or topo.Unreachable.
func (t *tree) distanceTo(dst netip.Prefix) topo.Cost {
	if route, ok := t.Route(t.key.root, t.entries, "", t.LastSwitch(dst)); ok {
		return route.Distance
	}
	return topo.Unreachable
}

// Price implements member.Protocol.
func (p *protocol) Price(source string, o *peerpb.Opening, dst netip.Prefix) (*peerpb.Price, error) {
	_, route, err := p.ToHost(source, o, "", dst)
	return &peerpb.Price{Cost: uint64(route.Distance)}, err
}

// ToHost implements member.Protocol.
func (p *protocol) ToHost(source string, o *peerpb.Opening, from string, dst netip.Prefix) (*member.Result, topo.Route, error) {
	t, err := p.keptTree(source, o.GetTree())
	if err == nil {
		err = p.Spend(source, budget.Quotes, 1, o.GetSpareReserve())
	}
	if err != nil {
		return nil, topo.Route{}, err
	}
	return t.route(from, "", t.LastSwitch(dst), peer.ErrNoRoute)
}

// ToExit implements member.Protocol.
func (p *protocol) ToExit(source, id, from, interlink string) (*member.Result, topo.Route, error) {
	t, err := p.keptTree(source, id)
	if err != nil {
		return nil, topo.Route{}, err
	}
	return t.route(from, interlink, "", peer.ErrStale)
}

func (t *tree) route(from, exit, last string, none error) (*member.Result, topo.Route, error) {
	route, ok := t.Route(t.key.root, t.entries, exit, last)
	// A shared tree's root is a gateway, and the flow starts elsewhere.
	if ok && route.Entry == "" && from != "" && from != t.key.root {
		distance := route.Distance
		route, ok = t.Route(from, nil, exit, last)
		route.Distance = distance
	}
	if !ok {
		return nil, route, none
	}
	return &t.Result, route, nil
}

// treeKey names a tree of this domain.
type treeKey struct {
	kind        treeKind
	root, class string
	// preferred is a domain that a partition would otherwise have left out.
	preferred string
	metric    topo.Metric
}

type treeKind int

const (
	// fromSwitch is the ordinary tree, rooted where flows start.
	fromSwitch treeKind = iota
	// fromGateway is a shared tree. It leaves the domain at its root alone, so
	// that its distances owe nothing to the way between our gateways.
	fromGateway
	// inside stands for the paths that never leave the domain. No other has a part in it.
	inside
)
