package meshes

// Our sites and routes go to each member in a round of numbered calls. The first asks
// whether it lists us, the next have all that there is, and the rest what changes.
// After any failure a new round begins, so nothing depends on what a member remembers.

import (
	"context"
	"crypto/sha256"
	"fmt"
	"math/rand/v2"
	"net/netip"

	"github.com/pycro-sdn/pycro/runtime/internal/base/set"
	"github.com/pycro-sdn/pycro/runtime/internal/core/peer"
	"github.com/pycro-sdn/pycro/runtime/internal/core/peer/peerpb"
	"github.com/pycro-sdn/pycro/runtime/internal/core/state"
	"github.com/pycro-sdn/pycro/runtime/internal/rooms/flows"
	"github.com/pycro-sdn/pycro/runtime/internal/rooms/signalling"
	"github.com/pycro-sdn/pycro/topo"
)

// outbox is what a member has yet to be told.
type outbox struct {
	// limits are those that we set the member, and zero once it is no longer listed.
	limits [2]int
	// restart asks for a new round, and askBack for one of the member's too.
	restart, askBack bool
	// shared says that the member lists us.
	shared       bool
	sitesChanged bool
	routes       set.Set[netip.Prefix]
	problem      string

	// Only the job uses these. short says that the member has not taken all.
	round, number uint64
	short         bool
}

// meshTag names a mesh to a domain that has one of that name, and to no other that cannot guess it.
func meshTag(mesh, caller, callee string) []byte {
	sum := sha256.Sum256(fmt.Appendf(nil, "pycro mesh %q %q %q", mesh, caller, callee))
	return sum[:]
}

func (k *Keeper) followListings(meshes []topo.Mesh) {
	listed := map[state.Member][2]int{}
	for _, mesh := range meshes {
		for _, domain := range mesh.Domains {
			if sites, routes := mesh.Limits(); domain != k.Domain {
				listed[state.Member{Mesh: mesh.Name, Domain: domain}] = [2]int{sites, routes}
			}
		}
	}
	k.mu.Lock()
	defer k.mu.Unlock()
	for member := range listed {
		if k.outboxes[member] == nil {
			k.outboxes[member] = &outbox{problem: "it has not answered yet"}
		}
	}
	for member, o := range k.outboxes {
		if o.limits != listed[member] {
			o.limits, o.restart, o.askBack = listed[member], true, true
			k.tells.Add(member)
		}
	}
}

// Met has a domain's new or returning leader told all again.
func (k *Keeper) Met(domain string) {
	k.mu.Lock()
	defer k.mu.Unlock()
	for member, o := range k.outboxes {
		if member.Domain == domain && o.limits != [2]int{} {
			o.restart, o.askBack = true, true
			k.tells.Add(member)
		}
	}
}

func (k *Keeper) restart(to state.Member, askBack bool) {
	k.edit(to, func(o *outbox) { o.restart, o.askBack = true, o.askBack || askBack })
	k.tells.Add(to)
}

func (k *Keeper) edit(to state.Member, change func(*outbox)) {
	k.mu.Lock()
	defer k.mu.Unlock()
	if o := k.outboxes[to]; o != nil {
		change(o)
	}
}

// note passes a change of a site on to the members of its mesh, if it is ours.
func (k *Keeper) note(s state.Site, change func(*outbox)) {
	if s.Domain != k.Domain {
		return
	}
	k.mu.Lock()
	defer k.mu.Unlock()
	for member, o := range k.outboxes {
		if member.Mesh == s.Mesh && o.shared {
			change(o)
			k.tells.Add(member)
		}
	}
}

func (k *Keeper) tell(ctx context.Context, to state.Member) (err error) {
	var o *outbox
	var restart, askBack bool
	k.edit(to, func(found *outbox) {
		o, restart, askBack = found, found.restart, found.askBack
		o.restart, o.askBack = false, false
	})
	if o == nil {
		return nil
	}
	if restart {
		err = k.begin(ctx, to, o, askBack)
	}
	if err == nil {
		err = k.flush(ctx, to, o, restart)
	}
	if err == nil {
		return nil
	}
	k.edit(to, func(o *outbox) {
		o.restart, o.askBack, o.shared, o.problem = true, o.askBack || askBack, false, err.Error()
	})
	switch _, listed := k.listing(to); {
	case !flows.IsFinal(err) && !k.Peers.Silent(to.Domain):
		return err
	case listed: // it is silent, or on an earlier release
		k.tells.Later(to, signalling.AuditInterval)
	}
	return nil
}

