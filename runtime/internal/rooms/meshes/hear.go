package meshes

import (
	"bytes"
	"context"
	"net/netip"
	"slices"
	"sync/atomic"
	"time"

	"golang.org/x/time/rate"

	"github.com/pycro-sdn/pycro/runtime/internal/base/set"
	"github.com/pycro-sdn/pycro/runtime/internal/core/peer"
	"github.com/pycro-sdn/pycro/runtime/internal/core/peer/peerpb"
	"github.com/pycro-sdn/pycro/runtime/internal/core/state"
	"github.com/pycro-sdn/pycro/topo"
)

const (
	// A round costs us work for every route, so a member may begin a burst of them, and then one a second.
	roundBurst = 16
	// A new site costs us questions to every domain. A member may add twice its limit
	// at once, and its limit again in this time.
	siteRefill = 10 * time.Minute
)

// inbox is how far a member's round has come. It is used under the hearing lock.
type inbox struct {
	round, next uint64
	// unconfirmed has the stored routes that the round has yet to name.
	unconfirmed      set.Set[netip.Prefix]
	rounds, newSites *rate.Limiter
	// short says that the round has had more than the limits allow.
	short atomic.Bool
}

func (k *Keeper) inboxOf(member state.Member) *inbox {
	k.mu.Lock()
	defer k.mu.Unlock()
	if k.inboxes[member] == nil {
		k.inboxes[member] = &inbox{rounds: rate.NewLimiter(1, roundBurst)}
	}
	return k.inboxes[member]
}

// ShareSites implements peer.Handler. A caller that is not listed gets the same
// answer whether or not there is such a mesh.
func (k *Keeper) ShareSites(ctx context.Context, news *peerpb.SiteNews) (*peerpb.SiteReceipt, error) {
	caller := peer.Caller(ctx)
	unlock, err := k.hearing.Lock(ctx, caller)
	if err != nil {
		return nil, err
	}
	defer unlock()
	meshes := k.State.Conditions().Domain.Meshes
	i := slices.IndexFunc(meshes, func(m topo.Mesh) bool {
		return bytes.Equal(news.GetMesh(), meshTag(m.Name, caller, k.Domain)) && slices.Contains(m.Domains, caller)
	})
	if i < 0 || caller == k.Domain {
		return &peerpb.SiteReceipt{}, k.Log.Verify(ctx) // a deposed leader's no would cost the caller its flows
	}
	from := state.Member{Mesh: meshes[i].Name, Domain: caller}
	in := k.inboxOf(from)
	switch {
	case news.GetNumber() == 0 && !in.rounds.Allow():
		return nil, peer.ErrBusy
	case news.GetNumber() == 0:
		in.round, in.next, in.unconfirmed = news.GetRound(), 1, nil
		in.unconfirmed.Add(k.stored.Routes(k.stored.Sites(from)...)...)
		if in.short.Store(false); news.GetAskBack() {
			k.restart(from, false)
		}
		return &peerpb.SiteReceipt{Listed: true}, nil
	case news.GetRound() != in.round || news.GetNumber() != in.next:
		return nil, peer.ErrStale.Saying("the round must begin again")
	}
	sites, routes, err := k.parse(caller, news)
	if err != nil {
		return nil, err
	}
	in.next++
	maxSites, maxRoutes := meshes[i].Limits()
	if news.GetSites() != nil {
		err = k.setSites(from, k.takeSites(from, in, sites, maxSites))
	}
	if err == nil {
		err = k.setRoutes(k.takeRoutes(from, in, routes, maxRoutes))
	}
	if err == nil && news.GetComplete() { // what a whole round has not named is withdrawn
		err = k.setRoutes(k.takeRoutes(from, in, withdrawals(inOrder(in.unconfirmed)), maxRoutes))
		in.unconfirmed = nil
	}
	return &peerpb.SiteReceipt{Listed: true, Short: in.short.Load()}, err
}

