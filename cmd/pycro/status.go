package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/pycro-sdn/pycro/internal/plural"
	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/topo"
)

// maxStatusFaults keeps the status of a large, broken network on one screen.
const maxStatusFaults = 20

func newStatusCommand() *cobra.Command {
	var local, wait bool
	cmd := &cobra.Command{
		Use: "status", Short: "Show how a domain stands: its leader, flows, switches and peers",
	}
	cmd.Flags().BoolVar(&local, "local", false, "ask the replica itself, not its leader")
	cmd.Flags().BoolVar(&wait, "wait", false, "first wait until the domain is settled, with every switch and peer connected")
	cmd.MarkFlagsMutuallyExclusive("local", "wait")
	cmd.RunE = newTarget(cmd).run(func(ctx context.Context, s session, _ []string) error {
		ask := s.Status
		if local {
			ask = s.LocalStatus
		} else if wait {
			ask = s.awaitHealth
		}
		status, err := ask(ctx)
		if err != nil {
			return err
		}
		var overview api.Overview
		if status.Serving {
			if overview, err = s.overviewForStatus(ctx); err != nil {
				return err
			}
		}
		report := newStatusReport(status, overview)
		return printResult(s.printer, report, report.describe)
	})
	return cmd
}

// overviewForStatus reads the segments only to count the paths on what is drained.
func (s session) overviewForStatus(ctx context.Context) (api.Overview, error) {
	o, err := s.Outline(ctx)
	if slices.ContainsFunc(o.Switches, func(sw api.Switch) bool { return sw.Drained }) || slices.ContainsFunc(o.Arcs, func(a api.Arc) bool { return a.Drained || a.FarEnd == api.FarEndClosed }) {
		return s.Overview(ctx)
	}
	return o, err
}

func (s session) awaitHealth(ctx context.Context) (api.Status, error) {
	var lastProblem error
	for {
		status, err := s.Status(ctx)
		if code := api.CodeOf(err); code != "" && code != api.CodeNotLeader && code != api.CodeUnavailable {
			return status, err
		}
		problem := cmp.Or(err, healthProblem(status))
		if problem == nil {
			return status, nil
		}
		if ctx.Err() == nil || lastProblem == nil {
			lastProblem = problem
		}
		select {
		case <-time.After(200 * time.Millisecond):
		case <-ctx.Done():
			return status, api.Errorf(api.CodeUnavailable, "gave up waiting: %v", lastProblem)
		}
	}
}

func healthProblem(s api.Status) error {
	absent := slices.IndexFunc(s.Peers, func(p api.Peer) bool { return !p.Connected })
	switch {
	case !s.Serving && len(s.Problems) > 0:
		return fmt.Errorf("no leader serves, and replica %s has a problem: %s", s.Problems[0].Replica, s.Problems[0].Detail)
	case !s.Serving:
		return errors.New("no leader serves")
	case len(s.Problems) > 0 && s.Problems[0].Cause == api.ProblemUnknownFlows:
		return errors.New(s.Problems[0].Detail)
	case absent >= 0:
		return fmt.Errorf("domain %s is not connected: %s", s.Peers[absent].Domain, s.Peers[absent].Problem)
	case s.Switches.Connected < s.Switches.Total:
		return fmt.Errorf("%d of %s connected", s.Switches.Connected, plural.Of(s.Switches.Total, "switch"))
	case !s.Settled:
		return errors.New("the domain has work left")
	}
	return nil
}

// A statusReport is the only source of status's text, so --json has all of it.
type statusReport struct {
	api.Status
	Drained []drainedElement `json:"drained"`
	Down    []downElement    `json:"down"`
	// Closed has the interlinks that work, and that the neighbour has taken out of service.
	Closed      []drainedElement `json:"closed,omitempty"`
	Maintenance []api.Window     `json:"maintenance,omitempty"`
}

type drainedElement struct {
	element
	// Paths are those still on it.
	Paths int `json:"paths"`
}

type downElement struct {
	element
	Problem string `json:"problem,omitempty"`
}

func newStatusReport(status api.Status, o api.Overview) statusReport {
	r := statusReport{Status: status, Drained: []drainedElement{}, Down: []downElement{}, Maintenance: o.Maintenance}
	paths := pathsLeft(o)
	for _, sw := range o.Switches {
		what := element{Switch: sw.Name}
		if sw.Drained {
			r.Drained = append(r.Drained, drainedElement{what, paths[what]})
		}
		if !sw.Connected {
			r.Down = append(r.Down, downElement{what, cmp.Or(sw.Problem, "not connected")})
		}
	}
	drained, down := map[element]bool{}, map[element]bool{}
	for _, arc := range o.Arcs {
		what := elementOfArc(arc)
		if arc.Drained && !drained[what] {
			drained[what], r.Drained = true, append(r.Drained, drainedElement{what, paths[what]})
		}
		if arc.FarEnd == api.FarEndClosed && !arc.Down {
			r.Closed = append(r.Closed, drainedElement{what, paths[what]})
		}
		if arc.Down && !down[what] {
			down[what], r.Down = true, append(r.Down, downElement{element: what})
		}
	}
	return r
}

