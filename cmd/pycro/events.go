package main

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/pycro-sdn/pycro/runtime/api"
)

const (
	followInterval  = 500 * time.Millisecond
	eventTimeLayout = "2006-01-02 15:04:05.000Z07:00"
)

func newEventsCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use: "events", Short: "Show what has happened in this domain, and why",
		Long: `Show what has happened in this domain, and why: the last 100 events that match, the oldest first.
With --since or --after it shows the first 100 from then on.

A time is how long ago, like 12h; a local one, like "2030-01-31 22:00"; or in RFC 3339.
A kind is one that the list shows, or its first word: flow, segment, link, switch, cluster and so on.`,
		Example: `  pycro events --flow payroll --since 12h
  pycro events --kind drain,undrain --switch core
  pycro events --link core,edge --follow`,
	}
	t := newTarget(cmd)
	filters := listFlags(cmd, "id")
	filters.String("before", "", "end before this `id`")
	filters.String("since", "", "only from this `time` on")
	filters.String("until", "", "only up to this `time`")
	filters.String("kind", "", "only these `kinds`, with commas between")
	filters.String("flow", "", "only those of the flow with this `name`")
	filters.String("operator", "", "only the changes made under this `name`")
	filters.String("link", "", "only those at or across this `link`: an interlink, or SWITCH,SWITCH")
	filters.String("switch", "", "only those at or through this `switch`")
	filters.String("path", "", "only those of the path whose `id` starts so")
	follow := cmd.Flags().BoolP("follow", "f", false, "go on showing events as they happen; with --json, one on each line")
	cmd.MarkFlagsMutuallyExclusive("follow", "before")
	cmd.MarkFlagsMutuallyExclusive("follow", "until")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if !*follow {
			return t.run(listEvents)(cmd, args)
		}
		if !cmd.Flags().Changed("timeout") {
			t.timeout = 0
		}
		return t.run(followEvents)(cmd, args)
	}
	return cmd
}

func (s session) eventQuery(ctx context.Context) (api.EventQuery, error) {
	values := s.parameters()
	for name := range values {
		if values.Get(name) == "" { // an empty shell variable would pick everything
			return api.EventQuery{}, badInput{fmt.Errorf("--%s is empty", name)}
		}
	}
	values["path_prefix"] = values["path"]
	query, err := api.ParseEventQuery(values)
	if err != nil {
		return query, err
	}
	if from, to, isLink := strings.Cut(query.Link, ","); isLink {
		err = s.dropOwnDomain(ctx, &from, &to)
		query.Link = from + "," + to
	}
	err = cmp.Or(err, s.dropOwnDomain(ctx, &query.Switch))
	return query, err
}

func listEvents(ctx context.Context, s session, _ []string) error {
	query, err := s.eventQuery(ctx)
	if err != nil {
		return err
	}
	page, err := s.Events(ctx, query)
	if err != nil {
		return err
	}
	err = printResult(s.printer, page, func(t *table) {
		for _, e := range page.Events {
			t.row(eventTime(e), string(e.Kind), e.Message)
		}
	})
	if s.json {
		return err
	}
	s.warn(page.Gaps...)
	switch {
	case len(page.Events) == 0:
		s.warn(unknownElements(ctx, s, query)...)
		fmt.Fprintln(s.notes, "No event matches.")
	case page.Next != 0:
		s.noteNextPage(fmt.Sprint(page.Next))
	case page.Previous != 0:
		fmt.Fprintf(s.notes, "There are earlier ones: go back with --before %d\n", page.Previous)
	}
	return err
}

// unknownElements keeps a misspelt name from looking like a quiet night. One that has been removed may have events.
func unknownElements(ctx context.Context, s session, query api.EventQuery) (warnings []string) {
	link := element{Interlink: query.Link}
	if from, to, isLink := strings.Cut(query.Link, ","); isLink {
		link = linkBetween(from, to)
	}
	for _, named := range []element{{Switch: query.Switch}, link} {
		if named == (element{}) {
			continue
		}
		if outline, err := s.Outline(ctx); err == nil && named.mustExist(outline) != nil {
			warnings = append(warnings, named.mustExist(outline).Error())
		}
	}
	return warnings
}

func eventTime(e api.Event) string { return e.Time.Local().Format(eventTimeLayout) }

// followEvents goes on until it is interrupted. Once it has begun it rides out
// the loss of replicas, and neither skips nor repeats an event.
func followEvents(ctx context.Context, s session, _ []string) error {
	query, err := s.eventQuery(ctx)
	if err != nil {
		return err
	}
	var warned []string
	for begun := false; ; begun = true {
		page, err := s.Events(ctx, query)
		switch code := api.CodeOf(err); {
		case ctx.Err() != nil:
			return nil
		case err != nil && (!begun || code == api.CodeDenied || code == api.CodeInvalid):
			return err
		case err != nil:
			page.Gaps = []string{"still trying: " + err.Error()}
		}
		for _, gap := range page.Gaps {
			if !slices.Contains(warned, gap) {
				s.warn(gap)
			}
		}
		warned = page.Gaps
		for _, e := range page.Events {
			if err := printFollowed(s.printer, e); err != nil {
				return err
			}
		}
		if query.Limit = 1000; page.Next != 0 {
			query.After = page.Next
			continue
		}
		query.After = max(query.After, page.Latest, 1)
		select {
		case <-ctx.Done():
		case <-time.After(followInterval):
		}
	}
}

func printFollowed(p printer, e api.Event) error {
	if p.json {
		return json.NewEncoder(p.out).Encode(e)
	}
	return printLines(p, e, fmt.Sprintf("%s  %-16s  %s", eventTime(e), e.Kind, e.Message))
}

// showFlowEvents adds a flow's last events to `flow show`. A domain that has no history adds none.
func showFlowEvents(ctx context.Context, s session, name string) error {
	const shown = 5
	page, _ := s.Events(ctx, api.EventQuery{Flow: name, Limit: shown})
	if len(page.Events) == 0 {
		return nil
	}
	return printResult(s.printer, page, func(t *table) {
		t.row("")
		for _, e := range page.Events {
			t.row(eventTime(e), e.Message)
		}
		if page.Previous != 0 {
			t.row("There are earlier events: see pycro events --flow")
		}
	})
}
