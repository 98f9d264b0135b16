package main

import (
	"cmp"
	"context"
	"fmt"
	"slices"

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
	var preview whatIf
	var during topo.Interval
	var port portFlag
	preview.addFlags(cmd)
	addIntervalFlags(cmd.PersistentFlags(), &during, map[bool]string{true: "drain it", false: "cancel its maintenance"}[drained])
	drain := func(what func(args []string) api.Drain) func(*cobra.Command, []string) error {
		return t.run(func(ctx context.Context, s session, args []string) error {
			d := what(args)
			d.Drained, d.Interval, d.Port, d.VLAN = drained, during, port.number, port.vlan
			if err := cmp.Or(preview.check(), s.dropOwnDomain(ctx, &d.Switch, &d.Neighbor)); err != nil {
				return err
			}
			if preview.dryRun {
				return previewDrain(ctx, s, cmd.Name(), d, preview)
			}
			return applyDrain(ctx, s, d)
		})
	}
	link := &cobra.Command{
		Use: "link SWITCH SWITCH", Short: "Every link between two switches, or one of them",
		Args: cobra.MatchAll(cobra.ExactArgs(2), namedNeighbor), ValidArgsFunction: t.complete(2, switchNames),
		RunE: drain(func(args []string) api.Drain { return api.Drain{Switch: args[0], Neighbor: args[1]} }),
	}
	link.Flags().Var(&port, "port", "only what leaves the first switch by this port, like 3, or by one of its VLANs, like 3.100")
	cmd.AddCommand(&cobra.Command{
		Use: "switch NAME", Short: "A switch", ValidArgsFunction: t.complete(1, switchNames),
		RunE: drain(func(args []string) api.Drain { return api.Drain{Switch: args[0]} }),
	}, link, &cobra.Command{
		Use: "interlink NAME", Short: "A link to another domain", ValidArgsFunction: t.complete(1, interlinkNames),
		RunE: drain(func(args []string) api.Drain { return api.Drain{Interlink: args[0]} }),
	})
	return cmd
}

func windowOf(d api.Drain) api.Window {
	return api.Window{Element: api.Element{Switch: d.Switch, Neighbor: d.Neighbor, Interlink: d.Interlink}, Port: d.Port, VLAN: d.VLAN, Interval: d.Interval}
}

func applyDrain(ctx context.Context, s session, d api.Drain) error {
	w := windowOf(d)
	what, named := elementOf(w.Element), describeWindow(w)
	if d.Port == 0 && !d.Timed() {
		named = what.String()
	}
	before, err := s.Outline(ctx)
	if err == nil {
		err = s.Drain(ctx, d)
	}
	switch {
	case api.CodeOf(err) == api.CodeNotFound:
		return cmp.Or(what.mustExist(before), err) // ours has a suggestion
	case err != nil:
		return err
	case d.Drained && d.Timed():
		return confirmWindow(ctx, s, w)
	case d.Drained:
		return confirmDrain(ctx, s, what, named)
	case d.Timed():
		return s.confirm("cancelled the maintenance of %s %s", named, d.When())
	case d.Port != 0:
		return s.confirm("undrained %s", named)
	case !slices.ContainsFunc(newStatusReport(before.Status, before).Drained, func(e drainedElement) bool { return e.element == what }):
		return s.confirm("%s was not drained; nothing has changed%s", named, stillPlanned(before, what))
	}
	return s.confirm("undrained %s%s", named, stillPlanned(before, what))
}

func confirmDrain(ctx context.Context, s session, what element, named string) error {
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

func confirmWindow(ctx context.Context, s session, w api.Window) (err error) {
	left := s.awaitMoves(ctx, func() (_ int, foreign bool) {
		var list api.CalendarList
		list, err = s.Calendars(ctx, api.CalendarQuery{Element: w.Element, Interval: w.Interval})
		paths := map[string]bool{}
		for _, c := range list.Calendars {
			for _, b := range c.Bookings {
				if slices.ContainsFunc(c.Maintenance, func(w api.Window) bool { return w.Overlaps(b.Interval) }) {
					paths[b.Path], foreign = true, foreign || b.Flow == ""
				}
			}
		}
		return len(paths), foreign
	})
	if err != nil {
		return err
	}
	if left > 0 {
		return s.confirm("%s is drained %s, but booked paths are still on it: %d", describeWindow(w), w.When(), left)
	}
	return s.confirm("%s is drained %s", describeWindow(w), w.When())
}

// stillPlanned names a window that an undrain without times has left.
func stillPlanned(before api.Overview, what element) string {
	for _, w := range before.Maintenance {
		if w.Domain == "" && w.Start > topo.Now() && elementOf(w.Element) == what {
			return fmt.Sprintf(". Its maintenance %s is still planned: cancel that with --start", w.When())
		}
	}
	return ""
}

func previewDrain(ctx context.Context, s session, verb string, d api.Drain, preview whatIf) error {
	overview, err := s.Overview(ctx)
	if err != nil {
		return err
	}
	what := elementOf(windowOf(d).Element)
	if err := what.mustExist(overview); err != nil {
		return err
	}
	forecast, err := preview.forecast(ctx, s, api.ForecastQuery{Drain: &d})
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
