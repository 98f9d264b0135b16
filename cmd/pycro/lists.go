package main

import (
	"fmt"
	"net/url"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
)

// listFlags starts the flags of a list. Each is a parameter of the API, which checks it.
func listFlags(cmd *cobra.Command, key string) *pflag.FlagSet {
	flags := cmd.Flags()
	flags.Int("limit", 0, "end the list after this many")
	flags.String("after", "", "start after this `"+key+"`")
	return flags
}

// parameters are the command's own flags, as far as they were given. The API ignores those that it does not know.
func (s session) parameters() url.Values {
	values := url.Values{}
	s.cmd.LocalNonPersistentFlags().VisitAll(func(f *pflag.Flag) {
		if !f.Changed {
			return
		}
		value := f.Value.String()
		if f.Name == "since" || f.Name == "until" {
			value = inRFC3339(value)
		}
		values.Set(strings.ReplaceAll(f.Name, "-", "_"), value)
	})
	return values
}

// inRFC3339 rewrites a local time, or one that a list has shown, and leaves any other text.
func inRFC3339(text string) string {
	for _, layout := range []string{time.DateOnly, "2006-01-02 15:04", "2006-01-02T15:04", time.DateTime, "2006-01-02T15:04:05", time.DateTime + "Z07:00"} {
		if moment, err := time.ParseInLocation(layout, text, time.Local); err == nil {
			return moment.Format(time.RFC3339Nano)
		}
	}
	return text
}

// noteNextPage quotes for the shell, since the line is there to be pasted.
func (p printer) noteNextPage(next string) {
	if next != "" && !p.json {
		fmt.Fprintf(p.notes, "There are more: go on with --after '%s'\n", strings.ReplaceAll(printable(next), "'", `'\''`))
	}
}
