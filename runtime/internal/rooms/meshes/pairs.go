package meshes

import (
	"cmp"
	"context"
	"crypto/rand"
	"fmt"
	"net/netip"

	"github.com/pycro-sdn/pycro/runtime/internal/base/concurrent"
	"github.com/pycro-sdn/pycro/runtime/internal/base/set"
	"github.com/pycro-sdn/pycro/runtime/internal/base/workqueue"
	"github.com/pycro-sdn/pycro/runtime/internal/core/state"
	"github.com/pycro-sdn/pycro/topo"
)

// maxAdding is how many flows are set up at a time. It is well within the holds that
// other domains allow one source by default.
const maxAdding = 256

// pairs keeps a flow for each pair of sites that starts here.
type pairs struct {
	Config
	stored state.Meshes
	shares shares

	sites       *workqueue.Queue[netip.Prefix]
	adds, drops *workqueue.Queue[state.Pair]
	retry       func() <-chan struct{}
	// waiting has the pairs for which the limit on flows has no room, with their mesh.
	waiting concurrent.Map[state.Pair, string]
}

func newPairs(cfg Config) *pairs {
	p := &pairs{Config: cfg, stored: state.MeshesOf(cfg.State), shares: shares{Setting: cfg.Setting, held: map[string]set.Set[string]{}}}
	p.sites = workqueue.New(p.Work, "follow a site", 1, p.followSite)
	p.adds = workqueue.New(p.Work, "add a mesh's flow", maxAdding, p.add)
	p.drops = workqueue.New(p.Work, "delete a mesh's flow", maxAdding, p.drop)
	p.retry = workqueue.Single(p.Work, "add the flows that had no room", func(context.Context) error {
		for pair := range p.waiting.All() {
			p.adds.Add(pair)
		}
		return nil
	})
	for _, f := range p.State.Flows() {
		if p.shares.hold(f); f.Mesh != "" {
			p.sites.Add(f.Src) // which may no longer be a site
		}
	}
	for _, member := range p.stored.Members() {
		if member.Domain == p.Domain {
			for _, site := range p.stored.Sites(member) {
				p.sites.Add(site)
			}
		}
	}
	return p
}

// meshOf is empty unless the pair is two sites of one mesh, of which the first is ours.
func (p *pairs) meshOf(pair state.Pair) string {
	from, to := p.stored.MemberOf(pair.Src), p.stored.MemberOf(pair.Dst)
	if from.Domain != p.Domain || from.Mesh != to.Mesh || pair.Src == pair.Dst || pair.Src.Addr().Is4() != pair.Dst.Addr().Is4() {
		return ""
	}
	return from.Mesh
}

// followSite looks at the pairs that a site is in, or was.
func (p *pairs) followSite(_ context.Context, site netip.Prefix) error {
	for _, pair := range p.stored.Pairs(site) {
		p.consider(pair)
	}
	member := p.stored.MemberOf(site)
	if member.Mesh == "" {
		p.retry()
	}
	for _, other := range p.stored.Members() {
		if other.Mesh == member.Mesh && (other.Domain == p.Domain || member.Domain == p.Domain) {
			for _, far := range p.stored.Sites(other) {
				p.consider(state.Pair{Src: site, Dst: far})
				p.consider(state.Pair{Src: far, Dst: site})
			}
		}
	}
	return nil
}

func (p *pairs) consider(pair state.Pair) {
	mesh := p.meshOf(pair)
	if own, other := p.stored.Flows(pair); own != nil && own.Mesh != mesh {
		p.drops.Add(pair)
	} else if own == nil && other == nil && mesh != "" {
		p.adds.Add(pair)
	}
}

func (p *pairs) flowChanged(before, after *state.Flow) {
	if before == nil {
		p.shares.hold(after)
	} else if after == nil {
		p.shares.release(before)
	}
	switch f := cmp.Or(after, before); {
	case after == nil, before != nil && before.Phase == state.Running && after.Phase != state.Running:
		p.adds.Add(state.Pair{Src: f.Src, Dst: f.Dst})
		p.retry()
	case before == nil && f.Mesh != "": // a site may have gone meanwhile
		p.drops.Add(state.Pair{Src: f.Src, Dst: f.Dst})
	}
}

func (p *pairs) add(ctx context.Context, pair state.Pair) error {
	mesh := p.meshOf(pair)
	if own, other := p.stored.Flows(pair); own != nil || other != nil || mesh == "" {
		p.waiting.Delete(pair)
		return nil
	}
	f := &state.Flow{ID: rand.Text(), Mesh: mesh, FlowSpec: state.FlowSpec{
		Name: fmt.Sprintf("%s:%s-%s", mesh, pair.Src, pair.Dst), Src: pair.Src, Dst: pair.Dst, Class: topo.DefaultClass,
	}}
	if p.State.Flow(f.Name) != nil { // an operator has taken the name
		f.Name += "-" + f.ID[:8]
	}
	// It waits before it asks, so that a deletion in between wakes it.
	if p.waiting.Store(pair, mesh); !p.shares.admit(f) {
		return nil
	}
	p.waiting.Delete(pair)
	_, err := p.Flows.Keep(ctx, f) // if others have taken the room, the next try waits
	if p.State.FlowByID(f.ID) == nil {
		p.shares.release(f)
		p.retry()
	}
	return err
}

func (p *pairs) drop(_ context.Context, pair state.Pair) error {
	if f, _ := p.stored.Flows(pair); f != nil && f.Mesh != p.meshOf(pair) {
		return p.Log.Apply(state.Command{DeleteFlow: &state.DeleteFlow{Name: f.Name}})
	}
	return nil
}
