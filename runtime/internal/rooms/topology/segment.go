package topology

import (
	"slices"

	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/internal/core/state"
	"github.com/pycro-sdn/pycro/topo"
)

// Lay gives a segment the hops of a route, and reports whether it is sound.
func (n *Snapshot) Lay(s *state.Segment, route topo.Route) bool {
	at, _ := n.start(s)
	for _, arc := range route.Hops {
		s.Hops = append(s.Hops, state.Hop{Switch: arc.From.Switch, In: at.Number, Out: arc.From.Number})
		at = arc.To
	}
	if s.Exit == "" {
		var host topo.Port
		host, s.MAC = n.HostPort(s.Dst)
		s.Hops = append(s.Hops, state.Hop{Switch: at.Switch, In: at.Number, Out: host.Number})
	}
	var fault state.Fault
	s.Cost, fault = n.walk(s)
	return fault == state.Sound
}

// Delay is what a segment's own route takes now.
func (n *Snapshot) Delay(s *state.Segment) (delay state.Microseconds) {
	for _, hop := range s.Hops {
		arc, _ := n.Graph.Arc(topo.Port{Switch: hop.Switch, Number: hop.Out})
		delay += state.Microseconds(arc.Delay)
	}
	return delay
}

// Crosses reports whether a segment is on an element. port is as for Touches.
func Crosses(n *Snapshot, s *state.Segment, e api.Element, port uint32) bool {
	if isSwitch(e) {
		return slices.Contains(s.Switches(), e.Switch)
	}
	return e.Interlink != "" && e.Interlink == s.Entry || slices.ContainsFunc(s.Hops, func(hop state.Hop) bool {
		arc, ok := n.Graph.Arc(topo.Port{Switch: hop.Switch, Number: hop.Out})
		return ok && Touches(e, port, arc)
	})
}

// Fault says what is wrong with a segment on this network.
func (n *Snapshot) Fault(s *state.Segment) state.Fault {
	cost, fault := n.walk(s)
	if cost != s.Cost {
		fault = max(fault, state.Stale)
	}
	return fault
}

// walk follows a segment, and returns what it costs now.
func (n *Snapshot) walk(s *state.Segment) (cost topo.Cost, fault state.Fault) {
	n = n.During(s.Claim.Interval)
	rule := n.Graph.Domain().Rule(s.Group())
	isTransit := !s.IsRoot() && s.Exit != ""
	if rule.Deny || isTransit && rule.Transit != nil && !*rule.Transit ||
		slices.ContainsFunc(s.Hops, func(hop state.Hop) bool { return slices.Contains(rule.Avoid, hop.Switch) }) {
		return 0, state.Forbidden
	}
	if s.Exit == "" && !n.Graph.Admits(s.Claim.Source, s.Dst) || n.Denies(s.Claim.Payer, s.Class) {
		return 0, state.Forbidden
	}
	if isTransit {
		cost = rule.TransitCost
	}

	at, fault := n.start(s)
	for i, hop := range s.Hops {
		if at != (topo.Port{Switch: hop.Switch, Number: hop.In}) {
			return 0, state.Broken
		}
		if n.DrainedSwitches[hop.Switch] {
			fault = max(fault, state.Stale)
		}
		out, last := topo.Port{Switch: hop.Switch, Number: hop.Out}, i == len(s.Hops)-1
		if last && s.Exit == "" {
			port, mac := n.HostPort(s.Dst)
			if port != out {
				return 0, state.Broken
			}
			if mac != s.MAC {
				fault = max(fault, state.Stale)
			}
			break
		}
		arc, ok := n.Graph.Arc(out)
		if !ok || last && arc.Interlink != s.Exit {
			return 0, state.Broken
		}
		at, cost, fault = arc.To, cost.Plus(arc.Cost), max(fault, n.exitFault(arc))
	}
	return cost, fault
}

// Denies reports whether the policy refuses the domain that asked for a return flow, if one did.
func (n *Snapshot) Denies(payer, class string) bool {
	return payer != "" && n.Graph.Domain().Rule(topo.Group{Source: payer, Class: class}).Deny
}

// start is the port by which a segment's packets arrive, or zero if it is gone.
func (n *Snapshot) start(s *state.Segment) (topo.Port, state.Fault) {
	if s.IsRoot() {
		port, _ := n.HostPort(s.Src)
		return port, state.Sound
	}
	border, _ := n.Graph.Border(s.Entry)
	return border.From, n.laneFault(border)
}
