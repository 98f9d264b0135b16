package main

import (
	"errors"
	"fmt"
	"math"
	"regexp"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/pycro-sdn/pycro/topo/textfile"
)

// verbAliases are what other tools call the same thing.
var verbAliases = map[string][]string{
	"list": {"ls"}, "delete": {"rm", "remove"}, "remove": {"rm", "delete"}, "show": {"get"},
}

// checkHelpTopics makes `pycro help` refuse an unknown command, where cobra would
// print the help of its parent.
func checkHelpTopics(root *cobra.Command) {
	root.InitDefaultHelpCmd()
	help, _, _ := root.Find([]string{"help"})
	help.Args = func(_ *cobra.Command, args []string) error {
		parent, rest, _ := root.Find(args)
		if len(rest) == 0 || !parent.HasSubCommands() {
			return nil
		}
		return fmt.Errorf("there is no command %q in %q%s", rest[0], parent.CommandPath(), suggestCommand(parent, rest[0]))
	}
}

// addHabits gives every command its aliases, and holds it to the arguments that its Use
// names. It also makes a command that only holds others refuse an unknown one, where
// cobra would print help and succeed.
func addHabits(cmd *cobra.Command) {
	cmd.Aliases = append(cmd.Aliases, verbAliases[cmd.Name()]...)
	required, most := argumentsOf(cmd)
	if cmd.Args == nil {
		cmd.Args = cobra.RangeArgs(len(required), most)
	}
	if cmd.ValidArgsFunction == nil && !fileArgument.MatchString(cmd.Use) {
		cmd.ValidArgsFunction = cobra.NoFileCompletions
	}
	if !cmd.Runnable() {
		cmd.RunE = func(cmd *cobra.Command, _ []string) error { return cmd.Help() }
	}
	for _, child := range cmd.Commands() {
		addHabits(child)
	}
}

var fileArgument = regexp.MustCompile(`\b(FILE|SCENARIO|CARD|NETWORK)\b`)

// argumentsOf reads a Use such as "send SOURCE [DESTINATION...] --flag VALUE".
func argumentsOf(cmd *cobra.Command) (required []string, most int) {
	arguments, _, _ := strings.Cut(cmd.Use, " --")
	names := strings.Fields(arguments)[1:]
	if most = len(names); strings.Contains(arguments, "...") {
		most = math.MaxInt
	}
	return slices.DeleteFunc(names, func(name string) bool { return strings.HasPrefix(name, "[") }), most
}

// A usageError is a command line that does not fit its command.
type usageError struct {
	badInput
	cmd *cobra.Command
}

func (u usageError) advice() string {
	advice := "\nUsage:\n  " + usageLine(u.cmd) + "\n"
	if u.cmd.HasExample() {
		advice += "\nExamples:\n" + u.cmd.Example + "\n"
	}
	return advice + "\nRun '" + u.cmd.CommandPath() + " --help' for more.\n"
}

func usageLine(cmd *cobra.Command) string {
	if _, most := argumentsOf(cmd); !cmd.HasSubCommands() || most > 0 {
		return cmd.UseLine()
	}
	if !cmd.HasParent() {
		return cmd.Name() + " COMMAND"
	}
	return cmd.CommandPath() + " " + strings.Join(mapped(cmd.Commands(), (*cobra.Command).Name), "|")
}

// explainUsage puts cobra's complaint in the terms of the command's usage line.
func explainUsage(cmd *cobra.Command, err error) error {
	args := cmd.Flags().Args()
	required, most := argumentsOf(cmd)
	suggestion := suggestCommand(cmd, cmd.Flags().Arg(0))
	flag, unknownFlag := errors.AsType[*pflag.NotExistError](err)
	// Cobra's errors about the number of arguments have no type.
	miscounted := strings.Contains(err.Error(), " arg(s)") || strings.HasPrefix(err.Error(), "unknown command")
	switch {
	case cmd.HasSubCommands() && len(args) > 0 && (most == 0 || suggestion != "" && (miscounted || unknownFlag)):
		err = fmt.Errorf("unknown command %q for %q%s", args[0], cmd.CommandPath(), suggestion)
	case unknownFlag:
		var known []string
		cmd.Flags().VisitAll(func(f *pflag.Flag) { known = append(known, "--"+f.Name) })
		err = fmt.Errorf("%w%s", err, textfile.Suggest("--"+flag.GetSpecifiedName(), known))
	case miscounted && len(args) < len(required):
		err = fmt.Errorf("missing %s", strings.Join(required[len(args):], " "))
	case miscounted && len(args) > most:
		err = fmt.Errorf("unexpected argument %q", args[most])
	case suggestion != "":
		err = fmt.Errorf("%w; %q was not taken for a command%s", err, args[0], suggestion)
	}
	return usageError{badInput{err}, cmd}
}

func suggestCommand(parent *cobra.Command, typed string) string {
	var known []string
	for _, cmd := range parent.Commands() {
		if !cmd.IsAvailableCommand() {
			continue
		}
		if len(typed) > 2 && strings.HasPrefix(cmd.Name(), typed) {
			typed = cmd.Name()
		}
		known = append(append(known, cmd.Name()), cmd.Aliases...)
	}
	return textfile.Suggest(typed, known)
}
