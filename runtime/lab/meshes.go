package lab

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/topo"
)

// MeshReport sums up a mesh. Its flows are among the report's too.
type MeshReport struct {
	Name  string `json:"name"`
	Sites int    `json:"sites"`
	Flows int    `json:"flows"`
	// Delivered counts the flows that are installed, and whose packet arrived.
	Delivered int `json:"delivered"`
	// Seconds runs from when the lab gave the domains its sites until all had settled.
	Seconds float64 `json:"seconds"`
}

// labMesh is what the lab has done for a mesh.
type labMesh struct {
	members []string
	seconds float64
}

func (l *Lab) addMesh(ctx context.Context, mesh topo.ScenarioMesh) error {
	l.stepping.Lock()
	defer l.stepping.Unlock()
	l.options.OnStep("adding mesh " + mesh.Name)
	started, added := time.Now(), new(labMesh)
	l.mu.Lock()
	l.meshes[mesh.Name] = added
	l.mu.Unlock()
	if err := l.setSites(ctx, mesh.Name, true, mesh.Sites...); err != nil {
		return err
	}
	err := l.Settle(ctx)
	l.mu.Lock()
	defer l.mu.Unlock()
	added.seconds = time.Since(started).Seconds()
	return err
}

// setSites does what the members' operators would, all at once.
func (l *Lab) setSites(ctx context.Context, mesh string, in bool, sites ...topo.Endpoint) error {
	for _, at := range sites {
		if _, known := l.wiring.hosts[at]; !known {
			return l.wiring.noSwitch(at)
		}
	}
	members, err := l.membersWith(mesh, sites)
	if err != nil {
		return err
	}
	return atOnce(members, func(domain string) error {
		network, err := l.Domain(domain).Network(ctx)
		if err != nil {
			return err
		}
		listMembers(network.Domain, mesh, members)
		for i, h := range network.Domain.Hosts {
			if at := (topo.Endpoint{Domain: domain, Switch: h.Switch}); slices.Contains(sites, at) && h.Prefix == l.wiring.hosts[at].v4 {
				network.Domain.Hosts[i].Mesh = map[bool]string{true: mesh}[in]
			}
		}
		_, err = l.Domain(domain).ApplyNetwork(ctx, network)
		return err
	})
}

func (l *Lab) membersWith(mesh string, sites []topo.Endpoint) ([]string, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	m := l.meshes[mesh]
	if m == nil {
		return nil, api.Errorf(api.CodeInvalid, "the lab has added no mesh %q", mesh)
	}
	for _, at := range sites {
		if !slices.Contains(m.members, at.Domain) {
			m.members = append(m.members, at.Domain)
		}
	}
	return slices.Clone(m.members), nil
}

func listMembers(network *topo.Domain, mesh string, members []string) {
	i := slices.IndexFunc(network.Meshes, func(m topo.Mesh) bool { return m.Name == mesh })
	if i < 0 {
		i, network.Meshes = len(network.Meshes), append(network.Meshes, topo.Mesh{Name: mesh})
	}
	network.Meshes[i].Domains = slices.Compact(slices.Sorted(slices.Values(append(network.Meshes[i].Domains, members...))))
}

// reportMeshes needs l.mu.
func (l *Lab) reportMeshes(overviews map[string]api.Overview, flows []FlowReport) (reports []MeshReport) {
	of := func(mesh string) *MeshReport {
		i := slices.IndexFunc(reports, func(r MeshReport) bool { return r.Name == mesh })
		if i < 0 {
			i, reports = len(reports), append(reports, MeshReport{Name: mesh})
		}
		return &reports[i]
	}
	for _, s := range l.siteList() {
		for _, site := range overviews[s.name].Sites {
			if site.Domain == s.name {
				of(site.Mesh).Sites++
			}
		}
	}
	for _, flow := range flows {
		if flow.Mesh == "" {
			continue
		}
		if of(flow.Mesh).Flows++; flow.Delivers() {
			of(flow.Mesh).Delivered++
		}
	}
	for name, mesh := range l.meshes {
		of(name).Seconds = mesh.seconds
	}
	slices.SortFunc(reports, func(a, b MeshReport) int { return cmp.Compare(a.Name, b.Name) })
	return reports
}

// Delivers reports whether the flow is installed, and a packet arrived by each of its paths.
func (f FlowReport) Delivers() bool {
	return f.Status == Installed && !slices.ContainsFunc(f.Paths, func(p PathReport) bool { return !p.Delivered })
}
