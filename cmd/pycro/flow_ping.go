package main

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/pycro-sdn/pycro/internal/plural"
	"github.com/pycro-sdn/pycro/runtime/api"
)

func newFlowPingCommand(t *target, flowNames cobra.CompletionFunc) *cobra.Command {
	return &cobra.Command{
		Use: "ping NAME", Short: "Send a test packet down each of a flow's paths and backups",
		Long: `Send a test packet down each of a flow's paths and backups.

It goes from the first switch to the last, and reaches no host. If it is lost,
the result names this domain's last switch that it reached, or says that it was
lost beyond the border. The exit status is 1 unless all are known to arrive.`,
		Example:           "  pycro flow ping backup",
		ValidArgsFunction: flowNames, RunE: t.run(pingFlow),
	}
}

func pingFlow(ctx context.Context, s session, args []string) error {
	ping, err := s.PingFlow(ctx, args[0])
	if err != nil {
		return err
	}
	err = printResult(s.printer, ping, func(t *table) {
		for _, path := range ping.Paths {
			kind := "path"
			if path.Backup {
				kind = "backup"
			}
			t.row(kind, strings.Join(path.Switches, " > "), describePing(path))
		}
	})
	failed := slices.DeleteFunc(slices.Clone(ping.Paths), func(p api.PathPing) bool { return p.Result == api.PingArrived || p.Result == api.PingNoLink })
	if err == nil && len(failed) > 0 {
		return fmt.Errorf("no test packet is known to have arrived on %d of %s of flow %q", len(failed), plural.Of(len(ping.Paths), "path"), ping.Flow)
	}
	return err
}

func describePing(p api.PathPing) string {
	switch p.Result {
	case api.PingArrived:
		return "arrived"
	case api.PingLost:
		return fmt.Sprintf("lost after switch %q", p.LastHop)
	case api.PingLostBeyondBorder:
		return fmt.Sprintf("lost beyond the border: it left switch %q by interlink %q", p.LastHop, p.Exit)
	case api.PingUnconfirmed:
		return fmt.Sprintf("unconfirmed: it reached switch %q, and %s", p.LastHop, p.Detail)
	case api.PingNoLink:
		return "no link to test: the switch holds the flow's entries"
	}
	return string(p.Result)
}
