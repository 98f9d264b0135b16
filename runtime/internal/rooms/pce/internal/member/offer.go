package member

import (
	"crypto/ed25519"
	"net/netip"
	"slices"

	"github.com/pycro-sdn/pycro/runtime/internal/core/state"
	"github.com/pycro-sdn/pycro/runtime/internal/rooms/topology"
	"github.com/pycro-sdn/pycro/topo"
)

// Offer is this domain's network as it went into a computation.
type Offer struct {
	Scope
	// HoldKey is the source's at the time, so that it cannot change it at one domain to find it on a path.
	HoldKey ed25519.PublicKey
	// protected has the segments here that a backup was kept clear of, and beside names all their paths.
	protected []*state.Segment
	beside    string
	Network   *topology.Snapshot
	View      *topo.View
	// headroom is as of then, and nil unless the claim names a flow.
	headroom *state.Headroom
}

// LastSwitch is empty if no path can end at the prefix.
func (o *Offer) LastSwitch(dst netip.Prefix) string {
	port, _ := o.Network.HostPort(dst)
	if !o.Network.InService(port.Switch) || !o.Network.Graph.Admits(o.Claim.Source, dst) || o.headroom != nil && o.headroom.Closes(o.headroom.ToHosts, port) {
		return ""
	}
	return port.Switch
}

// Route is the cheapest way from the root or an entry to an exit, or without one to the last switch.
func (o *Offer) Route(root string, entries []topo.Entry, exit, last string) (topo.Route, bool) {
	if exit != "" {
		return o.View.RouteToExit(root, entries, exit)
	}
	if last == "" {
		return topo.Route{}, false
	}
	return o.View.RouteToSwitch(root, entries, last)
}

// NewOffer admits the arcs with free bandwidth if the claim names a flow, and none if
// its quota is spent. For a backup it admits those that are clear of the paths that it protects.
func (m *Member) NewOffer(now *topology.Snapshot, records *state.Machine, s Scope) *Offer {
	now = now.During(s.Claim.Interval)
	o := &Offer{Scope: s, Network: now}
	o.HoldKey, _ = m.HoldKeys.Load(s.Claim.Source)
	usable := now.Usable
	if s.Disjoint != nil {
		clearOf := m.keepClear(o)
		usable = func(arc topo.Arc) bool { return now.Usable(arc) && clearOf(arc) }
	}
	if s.Claim.Flow != "" {
		o.headroom = new(records.Books().Headroom(s.Claim, s.Class, o.Protects(records)))
		if usable = now.WithFree(m.Federation, o.headroom.Lanes, usable); o.headroom.Quota == 0 {
			usable = func(topo.Arc) bool { return false }
		}
	}
	o.View = now.Graph.Under(s.Metric).View(topo.Group{Source: s.Claim.Source, Class: s.Class}, usable)
	return o
}

// Protects lists the paths that are still those which the offer was made beside.
// For any other path under one of their ids, the backup's way would answer a new question.
func (o *Offer) Protects(records *state.Machine) (paths []string) {
	isNew := func(s *state.Segment) bool {
		return !slices.ContainsFunc(o.protected, func(then *state.Segment) bool { return then.Key == s.Key && then.Label == s.Label })
	}
	for _, s := range o.protected {
		if now := records.LiveSegments(o.Claim.Source, []string{s.Path}); now != nil && !slices.ContainsFunc(now, isNew) && !slices.Contains(paths, s.Path) {
			paths = append(paths, s.Path)
		}
	}
	return paths
}
