// Package meshes keeps a flow from each of this domain's sites to every other site
// of its mesh. It only states which flows are wanted, and leaves the rest to flows.
//
// The sites and routes of all members are stored, this domain's among them. Ours
// follow from the network, and are told to the members that list us in turn. Theirs
// change only by their word, so neither their silence nor a new leader removes any.
package meshes

import (
	"context"
	"maps"
	"net/netip"
	"slices"
	"sync"

	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/internal/base/concurrent"
	"github.com/pycro-sdn/pycro/runtime/internal/base/set"
	"github.com/pycro-sdn/pycro/runtime/internal/base/workqueue"
	"github.com/pycro-sdn/pycro/runtime/internal/core/leadership"
	"github.com/pycro-sdn/pycro/runtime/internal/core/peer/peerpb"
	"github.com/pycro-sdn/pycro/runtime/internal/core/state"
	"github.com/pycro-sdn/pycro/runtime/internal/rooms/topology"
	"github.com/pycro-sdn/pycro/topo"
)

// Flows is the room below.
type Flows interface {
	Keep(context.Context, *state.Flow) (api.Flow, error)
	CountsOf(mesh string) api.FlowCounts
}

// Peers reaches the other domains.
type Peers interface {
	To(domain string) peerpb.PeerClient
	Silent(domain string) bool
}

// Network is the topology.
type Network interface{ Now() *topology.Snapshot }

// Config is all that a Keeper works with.
type Config struct {
	*leadership.Setting
	Flows   Flows
	Peers   Peers
	Network Network
}

// origins says where some routes are to come from. A zero origin withdraws its route.
type origins map[netip.Prefix]state.Origin

func withdrawals(routes []netip.Prefix) origins {
	all := origins{}
	for _, route := range routes {
		all[route] = state.Origin{}
	}
	return all
}

func inOrder[V any](byPrefix map[netip.Prefix]V) []netip.Prefix {
	return slices.SortedFunc(maps.Keys(byPrefix), netip.Prefix.Compare)
}

// Keeper is the meshes of one domain.
type Keeper struct {
	Config
	stored state.Meshes
	pairs  *pairs

	align, rehome   func() <-chan struct{}
	tells, restarts *workqueue.Queue[state.Member]
	// aligned is the network that align has last followed.
	aligned *topo.Domain
	// hearing keeps what is stored of one domain in order.
	hearing concurrent.Locks

	// mu is taken with the state locked, so the state is never read under it.
	mu       sync.Mutex
	outboxes map[state.Member]*outbox
	inboxes  map[state.Member]*inbox
}

// New queues the work that the last leader left.
func New(cfg Config) *Keeper {
	k := &Keeper{Config: cfg, stored: state.MeshesOf(cfg.State), outboxes: map[state.Member]*outbox{}, inboxes: map[state.Member]*inbox{}}
	k.pairs = newPairs(cfg)
	k.align = workqueue.Single(k.Work, "follow the meshes' settings", k.followNetwork)
	k.rehome = workqueue.Single(k.Work, "choose the entries of dual-homed sites", k.chooseHomes)
	k.tells = workqueue.New(k.Work, "tell a domain of our sites", 0, k.tell)
	k.restarts = workqueue.New(k.Work, "tell a domain all again", 0, func(_ context.Context, to state.Member) error { k.restart(to, false); return nil })
	context.AfterFunc(k.Context, k.stored.Watch(watcher{k}))
	k.align()
	return k
}

// NetworkChanged follows a change of the stored conditions, or of the topology.
func (k *Keeper) NetworkChanged() {
	k.align()
	k.rehome()
}

// FlowChanged follows a change of a stored flow.
func (k *Keeper) FlowChanged(before, after *state.Flow) { k.pairs.flowChanged(before, after) }

func (k *Keeper) own(mesh string) state.Member { return state.Member{Mesh: mesh, Domain: k.Domain} }

