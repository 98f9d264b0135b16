package controller

import (
	"cmp"
	"context"
	"iter"
	"net/netip"
	"slices"

	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/internal/core/state"
	"github.com/pycro-sdn/pycro/runtime/internal/rooms/topology"
	"github.com/pycro-sdn/pycro/topo"
)

// Overview implements api.Service.
func (s Service) Overview(ctx context.Context) (api.Overview, error) {
	return ask(ctx, s, func(l *leader) (api.Overview, error) {
		o := l.outline(ctx)
		o.Flows, o.Segments = l.rooms.Returns.Flows(), l.describeSegments()
		return o, nil
	})
}

// Outline is the overview without its flows and segments.
func (s Service) Outline(ctx context.Context) (api.Overview, error) {
	return ask(ctx, s, func(l *leader) (api.Overview, error) { return l.outline(ctx), nil })
}

// FlowsFrom yields the flows in the order of their names, from a name on.
func (s Service) FlowsFrom(ctx context.Context, name string) (iter.Seq[api.Flow], error) {
	return ask(ctx, s, func(l *leader) (iter.Seq[api.Flow], error) { return l.rooms.Returns.From(name), nil })
}

func (l *leader) outline(ctx context.Context) api.Overview {
	now := l.rooms.Topology.Now()
	o := api.Overview{
		Status: l.status(l), Interlinks: append([]topo.Interlink{}, l.term.Federation.Interlinks...),
		Switches: l.describeSwitches(now), Arcs: l.describeArcs(now, l.loadOfUsedPorts(ctx, now)), Sites: l.rooms.Meshes.Sites(),
		Maintenance: now.Windows(func(state.Window) bool { return true }),
	}
	for _, member := range l.term.Federation.Domains {
		o.Domains = append(o.Domains, api.Domain{Name: member.Name, Prefixes: append([]netip.Prefix{}, member.Prefixes...)})
	}
	return o
}

func (l *leader) describeSwitches(now *topology.Snapshot) []api.Switch {
	prefixes := map[string][]netip.Prefix{}
	for _, host := range now.Graph.Domain().Hosts {
		prefixes[host.Switch] = append(prefixes[host.Switch], host.Prefix)
	}
	statuses, switches := l.plane.Statuses(), []api.Switch{}
	for _, s := range now.Graph.Domain().Switches {
		switches = append(switches, api.Switch{
			Name: s.Name, Connected: statuses[s.Name].Connected, Problem: statuses[s.Name].Error,
			Drained: now.DrainedSwitches[s.Name], Prefixes: prefixes[s.Name],
		})
	}
	return switches
}

func (l *leader) loadOfUsedPorts(ctx context.Context, now *topology.Snapshot) map[topo.Port]float64 {
	reserved := l.machine.Reserved()
	var inUse []topo.Port
	for _, arc := range now.Graph.Arcs() {
		if _, used := reserved[state.LaneOf(arc)]; used {
			inUse = append(inUse, arc.From)
		}
	}
	return l.portCounts.Load(ctx, inUse)
}

func (l *leader) describeArcs(now *topology.Snapshot, load map[topo.Port]float64) []api.Arc {
	reserved, findings, arcs := l.machine.Reserved(), l.monitor.Findings(), []api.Arc{}
	for _, arc := range now.Graph.Arcs() {
		lane := state.LaneOf(arc)
		port, vlan := arc.From.Split()
		toPort, _ := arc.To.Split()
		finding := cmp.Or(findings[lane], findings[state.LaneOf(topo.Arc{From: arc.To})])
		arcs = append(arcs, api.Arc{
			From: arc.From.Switch, Port: port, VLAN: vlan, To: arc.To.Switch, ToPort: toPort, Interlink: arc.Interlink,
			Cost: arc.Cost, Bandwidth: arc.Bandwidth, Reserved: reserved[lane], Down: now.Down[lane], Drained: now.Drained[lane],
			FarEnd: now.FarEnd(lane), Traffic: load[arc.From], MTU: finding.MTU, Problem: finding.Problem,
		})
	}
	return arcs
}

var segmentFaults = map[state.Fault]api.SegmentFault{state.Stale: api.SegmentStale, state.Broken: api.SegmentBroken, state.Forbidden: api.SegmentForbidden}

func (l *leader) describeSegments() []api.Segment {
	segments := []api.Segment{}
	for _, s := range l.machine.Segments() {
		segment := api.Segment{
			Path: s.Path, Source: s.Claim.Source, Class: s.Class, Entry: s.Entry, Exit: s.Exit,
			Switches: s.Switches(), Label: s.Label, Bandwidth: s.Rate, State: s.State, Fault: segmentFaults[s.Fault], Interval: s.Claim.Interval,
		}
		for _, hop := range s.Hops[:len(s.Hops)-1] {
			port, vlan := topo.Port{Number: hop.Out}.Split()
			segment.Via = append(segment.Via, api.Egress{Port: port, VLAN: vlan})
		}
		if s.Exit == "" {
			segment.Src, segment.Dst = s.Src, s.Dst
		}
		if f := l.machine.Flow(s.Flow); f != nil {
			segment.Flow, segment.Backup = s.Flow, slices.ContainsFunc(f.Backups, func(p state.Path) bool { return p.ID == s.Path })
		} else {
			segment.Backup = l.machine.LiveSegments(s.Claim.Source, s.Protects) != nil
		}
		segments = append(segments, segment)
	}
	slices.SortFunc(segments, func(a, b api.Segment) int { return cmp.Or(cmp.Compare(a.Path, b.Path), cmp.Compare(a.Entry, b.Entry)) })
	return segments
}
