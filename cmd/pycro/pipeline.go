package main

import (
	"fmt"

	"github.com/spf13/cobra"

	"github.com/pycro-sdn/pycro/p4"
	"github.com/pycro-sdn/pycro/runtime/node"
)

func newPipelineCommand() *cobra.Command {
	var p4info, deviceConfig string
	load := &cobra.Command{
		Use:   "load [SWITCH...]",
		Short: "Push a pipeline to switches, for a controller with \"pipeline: keep\"",
		Long: `Push a pipeline to switches, for a controller with "pipeline: keep".

Without names it goes to every switch of the network file, and without files it
is the built-in bmv2 program. A push wipes a switch's tables. A switch that has
the pipeline already is left alone, and one that a controller holds refuses.`,
		Example: "  pycro pipeline load -c a/r1.yaml\n  pycro pipeline load core --p4info mine.p4info.txtpb --device-config mine.json",
		RunE: withConfig(func(cmd *cobra.Command, config *node.Config, names []string) (err error) {
			pipeline := p4.BMv2Pipeline()
			if cmd.Flags().Changed("p4info") {
				if pipeline, err = p4.LoadPipeline(p4info, deviceConfig); err != nil {
					return badInput{err}
				}
			}
			loaded := []string{}
			err = config.LoadPipeline(cmd.Context(), pipeline, names, func(name string) { loaded = append(loaded, name) })
			if err != nil && len(loaded) > 0 {
				return fmt.Errorf("%w; before it, %q got the pipeline", err, loaded)
			} else if err != nil {
				return err
			}
			return printLines(newPrinter(cmd), map[string][]string{"switches": loaded}, fmt.Sprintf("switches that now have the pipeline: %d", len(loaded)))
		}),
	}
	addConfigFlag(load)
	load.Flags().StringVar(&p4info, "p4info", "", "your program's P4Info `file`")
	load.Flags().StringVar(&deviceConfig, "device-config", "", "the compiled program's `file`")
	load.MarkFlagsRequiredTogether("p4info", "device-config")
	cmd := &cobra.Command{Use: "pipeline", Short: "Load a P4 pipeline on the switches by hand"}
	cmd.AddCommand(load)
	return cmd
}
