// Package trees is cr and strict. They compute a tree of cheapest paths from one
// root, which serves every destination while the costs are as they were.
package trees

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"slices"
	"time"

	"golang.org/x/sync/singleflight"

	"github.com/pycro-sdn/pycro/mpc"
	"github.com/pycro-sdn/pycro/runtime/internal/base/concurrent"
	"github.com/pycro-sdn/pycro/runtime/internal/base/workqueue"
	"github.com/pycro-sdn/pycro/runtime/internal/core/budget"
	"github.com/pycro-sdn/pycro/runtime/internal/core/peer"
	"github.com/pycro-sdn/pycro/runtime/internal/core/peer/peerpb"
	"github.com/pycro-sdn/pycro/runtime/internal/core/state"
	"github.com/pycro-sdn/pycro/runtime/internal/rooms/pce/internal/member"
	"github.com/pycro-sdn/pycro/runtime/internal/rooms/topology"
	"github.com/pycro-sdn/pycro/topo"
)

type protocol struct {
	*member.Member
	party *mpc.Party
	kept  map[string]member.Results[*tree] // by source
	own   *member.Generations[treeKey, *tree]
	// Callers wait for a place together only at one priority, and then share a computation at any.
	waiting, computing singleflight.Group
	shared             *workqueue.Queue[string] // by class
}

// New starts precomputing, until Close.
func New(e *member.Member) (member.Protocol, error) {
	party, err := mpc.NewParty(e.Federation, e.Keys, e.Options)
	p := &protocol{Member: e, party: party, kept: map[string]member.Results[*tree]{}, own: member.NewGenerations[treeKey, *tree](e.Limits.CachedTrees)}
	for _, source := range e.Federation.Names() {
		p.kept[source] = member.NewResults[*tree](e.Limits.CachedTrees)
	}
	p.shared = workqueue.New(e.Work, "build shared trees", 1, p.buildSharedTrees)
	return p, err
}

func (p *protocol) Stats() mpc.Stats                     { return p.party.Stats() }
func (p *protocol) AwaitPools(ctx context.Context) error { return p.party.WaitFull(ctx) }
func (p *protocol) Close()                               { p.party.Close() }

func (p *protocol) MembershipChanged() {
	for _, class := range p.SharedTrees {
		p.shared.Add(class)
	}
}

// errShared refuses a question about a supposed network, which needs a tree from the ingress.
var errShared = errors.New("its class has shared trees")

// Find has a class with shared trees wait for them all: a tree from the
// ingress, set beside them, would show the other domains its distance to a gateway.
func (p *protocol) Find(ctx context.Context, r *member.Request, claim state.Claim) (_ member.Answer, err error) {
	var c choice
	switch key := (treeKey{fromSwitch, r.Ingress, r.Class, r.Preferred, r.Metric}); {
	case r.Supposed != nil && slices.Contains(p.SharedTrees, r.Class):
		err = errShared
	case !r.Scope(claim).IsLasting() || r.Supposed != nil:
		err = p.Alone(ctx, r, func() (err error) {
			c.tree, err = p.computeTree(ctx, r, key, claim)
			return err
		})
	case slices.Contains(p.SharedTrees, r.Class) && r.Metric == topo.Metric{}:
		c, err = p.pickRoot(ctx, r)
	default:
		c.tree, err = p.treeFrom(ctx, r, key)
	}
	if err != nil {
		return member.Answer{}, err
	}
	return member.Answer{ID: c.ID, Members: c.Membership.Members(), Offset: c.approach, Forget: func() { p.refuse(r, c.tree) }}, nil
}

func (p *protocol) Bottleneck(ctx context.Context, a member.Answer, path string, offer topo.Mbps) (rate topo.Mbps, err error) {
	c := &peerpb.Computation{
		Id: rand.Text(), Members: a.Members,
		Kind: &peerpb.Computation_Bottleneck_{Bottleneck: &peerpb.Computation_Bottleneck{Path: path}},
	}
	err = p.LeadWhenFree(ctx, c, func(ctx context.Context, net mpc.Net, round mpc.Round) (err error) {
		rate, err = p.party.Bottleneck(ctx, net, round, offer)
		return err
	})
	return rate, err
}

func (p *protocol) Join(now *topology.Snapshot, source string, c *peerpb.Computation) (member.Part, error) {
	switch kind := c.GetKind().(type) {
	case *peerpb.Computation_Tree_:
		return func(ctx context.Context, net mpc.Net, round mpc.Round) error {
			return p.joinTree(ctx, net, round, now, c)
		}, p.Spend(source, budget.Computations, 1, c.GetSpareReserve())
	case *peerpb.Computation_Bottleneck_:
		return func(ctx context.Context, net mpc.Net, round mpc.Round) error {
			_, err := p.party.Bottleneck(ctx, net, round, p.State.Free(round.Source, kind.Bottleneck.GetPath()))
			return err
		}, p.Spend(source, budget.Computations, 1, c.GetSpareReserve())
	case *peerpb.Computation_PickRoot_:
		return func(ctx context.Context, net mpc.Net, round mpc.Round) error {
			return p.helpPickRoot(ctx, net, round, kind.PickRoot)
		}, p.Spend(source, budget.Quotes, 1, c.GetSpareReserve())
	}
	return nil, peer.ErrInvalid.Saying("the kind of computation is unknown")
}

