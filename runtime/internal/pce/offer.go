package pce

import (
	"net/netip"
	"slices"
	"sync"

	"github.com/pycro-sdn/pycro/runtime/internal/peer"
	"github.com/pycro-sdn/pycro/runtime/internal/peer/peerpb"
	"github.com/pycro-sdn/pycro/runtime/internal/state"
	"github.com/pycro-sdn/pycro/runtime/internal/topology"
	"github.com/pycro-sdn/pycro/topo"
)

// offer is this domain's network as it went into a computation.
type offer struct {
	class string
	// claim names a flow only if the links are those with room for it.
	claim  state.Claim
	backup bool
	// protected has the segments here that a backup was kept clear of.
	protected []*state.Segment
	network   *topology.Snapshot
	view      *topo.View
}

// isLasting is false for an offer that serves one path: of a bandwidth, or a backup.
func (o *offer) isLasting() bool { return o.claim.Flow == "" && !o.backup }

// lastSwitch is empty if no path can end at the prefix.
func (o *offer) lastSwitch(dst netip.Prefix) string {
	if port, _ := o.network.HostPort(dst); o.network.InService(port.Switch) {
		return port.Switch
	}
	return ""
}

func checkDisjoint(d *peerpb.Disjoint) error {
	if len(d.GetPaths()) > maxPaths {
		return peer.ErrInvalid.Saying("a backup protects at most %d paths", maxPaths)
	}
	return peer.CheckIDs(d.GetPaths()...)
}

// newOffer admits the arcs with room if the claim names a flow, and for a
// backup those that are clear of the paths that it protects.
func (e *Element) newOffer(now *topology.Snapshot, class string, claim state.Claim, disjoint *peerpb.Disjoint) *offer {
	o := &offer{class: class, claim: claim, backup: disjoint != nil, protected: e.State.LiveSegments(claim.Source, disjoint.GetPaths()), network: now}
	usable := now.Usable
	if o.protected != nil {
		var ends []string
		for _, s := range o.protected {
			if s.IsRoot() {
				ends = append(ends, s.Hops[0].Switch)
			}
			if s.Exit == "" {
				ends = append(ends, s.Hops[len(s.Hops)-1].Switch)
			}
		}
		clearOf := topology.ClearOf(o.protected, disjoint.GetSwitches(), ends...)
		usable = func(arc topo.Arc) bool { return now.Usable(arc) && clearOf(arc) }
	}
	if claim.Flow != "" {
		usable = now.WithRoom(e.Federation, e.State.Rooms(claim), usable)
	}
	o.view = now.Graph.View(topo.Group{Source: claim.Source, Class: class}, usable)
	return o
}

// protects lists the paths that are still those which the offer was made beside.
// For any other path under one of their ids, the backup's way would answer a new question.
func (o *offer) protects(records *state.Machine) (paths []string) {
	isNew := func(s *state.Segment) bool {
		return !slices.ContainsFunc(o.protected, func(then *state.Segment) bool { return then.Key == s.Key && then.Label == s.Label })
	}
	for _, s := range o.protected {
		if now := records.LiveSegments(o.claim.Source, []string{s.Path}); now != nil && !slices.ContainsFunc(now, isNew) && !slices.Contains(paths, s.Path) {
			paths = append(paths, s.Path)
		}
	}
	return paths
}

// basis is what every protocol keeps of a result.
type basis struct {
	*offer
	id string

	mu sync.Mutex
	// held has, by exit, the segments that were held from a result that is not
	// lasting. One is nil until its path has reached the source.
	held map[string]*state.Segment
}

func (b *basis) base() *basis { return b }

// claimExit reports whether a path may be held to an exit. A result that rests on
// the room or the other paths of its time was paid for as one question, and is held once.
func (b *basis) claimExit(exit string) bool {
	if b.isLasting() {
		return true
	}
	b.mu.Lock()
	defer b.mu.Unlock()
	if _, taken := b.held[exit]; taken {
		return false
	}
	if b.held == nil {
		b.held = map[string]*state.Segment{}
	}
	b.held[exit] = nil
	return true
}

func (b *basis) noteHeld(seg *state.Segment) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.held != nil {
		b.held[seg.Exit] = seg
	}
}

// heldTo is the segment as it was held, whatever has become of it, or nil.
func (b *basis) heldTo(exit string) *state.Segment {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.held[exit]
}
