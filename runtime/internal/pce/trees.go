package pce

import (
	"context"
	"crypto/rand"
	"fmt"
	"maps"
	"slices"
	"time"

	"golang.org/x/sync/singleflight"

	"github.com/pycro-sdn/pycro/mpc"
	"github.com/pycro-sdn/pycro/runtime/internal/concurrent"
	"github.com/pycro-sdn/pycro/runtime/internal/peer"
	"github.com/pycro-sdn/pycro/runtime/internal/peer/peerpb"
	"github.com/pycro-sdn/pycro/runtime/internal/state"
	"github.com/pycro-sdn/pycro/runtime/internal/topology"
	"github.com/pycro-sdn/pycro/runtime/internal/workqueue"
	"github.com/pycro-sdn/pycro/topo"
)

// treeProtocol is cr and strict. They compute a tree of cheapest paths from one
// root, which serves every destination until some domain's epoch changes.
type treeProtocol struct {
	*Element
	party     *mpc.Party
	cache     *treeCache
	computing singleflight.Group
	shared    *workqueue.Queue[string] // by class
}

func newTreeProtocol(e *Element) (*treeProtocol, error) {
	party, err := mpc.NewParty(e.Federation, e.cfg.Keys, e.cfg.Options)
	p := &treeProtocol{Element: e, party: party, cache: newTreeCache(e.Federation.Names(), e.Limits.CachedTrees)}
	p.shared = workqueue.New(e.Work, "build shared trees", 1, p.buildSharedTrees)
	return p, err
}

func (p *treeProtocol) stats() mpc.Stats                     { return p.party.Stats() }
func (p *treeProtocol) awaitPools(ctx context.Context) error { return p.party.WaitFull(ctx) }
func (p *treeProtocol) close()                               { p.party.Close() }
func (p *treeProtocol) networkChanged()                      { p.cache.clear() }

func (p *treeProtocol) membershipChanged() {
	for _, class := range p.cfg.SharedTrees {
		p.shared.Add(class)
	}
}

// find has a class with shared trees wait for them all: a tree from the
// ingress, set beside them, would show the other domains its distance to a gateway.
func (p *treeProtocol) find(ctx context.Context, r *Request, claim state.Claim) (_ answer, err error) {
	var c choice
	switch key := (treeKey{fromSwitch, r.Ingress, r.Class, r.Preferred}); {
	case claim.Flow != "":
		c.tree, err = p.computeTree(ctx, key, claim, r.Destination)
	case slices.Contains(p.cfg.SharedTrees, r.Class):
		c, err = p.pickRoot(ctx, r)
	default:
		c.tree, err = p.treeFrom(ctx, key, r.Destination)
	}
	if err != nil {
		return answer{}, err
	}
	return answer{id: c.id, members: c.membership.Members(), offset: c.approach, forget: func() { p.cache.forget(c.tree) }}, nil
}

func (p *treeProtocol) bottleneck(ctx context.Context, a answer, path string, offer topo.Mbps) (rate topo.Mbps, err error) {
	c := &peerpb.Computation{
		Id: rand.Text(), Members: a.members,
		Kind: &peerpb.Computation_Bottleneck_{Bottleneck: &peerpb.Computation_Bottleneck{Path: path}},
	}
	err = p.leadWhenFree(ctx, c, func(ctx context.Context, net mpc.Net, round mpc.Round) (err error) {
		rate, err = p.party.Bottleneck(ctx, net, round, offer)
		return err
	})
	return rate, err
}

func (p *treeProtocol) join(now *topology.Snapshot, c *peerpb.Computation) (part, error) {
	switch kind := c.GetKind().(type) {
	case *peerpb.Computation_Tree_:
		return func(ctx context.Context, net mpc.Net, round mpc.Round) error {
			return p.joinTree(ctx, net, round, now, c.GetId(), kind.Tree)
		}, nil
	case *peerpb.Computation_Bottleneck_:
		return func(ctx context.Context, net mpc.Net, round mpc.Round) error {
			_, err := p.party.Bottleneck(ctx, net, round, p.State.Room(round.Source, kind.Bottleneck.GetPath()))
			return err
		}, nil
	case *peerpb.Computation_PickRoot_:
		return func(ctx context.Context, net mpc.Net, round mpc.Round) error {
			return p.helpPickRoot(ctx, net, round, kind.PickRoot)
		}, nil
	}
	return nil, peer.ErrInvalid.Saying("the kind of computation is unknown")
}

