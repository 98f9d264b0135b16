package routes

import (
	"net/netip"
	"time"

	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/internal/core/state"
	"github.com/pycro-sdn/pycro/topo"
)

// Routers has the hosts entries of each BGP neighbour, in the network's order.
func Routers(network *topo.Domain) map[netip.Addr][]topo.Host {
	routers := map[netip.Addr][]topo.Host{}
	for _, h := range network.Hosts {
		if address := h.BGP.Address; address.IsValid() {
			routers[address] = append(routers[address], h)
		}
	}
	return routers
}

// neighbor is a router, and the verdict on each route that any replica hears from it.
type neighbor struct {
	entries []topo.Host
	standing
	routes  map[netip.Prefix]state.ASPath
	refused map[netip.Prefix]api.RouteFault
	// failedAt is when it last stopped serving with a twin at hand.
	failedAt time.Time

	// These are what the events have said of it.
	begun, wasUp bool
	// newlyRefused is a route that has been refused since refusedAt, if any.
	newlyRefused netip.Prefix
	refusedAt    time.Time
}

func newNeighbor() *neighbor {
	return &neighbor{routes: map[netip.Prefix]state.ASPath{}, refused: map[netip.Prefix]api.RouteFault{}}
}

func (n *neighbor) address() netip.Addr { return n.entries[0].BGP.Address }

func (n *neighbor) accepted() int { return len(n.routes) }

func (n *neighbor) forget(prefix netip.Prefix) {
	delete(n.routes, prefix)
	delete(n.refused, prefix)
}

func (n *neighbor) put(prefix netip.Prefix, route Route) {
	if route.Fault == "" {
		delete(n.refused, prefix)
		n.routes[prefix] = route.ASPath
		return
	}
	if n.refused[prefix] != route.Fault {
		n.newlyRefused = prefix
	}
	delete(n.routes, prefix)
	n.refused[prefix] = route.Fault
}
