package controller

import (
	"context"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"github.com/pycro-sdn/pycro/mpc"
	"github.com/pycro-sdn/pycro/p4"
	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/internal/base/workqueue"
	"github.com/pycro-sdn/pycro/runtime/internal/core/history"
	"github.com/pycro-sdn/pycro/runtime/internal/core/leadership"
	"github.com/pycro-sdn/pycro/runtime/internal/core/peer"
	"github.com/pycro-sdn/pycro/runtime/internal/core/state"
	"github.com/pycro-sdn/pycro/runtime/internal/rooms"
	"github.com/pycro-sdn/pycro/runtime/internal/rooms/federation"
	"github.com/pycro-sdn/pycro/runtime/internal/rooms/icmp"
	"github.com/pycro-sdn/pycro/runtime/internal/rooms/pce"
	"github.com/pycro-sdn/pycro/runtime/internal/rooms/routes"
	"github.com/pycro-sdn/pycro/runtime/internal/switching/ping"
)

// leader is one leadership: its rooms, and what they stand on.
type leader struct {
	*Controller
	term *leadership.Term
	switchRooms
	strays strays

	rooms      *rooms.Rooms
	federation *federation.Keeper
	routes     *routes.Keeper

	applying sync.RWMutex
	rebuilt  atomic.Bool
}

// newBareLeader returns a leadership without rooms.
func newBareLeader(ctx context.Context, c *Controller) *leader {
	term := &leadership.Term{Setting: leadership.Setting{Domain: c.domain, Federation: c.cfg.Federation, Timers: c.cfg.Timers, Limits: c.cfg.Limits, Logger: c.log, State: c.machine}}
	l := &leader{Controller: c, term: term}
	term.Context, term.End = context.WithCancel(ctx)
	term.Work = workqueue.NewGroup(term.Context, c.log)
	term.UseLog(&history.Log{Log: uninterruptedLog{raftLog{c.store, term}, &l.applying}, OnEvent: c.eventCounts.Observe, Skip: c.cfg.SkipHistory})
	if l.strays.atStart = c.machine; !c.store.Confirmed() {
		l.strays.atStart = state.NewDraft(c.machine, term.Log).State
	}
	return l
}

func newLeader(ctx context.Context, c *Controller, raftTerm uint64) (_ *leader, err error) {
	cfg := &c.cfg
	l := newBareLeader(ctx, c)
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

	if l.federation, err = federation.New(&term.Setting, l, l.rooms.Topology); err != nil {
		return nil, err
	}
	if cfg, err = c.cfg.under(term.Federation); err != nil {
		return nil, err
	}
	if err := federation.AdoptNetwork(&term.Setting, cfg.Network); err != nil {
		return nil, err
	}
	handler := new(peerHandler)
	err = l.rooms.Wire(rooms.Config{
		Switches: l.plane, ReturnFlows: cfg.ReturnFlows, RaftTerm: raftTerm,
		Endpoint: c.endpoint.Under(l.federation.Dialled(), cfg.KeyFingerprint()),
		PCE: pce.Config{
			Keys: cfg.Keys, Options: mpc.Options{Kernel: cfg.Kernel, Cold: cfg.Cold},
			SharedTrees: cfg.SharedTrees, OnTree: c.tally.countTree, OnProgress: cfg.OnProgress,
			Budgets: c.budgets, RefuseTwoParty: cfg.RefuseTwoParty, RefuseOldPeers: cfg.RefuseOldPeers, OnFailedCheck: c.tally.countFailedCheck,
		},
		Complete: func(h *rooms.Handler) peer.Handler { handler.Handler = h; return handler },
	})
	if err != nil {
		return nil, err
	}
	l.router = icmp.New(&term.Setting, term.Mesh, l.rooms.Topology, l.plane, l.neighbours)
	l.pinger = ping.New(&term.Setting, term.Mesh, l.plane)
	handler.Router, handler.Pinger = l.router, l.pinger
	l.routes = routes.New(&term.Setting, speakers{cfg.Speaker, c.store}, l.rooms.Topology)
	l.federation.Declare(term.Mesh)

	if c.recordedTerm != raftTerm {
		c.recordedTerm = raftTerm
		term.History.Record(api.Event{Kind: api.EventClusterLeader, Name: cfg.Raft.ID, Detail: fmt.Sprint("term ", raftTerm)})
	}

	// No job may act before the plane has all that the switches should hold.
	l.rooms.Resume()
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
	running.Go(l.federation.Run)
	running.Go(l.routes.Run)
	l.runSwitchRooms(&running)
	<-l.term.Context.Done()
	l.machine.Observe(nil)
	l.plane.Close()
	l.term.Work.Wait()
	running.Wait()
	l.rooms.PCE.Close()
}

// ConditionsChanged implements state.Observer.
func (l *leader) ConditionsChanged() { l.rooms.ConditionsChanged() }

// FlowChanged implements state.Observer.
func (l *leader) FlowChanged(before, after *state.Flow) {
	l.rooms.FlowChanged(before, after)
	l.flowCounts.FlowChanged(before, after)
}

// SegmentChanged implements state.Observer.
func (l *leader) SegmentChanged(before, after *state.Segment) {
	l.strays.placed.Store(true)
	l.rooms.SegmentChanged(before, after)
}

// peerHandler adds the calls of other domains that need real switches.
type peerHandler struct {
	*rooms.Handler
	*icmp.Router
	*ping.Pinger
}
