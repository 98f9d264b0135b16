package main

import (
	"errors"
	"strings"

	"github.com/spf13/cobra"

	"github.com/pycro-sdn/pycro/raft"
	"github.com/pycro-sdn/pycro/runtime/node"
)

func newRecoverCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "recover [REPLICA...]",
		Short: "Rewrite a stopped replica's members, after a lost quorum or changed addresses",
		Long: `Rewrite a stopped replica's members, after a lost quorum or changed addresses.

The members become the named replicas, or all those of the config, at the
config's addresses. Stop every replica, run the same command with the config of
each member, and start them. A replica that was left out must not start again
with its old data.`,
		Example: "  pycro cluster recover r1 --config r1.yaml    # r1 alone is left",
		RunE: withConfig(func(cmd *cobra.Command, config *node.Config, names []string) error {
			members, err := node.Recover(config, names)
			if errors.Is(err, raft.ErrRefused) {
				return badInput{err}
			} else if err != nil {
				return err
			}
			list := mapped(members, func(r node.Replica) string { return r.Name + " at " + r.Raft })
			return newPrinter(cmd).confirm("recovered %s; the members are %s", config.Replica, strings.Join(list, ", "))
		}),
	}
}
