// Pycro runs and operates private cross-domain routing controllers.
package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"os/signal"
	"syscall"

	"github.com/spf13/cobra"
)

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
	root := &cobra.Command{
		Use:           "pycro",
		Short:         "Routing across networks that keep their topology private",
		Version:       currentVersion().Version,
		SilenceErrors: true,
		SilenceUsage:  true,
	}
	root.PersistentFlags().Bool("json", false, "print the result as JSON on standard output, and an error as JSON on standard error")
	section := func(title string, commands ...*cobra.Command) {
		root.AddGroup(&cobra.Group{ID: title, Title: title})
		for _, cmd := range commands {
			cmd.GroupID = title
			root.AddCommand(cmd)
		}
	}
	const other = "Other commands:"
	section("Try it out:", newDemoCommand(), newLabCommand(), newSwitchCommand(), newBenchCommand())
	section("Set up a domain:", newImportCommand(), newInitCommand(), newKeygenCommand(), newCheckCommand(), newPipelineCommand(), newServeCommand())
	section("Look at a domain:", newStatusCommand(), newEventsCommand(), newLinkCommand(), newSegmentCommand(), newUsageCommand(), newMeshCommand())
	section("Manage its traffic and network:", newFlowCommand(), newPolicyCommand(), newTopologyCommand(), newDrainCommand(), newUndrainCommand())
	section("Manage its replicas, access and federation:", newClusterCommand(), newRevokeCommand(), newUnrevokeCommand(), newFederationCommand())
	section(other, newVersionCommand())
	root.SetHelpCommandGroupID(other)
	root.SetCompletionCommandGroupID(other)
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
