// Pycro runs and operates private cross-domain routing controllers.
package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"os/signal"
	"syscall"

	"github.com/spf13/cobra"
)

// globals holds the flags that every command has.
type globals struct {
	json bool
}

var commands []func(*globals) *cobra.Command

// register adds a top-level command. Each command's file calls it from init,
// and commandGroups says where help lists it.
func register(build func(*globals) *cobra.Command) { commands = append(commands, build) }

func main() { os.Exit(run(os.Args[1:], os.Stdout, os.Stderr)) }

func run(args []string, stdout, stderr io.Writer) int {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM, syscall.SIGHUP)
	defer stop()

	root := newRootCommand()
	root.SetArgs(args)
	root.SetOut(stdout)
	root.SetErr(stderr)
	started := false
	noteStart(root, &started)

	cmd, err := root.ExecuteContextC(ctx)
	switch {
	case err == nil:
		return 0
	case !started:
		err = explainUsage(cmd, err)
	case ctx.Err() != nil && errors.Is(err, context.Canceled):
		err = errors.New("interrupted")
	case errors.Is(err, fs.ErrNotExist):
		// `pycro switch sned` looks for a network file of that name.
		err = fmt.Errorf("%w%s", err, suggestCommand(cmd, cmd.Flags().Arg(0)))
	}
	return reportFailure(stderr, err, asksForJSON(args))
}

func newRootCommand() *cobra.Command {
	g := new(globals)
	root := &cobra.Command{
		Use:           "pycro",
		Short:         "Routing across networks that keep their topology private",
		Version:       currentVersion().Version,
		SilenceErrors: true,
		SilenceUsage:  true,
	}
	root.PersistentFlags().BoolVar(&g.json, "json", false, "print the result as JSON on standard output, and an error as JSON on standard error")
	for _, build := range commands {
		root.AddCommand(build(g))
	}
	groupCommands(root)
	addHabits(root)
	checkHelpTopics(root)
	return root
}

// noteStart tells cobra's own complaints about usage, which come before any
// command runs, from a command's failure.
func noteStart(cmd *cobra.Command, started *bool) {
	if runE := cmd.RunE; runE != nil {
		cmd.RunE = func(cmd *cobra.Command, args []string) error {
			*started = true
			return runE(cmd, args)
		}
	}
	for _, child := range cmd.Commands() {
		noteStart(child, started)
	}
}

func printJSON[T any](w io.Writer, value T) error {
	encoder := json.NewEncoder(w)
	encoder.SetIndent("", "  ")
	return encoder.Encode(value)
}
