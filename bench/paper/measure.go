package paper

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/pycro-sdn/pycro/internal/oracle"
	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/lab"
	"github.com/pycro-sdn/pycro/topo"
)

// Rough work for each gateway, so that the progress bar moves evenly.
const (
	startWork  = 3
	treeWork   = 1
	demandWork = 8
)

type evaluation struct {
	Options
	networks    []network
	results     *Results
	done, total int
}

// announce reports what comes next, and counts it as done from then on.
func (e *evaluation) announce(s shape, work int, next string) {
	if s.protocol != "" {
		next += " under " + string(s.protocol)
	}
	if e.OnProgress != nil {
		e.OnProgress(float64(e.done)/float64(e.total), fmt.Sprintf("topology %s, %s", s.name, next))
	}
	e.done += work * s.gateways
}

func (e *evaluation) measure(ctx context.Context, s plan) (err error) {
	e.announce(s.shape, startWork, "starting")
	scenario, err := s.build(e.networks, e.Seed)
	if err != nil {
		return err
	}
	if e.keyBits != 0 {
		scenario.Federation.KeyBits = e.keyBits
	}
	// Trees reserve nothing, so they can be checked together. Each demand has
	// the network to itself.
	var rounds [][]trial
	if s.trees > 0 {
		rounds = append(rounds, treeTrials(scenario, s.trees, s.random(e.Seed, "trees")))
	}
	rounds = slices.AppendSeq(rounds, slices.Chunk(bandwidthTrials(scenario, s.demands, s.random(e.Seed, "demands")), 1))

	l, err := lab.Start(ctx, scenario, s.lab)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, l.Close()) }()
	t := describe(s.shape, scenario)
	for _, trials := range rounds {
		samples, err := e.round(ctx, l, s.shape, scenario, trials)
		if err != nil {
			return err
		}
		t.Samples = append(t.Samples, samples...)
	}
	e.results.Topologies = append(e.results.Topologies, t)
	return nil
}

func describe(s shape, scenario *topo.Scenario) Topology {
	t := Topology{Name: s.name, Series: s.series, Protocol: string(s.protocol), Domains: len(scenario.Domains), Interlinks: len(scenario.Federation.Interlinks)}
	for _, d := range scenario.Domains {
		t.Switches += len(d.Switches)
		t.Gateways += len(scenario.Federation.Gateways(d.Name))
	}
	return t
}

// round adds some flows, checks the paths that packets then take, and deletes them.
func (e *evaluation) round(ctx context.Context, l *lab.Lab, s shape, scenario *topo.Scenario, trials []trial) ([]Sample, error) {
	samples := make([]Sample, len(trials))
	for i, t := range trials {
		work := treeWork
		if t.flow.Bandwidth > 0 {
			work = demandWork
		}
		e.announce(s, work, t.flow.Name)
		var err error
		if samples[i], err = add(ctx, l, t); err != nil {
			return nil, err
		}
	}
	report, err := l.Report(ctx)
	if err != nil {
		return nil, err
	}
	e.results.Kernel, e.results.KeyBits = report.Kernel, max(e.results.KeyBits, report.KeyBits)
	if len(report.Flows) != len(trials) || report.Stats.Leftovers > 0 {
		return nil, fmt.Errorf("the lab has %d flows of %d, and leftovers %q", len(report.Flows), len(trials), report.Stats.LeftoverDetails)
	}
	for i, t := range trials {
		got := report.Flows[i]
		if err := t.check(scenario, got); err != nil {
			return nil, fmt.Errorf("%s, from %q to %q: %w", t.flow.Name, t.flow.Src, t.flow.Dst, err)
		}
		samples[i].Cost, samples[i].Paths, samples[i].Refused = got.Cost, len(got.Paths), got.Status != lab.Installed
		if t.flow.Bandwidth > 0 || s.series == wanSeries {
			samples[i].Seconds = got.Seconds
		}
		if err := l.Apply(ctx, topo.Event{Kind: topo.DeleteFlow, Flow: t.flow}); err != nil {
			return nil, err
		}
	}
	return samples, nil
}

// add returns what the lab's counters say about adding a flow.
func add(ctx context.Context, l *lab.Lab, t trial) (Sample, error) {
	// Waiting here keeps the heartbeats of the pause out of the bytes.
	if err := l.AwaitPools(ctx); err != nil {
		return Sample{}, err
	}
	before := l.Stats()
	if err := l.Apply(ctx, topo.Event{Kind: topo.AddFlow, Flow: t.flow}); err != nil {
		return Sample{}, err
	}
	after := l.Stats()
	trees := after.TreeSeconds[len(before.TreeSeconds):]
	if len(trees) == 0 {
		return Sample{}, fmt.Errorf("no tree was computed for %s", t.flow.Name)
	}
	sample := Sample{
		Experiment: treeExperiment, Src: t.flow.Src.String(), Dst: t.flow.Dst.String(),
		Demand: uint64(t.flow.Bandwidth), Optimum: t.optimum, Trees: len(trees), Seconds: trees[0],
	}
	if t.flow.Bandwidth > 0 {
		sample.Experiment = bandwidthExperiment
	}
	for domain, sent := range after.BytesSent {
		sample.Bytes += sent - before.BytesSent[domain]
	}
	return sample, nil
}

// check prices the paths that packets took. A greedy allocation may cost more
// than the optimum, and may be refused; a single path may not.
func (t trial) check(s *topo.Scenario, got lab.FlowReport) error {
	demand := t.flow.Bandwidth
	if demand > 0 && got.Status == string(api.CauseInsufficientBandwidth) && len(got.Paths) == 0 {
		return nil
	}
	if got.Status != lab.Installed {
		return fmt.Errorf("the flow is %s, and the oracle carries it at cost %d", got.Status, t.optimum)
	}
	var paths []oracle.Path
	for _, p := range got.Paths {
		if !p.Delivered {
			return fmt.Errorf("a packet was lost after %q", p.Switches)
		}
		paths = append(paths, oracle.Path{Switches: p.Switches, Bandwidth: p.Bandwidth})
	}
	costs, err := oracle.Walk(s, t.flow, paths)
	if err != nil {
		return err
	}
	total, reserved := uint64(0), topo.Mbps(0)
	for i, p := range paths {
		total, reserved = total+uint64(costs[i])*uint64(max(p.Bandwidth, 1)), reserved+p.Bandwidth
	}
	switch {
	case reserved != demand:
		return fmt.Errorf("the paths reserve %d Mbit/s of %d", reserved, demand)
	case total != got.Cost:
		return fmt.Errorf("the paths cost %d, and the controller says %d", total, got.Cost)
	case total < t.optimum || demand == 0 && total != t.optimum:
		return fmt.Errorf("the paths cost %d, and the optimum is %d", total, t.optimum)
	}
	return nil
}
