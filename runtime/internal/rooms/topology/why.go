package topology

import (
	"cmp"

	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/internal/core/state"
	"github.com/pycro-sdn/pycro/topo"
)

// Why names the first thing on a segment's way that gives it a fault.
func (n *Snapshot) Why(s *state.Segment, fault state.Fault) state.Reason {
	n = n.During(s.Claim.Interval)
	because := func(cause api.EventCause, where api.Element) state.Reason {
		return state.Reason{Cause: cause, Element: where, At: n.taken}
	}
	if fault == state.Forbidden {
		return because(api.BecausePolicy, api.Element{})
	}
	var arcs []topo.Arc
	if border, ok := n.Graph.Border(s.Entry); ok {
		arcs = append(arcs, border)
	}
	for _, hop := range s.Hops {
		if fault == state.Stale && n.DrainedSwitches[hop.Switch] {
			return because(api.BecauseDrain, api.Element{Switch: hop.Switch})
		}
		if arc, ok := n.Graph.Arc(topo.Port{Switch: hop.Switch, Number: hop.Out}); ok {
			arcs = append(arcs, arc)
		}
	}
	for _, arc := range arcs {
		lane, link := state.LaneOf(arc), api.Element{Interlink: arc.Interlink}
		link = cmp.Or(link, api.Element{Switch: arc.From.Switch, Neighbor: arc.To.Switch})
		switch {
		case n.Down[lane]:
			return because(api.BecauseLinkDown, link)
		case fault != state.Stale:
		case n.Drained[lane]:
			return because(api.BecauseDrain, link)
		case n.closed[lane]:
			return because(api.BecauseRemoteChange, link)
		case n.unwatched[lane] && arc.Interlink == s.Exit:
			return because(api.BecauseSilentDomain, link)
		}
	}
	return because(api.BecauseNetworkChange, api.Element{})
}