// begin shows nothing but that we have the mesh. It is also how a member that we no
// longer list finds that out: it is asked for a round, and that is refused.
func (k *Keeper) begin(ctx context.Context, to state.Member, o *outbox, askBack bool) error {
	o.round, o.number, o.short = rand.Uint64(), 0, false
	receipt, err := k.send(ctx, to, o, &peerpb.SiteNews{AskBack: askBack})
	if err != nil {
		return err
	}
	_, listed := k.listing(to)
	k.edit(to, func(o *outbox) {
		o.shared, o.sitesChanged, o.routes, o.problem = listed && receipt.GetListed(), true, nil, ""
		if !receipt.GetListed() {
			// Its word that it lists us after all may have overtaken this answer.
			o.askBack, o.problem = true, "it does not list this domain in a mesh of exactly this name, letter case too"
		}
	})
	if !receipt.GetListed() {
		return k.forget(ctx, to)
	}
	routes := k.stored.Routes(k.stored.Sites(k.own(to.Mesh))...)
	k.edit(to, func(o *outbox) { o.routes.Add(routes...) })
	return nil
}

// flush sends what has changed. With whole, that is all that there is.
func (k *Keeper) flush(ctx context.Context, to state.Member, o *outbox, whole bool) error {
	var shared, sitesChanged bool
	var changed set.Set[netip.Prefix]
	k.edit(to, func(o *outbox) {
		shared, sitesChanged, changed = o.shared, o.sitesChanged, o.routes
		o.sitesChanged, o.routes = false, nil
	})
	if shared && sitesChanged && o.short { // there may be room now
		k.restart(to, false)
		return nil
	}
	for routes := inOrder(changed); shared && (sitesChanged || len(routes) > 0); sitesChanged = false {
		count := min(len(routes), state.RoutesPerCommand)
		news := k.newsOf(k.own(to.Mesh), routes[:count])
		if sitesChanged {
			news.Sites = &peerpb.SiteNews_List{Prefixes: texts(k.stored.Sites(k.own(to.Mesh)))}
		}
		routes = routes[count:]
		news.Complete = whole && len(routes) == 0
		if _, listed := k.listing(to); !listed {
			return nil
		}
		receipt, err := k.send(ctx, to, o, news)
		if err != nil {
			return err
		} else if !receipt.GetListed() {
			return peer.ErrStale
		}
		if receipt.GetShort() {
			o.short = true
			k.edit(to, func(o *outbox) {
				o.problem = "it has not taken all of this domain's sites and routes: they are over its limits"
			})
			k.restarts.Later(to, signalling.AuditInterval)
		}
	}
	return nil
}

func (k *Keeper) newsOf(own state.Member, prefixes []netip.Prefix) *peerpb.SiteNews {
	change := new(state.SetRoutes)
	for _, prefix := range prefixes {
		if member, origin := k.stored.Route(prefix); member == own {
			change.Put(prefix, origin)
		} else {
			change.Put(prefix, state.Origin{})
		}
	}
	news := &peerpb.SiteNews{Withdrawn: texts(change.Withdrawn)}
	for _, a := range change.Announced {
		news.Announced = append(news.Announced, &peerpb.SiteNews_Routes{Site: a.Site.String(), AsPath: a.ASPath.Numbers(), Prefixes: texts(a.Prefixes)})
	}
	return news
}

func (k *Keeper) send(ctx context.Context, to state.Member, o *outbox, news *peerpb.SiteNews) (*peerpb.SiteReceipt, error) {
	news.Mesh, news.Round, news.Number = meshTag(to.Mesh, k.Domain, to.Domain), o.round, o.number
	o.number++
	ctx, cancel := k.WithinHold(ctx)
	defer cancel()
	return k.Peers.To(to.Domain).ShareSites(ctx, news)
}

func texts(prefixes []netip.Prefix) []string {
	all := make([]string, len(prefixes))
	for i, prefix := range prefixes {
		all[i] = prefix.String()
	}
	return all
}
