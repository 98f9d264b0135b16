package main

import (
	"fmt"
	"strconv"

	"github.com/spf13/cobra"

	"github.com/pycro-sdn/pycro/bench/paper"
)

func newBenchScenarioCommand() *cobra.Command {
	var maps string
	var seed uint64
	cmd := &cobra.Command{
		Use:     "scenario NUMBER",
		Short:   "Print one of the paper's 30 topologies as a scenario for the lab",
		Example: "  pycro bench scenario 30 > paper-30.yaml\n  pycro lab up paper-30.yaml --protocol sealed",
		RunE: func(cmd *cobra.Command, args []string) error {
			number, err := strconv.Atoi(args[0])
			if err != nil {
				return badInput{fmt.Errorf("topology %q is not a number", args[0])}
			}
			scenario, err := paper.Scenario(number, maps, seed)
			if err != nil {
				return err
			}
			file, err := scenario.YAML()
			if err != nil {
				return err
			}
			if newPrinter(cmd).json {
				return printJSON(cmd.OutOrStdout(), map[string]string{"scenario": string(file)})
			}
			_, err = cmd.OutOrStdout().Write(file)
			return err
		},
	}
	cmd.Flags().StringVar(&maps, "maps", "", mapsUsage)
	cmd.Flags().Uint64Var(&seed, "seed", 1, seedUsage)
	return cmd
}
