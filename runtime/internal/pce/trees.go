package pce

import (
	"context"
	"crypto/rand"
	"fmt"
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
	party *mpc.Party
	cache *treeCache
	// Callers wait for a place together only at one priority, and then share a computation at any.
	waiting, computing singleflight.Group
	shared             *workqueue.Queue[string] // by class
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
	case claim.Flow != "" || r.Disjoint != nil:
		if err := p.chargePayer(ctx, r); err != nil {
			return answer{}, err
		}
		err = concurrent.Limited(ctx, p.computations, func() (err error) {
			c.tree, err = p.computeTree(ctx, r, key, claim)
			return err
		})
	case slices.Contains(p.cfg.SharedTrees, r.Class):
		c, err = p.pickRoot(ctx, r)
	default:
		c.tree, err = p.treeFrom(ctx, r, key)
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

func (p *treeProtocol) join(now *topology.Snapshot, _ string, c *peerpb.Computation) (part, error) {
	switch kind := c.GetKind().(type) {
	case *peerpb.Computation_Tree_:
		return func(ctx context.Context, net mpc.Net, round mpc.Round) error {
			return p.joinTree(ctx, net, round, now, c)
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

func (p *treeProtocol) result(source, id string) (result, error) { return p.keptTree(source, id) }

func (p *treeProtocol) joinTree(ctx context.Context, net mpc.Net, round mpc.Round, now *topology.Snapshot, c *peerpb.Computation) error {
	spec := c.GetTree()
	if topo.CheckName("class", spec.GetClass()) != nil || spec.GetFlow() != "" && peer.CheckIDs(spec.GetFlow()) != nil {
		return peer.ErrInvalid.Saying("the tree's class or flow is malformed")
	}
	t := p.newTree(now, c.GetId(), spec.GetClass(), state.Claim{Source: round.Source, Flow: spec.GetFlow(), Attempt: spec.GetAttempt()}, c.GetDisjoint())
	var err error
	if t.entries, err = p.party.Tree(ctx, net, round, t.view.Summary("")); err == nil {
		p.cache.add(t)
	}
	return err
}

// newTree is a tree that has yet to be computed.
func (p *treeProtocol) newTree(now *topology.Snapshot, id, class string, claim state.Claim, disjoint *peerpb.Disjoint) *tree {
	return &tree{basis: basis{offer: p.newOffer(now, class, claim, disjoint), id: id}}
}

// computeTree computes a tree from one of this domain's switches. It runs to its
// end whatever changes meanwhile. The caller holds one of the computations.
func (p *treeProtocol) computeTree(ctx context.Context, r *Request, key treeKey, claim state.Claim) (*tree, error) {
	members, err := p.members(r)
	if err != nil {
		return nil, err
	}
	started := time.Now()
	t := p.newTree(p.network.Now(), rand.Text(), key.class, claim, r.Disjoint)
	t.key = key
	t.membership, err = p.lead(ctx, &peerpb.Computation{
		Id: t.id, Members: members.Members(), Disjoint: r.Disjoint,
		Kind: &peerpb.Computation_Tree_{Tree: &peerpb.Computation_Tree{Class: key.class, Flow: claim.Flow, Attempt: claim.Attempt}},
	}, func(ctx context.Context, net mpc.Net, round mpc.Round) (err error) {
		round.Progress = p.cfg.OnProgress
		t.entries, err = p.party.Tree(ctx, net, round, p.summaryFromRoot(t))
		return err
	})
	if err != nil {
		return nil, fmt.Errorf("computing a tree: %w", err)
	}
	p.cfg.OnTree(time.Since(started))
	t.membership[p.Domain] = t.network.Epoch
	p.cache.add(t)
	return t, nil
}

// cachedTree returns nil unless there is a tree that is recent enough for the request.
func (p *treeProtocol) cachedTree(r *Request, key treeKey) *tree {
	t, _ := p.cache.own.Get(key)
	if members, _ := p.members(r); t == nil || !t.membership.Serves(members, r.Exact) {
		return nil
	}
	return t
}

// treeFrom returns a tree over all links. Callers that want the same one share
// its computation.
func (p *treeProtocol) treeFrom(ctx context.Context, r *Request, key treeKey) (*tree, error) {
	if t := p.cachedTree(r, key); t != nil {
		return t, nil
	}
	if err := p.chargePayer(ctx, r); err != nil {
		return nil, err
	}
	members, err := p.members(r)
	if err != nil {
		return nil, err
	}
	name := fmt.Sprintf("%#v %s", key, members.Key(r.Exact))
	// The computation outlives the first of its callers.
	own, shared := *r, concurrent.WithPriority(p.Context, concurrent.PriorityOf(ctx))
	select {
	case result := <-p.waiting.DoChan(fmt.Sprint(name, concurrent.PriorityOf(ctx)), func() (any, error) {
		var t *tree
		err := concurrent.Limited(shared, p.computations, func() error {
			found, err, _ := p.computing.Do(name, func() (any, error) {
				if t := p.cachedTree(&own, key); t != nil {
					return t, nil
				}
				return p.computeTree(shared, &own, key, state.Claim{Source: p.Domain})
			})
			t = found.(*tree)
			return err
		})
		return t, err
	}):
		t := result.Val.(*tree)
		if t != nil && !slices.Equal(t.membership.Members(), members.Members()) {
			return nil, peer.ErrStale // it began while a domain was away, whose return may be past
		}
		return t, result.Err
	case <-ctx.Done():
		return nil, ctx.Err()
	}
}

// keptTree finds this domain's part of any source's tree, however old.
func (p *treeProtocol) keptTree(source, id string) (*tree, error) {
	t := p.cache.find(source, id)
	if t == nil {
		return nil, peer.ErrStale
	}
	return t, nil
}
