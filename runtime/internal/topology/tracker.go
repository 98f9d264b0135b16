// Package topology knows this domain's network now: what is up, down or
// drained. It gathers the stored network, the probes' verdicts, the switches'
// connections and the neighbours' word into a Snapshot, and announces an epoch
// to the other domains when that changes.
package topology

import (
	"context"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/pycro-sdn/pycro/runtime/internal/leadership"
	"github.com/pycro-sdn/pycro/runtime/internal/peer"
	"github.com/pycro-sdn/pycro/runtime/internal/state"
	"github.com/pycro-sdn/pycro/runtime/internal/workqueue"
	"github.com/pycro-sdn/pycro/topo"
)

// Switches is the data plane.
type Switches interface {
	SetNetwork(*topo.Graph)
	Lost() map[string]bool
}

// Probes finds out which links work.
type Probes interface {
	SetNetwork(g *topo.Graph, down map[state.Lane]bool)
	Down() []state.Lane
}

// Tracker keeps the Snapshot current.
type Tracker struct {
	*leadership.Term
	switches Switches
	probes   Probes
	onChange func()

	refreshing          sync.Mutex
	now                 atomic.Pointer[Snapshot]
	refreshSoon, record func() <-chan struct{}
}

// New calls onChange, which must not block, after each new Snapshot. There is
// none until Refresh.
func New(term *leadership.Term, switches Switches, probes Probes, onChange func()) *Tracker {
	t := &Tracker{Term: term, switches: switches, probes: probes, onChange: onChange}
	t.refreshSoon = workqueue.Single(term.Work, "refresh the topology", func(context.Context) error { t.Refresh(); return nil })
	t.record = workqueue.Single(term.Work, "record links that are down", t.recordDown)
	return t
}

// Now is the latest Snapshot.
func (t *Tracker) Now() *Snapshot { return t.now.Load() }

// RefreshSoon is Refresh for a caller that must not block.
func (t *Tracker) RefreshSoon() { t.refreshSoon() }

// LinksChanged has the probes' verdicts stored.
func (t *Tracker) LinksChanged() { t.record() }

// Refresh starts a new epoch if anything that paths depend on has changed.
func (t *Tracker) Refresh() {
	t.refreshing.Lock()
	defer t.refreshing.Unlock()
	conditions, old := t.State.Conditions(), t.Now()
	next := &Snapshot{
		revision: conditions.Revision, Down: setOf(conditions.Down),
		closed: map[state.Lane]bool{}, unwatched: map[state.Lane]bool{},
		Drained: setOf(conditions.DrainedLanes), DrainedSwitches: setOf(conditions.DrainedSwitches),
	}
	if old != nil && old.revision == next.revision {
		next.Graph = old.Graph
	} else {
		var err error
		if next.Graph, err = topo.NewGraph(conditions.Domain, t.Federation); err != nil {
			// Only another leader, with another federation file, could have stored it.
			t.Logger.Error("the stored network does not fit the federation", "error", err)
			t.End()
			return
		}
		t.switches.SetNetwork(next.Graph)
		t.probes.SetNetwork(next.Graph, next.Down)
		if len(next.Down) > 0 {
			t.record() // a port may have been recabled
		}
	}
	next.Lost = t.switches.Lost()
	for _, p := range t.Mesh.Peers() {
		for _, interlink := range p.Closed {
			next.closed[state.Lane{Interlink: interlink}] = true
		}
	}
	for _, border := range next.Graph.Domain().Borders {
		if t.Mesh.Silent(t.Mesh.Neighbor(border.Interlink)) {
			next.unwatched[state.Lane{Interlink: border.Interlink}] = true
		}
	}
	if old != nil && next.sameAs(old) {
		return
	}

	var closing []string
	for _, lane := range slices.Concat(conditions.Down, conditions.DrainedLanes) {
		if lane.Interlink != "" {
			closing = append(closing, lane.Interlink)
		}
	}
	t.Mesh.Announce(closing, func(epoch peer.Epoch) {
		next.Epoch = epoch
		t.now.Store(next)
	})
	t.onChange()
}

func (t *Tracker) recordDown(context.Context) error {
	down := t.probes.Down()
	before := t.Now().Down
	after := setOf(down)
	for lane := range after {
		if !before[lane] {
			t.Logger.Warn("a link is down", "link", lane.String())
		}
	}
	for lane := range before {
		if !after[lane] {
			t.Logger.Info("a link is up again", "link", lane.String())
		}
	}
	return t.Log.Apply(state.Command{SetDown: &state.SetDown{Lanes: down}})
}
