package main

import (
	"errors"

	"github.com/spf13/cobra"

	"github.com/pycro-sdn/pycro/runtime/lab"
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
			return flags.run(cmd, args, func(l *lab.Lab, progress *labProgress) error { return keepLabUp(cmd, l, progress, port) })
		},
	}
	flags.addTo(cmd)
	cmd.Flags().Uint16Var(&port, "port", 0, "the page's `port` (default: a free one)")
	return cmd
}

// keepLabUp announces the lab once its scenario has been played, and returns
// when the context ends.
func keepLabUp(cmd *cobra.Command, l *lab.Lab, progress *labProgress, port uint16) (err error) {
	server, err := l.Serve(port)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, server.Close()) }()
	if err := l.Play(cmd.Context()); err != nil {
		return err
	}
	progress.close()
	if err := printResult(newPrinter(cmd), server, func(t *table) { describeLabServer(t, server) }); err != nil {
		return err
	}
	<-cmd.Context().Done()
	progress.step("stopping the lab")
	return nil
}

func describeLabServer(t *table, server *lab.Server) {
	t.lines("", "The lab is up. Open its page:", "", "  "+server.Page, "")
	t.lines("To act as a domain's operator, paste its line into another terminal:", "")
	for _, domain := range server.Domains {
		t.row("  export PYCRO_ADDRESS="+domain.Address+" PYCRO_TOKEN="+domain.Token+" PYCRO_LAB='"+server.Page+"'", "# "+domain.Name)
	}
	t.row("")
	t.row("Then try `pycro status`, `pycro flow add NAME DOMAIN/SWITCH DOMAIN/SWITCH` and `pycro lab send NAME`.")
	t.row("Ctrl-C stops the lab and removes all that it made.")
}