func (p *treeProtocol) result(source, id string) (result, error) { return p.freshTree(source, id) }

func (p *treeProtocol) joinTree(ctx context.Context, net mpc.Net, round mpc.Round, now *topology.Snapshot, id string, spec *peerpb.Computation_Tree) error {
	if topo.CheckName("class", spec.GetClass()) != nil || spec.GetFlow() != "" && peer.CheckIDs(spec.GetFlow()) != nil {
		return peer.ErrInvalid.Saying("the tree's class or flow is malformed")
	}
	t := p.newTree(now, id, spec.GetClass(), state.Claim{Source: round.Source, Flow: spec.GetFlow(), Attempt: spec.GetAttempt()})
	var err error
	if t.entries, err = p.party.Tree(ctx, net, round, t.view.Summary("")); err == nil {
		p.cache.add(t)
	}
	return err
}

// newTree is a tree that has yet to be computed.
func (p *treeProtocol) newTree(now *topology.Snapshot, id, class string, claim state.Claim) *tree {
	usable := now.Usable
	if claim.Flow != "" {
		offered := now.WithRoom(p.Federation, p.State.Rooms(claim))
		usable = func(arc topo.Arc) bool { return offered[arc.From] }
	}
	view := now.Graph.View(topo.Group{Source: claim.Source, Class: class}, usable)
	return &tree{id: id, class: class, claim: claim, network: now, view: view}
}

// computeTree computes a tree from one of this domain's switches. The wanted
// domain is preferred as a member when some cannot reach each other.
func (p *treeProtocol) computeTree(ctx context.Context, key treeKey, claim state.Claim, wanted string) (t *tree, err error) {
	err = concurrent.Limited(ctx, p.computations, func() error {
		// A change anywhere would make the result useless.
		ctx, release := p.Mesh.WhileUnchanged(ctx)
		defer release()
		started := time.Now()
		t = p.newTree(p.network.Now(), rand.Text(), key.class, claim)
		t.key = key
		t.membership, err = p.lead(ctx, &peerpb.Computation{
			Id: t.id, Members: p.Mesh.Membership(wanted, key.preferred).Members(),
			Kind: &peerpb.Computation_Tree_{Tree: &peerpb.Computation_Tree{Class: key.class, Flow: claim.Flow, Attempt: claim.Attempt}},
		}, func(ctx context.Context, net mpc.Net, round mpc.Round) (err error) {
			round.Progress = p.cfg.OnProgress
			t.entries, err = p.party.Tree(ctx, net, round, p.summaryFromRoot(t))
			return err
		})
		if err == nil {
			p.cfg.OnTree(time.Since(started))
		} else if ctx.Err() != nil {
			return peer.ErrStale
		}
		return err
	})
	if err != nil {
		return nil, fmt.Errorf("computing a tree: %w", err)
	}
	t.membership[p.Domain] = t.network.Epoch
	if !maps.Equal(t.membership, p.Mesh.Membership(wanted, key.preferred)) {
		return nil, peer.ErrStale
	}
	p.cache.add(t)
	return t, nil
}

// cachedTree returns nil unless the tree is there and no domain has changed since.
func (p *treeProtocol) cachedTree(key treeKey, membership peer.Membership) *tree {
	t, _ := p.cache.own.Get(key)
	if t == nil || !maps.Equal(t.membership, membership) {
		return nil
	}
	return t
}

// treeFrom returns a fresh tree over all links. Callers that want the same one
// share its computation.
func (p *treeProtocol) treeFrom(ctx context.Context, key treeKey, wanted string) (*tree, error) {
	membership := p.Mesh.Membership(wanted, key.preferred)
	if t := p.cachedTree(key, membership); t != nil {
		return t, nil
	}
	name := fmt.Sprintf("%#v %q", key, membership.Members())
	select {
	case result := <-p.computing.DoChan(name, func() (any, error) {
		if t := p.cachedTree(key, p.Mesh.Membership(wanted, key.preferred)); t != nil {
			return t, nil
		}
		return p.computeTree(p.Context, key, state.Claim{Source: p.Domain}, wanted)
	}):
		return result.Val.(*tree), result.Err
	case <-ctx.Done():
		return nil, ctx.Err()
	}
}

// freshTree finds this domain's part of any source's tree.
func (p *treeProtocol) freshTree(source, id string) (*tree, error) {
	t := p.cache.find(source, id)
	if t == nil || t.network != p.network.Now() {
		return nil, peer.ErrStale
	}
	return t, nil
}
