package lab

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/topo"
)

// Installed is the Status of a flow that is up. Any other is an api.Cause, "pending", "booked" or "ended".
const Installed = "installed"

// Report is the state of a lab.
type Report struct {
	Protocol topo.Protocol `json:"protocol"`
	Kernel   string        `json:"kernel"`
	KeyBits  int           `json:"key_bits"`
	// Keys is "dealer", or under sealed "none", with KeyBits 0.
	Keys   string        `json:"keys"`
	Flows  []FlowReport  `json:"flows"`
	Meshes []MeshReport  `json:"meshes,omitempty"`
	Events []EventReport `json:"events"`
	Stats  Stats         `json:"stats"`
}

// FlowReport is one flow. Those that the lab added come first, in that order.
type FlowReport struct {
	Name      string    `json:"name"`
	Mesh      string    `json:"mesh,omitempty"`
	Class     string    `json:"class"`
	Bandwidth topo.Mbps `json:"bandwidth"`
	topo.Interval
	Status string `json:"status"`
	Detail string `json:"detail,omitempty"`
	Expect string `json:"expect,omitempty"`
	Cost   uint64 `json:"cost"`
	// Delay is what the source has added up, for a flow with a bound.
	Delay topo.Delay `json:"delay,omitempty"`
	// Seconds runs from the request to its answer.
	Seconds float64 `json:"seconds"`
	// Protected says that the switches hold a backup, which Paths and Cost leave out.
	Protected bool         `json:"protected"`
	Paths     []PathReport `json:"paths"`
}

// PathReport is one path. Switches and Delivered are observed from a packet.
type PathReport struct {
	Switches  []string  `json:"switches"`
	Cost      topo.Cost `json:"cost"`
	Bandwidth topo.Mbps `json:"bandwidth"`
	Delivered bool      `json:"delivered"`
}

// EventReport has the time from an event until all had settled; for
// kill_leader, until a new leader served and controlled its switches.
type EventReport struct {
	Kind    string  `json:"kind"`
	Subject string  `json:"subject"`
	Seconds float64 `json:"seconds"`
	// OutageSeconds is observed: the longest time, from the event on, for which a
	// flow that is installed before and after it delivered no packet.
	OutageSeconds float64 `json:"outage_seconds"`
	// FlowsDown counts the flows that it or an earlier event took down, and that are
	// not back. Their outage has no end, and is not in OutageSeconds.
	FlowsDown int `json:"flows_down,omitempty"`
	// Refused says why an extend_flow found no room, and left the flow as it was.
	Refused string `json:"refused,omitempty"`
	// Forecast is the answer to a forecast_drain.
	Forecast *api.Forecast `json:"forecast,omitempty"`
}

// Stats count from the start of the lab.
type Stats struct {
	// TreeSeconds has the wall time of each tree.
	TreeSeconds []float64 `json:"tree_seconds"`
	// PoolSeconds is the CPU time spent on precomputation.
	PoolSeconds float64 `json:"pool_seconds"`
	Comparisons uint64  `json:"comparisons"`
	// BytesSent is what each domain wrote to other domains' sockets.
	BytesSent map[string]uint64 `json:"bytes_sent"`
	// Leftovers counts the entries, labels and reservations that belong to no
	// live flow. Only a Report looks for them.
	Leftovers       int      `json:"leftovers"`
	LeftoverDetails []string `json:"leftover_details,omitempty"`
}

// Stats reads the counters, and disturbs nothing.
func (l *Lab) Stats() Stats {
	stats := Stats{BytesSent: map[string]uint64{}}
	for name, s := range l.sites {
		totals := s.totals()
		stats.BytesSent[name] = totals.BytesSent
		stats.PoolSeconds += totals.PoolSeconds
		stats.Comparisons += totals.Comparisons
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	stats.TreeSeconds = append([]float64{}, l.trees...)
	return stats
}

// Report sends packets through every flow, and reads every switch back.
func (l *Lab) Report(ctx context.Context) (*Report, error) {
	report := &Report{
		Protocol: l.options.Protocol, Kernel: string(l.options.Kernel), KeyBits: l.scenario.Federation.KeyBits,
		Keys: "dealer", Stats: l.Stats(),
	}
	if !report.Protocol.NeedsKeys() {
		report.Keys, report.KeyBits = "none", 0
	}
	tables, err := l.readSwitches(ctx)
	if err != nil {
		return nil, err
	}
	overviews := map[string]api.Overview{}
	var flows []observedFlow
	for _, s := range l.siteList() {
		overview, err := l.Domain(s.name).Overview(ctx)
		if err != nil {
			return nil, err
		}
		overviews[s.name] = overview
		for _, flow := range overview.Flows {
			seen, err := l.observe(ctx, s.name, flow)
			if err != nil {
				return nil, err
			}
			l.wiring.followBackups(&seen, tables)
			flows = append(flows, seen)
		}
	}
	leftovers := l.wiring.leftovers(flows, overviews, tables)
	report.Stats.Leftovers, report.Stats.LeftoverDetails = len(leftovers), leftovers

	l.mu.Lock()
	defer l.mu.Unlock()
	report.Events, report.Flows = append([]EventReport{}, l.events...), reportFlows(flows, l.flows)
	report.Meshes = l.reportMeshes(overviews, report.Flows)
	return report, nil
}

func reportFlows(flows []observedFlow, added []addedFlow) []FlowReport {
	positions := map[flowKey]int{}
	for i, flow := range added {
		positions[flowKey{flow.Src.Domain, flow.Name}] = i
	}
	position := func(flow observedFlow) int {
		if i, ok := positions[flow.key()]; ok {
			return i
		}
		return len(added)
	}
	slices.SortStableFunc(flows, func(a, b observedFlow) int { return cmp.Compare(position(a), position(b)) })

	reports := []FlowReport{}
	for _, flow := range flows {
		report := flow.report()
		if i := position(flow); i < len(added) {
			report.Expect, report.Seconds = added[i].Expect, added[i].seconds
		}
		reports = append(reports, report)
	}
	return reports
}

func (f observedFlow) report() FlowReport {
	report := FlowReport{
		Name: f.Name, Mesh: f.Mesh, Class: f.Class, Bandwidth: f.Bandwidth, Interval: f.Interval, Status: cmp.Or(string(f.Cause), string(f.Status)),
		Detail: f.Detail, Cost: f.Cost, Delay: f.Delay, Protected: f.Protected, Paths: []PathReport{},
	}
	if f.Status == api.FlowUp {
		report.Status = Installed
	}
	for i, trace := range f.traces {
		path := PathReport{Switches: []string{}, Delivered: trace.Delivered}
		for _, hop := range trace.Hops {
			path.Switches = append(path.Switches, hop.Switch)
		}
		if i < len(f.Paths) {
			path.Cost, path.Bandwidth = f.Paths[i].Cost, f.Paths[i].Bandwidth
		}
		report.Paths = append(report.Paths, path)
	}
	return report
}

// Unmet has an error for each flow that is not as its scenario expects.
func (r *Report) Unmet() error {
	var errs []error
	for _, flow := range r.Flows {
		if flow.Expect != "" && flow.Expect != flow.Status {
			errs = append(errs, fmt.Errorf("flow %q is %s, and was expected to be %s", flow.Name, flow.Status, flow.Expect))
		}
	}
	return errors.Join(errs...)
}
