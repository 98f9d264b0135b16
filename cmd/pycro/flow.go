package main

import (
	"cmp"
	"context"
	"fmt"
	"net/netip"

	"github.com/spf13/cobra"

	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/lab"
	"github.com/pycro-sdn/pycro/topo"
)

func newFlowCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "flow", Aliases: []string{"flows"}, Short: "Add, inspect, resize and delete a domain's flows"}
	t := newTarget(cmd)
	flowNames := t.complete(1, func(ctx context.Context, s session) ([]string, error) {
		flows, err := s.Flows(ctx)
		return mapped(flows, func(f api.Flow) string { return f.Name }), err
	})
	cmd.AddCommand(newFlowAddCommand(t), newFlowApplyCommand(t), newFlowListCommand(t), &cobra.Command{
		Use: "show NAME", Short: "Show a flow's paths, counters and last events",
		ValidArgsFunction: flowNames, RunE: t.run(showFlow),
	}, &cobra.Command{
		Use: "resize NAME BANDWIDTH", Short: "Change a flow's bandwidth in service",
		Example:           "  pycro flow resize backup 2G",
		ValidArgsFunction: flowNames, RunE: t.run(resizeFlow),
	}, &cobra.Command{
		Use: "reoptimize NAME", Short: "Move a flow to cheaper paths, without a gap",
		Long: `Move a flow to cheaper paths, without a gap.

A flow with a bandwidth stays on the detour that a failure or a drain gave it,
until this command moves it. A best-effort flow moves by itself.`,
		ValidArgsFunction: flowNames, RunE: t.run(reoptimizeFlow),
	}, &cobra.Command{
		Use: "extend NAME END", Short: "Give a flow a later or an earlier end, without a gap",
		Example:           "  pycro flow extend backup 2030-02-01T06:00:00Z",
		ValidArgsFunction: flowNames, RunE: t.run(extendFlow),
	}, newFlowPingCommand(t, flowNames), newFlowDeleteCommand(t, flowNames))
	return cmd
}

func newFlowAddCommand(t *target) *cobra.Command {
	var (
		spec           api.FlowSpec
		bandwidth, key string
		dscp           uint8
		dryRun         bool
	)
	cmd := &cobra.Command{
		Use:   "add NAME SOURCE DESTINATION",
		Short: "Add a flow from a prefix of this domain to a prefix of any domain",
		Long: `Add a flow from a prefix of this domain to a prefix of any domain.

The exit status is 1 unless the flow is up or booked. One that is down stays until it is deleted,
and "pycro flow show" says why it is down.

In "pycro lab up", SOURCE and DESTINATION may be switches, like campus/lab.`,
		Example: "  pycro flow add backup 10.1.0.0/24 10.3.0.0/24 --bandwidth 1G --both-directions",
	}
	flags := cmd.Flags()
	flags.StringVar(&bandwidth, "bandwidth", "", "bandwidth to reserve, like 500 (Mbit/s) or 10G (default: best effort)")
	flags.StringVar(&spec.Class, "class", "", "the class that the domains' policies match")
	flags.Uint8Var(&dscp, "dscp", 0, "match only packets with this `code` point")
	flags.BoolVar(&spec.BothDirections, "both-directions", false, "also ask the destination's domain for the return flow")
	flags.BoolVar(&spec.Protect, "protect", false, "also set up a backup that shares no link or named risk with the flow's paths; two domains in one duct cannot be known, nor the risks of one on an earlier release")
	flags.Func("max-delay", "the longest one-way `delay` of any path or backup, like 20ms", func(text string) (err error) {
		spec.MaxDelay, err = topo.ParseBound(text)
		return err
	})
	flags.StringVar(&key, "idempotency-key", "", "repeating the command with the same key gives the same flow")
	addIntervalFlags(flags, &spec.Interval, "book it")
	addDryRunFlag(cmd, &dryRun)
	cmd.RunE = t.run(func(ctx context.Context, s session, args []string) error {
		spec.Name = args[0]
		err := topo.CheckName("flow", spec.Name)
		if err == nil && flags.Changed("bandwidth") {
			spec.Bandwidth, err = topo.ParseMbps(bandwidth)
		}
		if flags.Changed("dscp") {
			spec.DSCP = &dscp
		}
		if err == nil {
			spec.Src, spec.Dst, err = flowPrefixes(ctx, s, spec.Name, args[1], args[2])
		}
		if err != nil {
			return err
		}
		return addFlow(ctx, s, spec, key, dryRun)
	})
	return cmd
}

func flowPrefixes(ctx context.Context, s session, name, source, destination string) (src, dst netip.Prefix, err error) {
	from, srcErr := lab.ParseEnd(source)
	to, dstErr := lab.ParseEnd(destination)
	if err := cmp.Or(srcErr, dstErr); err != nil || from.Prefix.IsValid() && to.Prefix.IsValid() {
		return from.Prefix, to.Prefix, err
	}
	remote, err := runningLab("only a lab gives addresses to switches; elsewhere, write IP prefixes like 10.1.0.0/24")
	if err != nil {
		return src, dst, err
	}
	status, err := s.Status(ctx)
	if err != nil {
		return src, dst, err
	}
	if domain := from.Switch.Domain; domain != "" && domain != status.Domain {
		return src, dst, badInput{fmt.Errorf("a flow is added where it starts, in domain %q, and this command talks to %q", domain, status.Domain)}
	}
	return remote.Prefixes(ctx, lab.Traffic{Flow: name, From: from, To: to})
}

