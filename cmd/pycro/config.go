package main

import (
	"cmp"
	"os"

	"github.com/spf13/cobra"

	"github.com/pycro-sdn/pycro/runtime/node"
)

const defaultConfigPath = "pycro.yaml"

func addConfigFlag(cmd *cobra.Command) {
	cmd.PersistentFlags().StringP("config", "c", cmp.Or(os.Getenv("PYCRO_CONFIG"), defaultConfigPath), "a replica's config `file`, or $PYCRO_CONFIG")
	_ = cmd.MarkPersistentFlagFilename("config", "yaml", "yml", "json")
}

func configPath(cmd *cobra.Command) string { return cmd.Flag("config").Value.String() }

// withConfig makes a RunE of a function that works on a replica's config.
func withConfig(run func(cmd *cobra.Command, config *node.Config, args []string) error) func(*cobra.Command, []string) error {
	return func(cmd *cobra.Command, args []string) error {
		config, err := node.LoadConfig(configPath(cmd))
		if err != nil {
			return err
		}
		return run(cmd, config, args)
	}
}
