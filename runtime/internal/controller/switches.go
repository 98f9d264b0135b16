package controller

// The wiring of the rooms that work with the switches' packets and counters.

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/pycro-sdn/pycro/p4"
	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/internal/core/state"
	"github.com/pycro-sdn/pycro/runtime/internal/rooms"
	"github.com/pycro-sdn/pycro/runtime/internal/rooms/icmp"
	"github.com/pycro-sdn/pycro/runtime/internal/switching/dataplane"
	"github.com/pycro-sdn/pycro/runtime/internal/switching/neighbour"
	"github.com/pycro-sdn/pycro/runtime/internal/switching/ping"
	"github.com/pycro-sdn/pycro/runtime/internal/switching/probe"
	"github.com/pycro-sdn/pycro/runtime/internal/switching/traffic"
	"github.com/pycro-sdn/pycro/topo"
	"github.com/pycro-sdn/pycro/topo/textfile"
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

// faults is what keeps traffic from arriving though no switch or link is simply down.
func (l *leader) faults() (problems []string) {
	for finding := range maps.Values(l.monitor.Findings()) {
		problems = append(problems, finding.Problem)
	}
	for name, status := range l.plane.Statuses() {
		if status.Connected && status.Error != "" {
			problems = append(problems, fmt.Sprintf("switch %q: %s", name, status.Error))
		}
	}
	slices.Sort(problems)
	return slices.Concat(problems, l.neighbours.Problems(), l.rooms.Topology.Now().PartlyServed(l.machine.Segments), l.nearMisses())
}

// nearMisses names the policies and shared trees that paths here escape by a class that only looks like theirs.
func (l *leader) nearMisses() (problems []string) {
	network := l.rooms.Topology.Now().Graph.Domain()
	if len(l.cfg.SharedTrees) == 0 && !slices.ContainsFunc(network.Policies, func(p topo.Policy) bool { return p.Match.Class != "" }) {
		return nil
	}
	groups := map[topo.Group]bool{}
	for _, s := range l.machine.Segments() {
		if s.Live() {
			groups[s.Group()] = true
		}
	}
	byName := func(a, b topo.Group) int {
		return cmp.Or(cmp.Compare(a.Source, b.Source), cmp.Compare(a.Class, b.Class))
	}
	sorted := slices.SortedFunc(maps.Keys(groups), byName)
	for _, doubt := range network.NearMisses(sorted...) {
		problems = append(problems, doubt.Error())
	}
	for _, shared := range l.cfg.SharedTrees {
		if i := slices.IndexFunc(sorted, func(g topo.Group) bool {
			return g.Source == l.domain && !slices.Contains(l.cfg.SharedTrees, g.Class) && textfile.Skeleton(g.Class) == textfile.Skeleton(shared)
		}); i >= 0 {
			problems = append(problems, fmt.Sprintf("shared_trees: %s does not match the flows in class %s, which only looks like it",
				textfile.Spell(shared), textfile.Spell(sorted[i].Class)))
		}
	}
	return problems
}

// written corrects the answer to a request, if the flow is stored as up and its
// first switch has not taken it.
func (l *leader) written(ctx context.Context, flow api.Flow, err error) (api.Flow, error) {
	if err != nil || flow.Status != api.FlowUp || len(flow.Paths) == 0 {
		return flow, err
	}
	if err := l.plane.AwaitFlow(ctx, flow.Name, flow.Paths[0].Switches[0]); err != nil {
		flow.Status, flow.Detail = api.FlowPending, fmt.Sprintf("it is stored, and will be written when its first switch takes it: %v", err)
		return flow, l.term.Context.Err() // the next leadership may know better
	}
	return flow, nil
}

// showFlow adds what only the first switch and the other domains know.
func (l *leader) showFlow(ctx context.Context, name string) (api.Flow, error) {
	const patience = 200 * time.Millisecond
	flow, err := l.rooms.Flows.Flow(ctx, name)
	if err != nil {
		return flow, err
	}
	flow = l.rooms.Returns.Describe(ctx, l.rooms.WithDelays(ctx, flow))
	if flow.Counters = l.flowCounts.Read(ctx, name); flow.Status != api.FlowUp || len(flow.Paths) == 0 {
		return flow, nil
	}
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	if err := l.plane.AwaitFlow(ctx, name, flow.Paths[0].Switches[0]); err != nil && ctx.Err() == nil && !errors.Is(err, p4.ErrDisconnected) {
		flow.Status, flow.Cause, flow.Detail = api.FlowDown, api.CauseRefused, err.Error()
	}
	return flow, nil
}

// PingFlow sends a test packet down each of a flow's paths and backups.
func (s Service) PingFlow(ctx context.Context, name string) (api.Ping, error) {
	return ask(ctx, s, func(l *leader) (api.Ping, error) { return l.pinger.Ping(ctx, name) })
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

// checkNetwork refuses what the switches could not do, unless that is stored already.
func (l *leader) checkNetwork(d *topo.Domain) error {
	if d == nil {
		return nil
	}
	graph, invalid := topo.NewGraph(d, l.term.Federation)
	if invalid != nil {
		return nil //nolint:nilerr // the topology says what is wrong with it
	}
	if err := l.plane.CheckNetwork(graph, l.rooms.Topology.Now().Graph); err != nil {
		return api.Errorf(api.CodeInvalid, "%v", err)
	}
	return nil
}
