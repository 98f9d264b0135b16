package pce

import (
	"net/netip"

	"github.com/pycro-sdn/pycro/runtime/internal/peer"
	"github.com/pycro-sdn/pycro/runtime/internal/signalling"
	"github.com/pycro-sdn/pycro/runtime/internal/state"
	"github.com/pycro-sdn/pycro/runtime/internal/topology"
	"github.com/pycro-sdn/pycro/topo"
)

// tree is this domain's part of a shortest-path tree.
type tree struct {
	id    string
	class string
	// claim names a flow only in a tree over links with room for it.
	claim    state.Claim
	protects []string
	network  *topology.Snapshot
	view     *topo.View
	entries  []topo.Entry

	// Only the source knows the key, and the membership that the tree is good for.
	key        treeKey
	membership peer.Membership
}

// routeToHost is the last stretch of the cheapest path to a prefix of this domain.
func (t *tree) routeToHost(root string, entries []topo.Entry, dst netip.Prefix) (topo.Route, bool) {
	port, _ := t.network.HostPort(dst)
	if port.Switch == "" || !t.network.InService(port.Switch) {
		return topo.Route{}, false
	}
	return t.view.RouteToSwitch(root, entries, port.Switch)
}

func (t *tree) toHost(from string, dst netip.Prefix) (signalling.Leg, bool) {
	return t.leg(from, signalling.Leg{Dst: dst}, func(root string, entries []topo.Entry) (topo.Route, bool) {
		return t.routeToHost(root, entries, dst)
	})
}

func (t *tree) toExit(from, interlink string) (signalling.Leg, bool) {
	return t.leg(from, signalling.Leg{Exit: interlink}, func(root string, entries []topo.Entry) (topo.Route, bool) {
		return t.view.RouteToExit(root, entries, interlink)
	})
}

// leg completes a leg whose far end is filled in.
func (t *tree) leg(from string, leg signalling.Leg, route func(root string, entries []topo.Entry) (topo.Route, bool)) (_ signalling.Leg, ok bool) {
	leg.Result, leg.Claim, leg.Class, leg.Network, leg.Protects = t.id, t.claim, t.class, t.network, t.protects
	leg.Route, ok = route(t.key.root, t.entries)
	// A shared tree's root is a gateway, and the flow starts elsewhere.
	if ok && leg.Route.Entry == "" && from != "" && from != t.key.root {
		distance := leg.Route.Distance
		leg.Route, ok = route(from, nil)
		leg.Route.Distance = distance
	}
	return leg, ok
}
