package main

import (
	"errors"
	"io"
	"os"

	"github.com/hashicorp/go-hclog"
	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/pycro-sdn/pycro/bignum"
	"github.com/pycro-sdn/pycro/examples"
	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/lab"
	"github.com/pycro-sdn/pycro/topo"
)

func newLabCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "lab", Short: "Run a whole federation on this machine"}
	cmd.AddCommand(newLabRunCommand(), newLabUpCommand(), newLabSendCommand())
	return cmd
}

// labFlags are the flags that say how a lab runs.
type labFlags struct {
	options  lab.Options
	logLevel string
}

func (f *labFlags) addTo(cmd *cobra.Command) {
	o, flags := &f.options, cmd.Flags()
	flags.StringVar((*string)(&o.Protocol), "protocol", "", "cr, strict or sealed (default: the scenario's, else cr)")
	flags.BoolVar(&o.SharedTrees, "shared-trees", false, "use gateway-rooted trees for every class; sealed has no need of them")
	addLabOptions(flags, o, 3)
	flags.StringVar((*string)(&o.Switches), "switches", string(lab.Model), "model, stratum (the model with Tofino's limits) or bmv2")
	flags.StringVar(&f.logLevel, "log-level", "off", "the controllers' log, on standard error: off, error, warn, info or debug")
	for name, values := range map[string][]string{
		"protocol": {"cr", "strict", "sealed"}, "switches": {"model", "stratum", "bmv2"},
		"kernel":    {"auto", "ifma", "avx512", "avx2", "gmp", "go"},
		"log-level": {"off", "error", "warn", "info", "debug"},
	} {
		cobra.CheckErr(cmd.RegisterFlagCompletionFunc(name, cobra.FixedCompletions(values, cobra.ShellCompDirectiveNoFileComp)))
	}
}

// addLabOptions adds the flags that `bench paper` has too.
func addLabOptions(flags *pflag.FlagSet, o *lab.Options, replicas int) {
	flags.StringVar((*string)(&o.Kernel), "kernel", string(bignum.Auto), "arithmetic: auto, ifma, avx512, avx2, gmp or go")
	flags.BoolVar(&o.Cold, "cold", false, "use no precomputed randomness")
	flags.IntVar(&o.Replicas, "replicas", replicas, "Raft replicas in each domain")
	flags.DurationVar(&o.RTT, "rtt", 0, "round-trip delay to add between domains, such as 30ms")
	flags.Func("rate", "the most that one domain can send to another, as a `bandwidth` such as 1G (default: unlimited)", func(text string) (err error) {
		if o.Rate, err = topo.ParseMbps(text); err == nil && o.Rate == 0 {
			err = errors.New("nothing could be sent; leave it out for no limit")
		}
		return err
	})
}

// resolve reports the lab's progress to notes. The caller closes the progress.
func (f *labFlags) resolve(notes io.Writer) (lab.Options, *labProgress, error) {
	options, level := f.options, hclog.LevelFromString(f.logLevel)
	if level == hclog.NoLevel {
		return options, nil, api.Errorf(api.CodeInvalid, "--log-level %q: the levels are off, error, warn, info and debug", f.logLevel)
	}
	if options.Replicas < 1 {
		return options, nil, api.Errorf(api.CodeInvalid, "--replicas %d: a domain needs at least one", options.Replicas)
	}
	options.Logger = hclog.New(&hclog.LoggerOptions{Level: level, Output: os.Stderr})
	progress := newLabProgress(notes)
	if kernel, err := bignum.Resolve(options.Kernel); err == nil && !kernel.ConstantTime() {
		progress.say("warning: the math/big kernel is not constant-time; use it for comparison only")
	}
	options.OnStep, options.OnProgress = progress.step, progress.tree
	return options, progress, nil
}

// run starts a lab for the scenario that args names, or else the built-in example, and closes it after use.
func (f *labFlags) run(cmd *cobra.Command, args []string, use func(*lab.Lab, *labProgress) error) error {
	load := examples.FourDomains
	if len(args) > 0 {
		load = func() (*topo.Scenario, error) { return topo.LoadScenario(args[0]) }
	}
	scenario, err := load()
	if err != nil {
		return err
	}
	newPrinter(cmd).warn(scenario.Warnings...)
	options, progress, err := f.resolve(cmd.ErrOrStderr())
	if err != nil {
		return err
	}
	defer progress.close()
	l, err := lab.Start(cmd.Context(), scenario, options)
	if err != nil {
		return err
	}
	return errors.Join(use(l, progress), l.Close())
}
