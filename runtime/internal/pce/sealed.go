package pce

import (
	"context"
	"crypto/rand"
	"fmt"
	"net/netip"
	"sync"
	"sync/atomic"

	lru "github.com/hashicorp/golang-lru/v2"

	"github.com/pycro-sdn/pycro/mpc"
	"github.com/pycro-sdn/pycro/mpc/sealed"
	"github.com/pycro-sdn/pycro/runtime/internal/concurrent"
	"github.com/pycro-sdn/pycro/runtime/internal/peer"
	"github.com/pycro-sdn/pycro/runtime/internal/peer/peerpb"
	"github.com/pycro-sdn/pycro/runtime/internal/state"
	"github.com/pycro-sdn/pycro/topo"
)

// sealedProtocol computes paths in a garbled circuit. Three things are kept,
// each resting on the one before: the members' inputs for a class, a tree from
// one root, and the path to one switch. The source names what to use again, and
// every member keeps its own part under that name.
type sealedProtocol struct {
	*Element
	party *sealed.Party
	kept  map[string]*keptFor // by source

	// The rest is this domain's as a source.
	inputs *lru.Cache[inputsKey, *ownInputs]
	// results has the id of the result for a prefix, and under the zero prefix
	// that of the tree from which the destination has had results.
	results *lru.Cache[resultKey, string]
	roles   roles

	batchRoots, batchQueries int

	mu      sync.Mutex
	waiting map[batchKey][]*question
}

// keptBytes bounds the labels that are kept for one source.
const keptBytes = 256 << 20

type inputsKey struct{ class, members string }

// ownInputs is what the source knows of inputs that the members keep.
type ownInputs struct {
	id         string
	membership peer.Membership
	computing  []string
	trees      concurrent.Map[string, string] // the id for each root
	// refused is set when a member lacks them, or will not hold a path that came from them.
	refused atomic.Bool
}

func (in *ownInputs) serves(members peer.Membership, exact bool) bool {
	return !in.refused.Load() && in.membership.Serves(members, exact)
}

type resultKey struct {
	inputs, root, destination string
	dst                       netip.Prefix
}

func newSealedProtocol(e *Element) (*sealedProtocol, error) {
	party, err := sealed.NewParty(e.Federation, e.Domain)
	if err != nil {
		return nil, err
	}
	p := &sealedProtocol{
		Element: e, party: party, kept: map[string]*keptFor{}, waiting: map[batchKey][]*question{},
		inputs:  newLRU[inputsKey, *ownInputs](e.Limits.CachedTrees),
		results: newLRU[resultKey, string](2 * resultsPerTree * e.Limits.CachedTrees),
	}
	for _, source := range e.Federation.Names() {
		p.kept[source] = newKeptFor(e.Limits.CachedTrees, keptBytes)
	}
	p.batchRoots, p.batchQueries = batchLimits(party, e.Federation)
	return p, nil
}

func (p *sealedProtocol) stats() mpc.Stats                 { return mpc.Stats{} }
func (p *sealedProtocol) awaitPools(context.Context) error { return nil }
func (p *sealedProtocol) membershipChanged()               {}
func (p *sealedProtocol) close()                           {}

func (p *sealedProtocol) find(ctx context.Context, r *Request, claim state.Claim) (answer, error) {
	q := &question{Request: *r, caller: ctx}
	if claim.Flow != "" || r.Disjoint != nil {
		if err := p.chargePayer(ctx, r); err != nil {
			return answer{}, err
		}
		err := concurrent.Limited(ctx, p.computations, func() error {
			p.compute(ctx, claim, []*question{q})
			return q.err
		})
		return q.answer, err
	}
	for ; ; q.deferrals++ {
		members, err := p.sealedMembers(r)
		if err != nil {
			return answer{}, err
		}
		// The batch that a question has waited for is recent enough, whatever epochs came since.
		if a, found, err := p.reuse(ctx, r, members, r.Exact && q.deferrals == 0); found || err != nil {
			return a, err
		}
		if q.deferrals == 0 {
			if err := p.chargePayer(ctx, r); err != nil {
				return answer{}, err
			}
		}
		if deferred, err := p.ask(q, members); err != nil {
			return answer{}, err
		} else if !deferred {
			return q.answer, q.err
		}
	}
}

