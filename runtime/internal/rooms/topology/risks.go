package topology

import (
	"maps"
	"slices"

	"github.com/pycro-sdn/pycro/runtime/internal/core/state"
	"github.com/pycro-sdn/pycro/topo"
)

// ClearOf admits the arcs that share no link or risk with the segments, and if switches
// is set, no switch either but the spared ones.
func (n *Snapshot) ClearOf(segments []*state.Segment, switches bool, spared ...string) func(topo.Arc) bool {
	var links []state.Lane
	avoided := map[string]bool{}
	for _, s := range segments {
		if links = append(links, s.Links()...); switches {
			maps.Copy(avoided, setOf(s.Switches()))
		}
	}
	for _, name := range spared {
		delete(avoided, name)
	}
	isClear := n.ClearOfLinks(links)
	return func(arc topo.Arc) bool { return !avoided[arc.From.Switch] && !avoided[arc.To.Switch] && isClear(arc) }
}

// ClearOfLinks admits the arcs that share no risk with the links, and so are none of them.
func (n *Snapshot) ClearOfLinks(links []state.Lane) func(topo.Arc) bool {
	taken := map[topo.Risk]bool{}
	for _, lane := range links {
		maps.Copy(taken, setOf(n.Graph.Risks(n.arcOf(lane))))
	}
	return func(arc topo.Arc) bool {
		return len(taken) == 0 || !slices.ContainsFunc(n.Graph.Risks(arc), func(r topo.Risk) bool { return taken[r] })
	}
}

// SharesRisk reports whether one failure could take both a segment and one of the others.
func (n *Snapshot) SharesRisk(s *state.Segment, others []*state.Segment) bool {
	if others == nil {
		return false
	}
	isClear := n.ClearOf(others, false)
	return slices.ContainsFunc(s.Links(), func(lane state.Lane) bool { return !isClear(n.arcOf(lane)) })
}

// arcOf is zero for a lane that is gone.
func (n *Snapshot) arcOf(lane state.Lane) topo.Arc {
	arc, found := n.Graph.Border(lane.Interlink)
	if !found {
		arc, _ = n.Graph.Arc(topo.Port{Switch: lane.Switch, Number: lane.Port})
	}
	return arc
}