func (p *protocol) joinTree(ctx context.Context, net mpc.Net, round mpc.Round, now *topology.Snapshot, c *peerpb.Computation) error {
	scope := member.ScopeOf(round.Source, c)
	if err := scope.Check(); err != nil {
		return err
	}
	round.Metric = scope.Metric
	t := newTree(c.GetId(), p.NewOffer(now, p.State, scope))
	var err error
	if t.entries, err = p.party.Tree(ctx, net, round, t.View.Summary("")); err == nil {
		p.keep(t)
	}
	return err
}

// newTree is a tree that has yet to be computed.
func newTree(id string, offer *member.Offer) *tree {
	return &tree{Result: member.Result{Offer: offer, ID: id}}
}

// computeTree computes a tree from one of this domain's switches. It runs to its
// end whatever changes meanwhile. The caller holds one of the computations.
func (p *protocol) computeTree(ctx context.Context, r *member.Request, key treeKey, claim state.Claim) (*tree, error) {
	members, err := p.MembersFor(r)
	if err != nil {
		return nil, err
	}
	started := time.Now()
	now, records := p.Basis(r)
	t := newTree(rand.Text(), p.NewOffer(now, records, r.Scope(claim)))
	t.key, t.supposed = key, r.Supposed != nil
	t.Membership, err = p.Lead(ctx, &peerpb.Computation{
		Id: t.ID, Members: members.Members(), Disjoint: r.Disjoint,
		Kind: &peerpb.Computation_Tree_{Tree: p.Describe(t.Scope, members.Members())},
	}, nil, func(ctx context.Context, net mpc.Net, round mpc.Round) (err error) {
		round.Metric, round.Progress = t.Metric, p.OnProgress
		t.entries, err = p.party.Tree(ctx, net, round, p.summaryFromRoot(t))
		return err
	})
	if err != nil {
		return nil, fmt.Errorf("computing a tree: %w", err)
	}
	p.OnTree(time.Since(started))
	t.Membership[p.Domain] = t.Network.Epoch
	p.keep(t)
	return t, nil
}

// cachedTree returns nil unless there is a tree that is recent enough for the request.
func (p *protocol) cachedTree(r *member.Request, key treeKey) *tree {
	// Shared trees serve every first switch, and are rebuilt together after each epoch.
	members, _ := p.MembersFor(r)
	return p.own.Latest(key, func(t *tree) bool {
		if key.kind != fromSwitch {
			return t.Membership.Serves(members, r.Exact)
		}
		return t.Serves(p.Now(), members, r, r.Exact, peer.Same)
	})
}

// treeFrom returns a tree over all links. Callers that want the same one share
// its computation.
func (p *protocol) treeFrom(ctx context.Context, r *member.Request, key treeKey) (*tree, error) {
	if t := p.cachedTree(r, key); t != nil {
		return t, nil
	}
	if err := p.ChargePayer(ctx, r); err != nil {
		return nil, err
	}
	members, err := p.MembersFor(r)
	if err != nil {
		return nil, err
	}
	name := fmt.Sprintf("%#v %s", key, members.Key(r.Exact))
	// The computation outlives the first of its callers.
	own, shared := *r, concurrent.WithPriority(p.Context, concurrent.PriorityOf(ctx))
	select {
	case result := <-p.waiting.DoChan(fmt.Sprint(name, concurrent.PriorityOf(ctx)), func() (any, error) {
		var t *tree
		err := concurrent.Limited(shared, p.Computations, func() error {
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
		if t != nil && !slices.Equal(t.Membership.Members(), members.Members()) {
			return nil, peer.ErrStale // it began while a domain was away, whose return may be past
		}
		return t, result.Err
	case <-ctx.Done():
		return nil, ctx.Err()
	}
}

// keptTree finds this domain's part of any source's tree, however old.
func (p *protocol) keptTree(source, id string) (*tree, error) {
	t := p.kept[source].Get(id)
	if t == nil {
		return nil, peer.ErrStale
	}
	return t, nil
}

func (p *protocol) keep(t *tree) {
	if p.kept[t.Claim.Source].Add(t.ID, t, t.IsLasting()); t.IsLasting() && t.key.root != "" && !t.supposed {
		p.own.Add(t.key, t)
	}
}

// refuse sets aside a tree of this domain that another no longer has, or will not hold a path of.
func (p *protocol) refuse(r *member.Request, t *tree) {
	if members, err := p.MembersFor(r); err == nil && t.key.kind == fromSwitch {
		t.Refuse(members)
	} else {
		p.own.Remove(t.key, t)
	}
}