// listing returns the mesh in which the stored network lists another domain.
func (k *Keeper) listing(member state.Member) (topo.Mesh, bool) {
	for _, mesh := range k.State.Conditions().Domain.Meshes {
		if mesh.Name == member.Mesh {
			return mesh, slices.Contains(mesh.Domains, member.Domain)
		}
	}
	return topo.Mesh{}, false
}

// followNetwork stores our own sites, and begins and ends the exchanges with others.
func (k *Keeper) followNetwork(ctx context.Context) error {
	network := k.State.Conditions().Domain
	if network == k.aligned {
		return nil
	}
	sites := map[string]set.Set[netip.Prefix]{}
	for _, mesh := range network.Meshes {
		sites[mesh.Name] = set.Set[netip.Prefix]{}
	}
	for _, h := range network.Hosts {
		if h.Mesh != "" {
			sites[h.Mesh][h.Prefix] = struct{}{}
		}
	}
	for mesh, prefixes := range sites {
		if err := k.setSites(k.own(mesh), inOrder(prefixes)); err != nil {
			return err
		}
	}
	for _, member := range k.stored.Members() {
		if member.Domain != k.Domain || sites[member.Mesh] == nil {
			if err := k.prune(ctx, member); err != nil {
				return err
			}
		}
	}
	if err := k.setRoutes(k.staticRoutes(network.Hosts)); err != nil {
		return err
	}
	k.followListings(network.Meshes)
	k.pairs.retry() // the members, and so their shares, may have changed
	k.aligned = network
	return nil
}

// staticRoutes gives each site that has no router its own prefix as its only route.
func (k *Keeper) staticRoutes(hosts []topo.Host) origins {
	routed := map[netip.Prefix]bool{}
	for _, h := range hosts {
		if h.Mesh != "" {
			routed[h.Prefix] = routed[h.Prefix] || h.BGP.Address.IsValid()
		}
	}
	maps.DeleteFunc(routed, func(_ netip.Prefix, byBGP bool) bool { return byBGP })
	wanted := withdrawals(k.stored.Routes(inOrder(routed)...))
	for site := range routed {
		wanted[site] = state.Origin{Site: site}
	}
	return wanted
}

// prune drops a member that is no longer listed, and sites that a new federation gives to another.
func (k *Keeper) prune(ctx context.Context, member state.Member) error {
	unlock, err := k.hearing.Lock(ctx, member.Domain)
	if err != nil {
		return err
	}
	defer unlock()
	_, listed := k.listing(member)
	return k.setSites(member, slices.DeleteFunc(k.stored.Sites(member), func(site netip.Prefix) bool { return !listed || k.Owner(site) != member.Domain }))
}

// setSites takes them in order.
func (k *Keeper) setSites(member state.Member, sites []netip.Prefix) error {
	if slices.Equal(sites, k.stored.Sites(member)) {
		return nil
	}
	return k.Log.Apply(state.Command{SetSites: &state.SetSites{Member: member, Sites: sites}})
}

// setRoutes writes those that differ from the stored ones.
func (k *Keeper) setRoutes(wanted origins) error {
	differing := slices.DeleteFunc(inOrder(wanted), func(prefix netip.Prefix) bool {
		_, stored := k.stored.Route(prefix)
		return stored == wanted[prefix]
	})
	for chunk := range slices.Chunk(differing, state.RoutesPerCommand) {
		change := new(state.SetRoutes)
		for _, prefix := range chunk {
			change.Put(prefix, wanted[prefix])
		}
		if err := k.Log.Apply(state.Command{SetRoutes: change}); err != nil {
			return err
		}
	}
	return nil
}

// watcher passes stored changes on to the jobs that they concern.
type watcher struct{ *Keeper }

func (watcher) ConditionsChanged()     {}
func (watcher) PairChanged(state.Pair) {}

func (w watcher) SiteChanged(s state.Site) {
	w.pairs.sites.Add(s.Prefix)
	w.note(s, func(o *outbox) { o.sitesChanged = true })
}

func (w watcher) RouteChanged(s state.Site, prefix netip.Prefix) {
	w.note(s, func(o *outbox) { o.routes.Add(prefix) })
}
