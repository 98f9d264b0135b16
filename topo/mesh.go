package topo

import (
	"cmp"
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

func (c *domainCheck) meshes() error {
	named, room, counted := seen{}, map[string]int{}, map[netip.Prefix]bool{}
	return cmp.Or(
		checkEach("meshes", c.Meshes, func(m Mesh) error {
			room[m.Name], _ = m.Limits()
			return cmp.Or(named.add("name", "mesh", m.Name), c.mesh(m))
		}),
		checkEach("hosts", c.Hosts, func(h Host) error {
			switch {
			case h.Mesh == "" || counted[h.Prefix]:
				return nil
			case !named[h.Mesh]:
				return unknown("mesh", "mesh", h.Mesh, named.sorted())
			case room[h.Mesh] == 0:
				return textfile.Errorf("mesh", "this is one site more than mesh %q takes from a member: raise its max_sites, here and in the other domains", h.Mesh)
			}
			counted[h.Prefix], room[h.Mesh] = true, room[h.Mesh]-1
			return nil
		}),
	)
}

func (c *domainCheck) mesh(m Mesh) error {
	listed := seen{}
	return cmp.Or(
		checkEach("domains", m.Domains, func(name string) error {
			return cmp.Or(CheckDomainName(name), c.knownDomain(name), listed.add("", "domain", name))
		}),
		under(checkText("mesh", m.Name, maxMeshName), "name"),
		checkCount("max_sites", m.MaxSites, MaxSites),
		checkCount("max_routes", m.MaxRoutes, mostRoutes),
	)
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
