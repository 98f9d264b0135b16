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

	"github.com/pycro-sdn/pycro/runtime/api"
)

// maxStatusFaults keeps the status of a large, broken network on one screen.
const maxStatusFaults = 20

func init() { register(newStatusCommand) }

func newStatusCommand(g *globals) *cobra.Command {
	var local, wait bool
	cmd := &cobra.Command{
		Use: "status", Short: "Show how a domain stands: its leader, flows, switches and peers",
		Args: cobra.NoArgs, ValidArgsFunction: cobra.NoFileCompletions,
	}
	cmd.Flags().BoolVar(&local, "local", false, "ask the replica itself, not its leader")
	cmd.Flags().BoolVar(&wait, "wait", false, "first wait until the domain is settled, with every switch and peer connected")
	cmd.MarkFlagsMutuallyExclusive("local", "wait")
	cmd.RunE = newTarget(g, cmd).run(func(ctx context.Context, s session, _ []string) error {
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
		if status.Serving && !s.json {
			if overview, err = s.Overview(ctx); err != nil {
				return err
			}
		}
		return printResult(s.printer, status, func(t *table) { describeStatus(t, status, overview) })
	})
	return cmd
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
	case !s.Serving:
		return errors.New("no leader serves")
	case absent >= 0:
		return fmt.Errorf("domain %s is not connected: %s", s.Peers[absent].Domain, s.Peers[absent].Problem)
	case s.Switches.Connected < s.Switches.Total:
		return fmt.Errorf("%d of %d switches are connected", s.Switches.Connected, s.Switches.Total)
	case !s.Settled:
		return errors.New("the domain has work left")
	}
	return nil
}

func describeStatus(t *table, s api.Status, overview api.Overview) {
	t.row("domain", fmt.Sprintf("%s (protocol %s)", s.Domain, describeProtocol(s.Protocol, s.KeyBits, s.Kernel)))
	t.row("replicas", strings.Join(s.Replicas, ", "))
	t.row("leader", cmp.Or(s.Leader, "none"))
	if !s.Serving {
		t.row("answered by", s.Replica+", which does not serve")
		return
	}
	t.row("flows", fmt.Sprintf("%d up, %d down, %d pending", s.Flows.Up, s.Flows.Down, s.Flows.Pending))
	t.row("switches", fmt.Sprintf("%d of %d connected", s.Switches.Connected, s.Switches.Total))
	for _, p := range s.Peers {
		if p.Connected {
			t.row("peer", p.Domain+": connected")
		} else {
			t.row("peer", p.Domain+": "+cmp.Or(p.Problem, "not connected"))
		}
	}
	for _, p := range s.Pools {
		t.row("pool", fmt.Sprintf("%s: %d of %d", p.Name, p.Level, p.Capacity))
	}
	faults := outOfService(overview)
	for _, fault := range faults[:min(len(faults), maxStatusFaults)] {
		t.row(fault[0], fault[1])
	}
	if len(faults) > maxStatusFaults {
		t.row("", fmt.Sprintf("and %d more", len(faults)-maxStatusFaults))
	}
}

// outOfService returns a row for each switch and link that is drained or down.
func outOfService(o api.Overview) (rows [][2]string) {
	drained := func(d api.Drain) {
		paths := 0
		for _, segment := range o.Segments {
			if crosses(segment, d) {
				paths++
			}
		}
		rows = append(rows, [2]string{"drained", fmt.Sprintf("%s; paths still on it: %d", describeDrain(d), paths)})
	}
	for _, sw := range o.Switches {
		if sw.Drained {
			drained(api.Drain{Switch: sw.Name})
		}
		if !sw.Connected {
			rows = append(rows, [2]string{"down", fmt.Sprintf("switch %q: %s", sw.Name, cmp.Or(sw.Problem, "not connected"))})
		}
	}
	for _, arc := range o.Arcs {
		link := api.Drain{Switch: arc.From, Neighbor: arc.To, Interlink: arc.Interlink}
		if arc.Drained && (arc.To == "" || arc.From < arc.To) {
			drained(link)
		}
		if arc.Down {
			rows = append(rows, [2]string{"down", describeDrain(link)})
		}
	}
	return rows
}

func crosses(s api.Segment, d api.Drain) bool {
	if d.Interlink != "" {
		return s.Entry == d.Interlink || s.Exit == d.Interlink
	}
	at := slices.Index(s.Switches, d.Switch)
	return at >= 0 && (d.Neighbor == "" || slices.Contains(s.Switches[max(at-1, 0):min(at+2, len(s.Switches))], d.Neighbor))
}