// parse refuses what no honest member sends.
func (k *Keeper) parse(caller string, news *peerpb.SiteNews) (sites []netip.Prefix, routes origins, err error) {
	left := topo.MaxSites + 2*state.RoutesPerCommand
	parseAll := func(texts ...string) []netip.Prefix {
		if left -= len(texts); left < 0 {
			err = peer.ErrInvalid.Saying("the call has too many prefixes")
			return make([]netip.Prefix, 1)
		}
		prefixes := make([]netip.Prefix, len(texts))
		for i, text := range texts {
			prefixes[i], _ = netip.ParsePrefix(text)
			if p := prefixes[i]; !p.IsValid() || p != p.Masked() || k.Owner(p) != caller {
				err = peer.ErrDenied.Saying("a prefix is malformed, or not the caller's")
			}
		}
		return prefixes
	}
	sites, routes = parseAll(news.GetSites().GetPrefixes()...), withdrawals(parseAll(news.GetWithdrawn()...))
	for _, a := range news.GetAnnounced() {
		if len(a.GetAsPath()) > state.MaxASPath || slices.Contains(a.GetAsPath(), 0) {
			return nil, nil, peer.ErrInvalid.Saying("an AS path is malformed")
		}
		origin := state.Origin{Site: parseAll(a.GetSite())[0], ASPath: state.ASPathOf(a.GetAsPath())}
		for _, prefix := range parseAll(a.GetPrefixes()...) {
			if err != nil {
				return nil, nil, err
			} else if prefix.Bits() < origin.Site.Bits() || !origin.Site.Contains(prefix.Addr()) {
				return nil, nil, peer.ErrDenied.Saying("a route lies outside its site")
			}
			routes[prefix] = origin
		}
	}
	return sites, routes, err
}

// takeSites prefers those that are stored, so that a site too many harms no other.
func (k *Keeper) takeSites(from state.Member, in *inbox, offered []netip.Prefix, limit int) []netip.Prefix {
	if in.newSites == nil || in.newSites.Burst() != 2*limit {
		in.newSites = rate.NewLimiter(rate.Limit(float64(limit)/siteRefill.Seconds()), 2*limit)
	}
	var taken set.Set[netip.Prefix]
	for _, stored := range []bool{true, false} {
		for _, site := range offered {
			holder := k.stored.MemberOf(site)
			if taken.Has(site) || (holder == from) != stored {
				continue
			}
			if len(taken) == limit || !stored && !in.newSites.Allow() {
				in.short.Store(true)
				continue
			}
			if taken.Add(site); !stored && holder.Mesh != "" {
				k.restart(holder, true) // the site has changed its mesh, and this may be the older word
			}
		}
	}
	return inOrder(taken)
}

// takeRoutes returns what a member may change, within its limit. Its withdrawals make room first.
func (k *Keeper) takeRoutes(from state.Member, in *inbox, offered origins, limit int) origins {
	taken := origins{}
	_, count := k.stored.Count(from)
	for prefix, origin := range offered {
		if member, _ := k.stored.Route(prefix); member == from && !origin.Site.IsValid() {
			delete(in.unconfirmed, prefix)
			taken[prefix], count = origin, count-1
		}
	}
	for _, prefix := range inOrder(offered) {
		switch member, _ := k.stored.Route(prefix); {
		case k.stored.MemberOf(offered[prefix].Site) != from:
		case member != from && count >= limit, in.unconfirmed.Has(prefix) && count-len(in.unconfirmed) >= limit:
			in.short.Store(true)
		default:
			delete(in.unconfirmed, prefix)
			if taken[prefix] = offered[prefix]; member != from {
				count++
			}
		}
	}
	return taken
}

// forget drops the sites of a member that says that it does not list us.
func (k *Keeper) forget(ctx context.Context, member state.Member) error {
	unlock, err := k.hearing.Lock(ctx, member.Domain)
	if err != nil {
		return err
	}
	defer unlock()
	k.inboxOf(member).next = 0
	return k.setSites(member, nil)
}
