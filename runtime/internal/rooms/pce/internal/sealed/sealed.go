// Package sealed computes paths in a garbled circuit. Three things are kept,
// each resting on the one before: the members' inputs for a class, a tree from
// one root, and the path to one switch. The source names what to use again, and
// every member keeps its own part under that name.
package sealed

import (
	"context"
	"crypto/rand"
	"fmt"
	"net/netip"
	"sync"

	lru "github.com/hashicorp/golang-lru/v2"

	"github.com/pycro-sdn/pycro/mpc"
	garbled "github.com/pycro-sdn/pycro/mpc/sealed"
	"github.com/pycro-sdn/pycro/runtime/internal/base/concurrent"
	"github.com/pycro-sdn/pycro/runtime/internal/core/peer"
	"github.com/pycro-sdn/pycro/runtime/internal/core/peer/peerpb"
	"github.com/pycro-sdn/pycro/runtime/internal/core/state"
	"github.com/pycro-sdn/pycro/runtime/internal/rooms/pce/internal/member"
	"github.com/pycro-sdn/pycro/topo"
)

type protocol struct {
	*member.Member
	party *garbled.Party
	kept  map[string]*keptFor // by source

	// The rest is this domain's as a source.
	inputs *member.Generations[inputsKey, *ownInputs]
	// results has the id of the result for a prefix, and under the zero prefix
	// that of the tree from which the destination has had results.
	results *lru.Cache[resultKey, string]
	roles   roles

	mu      sync.Mutex
	waiting map[batchKey][]*question
}

// keptBytes bounds the labels that are kept for one source.
const keptBytes = 256 << 20

type inputsKey struct {
	class, members string
	metric         topo.Metric
}

// ownInputs is what the source knows of inputs that the members keep.
type ownInputs struct {
	member.Vintage
	id        string
	computing []string
	trees     concurrent.Map[string, string] // the id for each root
}

type resultKey struct {
	inputs, root, destination string
	dst                       netip.Prefix
}

// New needs no keys.
func New(e *member.Member) (member.Protocol, error) {
	party, err := garbled.NewParty(e.Federation, e.Domain)
	if err != nil {
		return nil, err
	}
	p := &protocol{
		Member: e, party: party, kept: map[string]*keptFor{}, waiting: map[batchKey][]*question{},
		inputs:  member.NewGenerations[inputsKey, *ownInputs](e.Limits.CachedTrees),
		results: member.NewLRU[resultKey, string](2 * resultsPerTree * e.Limits.CachedTrees),
	}
	for _, source := range e.Federation.Names() {
		p.kept[source] = newKeptFor(e.Limits.CachedTrees, keptBytes)
	}
	return p, nil
}

func (p *protocol) Stats() mpc.Stats                 { return mpc.Stats{} }
func (p *protocol) AwaitPools(context.Context) error { return nil }
func (p *protocol) MembershipChanged()               {}
func (p *protocol) Close()                           {}

func (p *protocol) Find(ctx context.Context, r *member.Request, claim state.Claim) (member.Answer, error) {
	q := &question{Request: *r, caller: ctx}
	if !r.Scope(claim).IsLasting() || r.Supposed != nil {
		err := p.Alone(ctx, r, func() error {
			p.compute(ctx, claim, []*question{q})
			return q.err
		})
		return q.answer, err
	}
	for ; ; q.deferrals++ {
		members, err := p.computingMembers(r)
		if err != nil {
			return member.Answer{}, err
		}
		if a, found, err := p.reuse(ctx, q, members); found || err != nil {
			return a, err
		}
		if q.deferrals == 0 {
			if err := p.ChargePayer(ctx, r); err != nil {
				return member.Answer{}, err
			}
		}
		if deferred, err := p.ask(q, members); err != nil {
			return member.Answer{}, err
		} else if !deferred {
			return q.answer, q.err
		}
	}
}

func keyOfInputs(r *member.Request, members peer.Membership) inputsKey {
	return inputsKey{r.Class, fmt.Sprintf("%q", members.Members()), r.Metric}
}

