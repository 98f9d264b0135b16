package controller

// The wiring of the rooms that work with the switches' packets and counters.

import (
	"context"
	"sync"

	"github.com/pycro-sdn/pycro/p4"
	"github.com/pycro-sdn/pycro/runtime/internal/core/state"
	"github.com/pycro-sdn/pycro/runtime/internal/rooms"
	"github.com/pycro-sdn/pycro/runtime/internal/rooms/icmp"
	"github.com/pycro-sdn/pycro/runtime/internal/switching/dataplane"
	"github.com/pycro-sdn/pycro/runtime/internal/switching/neighbour"
	"github.com/pycro-sdn/pycro/runtime/internal/switching/ping"
	"github.com/pycro-sdn/pycro/runtime/internal/switching/probe"
	"github.com/pycro-sdn/pycro/runtime/internal/switching/traffic"
	"github.com/pycro-sdn/pycro/topo"
)

// spareIDBits leaves room for new bids on a switch that holds on to a dead stream.
const spareIDBits = 20

// switchRooms are a leader's.
type switchRooms struct {
	plane      *dataplane.Plane
	monitor    *probe.Monitor
	neighbours *neighbour.Table
	router     *icmp.Router
	pinger     *ping.Pinger
	flowCounts *traffic.Flows
	portCounts *traffic.Ports
}

// openSwitchRooms makes the topology too, since they and it need each other.
func (l *leader) openSwitchRooms(client p4.Config) {
	timers, limits := l.term.Timers, l.term.Limits
	l.monitor = probe.New(probe.Config{
		Federation: func() *topo.Federation { return l.term.Federation },
		Interval:   timers.Probe, HoldDown: timers.LinkHoldDown,
		BusyRate: limits.BusyProbes, IdleRate: limits.IdleProbes,
		InUse: l.machine.Reserved, OnChange: func() { l.rooms.Topology.LinksChanged() },
	})
	client.OnProbeReply, client.OnPacket, client.OnFound = l.monitor.Heard, l.takePacket, l.adoptRules
	client.KeepReleased = func() bool { return !l.term.Log.MayWrite(state.Format2) }
	l.plane = dataplane.New(dataplane.Config{
		Client: client, HoldDown: timers.LinkHoldDown,
		OnLoss: func() { l.rooms.Topology.RefreshSoon() }, OnDisconnect: l.monitor.Suspect,
	})
	l.neighbours = neighbour.New(l.plane)
	l.rooms = rooms.New(l.term, switchesAndNeighbours{l.plane, l.neighbours}, l.monitor)
	l.flowCounts, l.portCounts = traffic.NewFlows(&l.term.Setting, l.plane), traffic.NewPorts(l.plane)
}

func (l *leader) runSwitchRooms(running *sync.WaitGroup) {
	ctx := l.term.Context
	running.Go(func() { l.monitor.Run(ctx, l.plane) })
	running.Go(func() { l.neighbours.Run(ctx) })
	running.Go(func() { l.router.Run(ctx) })
	running.Go(func() { l.flowCounts.Run(ctx) })
}

type switchesAndNeighbours struct {
	*dataplane.Plane
	neighbours *neighbour.Table
}

func (s switchesAndNeighbours) SetNetwork(g *topo.Graph) {
	s.Plane.SetNetwork(g)
	s.neighbours.SetNetwork(g)
}

func (l *leader) takePacket(sw string, packet p4.Packet) {
	if packet.Reason == p4.TestEnded {
		l.pinger.Take(sw, packet)
	} else {
		l.router.Take(sw, packet)
	}
}

// adoptRules keeps what an earlier leader learned, so that a new one interrupts nothing.
func (l *leader) adoptRules(sw string, rules []p4.Rule) {
	l.plane.AdoptMTUs(sw, rules)
	l.neighbours.Adopt(sw, rules)
	l.flowCounts.Found(sw, rules)
}

// Traffic is empty on a replica that does not serve.
func (s Service) Traffic(ctx context.Context) traffic.Report {
	var l *leader
	if c := s.Replica(); c != nil {
		l = c.current()
	}
	if l == nil {
		return traffic.Report{}
	}
	now := l.rooms.Topology.Now()
	return traffic.Report{
		Flows: l.flowCounts.Totals(), Switches: l.portCounts.ReadAll(ctx, now.Graph),
		SwitchStates: l.describeSwitches(now), Arcs: l.describeArcs(now, nil),
	}
}
