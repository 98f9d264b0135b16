package topology

import (
	"maps"

	"github.com/pycro-sdn/pycro/runtime/internal/core/state"
	"github.com/pycro-sdn/pycro/topo"
)

type ends struct {
	group       topo.Group
	first, last string
}

// Obstacle is the fault that the state of links and switches, or the policy, gives
// a segment, whatever it costs now.
func (n *Snapshot) Obstacle(s *state.Segment) state.Fault {
	_, fault := n.walk(s)
	return fault
}

// Detour is the cheapest compliant way between a segment's ends, without a
// label, and the fault that the segment would still have on it. Unless allowed
// is nil, it narrows the usable arcs. A broken segment that has no other way may
// stay on the drained links and switches that it is on, but gains none.
func (n *Snapshot) Detour(s *state.Segment, allowed func(topo.Arc) bool) (state.Route, state.Fault) {
	n = n.During(s.Claim.Interval)
	first, last := s.Hops[0], s.Hops[len(s.Hops)-1]
	e := ends{s.Group(), first.Switch, last.Switch}
	var route *topo.Route
	if allowed == nil {
		route = n.detours.get(e, func() *topo.Route { return n.route(e, nil) })
	} else {
		route = n.route(e, allowed)
	}
	if route == nil && len(n.Drained)+len(n.DrainedSwitches) > 0 && n.Obstacle(s) == state.Broken {
		route = n.sparing(s).route(e, allowed)
	}
	if route == nil {
		return state.Route{}, state.Broken
	}
	var way state.Route
	in := first.In
	for _, arc := range route.Hops {
		way.Hops, in = append(way.Hops, state.Hop{Switch: arc.From.Switch, In: in, Out: arc.From.Number}), arc.To.Number
	}
	way.Hops = append(way.Hops, state.Hop{Switch: last.Switch, In: in, Out: last.Out})
	var fault state.Fault
	way.Cost, fault = n.walk(s.Via(way))
	return way, fault
}

// sparing is the network without the drains that a segment is on.
func (n *Snapshot) sparing(s *state.Segment) *Snapshot {
	spared := *n
	spared.Drained, spared.DrainedSwitches = maps.Clone(n.Drained), maps.Clone(n.DrainedSwitches)
	for _, lane := range s.Lanes() {
		delete(spared.Drained, lane)
	}
	for _, name := range s.Switches() {
		delete(spared.DrainedSwitches, name)
	}
	return &spared
}

func (n *Snapshot) route(e ends, allowed func(topo.Arc) bool) *topo.Route {
	view := n.Graph.View(e.group, func(arc topo.Arc) bool { return n.Usable(arc) && (allowed == nil || allowed(arc)) })
	if route, found := view.RouteToSwitch(e.first, nil, e.last); found {
		return &route
	}
	return nil
}
