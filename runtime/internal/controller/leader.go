package controller

import (
	"context"
	"sync"
	"sync/atomic"
	"time"

	"github.com/pycro-sdn/pycro/mpc"
	"github.com/pycro-sdn/pycro/p4"
	"github.com/pycro-sdn/pycro/runtime/internal/federation"
	"github.com/pycro-sdn/pycro/runtime/internal/flows"
	"github.com/pycro-sdn/pycro/runtime/internal/icmp"
	"github.com/pycro-sdn/pycro/runtime/internal/leadership"
	"github.com/pycro-sdn/pycro/runtime/internal/pce"
	"github.com/pycro-sdn/pycro/runtime/internal/peer"
	"github.com/pycro-sdn/pycro/runtime/internal/peer/peerpb"
	"github.com/pycro-sdn/pycro/runtime/internal/ping"
	"github.com/pycro-sdn/pycro/runtime/internal/returns"
	"github.com/pycro-sdn/pycro/runtime/internal/signalling"
	"github.com/pycro-sdn/pycro/runtime/internal/state"
	"github.com/pycro-sdn/pycro/runtime/internal/topology"
	"github.com/pycro-sdn/pycro/runtime/internal/workqueue"
)

// leader is one leadership: its rooms, and the wiring between them.
type leader struct {
	*Controller
	term *leadership.Term
	switchRooms
	strays strays

	returns    *returns.Keeper
	flows      *flows.Manager
	pce        *pce.Element
	signalling *signalling.Signaller
	topology   *topology.Tracker
	federation *federation.Keeper

	applying sync.RWMutex
	rebuilt  atomic.Bool
}

// beginTerm returns a leadership without rooms.
func (c *Controller) beginTerm(ctx context.Context) *leader {
	term := &leadership.Term{Domain: c.domain, Federation: c.cfg.Federation, Timers: c.cfg.Timers, Limits: c.cfg.Limits, Logger: c.log, State: c.machine}
	l := &leader{Controller: c, term: term}
	term.Context, term.End = context.WithCancel(ctx)
	term.Log, term.Work = uninterruptedLog{raftLog{c.store, term}, &l.applying}, workqueue.NewGroup(term.Context, c.log)
	return l
}

func newLeader(ctx context.Context, c *Controller, raftTerm uint64) (_ *leader, err error) {
	cfg := &c.cfg
	l := c.beginTerm(ctx)
	term := l.term
	l.openSwitchRooms(p4.Config{
		Pipeline: cfg.Pipeline, TLS: cfg.SwitchTLS, Logger: c.log.Named("p4"),
		// The low half tells apart two leaderships that the store gave one term.
		ElectionID: [2]uint64{raftTerm, uint64(time.Now().UnixMilli()) << spareIDBits}, SpareIDs: 1<<spareIDBits - 1,
		ConfirmLeader: c.store.Verify, Vet: l.vetSwitch,
	})
	defer func() {
		if err != nil {
			term.End()
			l.plane.Close()
		}
	}()

	if l.federation, err = federation.New(term, l, l.topology); err != nil {
		return nil, err
	}
	if cfg, err = c.configFor(term.Federation); err != nil {
		return nil, err
	}
	if err := federation.AdoptNetwork(term, cfg.Network); err != nil {
		return nil, err
	}
	l.signalling = signalling.New(term, l.topology, l.plane, l)
	l.pce, err = pce.New(term, pce.Config{
		Keys: cfg.Keys, Options: mpc.Options{Kernel: cfg.Kernel, Cold: cfg.Cold},
		SharedTrees: cfg.SharedTrees, OnTree: c.countTree, OnProgress: cfg.OnProgress,
		Budgets: c.budgets, RefuseTwoParty: cfg.RefuseTwoParty, RefuseOldPeers: cfg.RefuseOldPeers, OnFailedCheck: c.countFailedCheck,
	}, l.topology, l.signalling)
	if err != nil {
		return nil, err
	}
	endpoint, handler := c.endpoint.Under(l.federation.Dialled(), cfg.KeyFingerprint()), new(peerHandler)
	if term.Mesh, err = endpoint.NewMesh(term.Context, raftTerm, handler, l); err != nil {
		l.pce.Close()
		return nil, err
	}
	l.flows = flows.New(flows.Config{
		Setting: flows.Setting{
			Context: term.Context, Domain: term.Domain, Federation: term.Federation, Timers: term.Timers, MaxFlows: term.Limits.Flows,
			Logger: term.Logger, State: term.State, Log: term.Log, Work: term.Work,
		},
		Members: term.Mesh, Network: l.topology, PCE: l.pce, Signaller: l.signalling, Switches: l.plane,
	})
	l.returns = returns.New(l.flows, term.Mesh, l.pce, cfg.ReturnFlows)
	*handler = peerHandler{l.returns, l.pce, l.signalling, l.router, l.pinger}

	l.federation.Declare()

	// No job may act before the plane has all that the switches should hold.
	l.topology.Refresh()
	l.signalling.Resume()
	l.flows.Resume()
	c.machine.Observe(l)
	l.plane.Start()
	term.Work.Open()
	return l, nil
}

