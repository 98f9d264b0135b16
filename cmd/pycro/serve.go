package main

import (
	"errors"

	"github.com/coreos/go-systemd/v22/daemon"
	"github.com/spf13/cobra"

	"github.com/pycro-sdn/pycro/runtime/node"
)

func newServeCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "serve",
		Short: "Run one replica of a domain's controller",
		Long: `Run one replica of a domain's controller. It logs to standard error, as JSON with --json.

On SIGTERM or an interrupt it hands leadership over and stops. Installed flows keep forwarding.
It exits with status 1 if its data is damaged or from another history, and a crash ends it with SIGABRT.`,
		RunE: withConfig(func(cmd *cobra.Command, config *node.Config, _ []string) error {
			if newPrinter(cmd).json {
				config.Log.Format = "json"
			}
			dieBySignal()
			replica, err := node.Start(config, cmd.ErrOrStderr())
			if err != nil {
				return err
			}
			// Ready before any election, or the first replica could never start.
			_, _ = daemon.SdNotify(false, daemon.SdNotifyReady)
			select {
			case <-cmd.Context().Done():
			case err = <-replica.Failure():
			}
			return errors.Join(err, replica.Close())
		}),
	}
	addConfigFlag(cmd)
	return cmd
}
