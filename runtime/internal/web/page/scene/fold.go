package scene

// Many flows are shown as one: those of a mesh, and paths in transit that nothing tells apart.

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"

	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/internal/web/page/layout"
	"github.com/pycro-sdn/pycro/topo"
)

const maxMeshFaults = 20

// Mesh is what a [Flow] has that stands for a whole mesh. Its paths are then single links.
type Mesh struct {
	Members []api.MeshMember `json:"members"`
	Sites   []netip.Prefix   `json:"sites,omitempty"`
	// Nodes are the switches that serve the sites of open domains.
	Nodes []int `json:"nodes,omitempty"`
	// Flows counts those that start in open domains, and Faults has the first that are not up.
	Flows  api.FlowCounts `json:"flows"`
	Faults []Flow         `json:"faults,omitempty"`
	// Arriving counts the paths from closed domains' sites.
	Arriving int      `json:"arriving,omitempty"`
	Problems []string `json:"problems,omitempty"`
}

// meshFolder gathers one mesh.
type meshFolder struct {
	Mesh
	name  string
	sites map[netip.Prefix]bool
	paths map[layout.Edge]int
}

// foldMeshes puts each mesh, first, in the place of its flows.
func (s *Scene) foldMeshes(overviews []api.Overview, flows []Flow) []Flow {
	var meshes []*meshFolder
	named := func(name string) *meshFolder {
		i := slices.IndexFunc(meshes, func(m *meshFolder) bool { return m.name == name })
		if i < 0 {
			i, meshes = len(meshes), append(meshes, &meshFolder{name: name, sites: map[netip.Prefix]bool{}, paths: map[layout.Edge]int{}})
		}
		return meshes[i]
	}
	for _, o := range overviews {
		for _, mesh := range o.Status.Meshes {
			named(mesh.Name).addSummary(o.Status.Domain, mesh)
		}
		for _, site := range o.Sites {
			named(site.Mesh).addSite(s, site)
		}
	}
	flows = slices.DeleteFunc(flows, func(f Flow) bool {
		if f.keptBy != "" {
			named(f.keptBy).addFlow(f)
			return true
		}
		// A destination is not told that a path is a mesh's. One that is just like a mesh's passes for it.
		i := slices.IndexFunc(meshes, func(m *meshFolder) bool { return m.sites[f.Src] && m.sites[f.Dst] })
		if i < 0 || !f.isPlain() || f.Class != topo.DefaultClass {
			return false
		}
		meshes[i].Arriving++
		meshes[i].addPaths(f)
		return true
	})
	folded := make([]Flow, 0, len(meshes)+len(flows))
	for _, m := range meshes {
		folded = append(folded, m.flow())
	}
	return append(folded, flows...)
}

// isPlain is true of a closed domain's best-effort path that has nothing to remark on.
func (f Flow) isPlain() bool {
	return f.Name == "" && f.Bandwidth == 0 && !f.Timed() && f.Detail == "" && len(f.Paths) == 1 && !f.Paths[0].Backup
}

func (m *meshFolder) addSummary(domain string, mesh api.Mesh) {
	if mesh.Problem != "" {
		m.Problems = append(m.Problems, fmt.Sprintf("in %s: %s", domain, mesh.Problem))
	}
	for _, member := range mesh.Members {
		if member.Problem != "" {
			m.Problems = append(m.Problems, fmt.Sprintf("between %s and %s: %s", domain, member.Domain, member.Problem))
		}
		if i := slices.IndexFunc(m.Members, func(known api.MeshMember) bool { return known.Domain == member.Domain }); i < 0 {
			m.Members = append(m.Members, member)
		} else if member.Domain == domain { // which knows best
			m.Members[i] = member
		}
	}
}

func (m *meshFolder) addSite(s *Scene, site api.Site) {
	if !m.sites[site.Prefix] {
		m.sites[site.Prefix], m.Sites = true, append(m.Sites, site.Prefix)
	}
	for i, entry := range site.Entries {
		if node, known := s.nodeAt[topo.Endpoint{Domain: site.Domain, Switch: entry.Switch}]; known && i == 0 && !slices.Contains(m.Nodes, node) {
			m.Nodes = append(m.Nodes, node)
		}
		if entry.Problem != "" && len(m.Problems) < maxMeshFaults {
			m.Problems = append(m.Problems, fmt.Sprintf("site %s at %s/%s: %s", site.Prefix, site.Domain, entry.Switch, entry.Problem))
		}
	}
}

func (m *meshFolder) addFlow(f Flow) {
	m.addPaths(f)
	switch {
	case f.Status == api.FlowUp:
		m.Flows.Up++
		return
	case f.Status == api.FlowPending:
		m.Flows.Pending++
	case f.Unknown:
		m.Flows.Unknown++
		fallthrough
	default:
		m.Flows.Down++
	}
	if len(m.Faults) < maxMeshFaults {
		f.Paths = []Path{}
		m.Faults = append(m.Faults, f)
	}
}

func (m *meshFolder) addPaths(f Flow) {
	eachHop([]Flow{f}, func(_ *Path, from, to int) { m.paths[edge(from, to)]++ })
}

func (m *meshFolder) flow() Flow {
	// No domain's name has a colon, so no flow has this key.
	f := Flow{Key: "mesh:" + m.name, Name: m.name, Class: topo.DefaultClass, Status: api.FlowUp, Mesh: &m.Mesh, Paths: []Path{}}
	if m.Flows.Down > 0 {
		f.Status = api.FlowDown
	}
	for ends, count := range m.paths {
		f.Paths = append(f.Paths, Path{Nodes: ends[:], Count: count})
	}
	slices.SortFunc(f.Paths, func(a, b Path) int { return slices.Compare(a.Nodes, b.Nodes) })
	return f
}

// foldTransit joins the like paths of each source, if there are too many flows to draw.
// A transit is not told of other domains' meshes, and this is how it sees them.
func foldTransit(flows []Flow) []Flow {
	if len(flows) <= MaxDrawnFlows {
		return flows
	}
	folded, at := []Flow{}, map[string]int{}
	for _, f := range flows {
		if !f.isPlain() || f.Destination != "" {
			folded = append(folded, f)
			continue
		}
		key := fmt.Sprintf("transit:%q%q%v", f.Source, f.Class, f.Paths[0].Nodes)
		if i, seen := at[key]; seen {
			path := &folded[i].Paths[0]
			folded[i].Key, path.Count = key, cmp.Or(path.Count, 1)+1
		} else {
			at[key], folded = len(folded), append(folded, f)
		}
	}
	return folded
}
