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

func init() { register(newLinkCommand) }

func newLinkCommand(g *globals) *cobra.Command {
	cmd := &cobra.Command{Use: "link", Aliases: []string{"links"}, Short: "Show the links and interlinks, with their load and state"}
	t := newTarget(g, cmd)
	var filter linkFilter
	list := &cobra.Command{
		Use: "list", Short: "List each direction of each link, and each interlink's way out",
		Long: `List each direction of each link, and each interlink's way out.

PATHS counts the paths from the one switch to the other; parallel links show
the same count.`,
		Args: cobra.NoArgs, ValidArgsFunction: cobra.NoFileCompletions, RunE: t.run(filter.list),
	}
	list.Flags().StringVar(&filter.sw, "switch", "", "only the links of this `switch`")
	list.Flags().BoolVar(&filter.faults, "faults", false, "only links that are down, drained or too small")
	cmd.AddCommand(list)
	return cmd
}

type linkFilter struct {
	sw     string
	faults bool
}

type linkReport struct {
	api.Arc
	State string `json:"state"`
	Paths int    `json:"paths"`
}

const linkUp = "up"

func (f *linkFilter) list(ctx context.Context, s session, _ []string) error {
	if err := s.dropOwnDomain(ctx, &f.sw); err != nil {
		return err
	}
	overview, err := s.overviewWithTraffic(ctx)
	if err == nil && f.sw != "" {
		err = element{Switch: f.sw}.mustExist(overview)
	}
	if err != nil {
		return err
	}
	links := slices.DeleteFunc(linkReports(overview), func(l linkReport) bool {
		return f.faults && l.State == linkUp || f.sw != "" && l.From != f.sw && l.To != f.sw
	})
	return printResult(s.printer, map[string][]linkReport{"links": links}, func(t *table) {
		t.row("FROM", "PORT", "TO", "STATE", "COST", "PATHS", "BANDWIDTH", "RESERVED", "TRAFFIC")
		for _, l := range links {
			bandwidth := "unlimited"
			if l.Bandwidth != 0 {
				bandwidth = describeBandwidth(l.Bandwidth)
			}
			t.row(l.From, describePort(l.Arc), cmp.Or(l.To, "interlink "+l.Interlink), l.State, fmt.Sprint(l.Cost), fmt.Sprint(l.Paths),
				bandwidth, describeShare(l.Reserved, l.Bandwidth), fmt.Sprintf("%g Mbit/s", l.Traffic))
		}
	})
}

// overviewWithTraffic looks twice if any link is in use, since traffic is measured between two looks.
func (s session) overviewWithTraffic(ctx context.Context) (api.Overview, error) {
	overview, err := s.Overview(ctx)
	if err != nil || len(overview.Segments) == 0 {
		return overview, err
	}
	time.Sleep(time.Second)
	return s.Overview(ctx)
}

func describePort(arc api.Arc) string {
	if arc.VLAN != 0 {
		return fmt.Sprintf("%d.%d", arc.Port, arc.VLAN)
	}
	return fmt.Sprint(arc.Port)
}

func linkReports(o api.Overview) []linkReport {
	type hop struct{ from, to, interlink string }
	paths := map[hop]int{}
	for _, s := range o.Segments {
		for i, from := range s.Switches {
			if i+1 < len(s.Switches) {
				paths[hop{from: from, to: s.Switches[i+1]}]++
			} else {
				paths[hop{from: from, interlink: s.Exit}]++
			}
		}
	}
	switches := map[string]api.Switch{"": {Connected: true}} // an interlink's far end
	for _, sw := range o.Switches {
		switches[sw.Name] = sw
	}
	links := mapped(o.Arcs, func(arc api.Arc) linkReport {
		return linkReport{arc, linkState(arc, switches[arc.From], switches[arc.To]), paths[hop{arc.From, arc.To, arc.Interlink}]}
	})
	slices.SortStableFunc(links, func(a, b linkReport) int { return cmp.Or(cmp.Compare(a.From, b.From), cmp.Compare(a.Port, b.Port)) })
	return links
}

func linkState(arc api.Arc, from, to api.Switch) string {
	switch {
	case arc.Down && arc.Problem != "":
		return "miscabled"
	case arc.Down:
		return "down"
	case !from.Connected || !to.Connected:
		return "switch not connected"
	case arc.Drained:
		return "drained"
	case from.Drained || to.Drained:
		return "switch drained"
	case arc.MTU != 0:
		return fmt.Sprintf("up to %d bytes", arc.MTU)
	}
	return linkUp
}

func describeShare(part, whole topo.Mbps) string {
	if whole == 0 {
		return fmt.Sprintf("%d Mbit/s", part)
	}
	return fmt.Sprintf("%d Mbit/s (%.0f%%)", part, 100*float64(part)/float64(whole))
}
