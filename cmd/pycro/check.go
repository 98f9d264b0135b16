package main

import (
	"cmp"
	"fmt"
	"maps"
	"slices"

	"github.com/spf13/cobra"

	"github.com/pycro-sdn/pycro/runtime/node"
)

func newCheckCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "check",
		Short: "Validate a replica's config and every file that it names",
		Long: `Validate a replica's config and every file that it names. Nothing is started.

The digests that it prints must be the same in every domain.`,
		RunE: withConfig(func(cmd *cobra.Command, config *node.Config, _ []string) error {
			report, err := config.Check()
			if err != nil {
				return err
			}
			return printResult(newPrinter(cmd), report, func(t *table) {
				t.row(fmt.Sprintf("replica %s of domain %s can start", report.Replica, report.Domain))
				for _, section := range slices.Sorted(maps.Keys(report.Federation)) {
					t.row(section, report.Federation[section])
				}
				t.row("keys", cmp.Or(report.Keys, "none needed"))
				t.field("warning", report.Warnings...)
			})
		}),
	}
	addConfigFlag(cmd)
	return cmd
}
