package topology

// An epoch may have every domain compute its paths again, so a domain announces few:
// none for a change that alters no distance, and after a burst, one in each
// spacing. Its own segments are always held against the latest Snapshot.

import (
	"slices"
	"time"

	"github.com/pycro-sdn/pycro/runtime/internal/core/peer"
	"github.com/pycro-sdn/pycro/topo"
)

// epochBurst is how many epochs may follow each other at once.
const epochBurst = 5

// maxRedundant bounds the links for which keepsDistances looks for a way round.
const maxRedundant = 16

// publish makes a Snapshot the current one, with a new epoch if one is due.
func (t *Tracker) publish(next *Snapshot) {
	now, spacing := time.Now(), 2*t.Timers.Heartbeat
	backlog := max(t.burstAt.Sub(now), 0)
	wait := backlog - (epochBurst-1)*spacing
	switch {
	case !t.unannounced && !next.Epoch.Provisional:
		t.now.Store(next)
	case wait > 0:
		if t.unannounced {
			t.announced = nil
		}
		t.now.Store(next)
		t.refreshes.Later(struct{}{}, wait)
	default:
		// The last of a burst is provisional, and so is each that follows with a change.
		provisional := t.unannounced && wait+spacing > 0
		t.unannounced, t.burstAt = false, now.Add(backlog+spacing)
		t.beginEpoch(*next, provisional)
		if provisional {
			t.refreshes.Later(struct{}{}, wait+spacing)
		}
		t.listener.Announced()
	}
}

func (t *Tracker) beginEpoch(next Snapshot, provisional bool) {
	next.past = append([]*Snapshot{t.announced}, next.past[:min(len(next.past), peer.Remembered-1)]...)
	epoch := peer.Epoch{Provisional: provisional}
	epoch.Transit, epoch.Ends = next.compare(next.past, next.Epoch, t.Federation.Gateways(t.Domain))
	t.mesh.Announce(epoch, func(numbered peer.Epoch) {
		next.Epoch = numbered
		t.now.Store(&next)
	})
	remembered := next
	remembered.past, remembered.detours, remembered.trends = nil, nil, nil // or no epoch would ever be freed
	t.announced = &remembered
}

// Announced reports whether the other domains have been told all that they will be.
func (t *Tracker) Announced() bool {
	t.refreshing.Lock()
	defer t.refreshing.Unlock()
	return t.shown.Load() == t.stored.Load() && !t.unannounced && !t.now.Load().Epoch.Provisional
}

// keepsDistances reports whether all that has changed is the loss of some links,
// each with a way round that costs no more under every policy. Where links have
// delays, that way might be slower.
func (n *Snapshot) keepsDistances(old *Snapshot) bool {
	links := *n
	links.Down, links.Drained, links.closed = old.Down, old.Drained, old.closed
	if !links.sameAs(old) || slices.ContainsFunc(n.Graph.Domain().Links, func(l topo.Link) bool { return l.Delay > 0 }) {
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
	return n.underEveryPolicy(old, func(before, after *topo.View) peer.Trend {
		for _, arc := range lost {
			was, _ := before.RouteToSwitch(arc.From.Switch, nil, arc.To.Switch)
			if is, _ := after.RouteToSwitch(arc.From.Switch, nil, arc.To.Switch); is.Distance != was.Distance {
				return peer.NoCheaper
			}
		}
		return peer.Same
	}) == peer.Same
}
