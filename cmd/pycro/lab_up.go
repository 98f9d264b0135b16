package main

import (
	"context"
	"errors"

	"github.com/spf13/cobra"

	"github.com/pycro-sdn/pycro/runtime/lab"
	"github.com/pycro-sdn/pycro/topo"
)

func newLabUpCommand() *cobra.Command {
	var flags labFlags
	var port uint16
	cmd := &cobra.Command{
		Use:   "up [SCENARIO]",
		Short: "Keep a lab running, with a live map in the browser",
		Long: `Play a scenario, or without a file the built-in example, and keep it running until Ctrl-C.

Its page draws the whole lab or what one domain knows of it. There you can add
and delete flows, cut and mend links, and kill a leader. Each domain also has
its API, for the other commands. Everything listens on 127.0.0.1, behind tokens.`,
		RunE: func(cmd *cobra.Command, args []string) error {
			scenario, err := loadScenario(args)
			if err != nil {
				return err
			}
			newPrinter(cmd).warn(scenario.Warnings)
			options, progress, err := flags.resolve(cmd.ErrOrStderr())
			if err != nil {
				return err
			}
			defer progress.close()
			return keepLabUp(cmd.Context(), scenario, options, port, func(server *lab.Server) error {
				progress.close()
				return printResult(newPrinter(cmd), server, func(t *table) { describeLabServer(t, server) })
			})
		},
	}
	flags.addTo(cmd)
	cmd.Flags().Uint16Var(&port, "port", 0, "the page's `port` (default: a free one)")
	return cmd
}

// keepLabUp announces the lab once its scenario has been played, and returns
// when the context ends.
func keepLabUp(ctx context.Context, scenario *topo.Scenario, options lab.Options, port uint16, announce func(*lab.Server) error) (err error) {
	l, err := lab.Start(ctx, scenario, options)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, l.Close()) }()
	server, err := l.Serve(port)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, server.Close()) }()
	if err := l.Play(ctx); err != nil {
		return err
	}
	if err := announce(server); err != nil {
		return err
	}
	<-ctx.Done()
	options.OnStep("stopping the lab")
	return nil
}

func describeLabServer(t *table, server *lab.Server) {
	t.row("")
	t.row("The lab is up. Open its page:")
	t.row("")
	t.row("  " + server.Page)
	t.row("")
	t.row("To act as a domain's operator, paste its line into another terminal:")
	t.row("")
	for _, domain := range server.Domains {
		t.row("  export PYCRO_ADDRESS="+domain.Address+" PYCRO_TOKEN="+domain.Token+" PYCRO_LAB='"+server.Page+"'", "# "+domain.Name)
	}
	t.row("")
	t.row("Then try `pycro status`, `pycro flow add NAME DOMAIN/SWITCH DOMAIN/SWITCH` and `pycro lab send NAME`.")
	t.row("Ctrl-C stops the lab and removes all that it made.")
}
