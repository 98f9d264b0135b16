package topology

import (
	"maps"
	"net/netip"
	"slices"
	"time"

	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/internal/core/peer"
	"github.com/pycro-sdn/pycro/runtime/internal/core/state"
	"github.com/pycro-sdn/pycro/topo"
)

// Snapshot is the domain's network at one moment. It never changes.
type Snapshot struct {
	Epoch    peer.Epoch
	Graph    *topo.Graph
	revision uint64
	standby  []state.Home
	taken    time.Time

	Down, Drained map[state.Lane]bool
	// closed is the interlinks that the far domain has drained or finds down.
	closed map[state.Lane]bool
	// unwatched is the interlinks to silent domains. Paths over them may work,
	// but word of a failure beyond them would not arrive.
	unwatched map[state.Lane]bool
	// A lost switch may well forward, but cannot be given new paths.
	DrainedSwitches, Lost map[string]bool
	// Unseen are those of the lost switches of which nothing shows whether they forward.
	Unseen map[string]bool

	plans plans

	// hostSwitches follows from the Graph.
	hostSwitches []int
	// past has the networks of the epochs before this one, the latest first. One
	// that changed without a new epoch is nil, since no result tells which it saw.
	past []*Snapshot

	detours *memo[ends, *topo.Route]
	trends  *memo[end, peer.Trend]
}

// InService reports whether a switch can take new paths.
func (n *Snapshot) InService(name string) bool { return !n.DrainedSwitches[name] && !n.Lost[name] }

func (n *Snapshot) laneFault(arc topo.Arc) state.Fault {
	switch lane := state.LaneOf(arc); {
	case n.Down[lane]:
		return state.Broken
	case n.Drained[lane] || n.closed[lane]:
		return state.Stale
	}
	return state.Sound
}

// FarEnd says why the domain across an interlink keeps new paths off it, if it does.
func (n *Snapshot) FarEnd(lane state.Lane) api.FarEnd {
	switch {
	case n.unwatched[lane]:
		return api.FarEndSilent
	case n.closed[lane]:
		return api.FarEndClosed
	}
	return ""
}

// unseenSwitches are the lost ones that answer no other's probes.
func (n *Snapshot) unseenSwitches() map[string]bool {
	if len(n.Lost) == 0 {
		return nil
	}
	unseen := maps.Clone(n.Lost)
	for _, arc := range n.Graph.Arcs() {
		if arc.Interlink == "" && !n.Lost[arc.From.Switch] && !n.Down[state.LaneOf(arc)] {
			delete(unseen, arc.To.Switch)
		}
	}
	return unseen
}

// exitFault is laneFault for an arc that we send on.
func (n *Snapshot) exitFault(arc topo.Arc) state.Fault {
	if n.unwatched[state.LaneOf(arc)] {
		return max(state.Stale, n.laneFault(arc))
	}
	return n.laneFault(arc)
}

// Usable reports whether an arc can take new paths.
func (n *Snapshot) Usable(arc topo.Arc) bool {
	return n.exitFault(arc) == state.Sound && n.InService(arc.From.Switch) && n.InService(arc.To.Switch)
}

// WithFree narrows the usable arcs for a flow with a demand. Of parallel arcs
// with the same cost and delay it offers only the fullest, which keeps wide ones for wide flows.
func (n *Snapshot) WithFree(f *topo.Federation, free map[state.Lane]topo.Mbps, usable func(topo.Arc) bool) func(topo.Arc) bool {
	type bundle struct {
		from  string
		to    topo.Endpoint
		cost  topo.Cost
		delay topo.Delay
	}
	type offer struct {
		port topo.Port
		free topo.Mbps
	}
	fullest := map[bundle]offer{}
	for _, arc := range n.Graph.Arcs() {
		free, limited := free[state.LaneOf(arc)]
		if !limited {
			free = topo.MaxDemand + 1
		}
		b := bundle{arc.From.Switch, topo.Endpoint{Switch: arc.To.Switch}, arc.Cost, arc.Delay}
		if arc.Interlink != "" {
			interlink, _ := f.Interlink(arc.Interlink)
			_, b.to, _ = interlink.Leaving(n.Graph.Domain().Name)
		}
		if best, found := fullest[b]; free > 0 && usable(arc) && (!found || free < best.free) {
			fullest[b] = offer{arc.From, free}
		}
	}
	offered := make(map[topo.Port]bool, len(fullest))
	for _, o := range fullest {
		offered[o.port] = true
	}
	return func(arc topo.Arc) bool { return offered[arc.From] }
}

// HostPort is zero for a prefix that no switch serves.
func (n *Snapshot) HostPort(prefix netip.Prefix) (port topo.Port, mac string) {
	host, _ := n.Graph.Host(prefix)
	return host.At(), n.Graph.PathMAC(prefix)
}

func setOf[T comparable](items []T) map[T]bool {
	set := make(map[T]bool, len(items))
	for _, item := range items {
		set[item] = true
	}
	return set
}

func (n *Snapshot) hasGraphOf(other *Snapshot) bool {
	return n.revision == other.revision && slices.Equal(n.standby, other.standby)
}

func (n *Snapshot) sameAs(other *Snapshot) bool {
	return n.hasGraphOf(other) && n.plans.equal(other.plans) && maps.Equal(n.Down, other.Down) && maps.Equal(n.Drained, other.Drained) &&
		maps.Equal(n.closed, other.closed) && maps.Equal(n.unwatched, other.unwatched) &&
		maps.Equal(n.DrainedSwitches, other.DrainedSwitches) && maps.Equal(n.Lost, other.Lost)
}