// run returns when the leadership has ended and all of its work has stopped.
func (l *leader) run() {
	var running sync.WaitGroup
	running.Go(l.meetPeers)
	running.Go(l.confirmWhenInStep)
	running.Go(l.signalling.Run)
	running.Go(l.federation.Run)
	l.runSwitchRooms(&running)
	<-l.term.Context.Done()
	l.machine.Observe(nil)
	l.plane.Close()
	l.term.Work.Wait()
	running.Wait()
	l.pce.Close()
}

// NetworkChanged implements topology.Listener.
func (l *leader) NetworkChanged() { l.signalling.NetworkChanged() }

// Announced implements topology.Listener.
func (l *leader) Announced() { l.flows.MembershipChanged(); l.returns.MembershipChanged() }

// ConditionsChanged implements state.Observer.
func (l *leader) ConditionsChanged() { l.topology.ConditionsChanged() }

// FlowChanged implements state.Observer.
func (l *leader) FlowChanged(before, after *state.Flow) {
	l.flows.FlowChanged(before, after)
	l.returns.FlowChanged(before, after)
	l.flowCounts.FlowChanged(before, after)
}

// SegmentChanged implements state.Observer.
func (l *leader) SegmentChanged(before, after *state.Segment) {
	l.strays.placed.Store(true)
	l.signalling.SegmentChanged(before, after)
}

// PathFailed implements signalling.Listener.
func (l *leader) PathFailed(owner string) { l.flows.PathFailed(owner) }

// PathRepaired implements signalling.Listener.
func (l *leader) PathRepaired(owner string) { l.flows.PathRepaired(owner) }

// BandwidthFreed implements signalling.Listener.
func (l *leader) BandwidthFreed() { l.flows.RetryWaiting() }

// MembershipChanged implements peer.Events.
func (l *leader) MembershipChanged() {
	l.topology.RefreshSoon()
	l.Announced()
}

// Met implements peer.Events.
func (l *leader) Met(domain string) {
	l.signalling.Met(domain)
	l.returns.Met(domain)
}

// peerHandler gives each call of another domain to the room that has its method.
type peerHandler struct {
	*returns.Keeper
	*pce.Element
	*signalling.Signaller
	*icmp.Router
	*ping.Pinger
}

// Audit concerns two rooms.
func (h peerHandler) Audit(ctx context.Context, theirs *peerpb.Inventory) (*peerpb.Inventory, error) {
	lacking, err := h.Signaller.Audit(ctx, theirs)
	if err == nil {
		lacking.Flows = h.Withdrawn(peer.Caller(ctx), theirs.GetFlows())
	}
	return lacking, err
}
