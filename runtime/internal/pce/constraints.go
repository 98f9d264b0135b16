package pce

import (
	"fmt"

	"github.com/pycro-sdn/pycro/runtime/internal/peer"
	"github.com/pycro-sdn/pycro/runtime/internal/peer/peerpb"
	"github.com/pycro-sdn/pycro/runtime/internal/state"
	"github.com/pycro-sdn/pycro/runtime/internal/topology"
	"github.com/pycro-sdn/pycro/topo"
)

// members are the domains that compute for a request. A release that knows no
// backups would ignore what to leave out, so a backup keeps out of its domain.
func (e *Element) members(r *Request) (peer.Membership, error) {
	members := e.Mesh.Membership(r.Destination, r.Preferred)
	for _, p := range e.Mesh.Peers() {
		if _, member := members[p.Domain]; !member || r.Disjoint == nil || p.Backups {
			continue
		}
		if p.Epoch == (peer.Epoch{}) {
			return nil, fmt.Errorf("%w: domain %q has not been reached yet", peer.ErrUnavailable, p.Domain)
		}
		if delete(members, p.Domain); p.Domain == r.Destination {
			return nil, peer.ErrRefused.Saying("domain %q runs a release that has no backups", p.Domain)
		}
	}
	return members, nil
}

func checkDisjoint(d *peerpb.Disjoint) error {
	if len(d.GetPaths()) > maxPaths {
		return peer.ErrInvalid.Saying("a backup protects at most %d paths", maxPaths)
	}
	return peer.CheckIDs(d.GetPaths()...)
}

// usable admits the arcs that this domain offers to a computation: with room if
// the claim names a flow, and for a backup, clear of the paths that it protects.
func (e *Element) usable(now *topology.Snapshot, claim state.Claim, disjoint *peerpb.Disjoint) func(topo.Arc) bool {
	usable := now.Usable
	if protected := e.State.LiveSegments(claim.Source, disjoint.GetPaths()); protected != nil {
		var ends []string
		for _, s := range protected {
			if s.IsRoot() {
				ends = append(ends, s.Hops[0].Switch)
			}
			if s.Exit == "" {
				ends = append(ends, s.Hops[len(s.Hops)-1].Switch)
			}
		}
		clearOf := topology.ClearOf(protected, disjoint.GetSwitches(), ends...)
		usable = func(arc topo.Arc) bool { return now.Usable(arc) && clearOf(arc) }
	}
	if claim.Flow != "" {
		return now.WithRoom(e.Federation, e.State.Rooms(claim), usable)
	}
	return usable
}
