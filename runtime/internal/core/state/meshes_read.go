package state

import (
	"cmp"
	"maps"
	"net/netip"
	"slices"
)

// Meshes reads what a Machine has of meshes, on any replica.
type Meshes struct{ m *Machine }

// MeshesOf is always up to date.
func MeshesOf(m *Machine) Meshes { return Meshes{m} }

// Watcher hears what may have changed. It is called with the Machine locked, so
// nobody reads a change before it has heard of it. It must neither read nor wait.
type Watcher interface {
	ConditionsChanged()
	SiteChanged(Site)
	// RouteChanged names the site that the route has, or had.
	RouteChanged(Site, netip.Prefix)
	// PairChanged follows whatever may have changed what Carried says of two sites.
	PairChanged(Pair)
}

type watchers []Watcher

func (ws watchers) tell(news func(Watcher)) {
	for _, w := range ws {
		news(w)
	}
}

func (ws watchers) siteChanged(s Site) { ws.tell(func(w Watcher) { w.SiteChanged(s) }) }

func (ws watchers) routeChanged(s Site, prefix netip.Prefix) {
	ws.tell(func(w Watcher) { w.RouteChanged(s, prefix) })
}

// pairChanged takes a flow that has changed, or whose path has. It may be nil.
func (m *Machine) pairChanged(f *Flow) {
	if f != nil && m.sites[f.Src] != nil && m.sites[f.Dst] != nil {
		m.watchers.tell(func(w Watcher) { w.PairChanged(Pair{f.Src, f.Dst}) })
	}
}

// restored names the routes that differ. All else follows from the conditions.
func (ws watchers) restored(before, after *meshTables) {
	for _, tables := range [][2]*meshTables{{before, after}, {after, before}} {
		for prefix, s := range tables[0].routes {
			if other := tables[1].routes[prefix]; other == nil || other.Site != s.Site || other.paths[prefix] != s.paths[prefix] {
				ws.routeChanged(s.Site, prefix)
			}
		}
	}
	ws.tell(Watcher.ConditionsChanged)
}

// Watch adds a watcher, until stop is called.
func (v Meshes) Watch(w Watcher) (stop func()) {
	v.m.mu.Lock()
	defer v.m.mu.Unlock()
	v.m.watchers = append(v.m.watchers, w)
	return func() {
		v.m.mu.Lock()
		defer v.m.mu.Unlock()
		v.m.watchers = slices.DeleteFunc(v.m.watchers, func(other Watcher) bool { return other == w })
	}
}

// Members lists those that have sites, in no order.
func (v Meshes) Members() []Member {
	return read(v.m, func() []Member { return slices.Collect(maps.Keys(v.m.members)) })
}

// Sites lists a member's, in order.
func (v Meshes) Sites(member Member) []netip.Prefix {
	return read(v.m, func() []netip.Prefix { return slices.SortedFunc(maps.Keys(v.m.members[member]), netip.Prefix.Compare) })
}

// MemberOf is zero unless the prefix is a site.
func (v Meshes) MemberOf(site netip.Prefix) Member {
	return read(v.m, func() Member {
		if s := v.m.sites[site]; s != nil {
			return s.Member
		}
		return Member{}
	})
}

// Route returns where a route comes from, or zeros if there is none.
func (v Meshes) Route(prefix netip.Prefix) (Member, Origin) {
	v.m.mu.RLock()
	defer v.m.mu.RUnlock()
	if s := v.m.routes[prefix]; s != nil {
		return s.Member, Origin{s.Prefix, s.paths[prefix]}
	}
	return Member{}, Origin{}
}

// Routes lists those of some sites, in no order.
func (v Meshes) Routes(sites ...netip.Prefix) []netip.Prefix {
	return read(v.m, func() (routes []netip.Prefix) {
		for _, site := range sites {
			if s := v.m.sites[site]; s != nil {
				routes = slices.AppendSeq(routes, maps.Keys(s.paths))
			}
		}
		return routes
	})
}

// CountRoutes returns how many a site has.
func (v Meshes) CountRoutes(site netip.Prefix) int {
	return read(v.m, func() int { return len(cmp.Or(v.m.sites[site], new(siteRoutes)).paths) })
}

// Count returns how many sites and routes a member has.
func (v Meshes) Count(member Member) (sites, routes int) {
	v.m.mu.RLock()
	defer v.m.mu.RUnlock()
	for _, s := range v.m.members[member] {
		routes += len(s.paths)
	}
	return len(v.m.members[member]), routes
}

// Flows returns a mesh's flow for a pair, and any other for the same traffic. Either may be nil.
func (v Meshes) Flows(p Pair) (own, other *Flow) {
	v.m.mu.RLock()
	defer v.m.mu.RUnlock()
	return v.m.meshFlows[p.Src][p.Dst], v.m.flowByTraffic[Traffic{p.Src, p.Dst, -1}]
}

// Twin is the mesh's flow that another displaces when it gets paths, or nil.
func (v Meshes) Twin(f *Flow) *Flow { return read(v.m, func() *Flow { return v.m.twinOf(f) }) }

// Pairs lists those that have a mesh's flow from or to a prefix.
func (v Meshes) Pairs(end netip.Prefix) []Pair {
	return read(v.m, func() (pairs []Pair) {
		for dst := range v.m.meshFlows[end] {
			pairs = append(pairs, Pair{end, dst})
		}
		for src, flows := range v.m.meshFlows {
			if flows[end] != nil {
				pairs = append(pairs, Pair{src, end})
			}
		}
		return pairs
	})
}

// Carried reports whether some flow has paths, or backups, that can carry a pair's
// traffic. It is false for the moment that a repair takes.
func (v Meshes) Carried(p Pair) bool {
	return read(v.m, func() bool {
		return v.m.carries(v.m.meshFlows[p.Src][p.Dst]) || v.m.carries(v.m.flowByTraffic[Traffic{p.Src, p.Dst, -1}])
	})
}

// Reached counts, for each site, the sites here from which its traffic is carried.
func (v Meshes) Reached() map[netip.Prefix]int {
	return read(v.m, func() map[netip.Prefix]int {
		reached := map[netip.Prefix]int{}
		for _, f := range v.m.flows {
			if from, to := v.m.sites[f.Src], v.m.sites[f.Dst]; from != nil && to != nil && from != to && from.Mesh == to.Mesh && f.DSCP == nil && v.m.carries(f) {
				reached[f.Dst]++
			}
		}
		return reached
	})
}

func (t *tables) carries(f *Flow) bool {
	sound := func(paths []Path) bool {
		return len(paths) > 0 && !slices.ContainsFunc(paths, func(path Path) bool {
			root := t.segment(Key{Path: path.ID})
			return !root.Live() || root.Fault >= Broken
		})
	}
	return f != nil && (sound(f.Paths) || sound(f.Backups))
}
