package state

import (
	"maps"
	"net/netip"
	"slices"
	"strconv"
	"strings"
)

// Member is a domain in a mesh. It may be this one.
type Member struct {
	Mesh   string `json:"mesh"`
	Domain string `json:"domain"`
}

// Site is a prefix that a member has put into a mesh. No two have the same prefix.
type Site struct {
	Member
	Prefix netip.Prefix
}

// Pair is the traffic from one site to another.
type Pair struct{ Src, Dst netip.Prefix }

// ASPath is AS numbers in decimal, with spaces between, so that it can be compared.
type ASPath string

// ASPathOf is the inverse of Numbers.
func ASPathOf(numbers []uint32) ASPath {
	var text []byte
	for _, number := range numbers {
		text = strconv.AppendUint(append(text, ' '), uint64(number), 10)
	}
	return ASPath(strings.TrimSpace(string(text)))
}

// Numbers has the nearest AS first.
func (p ASPath) Numbers() (numbers []uint32) {
	for field := range strings.FieldsSeq(string(p)) {
		if number, err := strconv.ParseUint(field, 10, 32); err == nil {
			numbers = append(numbers, uint32(number))
		}
	}
	return numbers
}

// MaxASPath is the most numbers in an ASPath.
const MaxASPath = 32

// Origin is where a route comes from: its site, and the AS path that the site's router gave it.
type Origin struct {
	Site   netip.Prefix `json:"site"`
	ASPath ASPath       `json:"as_path,omitempty"`
}

// Announcement is the routes with one origin.
type Announcement struct {
	Origin
	Prefixes []netip.Prefix `json:"prefixes"`
}

// SetSites replaces a member's sites, given in order. Those that go take their routes with them.
type SetSites struct {
	Member
	Sites []netip.Prefix `json:"sites,omitempty"`
}

// SetRoutes changes the routes of sites. It passes over a site that has gone.
type SetRoutes struct {
	Announced []Announcement `json:"announced,omitempty"`
	Withdrawn []netip.Prefix `json:"withdrawn,omitempty"`

	byOrigin map[Origin]int
}

// Put has the command announce a route, or with a zero origin withdraw it.
func (c *SetRoutes) Put(prefix netip.Prefix, origin Origin) {
	if origin == (Origin{}) {
		c.Withdrawn = append(c.Withdrawn, prefix)
		return
	}
	i, known := c.byOrigin[origin]
	if !known {
		if i = len(c.Announced); i == 0 {
			c.byOrigin = map[Origin]int{}
		}
		c.byOrigin[origin], c.Announced = i, append(c.Announced, Announcement{Origin: origin})
	}
	c.Announced[i].Prefixes = append(c.Announced[i].Prefixes, prefix)
}

// Empty reports whether the command would change nothing.
func (c *SetRoutes) Empty() bool { return len(c.Announced)+len(c.Withdrawn) == 0 }

// RoutesPerCommand keeps a command, and a message between domains, under 1 MB.
const RoutesPerCommand = 2048

// meshTables has the sites of this domain's meshes, and their routes.
type meshTables struct {
	sites   map[netip.Prefix]*siteRoutes
	members map[Member]map[netip.Prefix]*siteRoutes
	routes  map[netip.Prefix]*siteRoutes
	// meshFlows is by source, then destination. These are not in flowByTraffic, so
	// any other flow can be added for the same traffic.
	meshFlows map[netip.Prefix]map[netip.Prefix]*Flow
}

type siteRoutes struct {
	Site
	paths map[netip.Prefix]ASPath
}

func newMeshTables() meshTables {
	return meshTables{
		sites: map[netip.Prefix]*siteRoutes{}, members: map[Member]map[netip.Prefix]*siteRoutes{},
		routes: map[netip.Prefix]*siteRoutes{}, meshFlows: map[netip.Prefix]map[netip.Prefix]*Flow{},
	}
}

func (c *SetSites) applyTo(t *meshTables, w watchers) {
	leaving := maps.Clone(t.members[c.Member])
	for _, prefix := range c.Sites {
		delete(leaving, prefix)
		if old := t.sites[prefix]; old != nil && old.Member == c.Member {
			continue
		} else if old != nil {
			t.dropSite(old, w)
		}
		s := &siteRoutes{Site{c.Member, prefix}, map[netip.Prefix]ASPath{}}
		t.sites[prefix] = s
		putNested(t.members, c.Member, prefix, s)
		w.siteChanged(s.Site)
	}
	for _, s := range leaving {
		t.dropSite(s, w)
	}
}

func (t *meshTables) dropSite(s *siteRoutes, w watchers) {
	for prefix := range s.paths {
		t.withdraw(prefix, w)
	}
	delete(t.sites, s.Prefix)
	deleteNested(t.members, s.Member, s.Prefix)
	w.siteChanged(s.Site)
}

func (c *SetRoutes) applyTo(t *meshTables, w watchers) {
	for _, prefix := range c.Withdrawn {
		t.withdraw(prefix, w)
	}
	for _, a := range c.Announced {
		if s := t.sites[a.Site]; s != nil {
			for _, prefix := range a.Prefixes {
				t.withdraw(prefix, w)
				t.routes[prefix], s.paths[prefix] = s, a.ASPath
				w.routeChanged(s.Site, prefix)
			}
		}
	}
}

func (t *meshTables) withdraw(prefix netip.Prefix, w watchers) {
	if s := t.routes[prefix]; s != nil {
		delete(t.routes, prefix)
		delete(s.paths, prefix)
		w.routeChanged(s.Site, prefix)
	}
}

// displace removes the mesh's flow for the traffic of another, which is about to get
// paths. Until then the mesh's carries it, so a request that fails costs nothing.
func (f *Flow) displace(m *Machine) {
	if twin := m.twinOf(f); twin != nil {
		m.putFlow(twin, nil)
	}
}

func (t *meshTables) twinOf(f *Flow) *Flow {
	if f.Mesh != "" || f.DSCP != nil {
		return nil
	}
	return t.meshFlows[f.Src][f.Dst]
}

// storedMeshes is the commands that make the tables again.
type storedMeshes struct {
	Sites  []SetSites     `json:"sites"`
	Routes []Announcement `json:"routes,omitempty"`
}

func (t *meshTables) store() *storedMeshes {
	if len(t.sites) == 0 {
		return nil
	}
	stored, routes := new(storedMeshes), new(SetRoutes)
	for member, sites := range t.members {
		stored.Sites = append(stored.Sites, SetSites{member, slices.Collect(maps.Keys(sites))})
	}
	for _, s := range t.sites {
		for prefix, path := range s.paths {
			routes.Put(prefix, Origin{s.Prefix, path})
		}
	}
	stored.Routes = routes.Announced
	return stored
}

// sort makes equal states give equal snapshots.
func (s *storedMeshes) sort() {
	if s == nil {
		return
	}
	for _, member := range s.Sites {
		slices.SortFunc(member.Sites, netip.Prefix.Compare)
	}
	for _, a := range s.Routes {
		slices.SortFunc(a.Prefixes, netip.Prefix.Compare)
	}
	slices.SortFunc(s.Sites, func(a, b SetSites) int { return a.Sites[0].Compare(b.Sites[0]) })
	slices.SortFunc(s.Routes, func(a, b Announcement) int { return a.Prefixes[0].Compare(b.Prefixes[0]) })
}

func (s *storedMeshes) restore() (t meshTables) {
	if t = newMeshTables(); s != nil {
		for _, member := range s.Sites {
			member.applyTo(&t, nil)
		}
		(&SetRoutes{Announced: s.Routes}).applyTo(&t, nil)
	}
	return t
}
