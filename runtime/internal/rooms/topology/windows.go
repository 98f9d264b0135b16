package topology

// A window of maintenance is a drain for an interval. Bookings keep off those that they
// overlap from when either is known, and other flows off those that have begun.

import (
	"maps"
	"slices"

	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/internal/core/peer"
	"github.com/pycro-sdn/pycro/runtime/internal/core/state"
	"github.com/pycro-sdn/pycro/topo"
)

// plans is the windows of a network, and the drains that are no window's.
type plans struct {
	windows       []window
	lanes, closed map[state.Lane]bool
	switches      map[string]bool
}

type window struct {
	state.Window
	// domain is the neighbour that has planned it, or empty for this one.
	domain string
	lanes  []state.Lane
}

// Touches reports whether an arc is part of an element, or has it as one of its switches.
// Unless it is zero, port picks one of the first switch's, with all its VLANs unless it has one.
func Touches(e api.Element, port uint32, arc topo.Arc) bool {
	leaves := func(from, to topo.Port) bool {
		physical, _ := from.Split()
		return from.Switch == e.Switch && (e.Neighbor == "" || to.Switch == e.Neighbor) && (port == 0 || port == from.Number || port == physical)
	}
	if e.Interlink != "" {
		return arc.Interlink == e.Interlink
	}
	return leaves(arc.From, arc.To) || leaves(arc.To, arc.From)
}

func isSwitch(e api.Element) bool { return e.Neighbor == "" && e.Interlink == "" }

// lanesOf is empty for a switch.
func lanesOf(n *Snapshot, e api.Element, port uint32) (lanes []state.Lane) {
	for _, arc := range n.Graph.Arcs() {
		if !isSwitch(e) && Touches(e, port, arc) {
			lanes = append(lanes, state.LaneOf(arc))
		}
	}
	return lanes
}

// plan takes in the windows, and adds to the drains those that have begun.
func plan(n *Snapshot, own []state.Window, peers []peer.Status) {
	p := plans{lanes: n.Drained, closed: n.closed, switches: n.DrainedSwitches}
	for _, w := range own {
		p.windows = append(p.windows, window{w, "", lanesOf(n, w.Element, w.Port)})
	}
	for _, neighbour := range peers {
		for _, w := range neighbour.Windows {
			lane := state.Lane{Interlink: w.Interlink}
			p.windows = append(p.windows, window{state.Window{Element: api.Element{Interlink: w.Interlink}, Interval: w.Interval, Begun: w.Closes}, neighbour.Domain, []state.Lane{lane}})
			if w.Closes {
				delete(p.closed, lane)
			}
		}
	}
	n.plans = p
	setDrains(n, func(w window) bool { return w.Begun })
}

// setDrains sets the drains to those without a window, and those of some windows.
func setDrains(n *Snapshot, applies func(window) bool) {
	n.Drained, n.closed, n.DrainedSwitches = maps.Clone(n.plans.lanes), maps.Clone(n.plans.closed), maps.Clone(n.plans.switches)
	for _, w := range n.plans.windows {
		switch {
		case !applies(w):
		case isSwitch(w.Element):
			n.DrainedSwitches[w.Switch] = true
		case w.domain == "":
			maps.Copy(n.Drained, setOf(w.lanes))
		default:
			maps.Copy(n.closed, setOf(w.lanes))
		}
	}
}

// During is the network for a booking: all that has a window within its interval
// is drained, and nothing else that has one. For any other flow it is n.
func (n *Snapshot) During(v topo.Interval) *Snapshot {
	if !v.Timed() || !slices.ContainsFunc(n.plans.windows, func(w window) bool { return w.Overlaps(v) != w.Begun }) {
		return n
	}
	then := *n
	setDrains(&then, func(w window) bool { return w.Overlaps(v) })
	then.plans, then.detours = plans{}, newMemo[ends, *topo.Route]()
	return &then
}

// Windows lists some of this domain's, and of its neighbours'.
func (n *Snapshot) Windows(picks func(state.Window) bool) (windows []api.Window) {
	for _, w := range n.plans.windows {
		if picks(w.Window) {
			port, vlan := topo.Port{Number: w.Port}.Split()
			windows = append(windows, api.Window{Element: w.Element, Port: port, VLAN: vlan, Interval: w.Interval, Domain: w.domain})
		}
	}
	return windows
}

func (p plans) equal(other plans) bool {
	return slices.EqualFunc(p.windows, other.windows, func(a, b window) bool { return a.Window == b.Window && a.domain == b.domain }) &&
		(p.windows == nil || maps.Equal(p.lanes, other.lanes) && maps.Equal(p.closed, other.closed) && maps.Equal(p.switches, other.switches))
}

// notices is what the neighbours are told of their interlinks.
func notices(c state.Conditions) (closed []string, windows []peer.Window) {
	for _, lane := range slices.Concat(c.Down, c.DrainedLanes) {
		if lane.Interlink != "" {
			closed = append(closed, lane.Interlink)
		}
	}
	for _, w := range c.Windows {
		if w.Interlink == "" {
			continue
		}
		closes := w.Begun && !slices.Contains(closed, w.Interlink)
		if windows = append(windows, peer.Window{Interlink: w.Interlink, Interval: w.Interval, Closes: closes}); closes {
			closed = append(closed, w.Interlink)
		}
	}
	return closed, windows
}
