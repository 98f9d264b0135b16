package trees

import (
	"context"
	"crypto/rand"
	"errors"
	"slices"

	"github.com/pycro-sdn/pycro/mpc"
	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/internal/base/concurrent"
	"github.com/pycro-sdn/pycro/runtime/internal/core/peer"
	"github.com/pycro-sdn/pycro/runtime/internal/core/peer/peerpb"
	"github.com/pycro-sdn/pycro/runtime/internal/core/state"
	"github.com/pycro-sdn/pycro/runtime/internal/rooms/pce/internal/member"
	"github.com/pycro-sdn/pycro/topo"
)

// buildSharedTrees keeps a fresh tree at each gateway for one class.
func (p *protocol) buildSharedTrees(ctx context.Context, class string) error {
	_, err := p.sharedTrees(concurrent.WithPriority(ctx, concurrent.Background), &member.Request{FlowSpec: api.FlowSpec{Class: class}, Exact: true})
	return err
}

// summaryFromRoot is the source's input to a tree.
func (p *protocol) summaryFromRoot(t *tree) topo.Summary {
	summary := t.View.Summary(t.key.root)
	for i, gateway := range p.Federation.Gateways(p.Domain) {
		if t.key.kind == fromGateway && gateway != t.key.root {
			summary.Root[i] = topo.Unreachable
		}
	}
	return summary
}

// choice is a tree for a request, and the distance from its ingress to the root.
type choice struct {
	*tree
	approach topo.Cost
}

// sharedTrees returns a tree for every gateway.
func (p *protocol) sharedTrees(ctx context.Context, r *member.Request) (trees []*tree, err error) {
	for _, gateway := range p.Federation.Gateways(p.Domain) {
		t, err := p.treeFrom(ctx, r, treeKey{fromGateway, gateway, r.Class, r.Preferred, topo.Metric{}})
		if err != nil {
			return nil, err
		}
		if trees = append(trees, t); !slices.Equal(t.Membership.Members(), trees[0].Membership.Members()) {
			return nil, peer.ErrStale
		}
	}
	return trees, nil
}

func (p *protocol) insideTree(r *member.Request) *tree {
	key, now := treeKey{kind: inside, root: r.Ingress, class: r.Class}, p.Now()
	if t := p.own.Latest(key, func(t *tree) bool { return t.Network == now }); t != nil {
		return t
	}
	t := newTree(rand.Text(), p.NewOffer(now, p.State, r.Scope(state.Claim{Source: p.Domain})))
	t.key = key
	p.keep(t)
	return t
}

// approachesTo is the distance from a switch to each shared tree's root, on the
// network that the tree was computed on, since a path is laid on that.
func approachesTo(trees []*tree, ingress string) []topo.Cost {
	approaches := make([]topo.Cost, len(trees))
	for i, t := range trees {
		if i == 0 || t.Network != trees[i-1].Network {
			copy(approaches[i:], t.View.ToGateways(ingress)[i:])
		}
	}
	return approaches
}

// pickRoot finds the shared tree through which the request's path is cheapest.
func (p *protocol) pickRoot(ctx context.Context, r *member.Request) (choice, error) {
	trees, err := p.sharedTrees(ctx, r)
	if err != nil {
		return choice{}, err
	}
	approaches := approachesTo(trees, r.Ingress)
	best, total := choice{}, topo.Unreachable
	if r.Destination == p.Domain {
		consider := func(c choice) {
			if cost := c.approach.Plus(c.distanceTo(r.Dst)); cost < total {
				best, total = c, cost
			}
		}
		consider(choice{tree: p.insideTree(r)})
		for i, t := range trees {
			consider(choice{t, approaches[i]})
		}
	} else if len(trees) > 0 {
		i, cost, err := p.pickWithDestination(ctx, r, trees, approaches)
		if err != nil {
			return choice{}, err
		}
		if total = cost; total != topo.Unreachable {
			best = choice{trees[i], approaches[i]}
		}
	}
	if total >= p.Federation.Limit() {
		return choice{}, peer.ErrNoRoute
	}
	return best, nil
}

// pickWithDestination adds our distances to the destination's under encryption,
// so that it learns nothing of our interior.
func (p *protocol) pickWithDestination(ctx context.Context, r *member.Request, trees []*tree, approaches []topo.Cost) (index int, total topo.Cost, err error) {
	pick := &peerpb.Computation_PickRoot{Src: r.Src.String(), Dst: r.Dst.String()}
	for _, t := range trees {
		pick.Trees = append(pick.Trees, t.ID)
	}
	members := []string{p.Domain, r.Destination}
	slices.Sort(members)
	c := &peerpb.Computation{Id: rand.Text(), Members: members, Kind: &peerpb.Computation_PickRoot_{PickRoot: pick}}
	err = p.LeadWhenFree(ctx, c, func(ctx context.Context, net mpc.Net, round mpc.Round) (err error) {
		index, total, err = p.party.PickRoot(ctx, net, round, approaches)
		return err
	})
	if errors.Is(err, peer.ErrStale) {
		for _, t := range trees {
			p.own.Remove(t.key, t)
		}
	}
	return index, total, err
}

func (p *protocol) helpPickRoot(ctx context.Context, net mpc.Net, round mpc.Round, pick *peerpb.Computation_PickRoot) error {
	dst, err := p.Mesh.CheckEnds(round.Source, pick.GetSrc(), pick.GetDst())
	if err != nil {
		return err
	}
	if len(round.Members) != 2 || len(pick.GetTrees()) != len(p.Federation.Gateways(round.Source)) {
		return peer.ErrInvalid.Saying("picking a root takes two members, and a tree for each of the source's gateways")
	}
	distances := make([]topo.Cost, len(pick.GetTrees()))
	for i, id := range pick.GetTrees() {
		t, err := p.keptTree(round.Source, id)
		if err != nil {
			return err
		}
		distances[i] = t.distanceTo(dst)
	}
	_, _, err = p.party.PickRoot(ctx, net, round, distances)
	return err
}
