package sealed

// The source's side of a computation: what to use again, and what is kept afterwards.

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/pycro-sdn/pycro/mpc"
	"github.com/pycro-sdn/pycro/runtime/internal/core/peer"
	"github.com/pycro-sdn/pycro/runtime/internal/core/peer/peerpb"
	"github.com/pycro-sdn/pycro/runtime/internal/core/state"
	"github.com/pycro-sdn/pycro/runtime/internal/rooms/pce/internal/member"
)

// compute sets the outcome of each question. It runs to its end whatever
// changes meanwhile. The caller holds one of the computations.
func (p *protocol) compute(ctx context.Context, claim state.Claim, batch []*question) {
	members, err := p.computingMembers(&batch[0].Request)
	var asked []*question
	for _, q := range batch {
		if _, present := members[q.Destination]; present {
			asked = append(asked, q)
		} else if q.err = err; err == nil {
			q.err = peer.ErrStale // it has fallen silent while the question waited
		}
	}
	if len(asked) == 0 {
		return
	}
	results, err := p.leadPaths(ctx, claim, members, asked)
	var failed *member.PeerError
	for i, q := range asked {
		switch {
		case err == nil:
			q.inputs = results[i].inputs
			q.answer, q.err = p.answerFrom(results[i], members)
		case errors.Is(err, peer.ErrDenied) && errors.As(err, &failed) && failed.Member != q.Destination:
			q.err = peer.ErrStale // another question's destination has refused
		default:
			q.err = fmt.Errorf("computing a path: %w", err)
		}
	}
}

// leadPaths computes what is not kept, and notes what is kept afterwards.
func (p *protocol) leadPaths(ctx context.Context, claim state.Claim, members peer.Membership, batch []*question) (results []*result, err error) {
	first, scope := batch[0], batch[0].Scope(claim)
	now, records := p.Basis(&first.Request)
	spec := &peerpb.Computation_Paths{Over: p.Describe(scope, members.Members())}
	c := p.newComputation(members.Members())
	c.Disjoint, c.Kind = first.Disjoint, &peerpb.Computation_Paths_{Paths: spec}
	key, in := keyOfInputs(&first.Request, members), &ownInputs{id: c.Id, computing: c.Computing}
	lasting := scope.IsLasting() && first.Supposed == nil
	if lasting {
		exact := slices.ContainsFunc(batch, func(q *question) bool { return q.Exact })
		if old := p.inputs.Latest(key, func(old *ownInputs) bool {
			return slices.Equal(old.computing, c.Computing) && !slices.ContainsFunc(batch, func(q *question) bool { return !old.Serves(now, members, &q.Request, exact, peer.Same) })
		}); old != nil {
			in, spec.Inputs = old, old.id
		} else if oldest := p.inputs.NextToGo(key); oldest != nil {
			spec.Obsolete = oldest.id
		}
	}
	var roots []string
	for _, q := range batch {
		if !slices.Contains(roots, q.Ingress) {
			kept, _ := in.trees.Load(q.Ingress)
			roots, spec.Trees = append(roots, q.Ingress), append(spec.Trees, kept)
		}
		spec.Queries = append(spec.Queries, &peerpb.Computation_Query{Tree: uint32(slices.Index(roots, q.Ingress))})
	}

	started := time.Now()
	job, err := p.newJob(now, p.Domain, callFor(c, batch, p.Domain))
	var epochs peer.Membership
	if err == nil {
		job.records, job.scope, job.roots, job.questions, job.own = records, scope, roots, batch, in
		epochs, err = p.Lead(ctx, c, func(to string) *peerpb.Computation { return callFor(c, batch, to) },
			p.guarded(c, func(ctx context.Context, net mpc.Net, _ mpc.Round) (err error) {
				results, err = job.run(ctx, net)
				return err
			}))
	}
	if err != nil {
		if errors.Is(err, peer.ErrStale) && spec.Inputs != "" {
			in.forget(roots, members)
		} else if ctx.Err() == nil {
			p.takeOver(c, err)
		}
		return nil, err
	}

	for i, root := range roots {
		if spec.Trees[i] == "" {
			in.trees.Store(root, treeID(c, i))
			p.OnTree(time.Since(started))
		}
	}
	if !lasting {
		return results, nil
	}
	for i, q := range batch {
		p.results.Add(resultKey{in.id, q.Ingress, q.Destination, q.Dst}, results[i].ID)
		p.results.Add(resultKey{in.id, q.Ingress, q.Destination, netip.Prefix{}}, treeID(c, slices.Index(roots, q.Ingress)))
	}
	if spec.Inputs == "" {
		epochs[p.Domain], in.Membership = now.Epoch, epochs
		p.inputs.Add(key, in)
	}
	return results, nil
}

// callFor gives a member the prefixes of the queries that end there. What each
// member gets has the same size.
func callFor(c *peerpb.Computation, batch []*question, to string) *peerpb.Computation {
	c = proto.CloneOf(c)
	for i, query := range c.GetPaths().GetQueries() {
		query.Ends = make([]byte, endsBytes)
		if q := batch[i]; q.Destination == to {
			copy(query.Ends, q.Src.String()+" "+q.Dst.String())
		}
	}
	return c
}

// forget follows a member's word that it lacks something. Trees leave a
// cache before their inputs, so the trees are suspected first.
func (in *ownInputs) forget(roots []string, members peer.Membership) {
	hadTree := false
	for _, root := range roots {
		_, had := in.trees.Load(root)
		hadTree = hadTree || had
		in.trees.Delete(root)
	}
	if !hadTree {
		in.Refuse(members)
	}
}