func addFlow(ctx context.Context, s session, spec api.FlowSpec, key string, dryRun bool) (err error) {
	var flow api.Flow
	state := "is stored, but down"
	if dryRun {
		flow, err = s.DryRun(ctx, spec)
		state = "would be down"
	} else {
		flow, err = s.AddFlow(ctx, spec, key)
	}
	if err != nil {
		return err
	}
	s.warnOfClasses(ctx, spec)
	if err := printFlow(s.printer, flow); err != nil {
		return err
	}
	if dryRun {
		fmt.Fprintln(s.notes, dryRunNote)
	}
	return checkUp(flow, state)
}

// checkUp fails for a flow that does not carry traffic in each direction that was asked for.
func checkUp(flow api.Flow, state string) error {
	switch {
	case flow.Status == api.FlowDown:
		return fmt.Errorf("flow %q %s: %s", flow.Name, state, flow.Cause)
	case flow.Status == api.FlowEnded:
		return fmt.Errorf("flow %q has ended", flow.Name)
	case !flow.Status.Placed():
		return fmt.Errorf("flow %q is stored, but not up yet", flow.Name)
	case flow.Return != nil && unanswered(*flow.Return):
		return fmt.Errorf("the return direction of flow %q is not known to be up: %s", flow.Name, printable(flow.Return.Detail))
	case flow.Return != nil && flow.Return.Status == api.FlowDown:
		return fmt.Errorf("the return direction of flow %q %s: %s", flow.Name, state, flow.Return.Cause)
	case flow.Return != nil && !flow.Return.Status.Placed():
		return fmt.Errorf("the return direction of flow %q is not up yet", flow.Name)
	}
	return nil
}

func showFlow(ctx context.Context, s session, args []string) error {
	flow, err := s.Flow(ctx, args[0])
	if err != nil {
		return err
	}
	if err := printFlow(s.printer, flow); err != nil || s.json {
		return err
	}
	return showFlowEvents(ctx, s, flow.Name)
}

func reoptimizeFlow(ctx context.Context, s session, args []string) error {
	before, err := s.Flow(ctx, args[0])
	if err != nil {
		return err
	}
	flow, err := s.ReoptimizeFlow(ctx, args[0])
	if err != nil {
		return err
	}
	if flow.Cost < before.Cost {
		fmt.Fprintf(s.notes, "The flow has moved. It cost %d before.\n", before.Cost)
	} else {
		fmt.Fprintln(s.notes, "No cheaper paths were found: the flow stays where it is.")
	}
	return printFlow(s.printer, flow)
}

func resizeFlow(ctx context.Context, s session, args []string) error {
	bandwidth, err := topo.ParseMbps(args[1])
	if err != nil {
		return err
	}
	flow, err := s.ResizeFlow(ctx, args[0], bandwidth)
	if err != nil {
		return err
	}
	return cmp.Or(printFlow(s.printer, flow), checkUp(flow, "is resized, but down"))
}

func extendFlow(ctx context.Context, s session, args []string) error {
	end, err := topo.ParseInstant(args[1])
	if err != nil {
		return err
	}
	flow, err := s.ExtendFlow(ctx, args[0], end)
	if err != nil {
		return err
	}
	return cmp.Or(printFlow(s.printer, flow), checkUp(flow, "has its new end, but is down"))
}

func newFlowDeleteCommand(t *target, flowNames cobra.CompletionFunc) *cobra.Command {
	var dryRun bool
	cmd := &cobra.Command{Use: "delete NAME", Short: "Delete a flow, or cancel a booking", ValidArgsFunction: flowNames}
	addDryRunFlag(cmd, &dryRun)
	cmd.RunE = t.run(func(ctx context.Context, s session, args []string) error {
		before, err := s.Flow(ctx, args[0]) // outside a dry run, deleting says what is wrong
		switch {
		case dryRun && err != nil:
			return err
		case dryRun && before.Mesh != "":
			return api.Errorf(api.CodeConflict, "mesh %q keeps flow %q, so it cannot be deleted", before.Mesh, args[0])
		case dryRun:
			return s.confirm("would delete flow %q. %s", args[0], dryRunNote)
		}
		if err := s.DeleteFlow(ctx, args[0]); err != nil {
			return err
		}
		if len(before.Paths) > 0 && before.Status != api.FlowBooked {
			if first := before.Paths[0].Switches[0]; s.unprogrammed(ctx, first) != nil {
				return s.confirm("deleted flow %q, but its first switch, %q, may carry it until it answers again", args[0], first)
			}
		}
		return s.confirm("deleted flow %q", args[0])
	})
	return cmd
}
