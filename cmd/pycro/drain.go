package main

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/topo"
)

func newDrainCommand() *cobra.Command {
	return withElements(true, &cobra.Command{
		Use: "drain", Short: "Move flows off a switch or link, and keep new ones away",
		Long: "Move flows off a switch or link, and keep new ones away.\n\n" +
			"A flow with no other path stays. \"pycro status\" lists what is drained, and the paths still on it.",
	})
}

func newUndrainCommand() *cobra.Command {
	return withElements(false, &cobra.Command{Use: "undrain", Short: "Take a drained switch or link back into service"})
}

// withElements gives drain or undrain a command for each kind of element.
func withElements(drained bool, cmd *cobra.Command) *cobra.Command {
	t := newTarget(cmd)
	var trial whatIf
	var during topo.Interval
	var port portFlag
	trial.addFlags(cmd)
	addIntervalFlags(cmd.PersistentFlags(), &during, map[bool]string{true: "drain it", false: "cancel its maintenance"}[drained])
	drain := func(what func(args []string) api.Drain) func(*cobra.Command, []string) error {
		return t.run(func(ctx context.Context, s session, args []string) error {
			d := what(args)
			d.Drained, d.Interval, d.Port, d.VLAN = drained, during, port.number, port.vlan
			if err := cmp.Or(trial.check(), s.dropOwnDomain(ctx, &d.Switch, &d.Neighbor)); err != nil {
				return err
			}
			if trial.dryRun {
				return previewDrain(ctx, s, cmd.Name(), d, trial)
			}
			return applyDrain(ctx, s, d)
		})
	}
	link := &cobra.Command{
		Use: "link SWITCH SWITCH", Short: "Every link between two switches, or one of them",
		Args: cobra.MatchAll(cobra.ExactArgs(2), namedNeighbor), ValidArgsFunction: t.complete(2, switchNames),
		RunE: drain(func(args []string) api.Drain { return api.Drain{Switch: args[0], Neighbor: args[1]} }),
	}
	link.Flags().Var(&port, "port", "only the link that leaves the first switch by this port, like 3, or 3.100 with a VLAN")
	cmd.AddCommand(&cobra.Command{
		Use: "switch NAME", Short: "A switch", ValidArgsFunction: t.complete(1, switchNames),
		RunE: drain(func(args []string) api.Drain { return api.Drain{Switch: args[0]} }),
	}, link, &cobra.Command{
		Use: "interlink NAME", Short: "A link to another domain", ValidArgsFunction: t.complete(1, interlinkNames),
		RunE: drain(func(args []string) api.Drain { return api.Drain{Interlink: args[0]} }),
	})
	return cmd
}

func applyDrain(ctx context.Context, s session, d api.Drain) error {
	what := elementOf(d)
	before, err := s.Outline(ctx)
	if err == nil {
		err = s.Drain(ctx, d)
	}
	switch {
	case api.CodeOf(err) == api.CodeNotFound:
		return cmp.Or(what.mustExist(before), err) // ours has a suggestion
	case err != nil:
		return err
	case d.Drained && !d.Timed():
		return confirmDrain(ctx, s, d)
	case d.Timed() || d.Port != 0:
		return confirmWindow(ctx, s, d)
	case !slices.ContainsFunc(newStatusReport(before.Status, before).Drained, func(e drainedElement) bool { return e.element == what }):
		return s.confirm("%s was not drained; nothing has changed%s", what, stillPlanned(before, what))
	}
	return s.confirm("undrained %s%s", what, stillPlanned(before, what))
}

func confirmDrain(ctx context.Context, s session, d api.Drain) error {
	what, named := elementOf(d), elementOf(d).String()
	if d.Port != 0 {
		named = describeWindow(windowOf(d))
	}
	left := s.awaitMoves(ctx, func() (int, bool) {
		after, _ := s.Overview(ctx)
		return pathsLeft(after)[what], slices.ContainsFunc(after.Segments, func(segment api.Segment) bool {
			return segment.Source != after.Status.Domain && slices.Contains(elementsOn(segment), what)
		})
	})
	if left > 0 {
		return s.confirm("drained %s, but paths are still on it: %d", named, left)
	}
	return s.confirm("drained %s", named)
}

func previewDrain(ctx context.Context, s session, verb string, d api.Drain, trial whatIf) error {
	overview, err := s.Overview(ctx)
	if err != nil {
		return err
	}
	what := elementOf(d)
	if err := what.mustExist(overview); err != nil {
		return err
	}
	forecast, err := trial.forecast(ctx, s, api.ForecastQuery{Drain: &d})
	if err != nil {
		return err
	}
	headline := fmt.Sprintf("would %s %s; paths on it: %d", verb, what, pathCounts(overview)[what])
	if d.Port != 0 {
		headline = fmt.Sprintf("would %s one %s", verb, what)
	}
	return printResult(s.printer, previewedDrain{headline + ". " + dryRunNote, forecast}, func(t *table) {
		t.row(headline)
		describeForecast(t, forecast)
	})
}

type previewedDrain struct {
	Done     string        `json:"done"`
	Forecast *api.Forecast `json:"forecast,omitempty"`
}

// namedNeighbor keeps an empty shell variable from draining a whole switch.
func namedNeighbor(_ *cobra.Command, args []string) error { return topo.CheckName("switch", args[1]) }

// dropOwnDomain lets switches be written as domain/switch, as scenarios do,
// unless one has that very name.
func (s session) dropOwnDomain(ctx context.Context, names ...*string) error {
	for _, name := range names {
		if !strings.Contains(*name, "/") {
			continue
		}
		network, err := s.Network(ctx)
		if err != nil {
			return err
		}
		literal := slices.ContainsFunc(network.Domain.Switches, func(sw topo.Switch) bool { return sw.Name == *name })
		if bare, own := strings.CutPrefix(*name, network.Domain.Name+"/"); own && bare != "" && !literal {
			*name = bare
		}
	}
	return nil
}

func switchNames(ctx context.Context, s session) ([]string, error) {
	network, err := s.Network(ctx)
	if err != nil {
		return nil, err
	}
	return mapped(network.Domain.Switches, func(s topo.Switch) string { return s.Name }), nil
}

func interlinkNames(ctx context.Context, s session) ([]string, error) {
	network, err := s.Network(ctx)
	if err != nil {
		return nil, err
	}
	return mapped(network.Domain.Borders, func(b topo.Border) string { return b.Interlink }), nil
}
