// Package topology knows this domain's network now: what is up, down or
// drained. It gathers the stored network, the probes' verdicts, the switches'
// connections and the neighbours' word into a Snapshot, and announces an epoch
// to the other domains when that changes.
package topology

import (
	"context"
	"sync"
	"sync/atomic"
	"time"

	"github.com/pycro-sdn/pycro/runtime/internal/base/clock"
	"github.com/pycro-sdn/pycro/runtime/internal/base/workqueue"
	"github.com/pycro-sdn/pycro/runtime/internal/core/leadership"
	"github.com/pycro-sdn/pycro/runtime/internal/core/peer"
	"github.com/pycro-sdn/pycro/runtime/internal/core/peer/peerpb"
	"github.com/pycro-sdn/pycro/runtime/internal/core/state"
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

// Listener hears of changes. It must not block.
type Listener interface {
	// Unfit means that no Snapshot can be made, so that the leadership must end.
	Unfit()
	NetworkChanged()
	// Announced follows each epoch of this domain.
	Announced()
}

// Mesh carries this domain's epochs to the others, and brings theirs.
type Mesh interface {
	Announce(next peer.Epoch, begin func(peer.Epoch))
	SetClosed(interlinks []string, windows ...peer.Window)
	Flush(context.Context)
	Learn(domain string, message *peerpb.Epoch) peer.Epoch
	Membership(wanted ...string) peer.Membership
	Peers() []peer.Status
	Neighbor(interlink string) string
	Silent(domain string) bool
	To(domain string) peerpb.PeerClient
}

// Tracker keeps the Snapshot current.
type Tracker struct {
	*leadership.Setting
	mesh     Mesh
	switches Switches
	probes   Probes
	listener Listener

	refreshes *workqueue.Queue[struct{}]
	record    func() <-chan struct{}
	now       atomic.Pointer[Snapshot]
	// stored counts the changes of the stored conditions, and shown those that now has.
	stored, shown atomic.Uint64

	// planning is held while the windows are edited, and agenda has the next that begins or ends.
	planning sync.Mutex
	agenda   *clock.Agenda[struct{}]
	replan   func() <-chan struct{}

	refreshing sync.Mutex
	silent     silences
	// unannounced is true while a change waits for its epoch.
	unannounced bool
	// announced is the network of the latest epoch, or nil if that has had several.
	announced *Snapshot
	// burstAt is when the domain will have saved up a whole burst of epochs again.
	burstAt time.Time
}

// New has no Snapshot until Join and Refresh.
func New(setting *leadership.Setting, switches Switches, probes Probes, listener Listener) *Tracker {
	t := &Tracker{Setting: setting, switches: switches, probes: probes, listener: listener}
	t.refreshes = workqueue.New(setting.Work, "refresh the topology", 0, func(context.Context, struct{}) error { t.Refresh(); return nil })
	t.record = workqueue.Single(setting.Work, "record links that are down", t.recordDown)
	t.replan = workqueue.Single(setting.Work, "begin and end maintenance", t.keepWindows)
	t.agenda = clock.NewAgenda(setting.Context, func(struct{}) { t.replan() })
	return t
}

// Join hands over the Mesh, which is made once the federation in force is known.
func (t *Tracker) Join(mesh Mesh) { t.mesh = mesh }

// Now is the latest Snapshot, which shows every change that has been stored. So
// it waits for a Refresh that is due, and is not for the callbacks of switches.
func (t *Tracker) Now() *Snapshot {
	if t.shown.Load() != t.stored.Load() {
		t.refreshing.Lock()
		defer t.refreshing.Unlock()
		if t.shown.Load() != t.stored.Load() {
			t.refresh()
		}
	}
	return t.now.Load()
}

// ConditionsChanged follows a stored change. It runs inside Raft's apply, where
// it would hold up every write, and so leaves the work to others.
func (t *Tracker) ConditionsChanged() {
	t.stored.Add(1)
	t.RefreshSoon()
}

// RefreshSoon is Refresh for a caller that must not block.
func (t *Tracker) RefreshSoon() { t.refreshes.Add(struct{}{}) }

// LinksChanged has the probes' verdicts stored.
func (t *Tracker) LinksChanged() { t.record() }

// Refresh makes a new Snapshot if anything that paths depend on has changed.
func (t *Tracker) Refresh() {
	t.refreshing.Lock()
	defer t.refreshing.Unlock()
	t.refresh()
}

func (t *Tracker) refresh() {
	defer t.shown.Store(t.stored.Load())
	conditions, old := t.State.Conditions(), t.now.Load()
	if old != nil && t.Context.Err() != nil {
		return // the switches may be the next leadership's
	}
	next := &Snapshot{
		detours: newMemo[ends, *topo.Route](), trends: newMemo[end, peer.Trend](),
		revision: conditions.Revision, standby: conditions.Standby, taken: time.Now().UTC().Truncate(time.Microsecond), Down: setOf(conditions.Down),
		closed: map[state.Lane]bool{}, unwatched: map[state.Lane]bool{},
		Drained: setOf(conditions.DrainedLanes), DrainedSwitches: setOf(conditions.DrainedSwitches),
	}
	if old != nil && next.hasGraphOf(old) {
		next.Graph, next.hostSwitches = old.Graph, old.hostSwitches
	} else {
		var err error
		if next.Graph, err = topo.NewGraph(conditions.Served(), t.Federation); err != nil {
			// Only another leader, with another federation file, could have stored it.
			t.Logger.Error("the stored network does not fit the federation", "error", err)
			t.listener.Unfit()
			return
		}
		next.hostSwitches = hostSwitchesOf(next.Graph.Domain())
		t.switches.SetNetwork(next.Graph)
		t.probes.SetNetwork(next.Graph, next.Down)
		if len(next.Down) > 0 {
			t.record() // a port may have been recabled
		}
	}
	next.Lost = t.switches.Lost()
	next.Unseen = next.unseenSwitches()
	peers := t.mesh.Peers()
	t.recordSilence(next, peers)
	for _, p := range peers {
		for _, interlink := range p.Closed {
			next.closed[state.Lane{Interlink: interlink}] = true
		}
	}
	plan(next, conditions.Windows, peers)
	for _, border := range next.Graph.Domain().Borders {
		if t.mesh.Silent(t.mesh.Neighbor(border.Interlink)) {
			next.unwatched[state.Lane{Interlink: border.Interlink}] = true
		}
	}
	if old != nil && next.sameAs(old) {
		t.publish(old)
		return
	}

	closed, windows := notices(conditions)
	t.mesh.SetClosed(closed, windows...)
	if len(conditions.Windows) > 0 {
		t.replan()
	}
	if old != nil {
		next.Epoch, next.past = old.Epoch, old.past
	}
	t.unannounced = t.unannounced || old == nil || !next.keepsDistances(old)
	t.publish(next)
	t.listener.NetworkChanged()
}

func (t *Tracker) recordDown(context.Context) error {
	return t.Log.Apply(state.Command{SetDown: &state.SetDown{Lanes: t.probes.Down()}})
}
