package topology

// A path's cost is a sum: from its first switch to a gateway, across domains,
// and from a gateway to its last switch. If no such term is less than when the
// path was computed, no other path can have beaten it. Epochs say so of the
// terms that other domains hold, and the source works out the first for itself.

import (
	"maps"
	"slices"

	"github.com/pycro-sdn/pycro/runtime/internal/core/peer"
	"github.com/pycro-sdn/pycro/topo"
)

// Query is what the cheapest path of one of this domain's flows depends on.
type Query struct {
	Class, Ingress string
	// Destination is a domain. Empty asks about the tree alone, as far as the gateways.
	Destination string
}

// Since is how the costs behind a query have moved since the membership that its
// answer was computed under. Of now it uses the other domains' epochs.
func (n *Snapshot) Since(then, now peer.Membership, q Query) peer.Trend {
	self := n.Graph.Domain().Name
	if now[self] != n.Epoch {
		now = maps.Clone(now)
		now[self] = n.Epoch
	}
	trend := now.Since(then, q.Destination)
	if trend == peer.MaybeCheaper || then[self] == n.Epoch {
		return trend
	}
	first := end{n.at(then[self].Leader, then[self].Change), topo.Group{Source: self, Class: q.Class}, q.Ingress, toGateways}
	if trend = max(trend, n.trendAt(first)); q.Destination == self {
		first.reach = toHosts
		trend = max(trend, n.trendAt(first))
	}
	return trend
}

// SinceAnywhere is Since for what was computed from a first switch, over every
// destination: the members see whether it is used again, and could otherwise tell
// from that where a flow ends.
func (n *Snapshot) SinceAnywhere(then, now peer.Membership, class, ingress string) peer.Trend {
	if len(now) == 0 {
		return peer.MaybeCheaper
	}
	trend := peer.Same
	for destination := range now {
		trend = max(trend, n.Since(then, now, Query{class, ingress, destination}))
	}
	return trend
}

// at is the network of an earlier epoch, or nil if that is not known.
func (n *Snapshot) at(leader, change uint64) *Snapshot {
	if age := n.Epoch.Change - change - 1; leader == n.Epoch.Leader && age < uint64(len(n.past)) {
		return n.past[age]
	}
	return nil
}

// end is one comparison of the distances at a path's first or last switch.
type end struct {
	then  *Snapshot
	group topo.Group
	name  string
	reach reach
}

type reach int

const (
	toGateways reach = iota
	fromGateways
	// toHosts is for the paths that never leave the domain.
	toHosts
)

func (n *Snapshot) trendAt(e end) peer.Trend {
	if e.then == nil {
		return peer.MaybeCheaper
	}
	return n.trends.get(e, func() peer.Trend { return trendOf(e.distancesIn(e.then), e.distancesIn(n)) })
}

func (e end) distancesIn(n *Snapshot) []topo.Cost {
	switch view := n.Graph.View(e.group, n.Usable); e.reach {
	case toGateways:
		return view.ToGateways(e.name)
	case fromGateways:
		return view.FromGateways(e.name)
	default:
		return n.atHosts(view.ToSwitches(e.name))
	}
}

func trendOf(before, after []topo.Cost) peer.Trend {
	switch {
	case slices.Equal(before, after):
		return peer.Same
	case slices.EqualFunc(before, after, func(was, is topo.Cost) bool { return was <= is }):
		return peer.NoCheaper
	}
	return peer.MaybeCheaper
}