func (s statusReport) describe(t *table) {
	t.row("domain", fmt.Sprintf("%s (protocol %s)", s.Domain, describeProtocol(s.Protocol, s.KeyBits, s.Kernel)))
	t.row("replicas", strings.Join(s.Replicas, ", "))
	t.row("leader", cmp.Or(s.Leader, "none"))
	for _, p := range s.Problems {
		t.row("problem", fmt.Sprintf("%s: %s: %s", p.Replica, p.Cause, p.Detail))
	}
	for _, warning := range s.Warnings {
		t.row("warning", s.Replica+": "+warning)
	}
	describeQuestions(t, s.Status)
	if !s.Serving {
		t.row("answered by", s.Replica+", which does not serve")
		return
	}
	flows := fmt.Sprintf("%d up, %d down, %d pending", s.Flows.Up, s.Flows.Down-s.Flows.Unknown, s.Flows.Pending)
	if s.Flows.Unknown > 0 {
		flows += fmt.Sprintf(", %d unknown", s.Flows.Unknown)
	}
	if s.Flows.Booked+s.Flows.Ended > 0 {
		flows += fmt.Sprintf(", %d booked, %d ended", s.Flows.Booked, s.Flows.Ended)
	}
	t.row("flows", flows)
	if s.Flows.ReturnsDown+s.Flows.ReturnsUnknown > 0 {
		t.row("return flows", fmt.Sprintf("%d down, %d unknown; `pycro flow list --faults` names them", s.Flows.ReturnsDown, s.Flows.ReturnsUnknown))
	}
	if s.Flows.AtRisk > 0 {
		t.row("at risk", fmt.Sprintf("%d of the bookings, which `pycro flow list --faults` names", s.Flows.AtRisk))
	}
	if s.Flows.Protected+s.Flows.Unprotected > 0 {
		t.row("backups", fmt.Sprintf("%s protected, %d unprotected", plural.Of(s.Flows.Protected, "flow"), s.Flows.Unprotected))
	}
	describeMeshes(t, s.Meshes)
	t.row("segments", fmt.Sprintf("%d, of this and other domains' paths", s.Segments))
	t.row("switches", fmt.Sprintf("%d of %d connected", s.Switches.Connected, s.Switches.Total))
	for _, p := range s.Peers {
		switch {
		case p.Old:
			t.row("peer", p.Domain+": connected, on an earlier release")
		case p.Connected:
			t.row("peer", p.Domain+": connected")
		default:
			t.row("peer", p.Domain+": "+cmp.Or(p.Problem, "not connected"))
		}
	}
	describeBGP(t, s.BGP)
	describeChange(t, s.FederationChange)
	for _, p := range s.Pools {
		t.row("pool", fmt.Sprintf("%s: %d of %d", p.Name, p.Level, p.Capacity))
	}
	var faults [][]string
	for _, fault := range s.Faults {
		faults = append(faults, []string{"fault", fault})
	}
	for _, d := range s.Drained {
		faults = append(faults, []string{"drained", fmt.Sprintf("%s; paths still on it: %d", d.element, d.Paths)})
	}
	for _, d := range s.Closed {
		faults = append(faults, []string{"closed", fmt.Sprintf("%s is drained or down at the far end; paths still on it: %d", d.element, d.Paths)})
	}
	for _, d := range s.Down {
		faults = append(faults, []string{"down", strings.TrimSuffix(d.String()+": "+d.Problem, ": ")})
	}
	for _, w := range s.Maintenance {
		faults = append(faults, []string{"maintenance", describeWindow(w) + ", " + w.When()})
	}
	for _, fault := range faults[:min(len(faults), maxStatusFaults)] {
		t.row(fault...)
	}
	if len(faults) > maxStatusFaults {
		t.row("", fmt.Sprintf("and %d more, which --json lists", len(faults)-maxStatusFaults))
	}
}

func describeProtocol(protocol topo.Protocol, keyBits int, kernel string) string {
	if !protocol.NeedsKeys() {
		return string(protocol)
	}
	return fmt.Sprintf("%s, %d-bit keys, %s kernel", protocol, keyBits, kernel)
}
