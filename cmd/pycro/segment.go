package main

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/topo/textfile"
)

func init() { register(newSegmentCommand) }

func newSegmentCommand(g *globals) *cobra.Command {
	cmd := &cobra.Command{
		Use: "segment", Aliases: []string{"segments"}, Short: "Show this domain's part of every path, other domains' too",
		Long: `A segment is this domain's part of a path, whichever domain asked for the path.
A path has the same random id in every domain that it crosses. Only the domain
where it starts knows the flow's name.`,
	}
	t := newTarget(g, cmd)
	var filter segmentFilter
	list := &cobra.Command{
		Use: "list", Short: "List the segments", Example: "  pycro segment list --source alpha --switch core",
		Args: cobra.NoArgs, ValidArgsFunction: cobra.NoFileCompletions, RunE: t.run(filter.list),
	}
	flags := list.Flags()
	flags.StringVar(&filter.source, "source", "", "only paths that start in this `domain`")
	flags.StringVar(&filter.class, "class", "", "only paths of this `class`")
	flags.StringVar(&filter.sw, "switch", "", "only paths through this `switch`")
	flags.StringVar(&filter.interlink, "interlink", "", "only paths over this `interlink`")
	cmd.AddCommand(list, &cobra.Command{
		Use: "show PATH", Short: "Show a path's segments, by its id or the start of it",
		Args: cobra.ExactArgs(1), ValidArgsFunction: cobra.NoFileCompletions, RunE: t.run(showSegments),
	})
	return cmd
}

type segmentFilter struct{ source, class, sw, interlink string }

func (f *segmentFilter) list(ctx context.Context, s session, _ []string) error {
	if err := s.dropOwnDomain(ctx, &f.sw); err != nil {
		return err
	}
	overview, err := s.Overview(ctx)
	if err != nil {
		return err
	}
	if domains := mapped(overview.Domains, func(d api.Domain) string { return d.Name }); f.source != "" && !slices.Contains(domains, f.source) {
		return api.Errorf(api.CodeNotFound, "there is no domain %q%s", f.source, textfile.Suggest(f.source, domains))
	}
	segments := slices.DeleteFunc(append([]api.Segment{}, overview.Segments...), func(s api.Segment) bool {
		return cmp.Or(f.source, s.Source) != s.Source || cmp.Or(f.class, s.Class) != s.Class
	})
	for _, through := range []element{{Switch: f.sw}, {Interlink: f.interlink}} {
		if through == (element{}) {
			continue
		}
		if err := through.mustExist(overview); err != nil {
			return err
		}
		segments = slices.DeleteFunc(segments, func(s api.Segment) bool { return !slices.Contains(elementsOn(s), through) })
	}
	slices.SortStableFunc(segments, func(a, b api.Segment) int {
		return cmp.Or(cmp.Compare(a.Source, b.Source), cmp.Compare(a.Flow, b.Flow))
	})
	return printResult(s.printer, map[string][]api.Segment{"segments": segments}, func(t *table) {
		t.row("PATH", "SOURCE", "FLOW", "CLASS", "BANDWIDTH", "STATE", "ENTRY", "EXIT", "SWITCHES")
		for _, s := range segments {
			t.row(s.Path, s.Source, cmp.Or(s.Flow, "-"), s.Class, describeBandwidth(s.Bandwidth), describeSegmentState(s),
				cmp.Or(s.Entry, "-"), cmp.Or(s.Exit, "-"), strings.Join(s.Switches, " > "))
		}
	})
}

func showSegments(ctx context.Context, s session, args []string) error {
	overview, err := s.Overview(ctx)
	if err != nil {
		return err
	}
	segments := slices.DeleteFunc(overview.Segments, func(s api.Segment) bool { return !strings.HasPrefix(s.Path, args[0]) })
	switch {
	case len(segments) == 0:
		return api.Errorf(api.CodeNotFound, "no path here has an id that starts with %q", args[0])
	case slices.ContainsFunc(segments, func(s api.Segment) bool { return s.Path != segments[0].Path }):
		return badInput{fmt.Errorf("the ids of several paths start with %q; give more of it", args[0])}
	}
	return printResult(s.printer, map[string][]api.Segment{"segments": segments}, func(t *table) {
		t.row("path", segments[0].Path)
		t.row("source", segments[0].Source)
		t.row("class", segments[0].Class)
		for _, s := range segments {
			if s.Flow != "" {
				t.row("flow", s.Flow)
			}
			t.row("entry", cmp.Or(s.Entry, "starts here"))
			t.row("switches", strings.Join(s.Switches, " > "))
			t.row("exit", cmp.Or(s.Exit, "ends here"))
			t.row("label", fmt.Sprint(s.Label))
			t.row("bandwidth", describeBandwidth(s.Bandwidth))
			t.row("state", describeSegmentState(s))
		}
	})
}

func describeSegmentState(s api.Segment) string {
	if s.Backup {
		return string(s.State) + ", backup"
	}
	return string(s.State)
}
