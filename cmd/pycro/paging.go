package main

import (
	"fmt"
	"net/url"
	"strings"

	"github.com/spf13/pflag"
)

// newListFlags starts the flags of a list. Each is a parameter of the API, which checks it.
func newListFlags(key string) *pflag.FlagSet {
	flags := pflag.NewFlagSet("", pflag.ContinueOnError)
	flags.Int("limit", 0, "end the list after this many")
	flags.String("after", "", "start after this `"+key+"`")
	return flags
}

func parametersOf(flags *pflag.FlagSet) url.Values {
	values := url.Values{}
	flags.VisitAll(func(f *pflag.Flag) {
		if f.Changed {
			values.Set(strings.ReplaceAll(f.Name, "-", "_"), f.Value.String())
		}
	})
	return values
}

// noteNextPage quotes for the shell, since the line is there to be pasted.
func (p printer) noteNextPage(next string) {
	if next != "" && !p.json {
		fmt.Fprintf(p.notes, "There are more: go on with --after '%s'\n", strings.ReplaceAll(printable(next), "'", `'\''`))
	}
}
