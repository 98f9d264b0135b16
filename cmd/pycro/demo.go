package main

import (
	"fmt"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"github.com/pycro-sdn/pycro/examples"
	"github.com/pycro-sdn/pycro/mpc"
	"github.com/pycro-sdn/pycro/runtime/lab"
	"github.com/pycro-sdn/pycro/topo"
)

const demoRTT = 30 * time.Millisecond

func newDemoCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "demo",
		Short: "Run the built-in example under each protocol, side by side, over a WAN",
		RunE: func(cmd *cobra.Command, _ []string) error {
			scenario, err := examples.FourDomains()
			if err != nil {
				return err
			}
			var reports []*lab.Report
			for _, protocol := range []topo.Protocol{topo.Sealed, topo.CR, topo.Strict} {
				flags := labFlags{logLevel: "off", options: lab.Options{Protocol: protocol, Replicas: 3, RTT: demoRTT, Rate: 1000}}
				options, progress, err := flags.resolve(cmd.ErrOrStderr())
				if err != nil {
					return err
				}
				progress.say(fmt.Sprintf("Four domains that keep their networks private, under %s:", protocol))
				report, err := lab.Run(cmd.Context(), scenario, options)
				progress.close()
				if err != nil {
					return err
				}
				if err := report.Unmet(); err != nil {
					return err
				}
				reports = append(reports, report)
			}
			return printResult(newPrinter(cmd), reports, func(t *table) { describeDemo(t, reports) })
		},
	}
}

func describeDemo(t *table, reports []*lab.Report) {
	first := reports[0]
	describeLabFlows(t, first.Flows)
	t.row("")
	t.row("web and backup have the same ends. metro's private policy does not let bulk traffic through.")
	t.row("")

	each := func(title string, cell func(*lab.Report) string) {
		cells := []string{title}
		for _, r := range reports {
			cells = append(cells, cell(r))
		}
		t.row(cells...)
	}
	each(fmt.Sprintf("at a round trip of %v", demoRTT), func(r *lab.Report) string { return string(r.Protocol) })
	for i, flow := range first.Flows {
		each(flow.Name, func(r *lab.Report) string {
			paths := "same path"
			if r == first {
				paths = "path above"
			} else if !samePaths(flow, r.Flows[i]) {
				paths = "ANOTHER PATH"
			}
			return fmt.Sprintf("%s, %s", paths, formatSeconds(r.Flows[i].Seconds))
		})
	}
	each("bytes between domains", func(r *lab.Report) string { return formatBytes(totalBytes(r)) })
	for _, r := range reports {
		t.row("")
		t.row(fmt.Sprintf("From a computation under %s, a domain learns:", r.Protocol))
		for _, line := range mpc.Reveals(r.Protocol) {
			t.row("  - " + line)
		}
	}
}

func samePaths(a, b lab.FlowReport) bool {
	return slices.EqualFunc(a.Paths, b.Paths, func(p, q lab.PathReport) bool {
		return slices.Equal(p.Switches, q.Switches) && p.Bandwidth == q.Bandwidth && p.Delivered == q.Delivered
	})
}
