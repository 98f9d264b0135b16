package main

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/topo"
)

func newLinkCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "link", Aliases: []string{"links"}, Short: "Show the links and interlinks, with their load and state"}
	t := newTarget(cmd)
	list := &cobra.Command{
		Use: "list", Short: "List each direction of each link, and each interlink's way out",
		Long: `List each direction of each link, and each interlink's way out.

PATHS counts the paths from the one switch to the other; parallel links show
the same count.`,
		RunE: t.run(listLinks),
	}
	filters := listFlags(list, "switch")
	filters.String("switch", "", "only the links of this `switch`")
	filters.Bool("faults", false, "only links that are down, drained or too small")
	cmd.AddCommand(list, newCalendarCommand(t))
	return cmd
}

func listLinks(ctx context.Context, s session, _ []string) error {
	query, err := api.ParseLinkQuery(s.parameters())
	if err == nil {
		err = s.dropOwnDomain(ctx, &query.Switch, &query.After)
	}
	if err != nil {
		return err
	}
	page, err := s.linksWithTraffic(ctx, query)
	if err != nil {
		return err
	}
	defer s.noteNextPage(page.Next)
	return printResult(s.printer, page, func(t *table) {
		t.row("FROM", "PORT", "TO", "STATE", "COST", "PATHS", "BANDWIDTH", "RESERVED", "TRAFFIC")
		for _, l := range page.Links {
			bandwidth := "unlimited"
			if l.Bandwidth != 0 {
				bandwidth = l.Bandwidth.Describe()
			}
			t.row(l.From, describePort(l.Arc), cmp.Or(l.To, "interlink "+l.Interlink), l.State, fmt.Sprint(l.Cost), fmt.Sprint(l.Paths),
				bandwidth, describeShare(l.Reserved, l.Bandwidth), fmt.Sprintf("%g Mbit/s", l.Traffic))
		}
	})
}

// linksWithTraffic looks twice if any link is in use, since traffic is measured between two looks.
func (s session) linksWithTraffic(ctx context.Context, query api.LinkQuery) (api.LinkPage, error) {
	page, err := s.ListLinks(ctx, query)
	if err != nil || !slices.ContainsFunc(page.Links, func(l api.Link) bool { return l.Paths > 0 }) {
		return page, err
	}
	time.Sleep(time.Second)
	return s.ListLinks(ctx, query)
}

func describePort(arc api.Arc) string {
	if arc.VLAN != 0 {
		return fmt.Sprintf("%d.%d", arc.Port, arc.VLAN)
	}
	return fmt.Sprint(arc.Port)
}

func describeShare(part, whole topo.Mbps) string {
	if whole == 0 {
		return fmt.Sprintf("%d Mbit/s", part)
	}
	return fmt.Sprintf("%d Mbit/s (%.0f%%)", part, 100*float64(part)/float64(whole))
}
