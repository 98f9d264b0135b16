//go:build linux

package e2e

import (
	"fmt"
	"math/rand/v2"
	"net/netip"
	"slices"

	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/topo"
)

// chaosSites gives each domain a site, of which alpha's is dual-homed, and a last
// entry that faults make a site. Their addresses lie above those of the workload.
const chaosSites = `
more_network() {
  echo "  - {prefix: 10.$1.250.0/24, switch: edge, mesh: research}"
  if [ $1 = 1 ]; then echo "  - {prefix: 10.1.250.0/24, switch: core, mesh: research}"; fi
  echo "  - {prefix: 10.$1.251.0/24, switch: edge}"
  echo "meshes: [{name: research, domains: [alpha, beta, gamma]}]"
}
`

func (c *chaos) editNetwork(domain int, change func(*topo.Domain)) error {
	network, err := c.clients[domain].Network(c.t.Context())
	if err == nil {
		change(network.Domain)
		_, err = c.clients[domain].ApplyNetwork(c.t.Context(), network)
	}
	return err
}

// drawMeshFault edits in the background, and an edit may be lost. So the run ends
// with whatever networks are stored, and holds the flows against those.
func (c *chaos) drawMeshFault(domain int, random *rand.Rand) fault {
	edit := func(change func(*topo.Domain)) func() {
		return func() { c.draining.Go(func() { _ = c.editNetwork(domain, change) }) }
	}
	switch random.IntN(4) {
	case 0: // one of the dual-homed site's
		return c.restart(topo.Endpoint{Domain: "alpha", Switch: chaosSwitches[random.IntN(2)]})
	case 1, 2:
		return fault{"a site comes or goes", fmt.Sprint("mesh of ", domain), edit(func(d *topo.Domain) {
			last := &d.Hosts[len(d.Hosts)-1]
			last.Mesh = map[string]string{"": "research"}[last.Mesh]
		}), func() {}}
	}
	list := func(members ...string) func() { return edit(func(d *topo.Domain) { d.Meshes[0].Domains = members }) }
	return fault{"a member is struck off", fmt.Sprint("mesh of ", domain), list(ringDomains[(domain+1)%len(ringDomains)]), list(ringDomains...)}
}

// verifyMeshes wants exactly the flows that follow from the networks, and then takes the sites away.
func (c *chaos) verifyMeshes(overviews []api.Overview) {
	var networks []*topo.Domain
	for _, client := range c.clients {
		network, err := client.Network(c.t.Context())
		check(c.t, err)
		networks = append(networks, network.Domain)
	}
	sitesOf := func(d *topo.Domain) (sites []netip.Prefix) {
		for _, h := range d.Hosts {
			if h.Mesh != "" {
				sites = append(sites, h.Prefix)
			}
		}
		return slices.Compact(sites)
	}
	for i, own := range networks {
		var got, want []string
		for _, flow := range overviews[i].Flows {
			if flow.Mesh != "" {
				got = append(got, fmt.Sprint(flow.Src, flow.Dst))
			}
		}
		for _, far := range networks {
			joined := far == own || slices.Contains(own.Meshes[0].Domains, far.Name) && slices.Contains(far.Meshes[0].Domains, own.Name)
			for _, src := range sitesOf(own) {
				for _, dst := range sitesOf(far) {
					if joined && src != dst {
						want = append(want, fmt.Sprint(src, dst))
					}
				}
			}
		}
		if c.t.Logf("%s has %d flows of the mesh", own.Name, len(got)); !slices.Equal(slices.Sorted(slices.Values(got)), slices.Sorted(slices.Values(want))) {
			c.t.Errorf("%s has the mesh's flows %q, want %q: %+v", own.Name, got, want, overviews[i].Status.Meshes)
		}
	}
	for i := range networks {
		check(c.t, c.editNetwork(i, func(d *topo.Domain) { d.Meshes, d.Hosts = nil, d.Hosts[:1] }))
	}
}
