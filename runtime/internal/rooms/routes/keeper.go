// Package routes stores what the routers of this domain's sites announce by BGP.
//
// The leader follows the speakers of all replicas. A router is up while it has a
// session with any of them, and a route stands while any of them hears it. So
// neither a new leader nor one broken session withdraws anything.
package routes

import (
	"cmp"
	"context"
	"maps"
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/internal/base/set"
	"github.com/pycro-sdn/pycro/runtime/internal/base/workqueue"
	"github.com/pycro-sdn/pycro/runtime/internal/core/leadership"
	"github.com/pycro-sdn/pycro/runtime/internal/core/state"
	"github.com/pycro-sdn/pycro/runtime/internal/rooms/topology"
	"github.com/pycro-sdn/pycro/topo"
)

// handOver is how long the routes of a failed router wait for its twin to serve, so that they need not flap.
const handOver = time.Second

const nudgeAfter = 20 * time.Millisecond

// Network is the topology.
type Network interface{ Now() *topology.Snapshot }

// Keeper is the routes of one domain's sites.
type Keeper struct {
	*leadership.Setting
	speakers Speakers
	network  Network
	stored   state.Meshes

	steps, nudges *workqueue.Queue[struct{}]
	// hasFellows says that other replicas may speak BGP.
	hasFellows atomic.Bool
	// sitesChanged is set by the state, which must not wait for mu.
	sitesChanged atomic.Bool

	mu        sync.Mutex
	replicas  map[string]*replica
	domain    *topo.Domain
	graph     *topo.Graph
	neighbors map[netip.Addr]*neighbor
	sites     map[netip.Prefix]site
	// unstored has the routes that may differ from those in the state.
	unstored set.Set[netip.Prefix]
}

// site says where a site's stored routes come from.
type site struct {
	router *neighbor
	// held keeps the routes that the router may yet turn out to announce.
	held bool
}

// New does nothing until Run.
func New(setting *leadership.Setting, speakers Speakers, network Network) *Keeper {
	k := &Keeper{
		Setting: setting, speakers: speakers, network: network, stored: state.MeshesOf(setting.State),
		replicas: map[string]*replica{},
	}
	k.steps = workqueue.New(k.Work, "store the routers' routes", 0, k.store)
	k.nudges = workqueue.New(k.Work, "have the followers apply a change", 0, k.nudge)
	return k
}

func (k *Keeper) step() { k.steps.Add(struct{}{}) }

// store writes one batch of routes, so that a large table never holds up the news of a session.
func (k *Keeper) store(context.Context, struct{}) error {
	conditions, graph := k.State.Conditions(), k.network.Now().Graph
	if k.State.Conditions().Domain != conditions.Domain {
		return nil // the graph may be of either network, and another step is due
	}
	k.mu.Lock()
	k.followNetwork(conditions.Domain, graph)
	down := k.followSessions(conditions)
	k.mu.Unlock()
	if !slices.Equal(down, conditions.SessionsDown) {
		if err := k.Log.Apply(state.Command{SetSessions: &state.SetSessions{Down: down}}); err != nil {
			return err
		}
		conditions = k.State.Conditions()
	}

	k.mu.Lock()
	k.followSites(conditions)
	change := k.nextChange()
	if len(k.unstored) > 0 {
		k.step()
	}
	k.mu.Unlock()
	if change.Empty() {
		return nil
	}
	err := k.Log.Apply(state.Command{SetRoutes: change})
	if err != nil {
		k.sitesChanged.Store(true)
	}
	return err
}

// followNetwork judges every route again.
func (k *Keeper) followNetwork(domain *topo.Domain, graph *topo.Graph) {
	if domain == k.domain {
		return
	}
	before := k.neighbors
	k.domain, k.graph, k.neighbors = domain, graph, map[netip.Addr]*neighbor{}
	for address, entries := range Routers(domain) {
		k.neighbors[address] = cmp.Or(before[address], newNeighbor())
		k.neighbors[address].entries = entries
	}
	k.sitesChanged.Store(true)
	for _, r := range k.replicas {
		for address, s := range r.sessions {
			for prefix := range s.routes {
				k.judge(address, prefix)
			}
		}
	}
}

// judge has a route's verdict follow what the replicas hear. If they differ, the first by name counts.
func (k *Keeper) judge(address netip.Addr, prefix netip.Prefix) {
	n := k.neighbors[address]
	if n == nil {
		return
	}
	var route Route
	var by string
	for name, r := range k.replicas {
		if heard, found := r.sessions[address].routes[prefix]; found && (by == "" || name < by) {
			route, by = heard, name
		}
	}
	if by == "" {
		n.forget(prefix)
	} else {
		route.Fault = cmp.Or(k.misplaced(n, prefix), route.Fault)
		n.put(prefix, route)
	}
	k.unstored.Add(prefix)
}

