package main

import (
	"errors"
	"fmt"
	"io"
	"os"
	"strings"

	"github.com/schollz/progressbar/v3"
	"github.com/spf13/cobra"
	"golang.org/x/term"

	"github.com/pycro-sdn/pycro/bench/paper"
)

const (
	mapsUsage = "the `folder` of Rocketfuel's .r0.cch files (default: generated networks of the same sizes)"
	seedUsage = "decides gateways, costs, bandwidths and flows"
)

func newBenchCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "bench", Short: "Measure the protocols"}
	cmd.AddCommand(newBenchPaperCommand(), newBenchScenarioCommand())
	return cmd
}

type benchFlags struct {
	options paper.Options
	quick   bool
	out     string
}

func newBenchPaperCommand() *cobra.Command {
	var f benchFlags
	cmd := &cobra.Command{
		Use:   "paper",
		Short: "Repeat the evaluation of the PYCRO paper",
		Long: `Build the paper's 30 topologies from a seed, and measure trees and demands of
20 Mbit/s on each with real controllers. Then measure trees with up to ten times
the gateways of topology 30, and with up to 20 domains. Last, set up a flow under
each of sealed, cr and strict over a WAN of 30 ms and 1 Gbit/s. Every result is
checked against a plaintext oracle. CSV files and plots go to a folder.

Naming any of --topologies, --gateway-factors, --domain-counts and --compare
leaves out the others. Where no two domains can carry 20 Mbit/s, a smaller
demand is measured, and left out of the plots.`,
		Example: `  pycro bench paper --quick
  pycro bench paper --maps rocketfuel --trees 20 --demands 20
  pycro bench paper --maps rocketfuel --topologies 4,13,24,30 --trees 0 --demands 5`,
		RunE: func(cmd *cobra.Command, _ []string) error { return f.run(cmd) },
	}
	o, flags := &f.options, cmd.Flags()
	flags.StringVar(&o.Maps, "maps", "", mapsUsage)
	flags.StringVar(&f.out, "out", "paper-results", "the `folder` for CSV files and plots")
	flags.BoolVar(&f.quick, "quick", false, "measure five small topologies only")
	flags.Uint64Var(&o.Seed, "seed", 1, seedUsage)
	flags.IntVar(&o.Trees, "trees", 2, "trees to measure on each topology; the paper has 20")
	flags.IntVar(&o.Demands, "demands", 1, "demands to measure on each topology; the paper has 20")
	flags.IntSliceVar(&o.Topologies, "topologies", nil, "`numbers` from the paper's Table II (default 1 to 30)")
	flags.IntSliceVar(&o.GatewayFactors, "gateway-factors", nil, "`factors` for the gateways of topology 30 (default 1,3,10)")
	flags.IntSliceVar(&o.DomainCounts, "domain-counts", nil, "`numbers` of domains to spread its gateways over (default 7,14,20)")
	flags.IntSliceVar(&o.Compare, "compare", nil, "`numbers` of topologies on which to compare the protocols over a WAN (default 26,28,30)")
	flags.StringVar((*string)(&o.Lab.Protocol), "protocol", "cr", "cr, strict or sealed, for all but the comparison")
	addLabOptions(flags, &o.Lab, 1)
	for _, choice := range []string{"topologies", "gateway-factors", "domain-counts", "compare"} {
		cmd.MarkFlagsMutuallyExclusive("quick", choice)
	}
	return cmd
}

func (f *benchFlags) chooseTopologies() {
	o := &f.options
	switch {
	case f.quick:
		o.Topologies, o.Compare = []int{2, 3, 7, 8}, []int{6}
	case len(o.Topologies)+len(o.GatewayFactors)+len(o.DomainCounts)+len(o.Compare) == 0:
		for number := range 30 {
			o.Topologies = append(o.Topologies, number+1)
		}
		o.GatewayFactors, o.DomainCounts, o.Compare = []int{1, 3, 10}, []int{7, 14, 20}, []int{26, 28, 30}
	}
}

func (f *benchFlags) run(cmd *cobra.Command) error {
	f.chooseTopologies()
	if f.options.Lab.Replicas < 1 {
		return badInput{fmt.Errorf("--replicas %d: a domain needs at least one", f.options.Lab.Replicas)}
	}
	// Better to learn of an unusable folder now than after the measurements.
	_, missing := os.Stat(f.out)
	if err := os.MkdirAll(f.out, 0o755); err != nil {
		return badInput{fmt.Errorf("--out: %w", err)}
	}
	notes := cmd.ErrOrStderr()
	if f.options.Maps == "" {
		fmt.Fprintln(notes, "No --maps: using generated networks of the same sizes.")
	}
	var clearBar func()
	f.options.OnProgress, clearBar = benchProgress(notes)
	results, err := paper.Run(cmd.Context(), f.options)
	clearBar()
	if results == nil {
		if missing != nil {
			_ = os.Remove(f.out)
		}
		return err
	}

	// What was finished before a failure or an interrupt is kept.
	files, saveErr := results.Save(f.out)
	fmt.Fprintf(notes, "Wrote to %s: %s\n", f.out, strings.Join(files, " "))
	if newPrinter(cmd).json {
		return errors.Join(err, saveErr, printJSON(cmd.OutOrStdout(), struct {
			*paper.Results
			Gap      paper.Gap `json:"gap"`
			Complete bool      `json:"complete"`
		}{results, results.Gap(), err == nil}))
	}
	return errors.Join(err, saveErr, results.Print(cmd.OutOrStdout()))
}

// benchProgress draws a bar on a terminal, and elsewhere prints a line for each step.
func benchProgress(w io.Writer) (show func(fraction float64, next string), clearBar func()) {
	if file, ok := w.(*os.File); !ok || !term.IsTerminal(int(file.Fd())) {
		return func(fraction float64, next string) { fmt.Fprintf(w, "%3.0f%% %s\n", 100*fraction, next) }, func() {}
	}
	const steps = 1000
	bar := progressbar.NewOptions(steps, progressbar.OptionSetWriter(w), progressbar.OptionSetWidth(24), progressbar.OptionShowDescriptionAtLineEnd())
	return func(fraction float64, next string) {
		bar.Describe(next)
		_ = bar.Set(int(fraction * steps))
	}, func() { _ = bar.Clear() }
}
