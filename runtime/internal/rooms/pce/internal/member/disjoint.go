package member

// What a member leaves out of a computation for a backup. It can close its own exits,
// but not its entries. So when a backup would come in by an interlink that shares a risk
// with the working path, it has the neighbour shun that, and the source tries again.

import (
	"fmt"
	"slices"
	"time"

	"github.com/pycro-sdn/pycro/runtime/internal/core/peer/peerpb"
	"github.com/pycro-sdn/pycro/runtime/internal/core/state"
	"github.com/pycro-sdn/pycro/topo"
)

const maxShunned = 1 << 12

type shunnedExit struct{ beside, interlink string }

// keepClear gives an offer the segments that it protects, and admits the arcs that it may use.
func (m *Member) keepClear(o *Offer) func(topo.Arc) bool {
	segments := m.State.LiveSegments(o.Claim.Source, o.Disjoint.GetPaths())
	var ends []string
	var first, others []state.Lane
	for _, s := range segments {
		lanes := s.Lanes()
		if s.IsRoot() {
			ends = append(ends, s.Hops[0].Switch)
			first, lanes = append(first, lanes[:min(len(lanes), 1)]...), lanes[min(len(lanes), 1):]
		}
		if others = append(others, lanes...); s.Exit == "" {
			ends = append(ends, s.Hops[len(s.Hops)-1].Switch)
		}
	}
	switch o.Disjoint.GetPart() {
	case peerpb.Disjoint_FIRST_LINK:
		return o.Network.ClearOfLinks(first)
	case peerpb.Disjoint_OTHER_LINKS:
		return o.Network.ClearOfLinks(others)
	}
	o.protected, o.beside = segments, fmt.Sprintf("%q %q", o.Claim.Source, slices.Sorted(slices.Values(o.Disjoint.GetPaths())))
	isClear := o.Network.ClearOf(segments, o.Disjoint.GetSwitches(), ends...)
	return func(arc topo.Arc) bool {
		until, shunned := m.shunned.Peek(shunnedExit{o.beside, arc.Interlink})
		return isClear(arc) && (!shunned || time.Now().After(until))
	}
}

// Shuns reports whether a backup must not come in by an interlink.
func (o *Offer) Shuns(entry string) bool {
	border, found := o.Network.Graph.Border(entry)
	return found && !o.Network.ClearOf(o.protected, false)(border)
}

// Shun keeps the next backups of the same paths off an exit.
func (m *Member) Shun(o *Offer, exit string) {
	if o.beside != "" {
		m.shunned.Add(shunnedExit{o.beside, exit}, time.Now().Add(leftOutHolds*m.Timers.Hold))
	}
}
