package main

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/pycro-sdn/pycro/internal/plural"
	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/topo"
	"github.com/pycro-sdn/pycro/topo/textfile"
)

func newMeshCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use: "mesh", Aliases: []string{"meshes"}, Short: "Show the meshes, with their members and sites",
		Long: `The sites of a mesh reach each other with no flow added by hand. Meshes and sites are
set in the network file, and changed with "pycro topology apply".`,
	}
	t := newTarget(cmd)
	cmd.AddCommand(&cobra.Command{
		Use: "list", Short: "List the meshes and their members",
		RunE: t.run(listMeshes),
	}, &cobra.Command{
		Use: "show MESH", Short: "List a mesh's sites, and how many of this domain's reach each",
		RunE: t.run(showMesh),
	})
	return cmd
}

type meshList struct {
	Meshes []api.Mesh `json:"meshes"`
}

func listMeshes(ctx context.Context, s session, _ []string) error {
	o, err := s.Outline(ctx)
	if err != nil {
		return err
	}
	return printResult(s.printer, meshList{append([]api.Mesh{}, o.Status.Meshes...)}, func(t *table) {
		t.row("MESH", "DOMAIN", "SITES", "ROUTES", "STATE")
		for _, mesh := range o.Status.Meshes {
			for _, m := range mesh.Members {
				standing := cmp.Or(m.Problem, "joined")
				if m.Domain == o.Status.Domain {
					standing = describeMeshFlows(mesh)
				}
				t.row(mesh.Name, m.Domain, fmt.Sprint(m.Sites), fmt.Sprint(m.Routes), standing)
			}
		}
	})
}

type meshReport struct {
	api.Mesh
	Sites []api.Site `json:"sites"`
}

func showMesh(ctx context.Context, s session, args []string) error {
	o, err := s.Outline(ctx)
	if err != nil {
		return err
	}
	var names []string
	for _, mesh := range o.Status.Meshes {
		names = append(names, mesh.Name)
	}
	i := slices.Index(names, args[0])
	if i < 0 {
		return api.Errorf(api.CodeNotFound, "there is no mesh named %q%s", args[0], textfile.Suggest(args[0], names))
	}
	report := meshReport{o.Status.Meshes[i], slices.DeleteFunc(append([]api.Site{}, o.Sites...), func(site api.Site) bool { return site.Mesh != args[0] })}
	defer s.warn(meshProblems(report.Mesh)...)
	return printResult(s.printer, report, func(t *table) {
		t.row("SITE", "DOMAIN", "ROUTES", "REACHED FROM", "AT")
		for _, site := range report.Sites {
			t.row(site.Prefix.String(), site.Domain, fmt.Sprint(site.Routes), fmt.Sprintf("%d of %d", site.Reached, site.Sources), describeEntries(site.Entries))
		}
	})
}

func describeEntries(entries []api.SiteEntry) string {
	var places []string
	for i, entry := range entries {
		place := topo.Host{Switch: entry.Switch, Port: entry.Port, VLAN: entry.VLAN}.At().Describe()
		if i > 0 {
			place = "standby " + place
		}
		if entry.Problem != "" {
			place += " (" + entry.Problem + ")"
		}
		places = append(places, place)
	}
	return cmp.Or(strings.Join(places, "; "), "-")
}

func describeMeshFlows(mesh api.Mesh) string {
	return fmt.Sprintf("flows from here: %d up, %d down, %d pending", mesh.Flows.Up, mesh.Flows.Down, mesh.Flows.Pending)
}

func meshProblems(mesh api.Mesh) (problems []string) {
	if mesh.Problem != "" {
		problems = append(problems, fmt.Sprintf("%s: %s", mesh.Name, mesh.Problem))
	}
	for _, m := range mesh.Members {
		if m.Problem != "" {
			problems = append(problems, fmt.Sprintf("%s: domain %s: %s", mesh.Name, m.Domain, m.Problem))
		}
	}
	return problems
}

func describeMeshes(t *table, meshes []api.Mesh) {
	for _, mesh := range meshes {
		sites := 0
		for _, m := range mesh.Members {
			sites += m.Sites
		}
		t.row("mesh", fmt.Sprintf("%s: %s; %s", mesh.Name, plural.Of(sites, "site"), describeMeshFlows(mesh)))
		t.field("mesh", meshProblems(mesh)...)
	}
}
