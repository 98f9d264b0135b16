package meshes

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"

	"github.com/pycro-sdn/pycro/internal/plural"
	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/internal/core/state"
)

// Summaries says how each mesh stands.
func (k *Keeper) Summaries() (meshes []api.Mesh) {
	waiting := map[string]int{}
	for _, mesh := range k.pairs.waiting.All() {
		waiting[mesh]++
	}
	for _, mesh := range k.State.Conditions().Domain.Meshes {
		described := api.Mesh{Name: mesh.Name, Flows: k.Flows.CountsOf(mesh.Name)}
		if n := waiting[mesh.Name]; n > 0 {
			described.Problem = fmt.Sprintf("it lacks %s, since meshes add none once this domain has %d, less what is kept for other members: raise limits.flows",
				plural.Of(n, "flow"), k.Limits.MeshFlows())
		}
		for _, domain := range slices.Compact(slices.Sorted(slices.Values(append([]string{k.Domain}, mesh.Domains...)))) {
			member := state.Member{Mesh: mesh.Name, Domain: domain}
			m := api.MeshMember{Domain: domain}
			m.Sites, m.Routes = k.stored.Count(member)
			if k.edit(member, func(o *outbox) { m.Problem = o.problem }); m.Problem == "" && k.inboxOf(member).short.Load() {
				m.Problem = "some of its sites or routes are left out: it is over max_sites or max_routes, or adds sites too often"
			}
			described.Members = append(described.Members, m)
		}
		meshes = append(meshes, described)
	}
	return meshes
}

// Sites lists those of all members, by mesh, domain and prefix.
func (k *Keeper) Sites() (sites []api.Site) {
	members := k.stored.Members()
	if len(members) == 0 {
		return nil
	}
	type family struct {
		mesh string
		is4  bool
	}
	conditions, now := k.State.Conditions(), k.Network.Now()
	entries, sources := map[netip.Prefix][]api.SiteEntry{}, map[family]int{}
	for _, h := range conditions.Served().Hosts {
		if h.Mesh == "" {
			continue
		} else if entries[h.Prefix] == nil {
			sources[family{h.Mesh, h.Prefix.Addr().Is4()}]++
		}
		_, problem := fitnessOf(h, now, conditions.SessionsDown)
		entries[h.Prefix] = append(entries[h.Prefix], api.SiteEntry{Switch: h.Switch, Port: h.Port, VLAN: h.VLAN, Problem: problem})
	}
	slices.SortFunc(members, func(a, b state.Member) int {
		return cmp.Or(cmp.Compare(a.Mesh, b.Mesh), cmp.Compare(a.Domain, b.Domain))
	})
	reached := k.stored.Reached()
	for _, member := range members {
		for _, prefix := range k.stored.Sites(member) {
			site := api.Site{
				Mesh: member.Mesh, Domain: member.Domain, Prefix: prefix, Routes: k.stored.CountRoutes(prefix),
				Reached: reached[prefix], Sources: sources[family{member.Mesh, prefix.Addr().Is4()}], Entries: entries[prefix],
			}
			if site.Entries != nil {
				site.Sources--
			}
			sites = append(sites, site)
		}
	}
	return sites
}