// reuse looks for a path that needs no computation. Only the destination knows
// whether a new prefix is behind the same switch as an earlier one, and its
// answer tells us that much.
func (p *protocol) reuse(ctx context.Context, q *question, members peer.Membership) (_ member.Answer, found bool, err error) {
	r, tolerated := &q.Request, peer.NoCheaper
	if concurrent.PriorityOf(ctx) == concurrent.Background {
		tolerated = peer.Same // a review holds nothing, so it would not notice that the path has become dearer
	}
	in := p.inputs.Latest(keyOfInputs(r, members), func(in *ownInputs) bool {
		_, hasTree := in.trees.Load(r.Ingress)
		// The batch that a question has waited for is recent enough unless something is
		// cheaper. So the far end's word of a cut does not have its repairs begin again.
		if in == q.inputs {
			return hasTree && in.Serves(p.Now(), members, r, false, tolerated)
		}
		return hasTree && in.Serves(p.Now(), members, r, r.Exact, peer.Same)
	})
	if in == nil {
		return member.Answer{}, false, nil
	}
	key := resultKey{in.id, r.Ingress, r.Destination, r.Dst}
	id, known := p.results.Get(key)
	if tree, asked := p.results.Get(resultKey{in.id, r.Ingress, r.Destination, netip.Prefix{}}); asked && !known {
		ctx, cancel := p.WithinHold(ctx)
		defer cancel()
		earlier, err := p.Mesh.To(r.Destination).Open(ctx, &peerpb.Opening{Tree: tree, Src: r.Src.String(), Dst: r.Dst.String(), SpareReserve: p.SparesReserve(ctx)})
		if err != nil {
			return member.Answer{}, false, err
		}
		id = earlier.GetResult()
	}
	// A cheat could name one that was computed for another class, under other policies.
	result := p.kept[p.Domain].results.Get(id)
	if result == nil || result.inputs != in || result.first != r.Ingress || result.destination != r.Destination {
		return member.Answer{}, false, nil
	}
	p.results.Add(key, id)
	a, err := p.answerFrom(result, members)
	return a, true, err
}

func (p *protocol) answerFrom(r *result, members peer.Membership) (member.Answer, error) {
	if r.Total == topo.Unreachable {
		return member.Answer{}, peer.ErrNoRoute
	}
	a := member.Answer{ID: r.ID, Members: members.Members(), Offset: r.Total, Priced: true, ReservesAtCommit: true, Forget: func() { r.inputs.Refuse(members) }}
	if r.Disjoint == nil { // a backup's interior is chosen only when it is held
		a.Free = func() topo.Mbps { return p.free(r) }
	}
	return a, nil
}

// free is the least that is free here along a result. A backup may have been held
// along another way, which counts even once it is released. So the source cannot
// drop a domain out of a bottleneck, or have it measure another path.
func (p *protocol) free(r *result) topo.Mbps {
	var segments []*state.Segment
	protects := r.Protects(p.State)
	for _, s := range r.Segments {
		if held := r.HeldTo(s.Out); held != nil && r.Disjoint != nil {
			segments = append(segments, held)
		} else if route, ok := r.route(s); ok {
			seg := &state.Segment{Key: state.Key{Entry: s.In}, Exit: s.Out, Claim: r.Claim, Class: r.Class, Protects: protects, Src: r.src, Dst: r.dst}
			r.Network.Lay(seg, route)
			segments = append(segments, seg)
		}
	}
	return p.State.Books().FreeFor(segments...)
}

// newComputation has yet to be given its kind.
func (p *protocol) newComputation(members []string) *peerpb.Computation {
	return &peerpb.Computation{Id: rand.Text(), Members: members, Computing: p.roles.pick(p.Federation, p.Domain, members), FreshSalt: p.AllBind(members)}
}

func (p *protocol) Bottleneck(ctx context.Context, a member.Answer, _ string, offer topo.Mbps) (rate topo.Mbps, err error) {
	c := p.newComputation(a.Members)
	c.Kind = &peerpb.Computation_Bottleneck_{Bottleneck: &peerpb.Computation_Bottleneck{Path: a.ID}}
	err = p.LeadWhenFree(ctx, c, p.guarded(c, func(ctx context.Context, net mpc.Net, round mpc.Round) (err error) {
		rate, err = p.party.Bottleneck(ctx, net, termsOf(round.Source, c), offer)
		return err
	}))
	if err != nil && ctx.Err() == nil {
		p.takeOver(c, err)
	}
	return rate, err
}
