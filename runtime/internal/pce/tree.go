package pce

import (
	"net/netip"

	"github.com/pycro-sdn/pycro/runtime/internal/peer"
	"github.com/pycro-sdn/pycro/topo"
)

// tree is this domain's part of a shortest-path tree.
type tree struct {
	basis
	entries []topo.Entry

	// Only the source knows the key, and the membership that the tree is good for.
	key        treeKey
	membership peer.Membership
}

// routeToHost is the last stretch of the cheapest path to a prefix of this domain.
func (t *tree) routeToHost(root string, entries []topo.Entry, dst netip.Prefix) (topo.Route, bool) {
	last := t.lastSwitch(dst)
	if last == "" {
		return topo.Route{}, false
	}
	return t.view.RouteToSwitch(root, entries, last)
}

func (t *tree) toHost(from string, dst netip.Prefix) (topo.Route, bool) {
	return t.route(from, func(root string, entries []topo.Entry) (topo.Route, bool) { return t.routeToHost(root, entries, dst) })
}

func (t *tree) toExit(from, interlink string) (topo.Route, bool) {
	return t.route(from, func(root string, entries []topo.Entry) (topo.Route, bool) {
		return t.view.RouteToExit(root, entries, interlink)
	})
}

func (t *tree) route(from string, search func(root string, entries []topo.Entry) (topo.Route, bool)) (topo.Route, bool) {
	route, ok := search(t.key.root, t.entries)
	// A shared tree's root is a gateway, and the flow starts elsewhere.
	if ok && route.Entry == "" && from != "" && from != t.key.root {
		distance := route.Distance
		route, ok = search(from, nil)
		route.Distance = distance
	}
	return route, ok
}