func keyOfInputs(class string, members peer.Membership) inputsKey {
	return inputsKey{class, fmt.Sprintf("%q", members.Members())}
}

// reuse looks for a path that needs no computation. Only the destination knows
// whether a new prefix is behind the same switch as an earlier one, and its
// answer tells us that much.
func (p *sealedProtocol) reuse(ctx context.Context, r *Request, members peer.Membership, exact bool) (_ answer, found bool, err error) {
	in, _ := p.inputs.Get(keyOfInputs(r.Class, members))
	if in == nil || !in.serves(members, exact) {
		return answer{}, false, nil
	}
	key := resultKey{in.id, r.Ingress, r.Destination, r.Dst}
	id, known := p.results.Get(key)
	if tree, asked := p.results.Get(resultKey{in.id, r.Ingress, r.Destination, netip.Prefix{}}); asked && !known {
		ctx, cancel := p.WithinHold(ctx)
		defer cancel()
		earlier, err := p.Mesh.To(r.Destination).Open(ctx, &peerpb.Opening{Tree: tree, Src: r.Src.String(), Dst: r.Dst.String(), SpareReserve: p.sparesReserve(ctx)})
		if err != nil {
			return answer{}, false, err
		}
		id = earlier.GetResult()
	}
	result := p.kept[p.Domain].result(id)
	if result == nil || result.first != r.Ingress || result.destination != r.Destination {
		return answer{}, false, nil
	}
	p.results.Add(key, id)
	a, err := p.answerFrom(result, members)
	return a, true, err
}

func (p *sealedProtocol) answerFrom(r *sealedResult, members peer.Membership) (answer, error) {
	if r.Total == topo.Unreachable {
		return answer{}, peer.ErrNoRoute
	}
	a := answer{id: r.id, members: members.Members(), offset: r.Total, priced: true, forget: func() { r.inputs.refused.Store(true) }}
	if !r.backup { // a backup's interior is chosen only when it is held
		a.room = func() topo.Mbps { return p.room(r) }
	}
	return a, nil
}

// room is the least that is free here along a result. A backup may have been held
// along another way, which counts even once it is released. So the source cannot
// drop a domain out of a bottleneck, or have it measure another path.
func (p *sealedProtocol) room(r *sealedResult) topo.Mbps {
	var lanes []state.Lane
	for _, s := range r.Segments {
		if held := r.heldTo(s.Out); held != nil && r.backup {
			lanes = append(lanes, held.Lanes()...)
			continue
		}
		route, _ := r.route(s)
		for _, arc := range route.Hops {
			lanes = append(lanes, state.LaneOf(arc))
		}
	}
	return p.State.RoomOn(r.claim, lanes...)
}

// newComputation has yet to be given its kind.
func (p *sealedProtocol) newComputation(members []string) *peerpb.Computation {
	return &peerpb.Computation{Id: rand.Text(), Members: members, Computing: p.roles.pick(p.Federation, p.Domain, members), FreshSalt: p.allBind(members)}
}

func (p *sealedProtocol) bottleneck(ctx context.Context, a answer, _ string, offer topo.Mbps) (rate topo.Mbps, err error) {
	c := p.newComputation(a.members)
	c.Kind = &peerpb.Computation_Bottleneck_{Bottleneck: &peerpb.Computation_Bottleneck{Path: a.id}}
	err = p.leadWhenFree(ctx, c, p.guarded(c, func(ctx context.Context, net mpc.Net, round mpc.Round) (err error) {
		rate, err = p.party.Bottleneck(ctx, net, termsOf(round.Source, c), offer)
		return err
	}))
	if err != nil && ctx.Err() == nil {
		p.takeOver(c, err)
	}
	return rate, err
}
