package topology

// An epoch has every domain compute its paths again, so a domain announces few:
// none for a change that alters no distance, and after a burst, one in each
// spacing. Its own segments are always held against the latest Snapshot.

import (
	"cmp"
	"time"

	"github.com/pycro-sdn/pycro/runtime/internal/peer"
	"github.com/pycro-sdn/pycro/topo"
)

// epochBurst is how many epochs may follow each other at once.
const epochBurst = 5

// maxRedundant bounds the links for which keepsDistances looks for a way round.
const maxRedundant = 16

// otherClass stands for the classes that no policy names. An empty one would
// stand for the default class, which a policy may name.
const otherClass = "\n"

// publish makes a Snapshot the current one, with a new epoch if one is due.
func (t *Tracker) publish(next *Snapshot) {
	now, spacing := time.Now(), 2*t.Timers.Heartbeat
	backlog := max(t.burstAt.Sub(now), 0)
	wait := backlog - (epochBurst-1)*spacing
	switch {
	case !t.unannounced && !next.Epoch.Provisional:
		t.now.Store(next)
	case wait > 0:
		t.now.Store(next)
		t.refreshes.Later(struct{}{}, wait)
	default:
		// The last of a burst is provisional, and so is each that follows with a change.
		provisional := t.unannounced && wait+spacing > 0
		t.unannounced, t.burstAt = false, now.Add(backlog+spacing)
		t.Mesh.Announce(provisional, func(epoch peer.Epoch) {
			announced := *next
			announced.Epoch = epoch
			t.now.Store(&announced)
		})
		if provisional {
			t.refreshes.Later(struct{}{}, wait+spacing)
		}
		t.listener.Announced()
	}
}

// Announced reports whether the other domains have been told all that they will be.
func (t *Tracker) Announced() bool {
	t.refreshing.Lock()
	defer t.refreshing.Unlock()
	return !t.unannounced && !t.Now().Epoch.Provisional
}

// keepsDistances reports whether all that has changed is the loss of some links,
// each with a way round that costs no more under every policy.
func (n *Snapshot) keepsDistances(old *Snapshot) bool {
	links := *n
	links.Down, links.Drained = old.Down, old.Drained
	if !links.sameAs(old) {
		return false
	}
	var lost []topo.Arc
	for _, arc := range n.Graph.Arcs() {
		switch before, after := old.Usable(arc), n.Usable(arc); {
		case before == after:
		case after || arc.Interlink != "" || len(lost) == 2*maxRedundant:
			return false
		default:
			lost = append(lost, arc)
		}
	}
	for _, policy := range append([]topo.Policy{{}}, n.Graph.Domain().Policies...) {
		group := topo.Group{Source: policy.Match.SrcDomain, Class: cmp.Or(policy.Match.Class, otherClass)}
		before, after := old.Graph.View(group, old.Usable), n.Graph.View(group, n.Usable)
		for _, arc := range lost {
			was, _ := before.RouteToSwitch(arc.From.Switch, nil, arc.To.Switch)
			if is, _ := after.RouteToSwitch(arc.From.Switch, nil, arc.To.Switch); is.Distance != was.Distance {
				return false
			}
		}
	}
	return true
}
