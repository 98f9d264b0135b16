package main

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/pycro-sdn/pycro/runtime/api"
)

func newSegmentCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use: "segment", Aliases: []string{"segments"}, Short: "Show this domain's part of every path, other domains' too",
		Long: `A segment is this domain's part of a path, whichever domain asked for the path.
A path has the same random id in every domain that it crosses. Only the domain
where it starts knows the flow's name.`,
	}
	t := newTarget(cmd)
	list := &cobra.Command{
		Use: "list", Short: "List the segments", Example: "  pycro segment list --source alpha --switch core --limit 100",
		RunE: t.run(listSegments),
	}
	filters := listFlags(list, "path")
	filters.String("source", "", "only paths that start in this `domain`")
	filters.String("class", "", "only paths of this `class`")
	filters.String("switch", "", "only paths through this `switch`")
	filters.String("interlink", "", "only paths over this `interlink`")
	cmd.AddCommand(list, &cobra.Command{
		Use: "show PATH", Short: "Show a path's segments, by its id or the start of it",
		RunE: t.run(showSegments),
	})
	return cmd
}

func listSegments(ctx context.Context, s session, _ []string) error {
	query, err := api.ParseSegmentQuery(s.parameters())
	if err == nil {
		err = s.dropOwnDomain(ctx, &query.Switch)
	}
	if err != nil {
		return err
	}
	page, err := s.ListSegments(ctx, query)
	if err != nil {
		return err
	}
	defer s.noteNextPage(page.Next)
	s.warn(page.Warnings...)
	slices.SortStableFunc(page.Segments, func(a, b api.Segment) int {
		return cmp.Or(cmp.Compare(a.Source, b.Source), cmp.Compare(a.Flow, b.Flow))
	})
	return printResult(s.printer, page, func(t *table) {
		t.row("PATH", "SOURCE", "FLOW", "CLASS", "BANDWIDTH", "STATE", "ENTRY", "EXIT", "SWITCHES")
		for _, s := range page.Segments {
			t.row(s.Path, s.Source, cmp.Or(s.Flow, "-"), s.Class, s.Bandwidth.Describe(), describeSegmentState(s),
				cmp.Or(s.Entry, "-"), cmp.Or(s.Exit, "-"), strings.Join(s.Switches, " > "))
		}
	})
}

func showSegments(ctx context.Context, s session, args []string) error {
	page, err := s.ListSegments(ctx, api.SegmentQuery{PathPrefix: args[0], Limit: 1})
	if err != nil {
		return err
	}
	segments := page.Segments
	switch {
	case len(segments) == 0:
		return api.Errorf(api.CodeNotFound, "no path here has an id that starts with %q", args[0])
	case page.Next != "":
		return badInput{fmt.Errorf("the ids of several paths start with %q; give more of it", args[0])}
	}
	return printResult(s.printer, page, func(t *table) {
		t.row("path", segments[0].Path)
		t.row("source", segments[0].Source)
		t.row("class", segments[0].Class)
		for _, s := range segments {
			t.field("flow", s.Flow)
			if s.Src.IsValid() {
				t.row("traffic", fmt.Sprintf("%s to %s", s.Src, s.Dst))
			}
			t.row("entry", cmp.Or(s.Entry, "starts here"))
			t.row("switches", strings.Join(s.Switches, " > "))
			t.row("exit", cmp.Or(s.Exit, "ends here"))
			t.row("label", fmt.Sprint(s.Label))
			t.row("bandwidth", s.Bandwidth.Describe())
			t.row("state", describeSegmentState(s))
		}
	})
}

func describeSegmentState(s api.Segment) string {
	text := string(s.State)
	if s.Backup {
		text += ", backup"
	}
	if s.Fault != "" {
		text += ", " + string(s.Fault)
	}
	return text
}
