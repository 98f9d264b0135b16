package topo

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"

	"github.com/pycro-sdn/pycro/topo/textfile"
)

// Mesh joins sites, which are the hosts that name it: this domain's, and those of
// each listed domain that lists this one in a mesh of the same name.
type Mesh struct {
	Name    string   `json:"name" yaml:"name"`
	Domains []string `json:"domains,omitempty" yaml:"domains,omitempty"`
	// MaxSites and MaxRoutes bound what is taken from each member. See Limits.
	MaxSites  int `json:"max_sites,omitempty" yaml:"max_sites,omitempty" text:"positive"`
	MaxRoutes int `json:"max_routes,omitempty" yaml:"max_routes,omitempty" text:"positive"`
}

// MaxSites is the highest limit on a member's sites.
const MaxSites = 4096

const (
	maxMeshName = 63 // leaves room for two prefixes in the name of a flow
	mostRoutes  = 1 << 20
	maxHomes    = 8
)

// Limits returns MaxSites and MaxRoutes, or their defaults.
func (m Mesh) Limits() (sites, routes int) {
	return cmp.Or(m.MaxSites, 256), cmp.Or(m.MaxRoutes, 250_000)
}

func (d *Domain) meshNames() []string {
	names := make([]string, len(d.Meshes))
	for i, m := range d.Meshes {
		names[i] = m.Name
	}
	return names
}

func (c *domainCheck) meshes() error {
	room := map[string]int{}
	for i, m := range c.Meshes {
		if _, seen := room[m.Name]; seen {
			return repeated(fmt.Sprintf("meshes[%d].name", i), "mesh", m.Name)
		}
		if err := c.mesh(m); err != nil {
			return under(err, "meshes[%d]", i)
		}
		room[m.Name], _ = m.Limits()
	}
	counted := map[netip.Prefix]bool{}
	for i, h := range c.Hosts {
		if h.Mesh == "" || counted[h.Prefix] {
			continue
		}
		path := fmt.Sprintf("hosts[%d].mesh", i)
		if left, known := room[h.Mesh]; !known {
			return unknown(path, "mesh", h.Mesh, c.meshNames())
		} else if left == 0 {
			return textfile.Errorf(path, "this is one site more than mesh %q takes from a member: raise its max_sites, here and in the other domains", h.Mesh)
		}
		counted[h.Prefix], room[h.Mesh] = true, room[h.Mesh]-1
	}
	return nil
}

func (c *domainCheck) mesh(m Mesh) error {
	listed := map[string]bool{}
	for i, name := range m.Domains {
		path := fmt.Sprintf("domains[%d]", i)
		if err := CheckDomainName(name); err != nil {
			return under(err, "%s", path)
		} else if c.fed != nil && !slices.Contains(c.fed.Names(), name) {
			return unknown(path, "domain", name, c.fed.Names())
		} else if listed[name] {
			return repeated(path, "domain", name)
		}
		listed[name] = true
	}
	return cmp.Or(under(checkText("mesh", m.Name, maxMeshName), "name"),
		checkCount("max_sites", m.MaxSites, MaxSites), checkCount("max_routes", m.MaxRoutes, mostRoutes))
}

// checkTwins allows a prefix on several entries if they are those of one site.
func checkTwins(h Host, twins []Host) error {
	switch {
	case len(twins) == 0:
	case h.Mesh == "" && twins[0].Mesh == "":
		return repeated("prefix", "prefix", h.Prefix.String())
	case h.Mesh != twins[0].Mesh:
		return textfile.Errorf("prefix", "another entry has %s too: those of a dual-homed site must name the same mesh", h.Prefix)
	case h.Port != 0 && slices.ContainsFunc(twins, func(twin Host) bool { return twin.At() == h.At() }):
		return textfile.Errorf("port", "another entry has %s on %s too", h.Prefix, h.At().Describe())
	case len(twins) == maxHomes:
		return textfile.Errorf("prefix", "%s is on more than %d entries", h.Prefix, maxHomes)
	}
	return nil
}

// Equal reports whether two meshes have the same settings.
func (m Mesh) Equal(other Mesh) bool {
	return m.Name == other.Name && slices.Equal(m.Domains, other.Domains) && m.MaxSites == other.MaxSites && m.MaxRoutes == other.MaxRoutes
}

func checkCount(path string, count, most int) error {
	if count < 0 || count > most {
		return textfile.Errorf(path, "%d is out of range: give 1 to %d", count, most)
	}
	return nil
}
