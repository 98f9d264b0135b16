package member

import (
	"crypto/ed25519"
	"net/netip"
	"slices"

	"github.com/pycro-sdn/pycro/runtime/internal/core/peer/peerpb"
	"github.com/pycro-sdn/pycro/runtime/internal/core/state"
	"github.com/pycro-sdn/pycro/runtime/internal/rooms/topology"
	"github.com/pycro-sdn/pycro/topo"
)

// Offer is this domain's network as it went into a computation.
type Offer struct {
	Class string
	// Claim names a flow only if the links are those with free bandwidth for it.
	Claim  state.Claim
	Backup bool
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

// IsLasting is false for an offer that serves one path: of a bandwidth, a booking, or a backup.
func (o *Offer) IsLasting() bool { return o.Claim.IsGeneral() && !o.Backup }

// LastSwitch is empty if no path can end at the prefix.
func (o *Offer) LastSwitch(dst netip.Prefix) string {
	port, _ := o.Network.HostPort(dst)
	if !o.Network.InService(port.Switch) || !o.Network.Graph.Admits(o.Claim.Source, dst) || o.headroom != nil && o.headroom.Closes(o.headroom.ToHosts, port) {
		return ""
	}
	return port.Switch
}

// NewOffer admits the arcs with free bandwidth if the claim names a flow, and none if
// its quota is spent. For a backup it admits those that are clear of the paths that it protects.
func (m *Member) NewOffer(now *topology.Snapshot, records *state.Machine, class string, metric topo.Metric, claim state.Claim, disjoint *peerpb.Disjoint) *Offer {
	now = now.During(claim.Interval)
	o := &Offer{Class: class, Claim: claim, Backup: disjoint != nil, Network: now}
	o.HoldKey, _ = m.HoldKeys.Load(claim.Source)
	usable := now.Usable
	if o.Backup {
		clearOf := m.keepClear(o, disjoint)
		usable = func(arc topo.Arc) bool { return now.Usable(arc) && clearOf(arc) }
	}
	if claim.Flow != "" {
		o.headroom = new(records.Books().Headroom(claim, class, o.Protects(records)))
		if usable = now.WithFree(m.Federation, o.headroom.Lanes, usable); o.headroom.Quota == 0 {
			usable = func(topo.Arc) bool { return false }
		}
	}
	o.View = now.Graph.Under(metric).View(topo.Group{Source: claim.Source, Class: class}, usable)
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
