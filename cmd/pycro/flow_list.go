package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/pycro-sdn/pycro/internal/plural"
	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/topo"
)

func newFlowListCommand(t *target) *cobra.Command {
	cmd := &cobra.Command{
		Use: "list", Short: "List the flows that start in this domain",
		Example: "  pycro flow list --status down --limit 100",
	}
	filters := listFlags(cmd, "name")
	filters.String("name-prefix", "", "only flows whose names begin with this `text`")
	filters.String("status", "", "only flows in this `state`: up, down, pending, booked or ended")
	filters.Bool("faults", false, "only flows that are down, pending or at risk, or lack their backup or return flow")
	filters.String("class", "", "only flows of this `class`")
	filters.String("mesh", "", "only the flows that this `mesh` keeps")
	filters.String("destination", "", "only flows to this `domain`")
	filters.String("src", "", "only flows whose source overlaps this address or `prefix`")
	filters.String("dst", "", "only flows whose destination overlaps this address or `prefix`")
	asFile := cmd.Flags().Bool("yaml", false, "write a file for \"flow apply\", without the flows of meshes and of other domains")
	cmd.RunE = t.run(func(ctx context.Context, s session, _ []string) error { return listFlows(ctx, s, *asFile) })
	return cmd
}

func listFlows(ctx context.Context, s session, asFile bool) error {
	query, err := api.ParseFlowQuery(s.parameters())
	if err != nil {
		return err
	}
	if asFile && s.json {
		return badInput{errors.New("give --yaml or --json, but not both")}
	}
	page, err := s.ListFlows(ctx, query)
	if err != nil {
		return err
	}
	defer s.noteNextPage(page.Next)
	if s.warn(page.Warnings...); asFile {
		return writeFlowFile(s.out, page.Flows)
	}
	s.warnIfOdd("name prefix", query.NamePrefix)
	if len(page.Flows) == 0 && !s.json && query == (api.FlowQuery{}) {
		if status, err := s.Status(ctx); err == nil && status.Segments > 0 {
			defer fmt.Fprintf(s.notes, "No flow starts here. `pycro segment list` shows the %s of other domains' paths.\n", plural.Of(status.Segments, "segment"))
		}
	}
	return printResult(s.printer, page, func(t *table) {
		t.row("NAME", "SOURCE", "DESTINATION", "DOMAIN", "CLASS", "BANDWIDTH", "COST", "STATUS")
		for _, f := range page.Flows {
			t.row(f.Name, f.Src.String(), f.Dst.String(), f.Destination, cmp.Or(f.Class, topo.DefaultClass),
				f.Bandwidth.Describe(), fmt.Sprint(f.Cost), summarizeFlow(f))
		}
	})
}

func writeFlowFile(out io.Writer, flows []api.Flow) error {
	declared := slices.DeleteFunc(flows, func(f api.Flow) bool { return !f.Declared() })
	file, err := formatFlowFile(mapped(declared, func(f api.Flow) api.FlowSpec { return f.FlowSpec }))
	if err == nil {
		_, err = out.Write(file)
	}
	return err
}

// summarizeFlow is a flow's status, and whatever else it lacks.
func summarizeFlow(f api.Flow) string {
	parts := []string{briefOutcome(f.Outcome)}
	if f.Status.Placed() && f.Timed() {
		parts[0] = fmt.Sprint(f.Status, " ", f.When())
	}
	if f.Status.Placed() && f.Protect && !f.Protected {
		parts = append(parts, "no backup")
	}
	if f.AtRisk {
		parts = append(parts, "at risk")
	}
	if f.Return != nil && (!f.Return.Status.Placed() || f.Return.Unprotected || f.Return.AtRisk) {
		parts = append(parts, "return "+briefOutcome(*f.Return))
	}
	if f.FormerCost > 0 {
		parts = append(parts, "on a detour")
	}
	return strings.Join(parts, ", ")
}