// misplaced finds a route whose packets would not reach its router.
func (k *Keeper) misplaced(n *neighbor, prefix netip.Prefix) api.RouteFault {
	longest, _ := k.graph.Host(prefix)
	fault := api.RouteOutsideSite
	for _, h := range n.entries {
		if h.Prefix == longest.Prefix {
			return ""
		} else if h.Prefix.Bits() <= prefix.Bits() && h.Prefix.Contains(prefix.Addr()) {
			fault = api.RouteOfOtherHost
		}
	}
	return fault
}

// followSessions returns the neighbours whose entries cannot serve, in order.
func (k *Keeper) followSessions(conditions state.Conditions) (down []netip.Addr) {
	for address, n := range k.neighbors {
		n.standing = k.standingOf(address)
		wasDown := slices.Contains(conditions.SessionsDown, address)
		isDown := n.accepted() == 0
		if isDown && n.learning { // doubt keeps traffic where it is, but only if it has had a way there
			isDown = wasDown || !n.unheard && !slices.ContainsFunc(n.entries, func(h topo.Host) bool {
				return conditions.Serves(h) && len(k.stored.Routes(h.Prefix)) > 0
			})
		}
		if isDown {
			down = append(down, address)
		}
		if isDown && !wasDown && k.hasTwin(n) {
			n.failedAt = time.Now()
			time.AfterFunc(handOver, k.step)
		}
		k.recordEvents(n, wasDown)
	}
	slices.SortFunc(down, netip.Addr.Compare)
	return down
}

// hasTwin reports whether another router has routes, and a site in common with this one.
func (k *Keeper) hasTwin(n *neighbor) bool {
	return slices.ContainsFunc(k.domain.Hosts, func(h topo.Host) bool {
		other := k.neighbors[h.BGP.Address]
		return other != nil && other != n && other.accepted() > 0 && slices.ContainsFunc(n.entries, func(own topo.Host) bool { return own.Prefix == h.Prefix })
	})
}

// followSites looks at all routes of a site again when their source changes.
func (k *Keeper) followSites(conditions state.Conditions) {
	before, all := k.sites, k.sitesChanged.Swap(false)
	k.sites = map[netip.Prefix]site{}
	stale := map[*neighbor]bool{}
	for _, n := range k.neighbors {
		for _, h := range n.entries {
			if !conditions.Serves(h) {
				continue
			}
			if k.sites[h.Prefix] = (site{n, n.learning || time.Since(n.failedAt) < handOver}); all || k.sites[h.Prefix] != before[h.Prefix] {
				stale[n] = true
				k.unstored.Add(k.stored.Routes(h.Prefix)...)
			}
		}
	}
	for n := range stale {
		k.unstored.Add(slices.Collect(maps.Keys(n.routes))...)
	}
}

// nextChange keeps a stored route that is not heard, unless its site's router has had the time to announce it.
func (k *Keeper) nextChange() *state.SetRoutes {
	change := new(state.SetRoutes)
	for _, prefix := range k.unstored.Take(state.RoutesPerCommand) {
		_, stored := k.stored.Route(prefix)
		if wanted, had := k.originOf(prefix), k.sites[stored.Site]; wanted != stored && (wanted.Site.IsValid() || had.router != nil && !had.held) {
			change.Put(prefix, wanted)
		}
	}
	return change
}

// originOf is zero unless the router that serves a prefix announces it.
func (k *Keeper) originOf(prefix netip.Prefix) state.Origin {
	h, _ := k.graph.Host(prefix)
	if n := k.sites[h.Prefix].router; n != nil {
		if route, accepted := n.routes[prefix]; accepted {
			return state.Origin{Site: h.Prefix, ASPath: route}
		}
	}
	return state.Origin{}
}

// watcher passes on the stored changes that matter here.
type watcher struct{ *Keeper }

func (w watcher) ConditionsChanged() { w.step() }

// SiteChanged matters since the state passes over the routes of a site that it has yet to store.
func (w watcher) SiteChanged(s state.Site) {
	if s.Domain == w.Domain {
		w.sitesChanged.Store(true)
		w.step()
	}
}

func (w watcher) RouteChanged(state.Site, netip.Prefix) { w.hurry() }

func (w watcher) PairChanged(state.Pair) { w.hurry() }

// hurry has an empty command follow a change. Followers learn of a commit with the next
// entry, or else after a good part of a second, and their routers would wait as long.
func (w watcher) hurry() {
	if w.hasFellows.Load() {
		w.nudges.Later(struct{}{}, nudgeAfter)
	}
}

func (k *Keeper) nudge(context.Context, struct{}) error {
	return k.Log.Apply(state.Command{SetRoutes: new(state.SetRoutes)})
}
