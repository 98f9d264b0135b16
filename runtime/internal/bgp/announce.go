package bgp

import (
	"maps"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/osrg/gobgp/v4/pkg/apiutil"
	wire "github.com/osrg/gobgp/v4/pkg/packet/bgp"

	"github.com/pycro-sdn/pycro/runtime/internal/base/set"
	"github.com/pycro-sdn/pycro/runtime/internal/core/state"
)

// repairTime is how long a broken flow keeps its routes. Most are repaired sooner than routers would converge.
const repairTime = 500 * time.Millisecond

// An audience is the routers that hear a site's routes, each with the time at which its flow there failed, if it has.
type audience map[tag]time.Time

// announcer keeps GoBGP's table in step with the state, which it watches.
type announcer struct {
	machine *state.Machine
	stored  state.Meshes
	server  *server
	// audiences has the sites that some router hears, and told the routes in GoBGP's table.
	audiences map[netip.Prefix]audience
	told      set.Set[netip.Prefix]

	// The rest is what step has yet to look at: all sites or some, and routes by their site.
	wake   chan struct{}
	mu     sync.Mutex
	all    bool
	sites  set.Set[netip.Prefix]
	routes map[netip.Prefix]*set.Set[netip.Prefix]
}

func newAnnouncer(machine *state.Machine, s *server) *announcer {
	return &announcer{
		machine: machine, stored: state.MeshesOf(machine), server: s, audiences: map[netip.Prefix]audience{},
		wake: make(chan struct{}, 1), routes: map[netip.Prefix]*set.Set[netip.Prefix]{},
	}
}

func signal(wake chan<- struct{}) {
	select {
	case wake <- struct{}{}:
	default:
	}
}

func (a *announcer) note(change func()) {
	a.mu.Lock()
	change()
	a.mu.Unlock()
	signal(a.wake)
}

func (a *announcer) noteSite(site netip.Prefix) { a.note(func() { a.sites.Add(site) }) }

func (a *announcer) noteRoutes(site netip.Prefix, routes ...netip.Prefix) {
	a.note(func() {
		if a.routes[site] == nil {
			a.routes[site] = new(set.Set[netip.Prefix])
		}
		a.routes[site].Add(routes...)
	})
}

func (a *announcer) ConditionsChanged() { a.note(func() { a.all = true }) }

func (a *announcer) SiteChanged(s state.Site) { a.noteSite(s.Prefix) }

func (a *announcer) PairChanged(p state.Pair) { a.noteSite(p.Dst) }

func (a *announcer) RouteChanged(s state.Site, route netip.Prefix) { a.noteRoutes(s.Prefix, route) }

// take returns one batch of routes. Those of the sites with the fewest go first, so that a large one delays no other.
func (a *announcer) take() (all bool, sites set.Set[netip.Prefix], routes []netip.Prefix) {
	a.mu.Lock()
	defer a.mu.Unlock()
	all, sites, a.all, a.sites = a.all, a.sites, false, nil
	for _, site := range slices.SortedFunc(maps.Keys(a.routes), func(x, y netip.Prefix) int { return len(*a.routes[x]) - len(*a.routes[y]) }) {
		if routes = append(routes, a.routes[site].Take(state.RoutesPerCommand-len(routes))...); len(*a.routes[site]) > 0 {
			signal(a.wake)
			break
		}
		delete(a.routes, site)
	}
	return all, sites, routes
}

func (a *announcer) step() error {
	all, sites, routes := a.take()
	if all {
		for _, member := range a.stored.Members() {
			sites.Add(a.stored.Sites(member)...)
		}
		sites.Add(slices.Collect(maps.Keys(a.audiences))...)
	}
	conditions := a.machine.Conditions()
	for site := range sites {
		a.chooseAudience(site, conditions)
	}
	var announced, withdrawn []*apiutil.Path
	attributes := map[state.Origin][]wire.PathAttributeInterface{} // shared among the routes of one origin
	for _, route := range routes {
		if _, origin := a.stored.Route(route); a.audiences[origin.Site] != nil {
			if attributes[origin] == nil {
				attributes[origin] = attributesOf(route.Addr().Is4(), origin.ASPath, a.audiences[origin.Site].tags())
			}
			a.told.Add(route)
			announced = append(announced, pathOf(route, attributes[origin]))
		} else if a.told.Has(route) {
			delete(a.told, route)
			withdrawn = append(withdrawn, pathOf(route, nil))
		}
	}
	return a.server.send(announced, withdrawn)
}

// chooseAudience takes each router from all of whose sites in the same mesh a flow reaches this one.
func (a *announcer) chooseAudience(site netip.Prefix, conditions state.Conditions) {
	mesh, before, now := a.stored.MemberOf(site).Mesh, a.audiences[site], audience{}
	for _, n := range a.server.neighbors {
		concerned, own, carried := false, false, true
		for _, h := range n.entries {
			if h.Mesh == mesh && h.Prefix.Addr().Is4() == site.Addr().Is4() && conditions.Serves(h) {
				concerned, own = true, own || h.Prefix == site
				carried = carried && a.stored.Carried(state.Pair{Src: h.Prefix, Dst: site})
			}
		}
		switch failed, heard := before[n.tag]; {
		case !concerned || own:
		case carried:
			now[n.tag] = time.Time{}
		case heard && failed.IsZero():
			now[n.tag] = time.Now()
			time.AfterFunc(repairTime, func() { a.noteSite(site) })
		case heard && time.Since(failed) < repairTime:
			now[n.tag] = failed
		}
	}
	if a.audiences[site] = now; len(now) == 0 {
		delete(a.audiences, site)
	}
	if !slices.Equal(now.tags(), before.tags()) {
		a.noteRoutes(site, a.stored.Routes(site)...)
	}
}

func (a audience) tags() []tag { return slices.Sorted(maps.Keys(a)) }

// counts says how many routes each router is told.
func (a *announcer) counts() map[netip.Addr]int {
	byTag, counts := map[tag]int{}, map[netip.Addr]int{}
	for site, routers := range a.audiences {
		routes := a.stored.CountRoutes(site)
		for t := range routers {
			byTag[t] += routes
		}
	}
	for address, n := range a.server.neighbors {
		counts[address] = byTag[n.tag]
	}
	return counts
}
