package bgp

import (
	"maps"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/osrg/gobgp/v4/pkg/apiutil"
	wire "github.com/osrg/gobgp/v4/pkg/packet/bgp"

	"github.com/pycro-sdn/pycro/runtime/internal/core/state"
)

// repairTime is how long a broken flow keeps its routes. Most are repaired sooner than routers would converge.
const repairTime = 500 * time.Millisecond

type prefixSet map[netip.Prefix]struct{}

// changes gathers what the state tells, for the announcer to take.
type changes struct {
	wake chan struct{}

	mu     sync.Mutex
	all    bool
	sites  prefixSet
	routes map[netip.Prefix][]netip.Prefix // by site
}

func (c *changes) note(change func()) {
	c.mu.Lock()
	change()
	c.mu.Unlock()
	signal(c.wake)
}

func signal(wake chan<- struct{}) {
	select {
	case wake <- struct{}{}:
	default:
	}
}

func (c *changes) look(site netip.Prefix) { c.note(func() { c.sites[site] = struct{}{} }) }

func (c *changes) ConditionsChanged() { c.note(func() { c.all = true }) }

func (c *changes) SiteChanged(s state.Site) { c.look(s.Prefix) }

func (c *changes) PairChanged(p state.Pair) { c.look(p.Dst) }

func (c *changes) RouteChanged(s state.Site, prefix netip.Prefix) {
	c.note(func() { c.routes[s.Prefix] = append(c.routes[s.Prefix], prefix) })
}

func (c *changes) take() (all bool, sites prefixSet, routes map[netip.Prefix][]netip.Prefix) {
	c.mu.Lock()
	defer c.mu.Unlock()
	all, sites, routes = c.all, c.sites, c.routes
	c.all, c.sites, c.routes = false, prefixSet{}, map[netip.Prefix][]netip.Prefix{}
	return all, sites, routes
}

// announcer keeps GoBGP's table in step with the state.
type announcer struct {
	machine *state.Machine
	stored  state.Meshes
	server  *server
	changes *changes
	sites   map[netip.Prefix]*site
	// told has the routes in GoBGP's table.
	told map[netip.Prefix]*site
}

// site is any site of our meshes, as a destination.
type site struct {
	prefix netip.Prefix
	// audience has the routers that hear its routes, in order.
	audience []tag
	// broken has those of them whose flow has failed, and since when.
	broken map[tag]time.Time
	// pending has the routes that GoBGP has yet to be told about, and routes counts those that it has.
	pending prefixSet
	routes  int
}

func newAnnouncer(machine *state.Machine, s *server) *announcer {
	return &announcer{
		machine: machine, stored: state.MeshesOf(machine), server: s, sites: map[netip.Prefix]*site{}, told: map[netip.Prefix]*site{},
		changes: &changes{wake: make(chan struct{}, 1), all: true, sites: prefixSet{}, routes: map[netip.Prefix][]netip.Prefix{}},
	}
}

func (a *announcer) site(prefix netip.Prefix) *site {
	if a.sites[prefix] == nil {
		a.sites[prefix] = &site{prefix: prefix, pending: prefixSet{}}
	}
	return a.sites[prefix]
}

// step passes on about one batch of routes. The sites with the fewest go first, so that a large one delays no other.
func (a *announcer) step() error {
	all, sites, routes := a.changes.take()
	conditions := a.machine.Conditions()
	if all {
		for _, member := range a.stored.Members() {
			sites.add(a.stored.Sites(member))
		}
		sites.add(slices.Collect(maps.Keys(a.sites)))
	}
	for prefix := range sites {
		a.chooseAudience(a.site(prefix), conditions)
	}
	for prefix, changed := range routes {
		a.site(prefix).pending.add(changed)
	}

	var waiting []*site
	for prefix, s := range a.sites {
		if len(s.pending) > 0 {
			waiting = append(waiting, s)
		} else if s.routes == 0 && len(s.audience) == 0 {
			delete(a.sites, prefix)
		}
	}
	slices.SortFunc(waiting, func(s, other *site) int { return len(s.pending) - len(other.pending) })
	b := batch{attributes: map[state.Origin][]wire.PathAttributeInterface{}}
	for _, s := range waiting {
		for prefix := range s.pending {
			if b.seen++; b.seen > state.RoutesPerCommand {
				signal(a.changes.wake)
				return a.server.send(b.announced, b.withdrawn)
			}
			delete(s.pending, prefix)
			a.tell(prefix, &b)
		}
		s.pending = prefixSet{} // a map never shrinks
	}
	return a.server.send(b.announced, b.withdrawn)
}

func (s prefixSet) add(prefixes []netip.Prefix) {
	for _, prefix := range prefixes {
		s[prefix] = struct{}{}
	}
}

// chooseAudience takes each router from all of whose sites in the same mesh a flow reaches this one.
func (a *announcer) chooseAudience(s *site, conditions state.Conditions) {
	mesh, before, broken := a.stored.MemberOf(s.prefix).Mesh, s.audience, s.broken
	s.audience, s.broken = nil, map[tag]time.Time{}
	for _, n := range a.server.neighbors {
		concerned, own, carried := false, false, true
		for _, h := range n.entries {
			if h.Mesh == mesh && h.Prefix.Addr().Is4() == s.prefix.Addr().Is4() && conditions.Serves(h) {
				concerned, own = true, own || h.Prefix == s.prefix
				carried = carried && a.stored.Carried(state.Pair{Src: h.Prefix, Dst: s.prefix})
			}
		}
		if !concerned || own {
			continue
		}
		if _, heard := slices.BinarySearch(before, n.tag); heard && !carried {
			since, known := broken[n.tag]
			if !known {
				since = time.Now()
				time.AfterFunc(repairTime, func() { a.changes.look(s.prefix) })
			}
			if carried = time.Since(since) < repairTime; carried {
				s.broken[n.tag] = since
			}
		}
		if carried {
			s.audience = append(s.audience, n.tag)
		}
	}
	if slices.Sort(s.audience); !slices.Equal(s.audience, before) {
		s.pending.add(a.stored.Routes(s.prefix))
	}
}

// batch shares attributes among the routes of one origin.
type batch struct {
	seen                 int
	announced, withdrawn []*apiutil.Path
	attributes           map[state.Origin][]wire.PathAttributeInterface
}

// tell has GoBGP's table follow one route of the state.
func (a *announcer) tell(prefix netip.Prefix, b *batch) {
	_, origin := a.stored.Route(prefix)
	before, now := a.told[prefix], a.sites[origin.Site]
	if before != nil {
		before.routes--
		delete(a.told, prefix)
	}
	if now == nil || len(now.audience) == 0 {
		if before != nil {
			b.withdrawn = append(b.withdrawn, pathOf(prefix, nil))
		}
		return
	}
	if b.attributes[origin] == nil {
		b.attributes[origin] = attributesOf(prefix.Addr().Is4(), origin.ASPath, now.audience)
	}
	a.told[prefix] = now
	now.routes++
	b.announced = append(b.announced, pathOf(prefix, b.attributes[origin]))
}

// counts says how many routes each router is told.
func (a *announcer) counts() map[netip.Addr]int {
	byTag, counts := map[tag]int{}, map[netip.Addr]int{}
	for _, s := range a.sites {
		for _, t := range s.audience {
			byTag[t] += s.routes
		}
	}
	for address, n := range a.server.neighbors {
		counts[address] = byTag[n.tag]
	}
	return counts
}
