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

func newCalendarCommand(t *target) *cobra.Command {
	var query api.CalendarQuery
	cmd := &cobra.Command{
		Use: "calendar [SWITCH [SWITCH]]", Short: "Show what is reserved, booked and planned on each link, over time",
		Example:           "  pycro link calendar core edge --end 2030-02-01T00:00:00Z",
		ValidArgsFunction: t.complete(2, switchNames),
	}
	cmd.Flags().StringVar(&query.Interlink, "interlink", "", "only the interlink of this `name`")
	addIntervalFlags(cmd.Flags(), &query.Interval, "show it")
	cmd.RunE = t.run(func(ctx context.Context, s session, args []string) error {
		args = append(args, "", "")
		query.Switch, query.Neighbor = args[0], args[1]
		if err := s.dropOwnDomain(ctx, &query.Switch, &query.Neighbor); err != nil {
			return err
		}
		list, err := s.Calendars(ctx, query)
		if err != nil {
			return err
		}
		return printResult(s.printer, list, func(t *table) {
			t.row("FROM", "PORT", "TO", "START", "END", "WHAT")
			for _, c := range list.Calendars {
				describeCalendar(t, c)
			}
		})
	})
	return cmd
}

func describeCalendar(t *table, c api.Calendar) {
	type entry struct {
		topo.Interval
		what string
	}
	var entries []entry
	for _, w := range c.Maintenance {
		entries = append(entries, entry{w.Interval, "maintenance of " + describeWindow(w)})
	}
	for _, p := range c.Periods {
		entries = append(entries, entry{p.Interval, "reserved in all: " + describeShare(p.Reserved, c.Bandwidth)})
	}
	for _, b := range c.Bookings {
		owner := fmt.Sprintf("domain %q, path %.12s", b.Source, b.Path)
		if b.Flow != "" {
			owner = fmt.Sprintf("flow %q", b.Flow)
		}
		entries = append(entries, entry{b.Interval, fmt.Sprintf("booked: %s for %s", b.Bandwidth.Describe(), owner)})
	}
	if entries == nil {
		entries = []entry{{what: "nothing is reserved or planned"}}
	}
	slices.SortStableFunc(entries, func(a, b entry) int { return cmp.Compare(a.Start, b.Start) })
	for _, e := range entries {
		t.row(c.From, describePort(c.Arc), cmp.Or(c.To, "interlink "+c.Interlink), cmp.Or(e.Start.String(), "-"), cmp.Or(e.End.String(), "-"), e.what)
	}
}
