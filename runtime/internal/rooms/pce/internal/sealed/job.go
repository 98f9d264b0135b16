package sealed

// A member's side of a computation under sealed. The source is a member too.

import (
	"cmp"
	"context"
	"fmt"
	"net/netip"
	"slices"
	"strings"

	"github.com/pycro-sdn/pycro/mpc"
	garbled "github.com/pycro-sdn/pycro/mpc/sealed"
	"github.com/pycro-sdn/pycro/runtime/internal/core/budget"
	"github.com/pycro-sdn/pycro/runtime/internal/core/peer"
	"github.com/pycro-sdn/pycro/runtime/internal/core/peer/peerpb"
	"github.com/pycro-sdn/pycro/runtime/internal/core/state"
	"github.com/pycro-sdn/pycro/runtime/internal/rooms/pce/internal/member"
	"github.com/pycro-sdn/pycro/runtime/internal/rooms/topology"
	"github.com/pycro-sdn/pycro/topo"
)

// endsBytes holds two IPv6 prefixes as text.
const endsBytes = 96

func (p *protocol) Join(now *topology.Snapshot, source string, c *peerpb.Computation) (member.Part, error) {
	if len(c.GetMembers()) == 2 {
		if err := p.agreeToTwo(source); err != nil {
			return nil, err
		}
	}
	switch kind := c.GetKind().(type) {
	case *peerpb.Computation_Paths_:
		job, err := p.newJob(now, source, c)
		if err == nil {
			err = job.charge()
		}
		return p.guarded(c, func(ctx context.Context, net mpc.Net, _ mpc.Round) error {
			_, err := job.run(ctx, net)
			return err
		}), err
	case *peerpb.Computation_Bottleneck_:
		// By leaving members out, a source could find who is on its path, and each one's room.
		r := p.kept[source].results.Get(kind.Bottleneck.GetPath())
		if r == nil || !slices.Equal(r.members, c.GetMembers()) {
			return nil, peer.ErrStale.Saying("a domain keeps no such path of these members")
		}
		return p.guarded(c, func(ctx context.Context, net mpc.Net, _ mpc.Round) error {
			_, err := p.party.Bottleneck(ctx, net, termsOf(source, c), p.free(r))
			return err
		}), p.Spend(source, budget.Computations, 1, c.GetSpareReserve())
	}
	return nil, peer.ErrInvalid.Saying("the kind of computation is unknown")
}

// termsOf binds all of a call but the prefixes, so that a source cannot tell
// each member a different story.
func termsOf(source string, c *peerpb.Computation) garbled.Terms {
	spec, over := c.GetPaths(), c.GetPaths().GetOver()
	terms := garbled.Terms{
		ID: c.GetId(), Source: source, Members: c.GetMembers(), Computing: c.GetComputing(), FreshSalt: c.GetFreshSalt(),
		Context: fmt.Appendf(nil, "%q %q %d %q %q %q %t %q", over.GetClass(), over.GetFlow(), over.GetAttempt(), spec.GetInputs(), spec.GetTrees(),
			c.GetDisjoint().GetPaths(), c.GetDisjoint().GetSwitches(), c.GetBottleneck().GetPath()),
	}
	if payer := over.GetPayer(); payer != "" {
		terms.Context = fmt.Appendf(terms.Context, " %q", payer)
	}
	if during := peer.IntervalOf(over.GetDuring()); during.Timed() {
		terms.Context = fmt.Appendf(terms.Context, " %d %d", during.Start, during.End)
	}
	if part := c.GetDisjoint().GetPart(); part != peerpb.Disjoint_WHOLE {
		terms.Context = fmt.Appendf(terms.Context, " part %d", part)
	}
	return terms
}

// nthID names a tree or a result of a computation, and is itself a valid id.
func nthID(c *peerpb.Computation, n int) string {
	return fmt.Sprintf("%s%c%c", c.GetId(), 'A'+n/26, 'A'+n%26)
}

func treeID(c *peerpb.Computation, n int) string {
	if kept := c.GetPaths().GetTrees()[n]; kept != "" {
		return kept
	}
	return nthID(c, n)
}

// job is one member's part in a batch.
type job struct {
	*protocol
	call    *peerpb.Computation
	now     *topology.Snapshot
	records *state.Machine
	// scope is the call's. Kept inputs have their own, which a cheat can make differ.
	scope member.Scope
	garbled.Job
	// offer is nil until the inputs are made, unless they were kept.
	offer *member.Offer
	// dsts is zero for each query that does not end here.
	dsts []netip.Prefix

	// Only the source has these.
	roots     []string
	questions []*question
	own       *ownInputs
}

// newJob checks a call and finds what it names. It does no costly work, since
// the caller's budget and limits have yet to be applied.
func (p *protocol) newJob(now *topology.Snapshot, source string, c *peerpb.Computation) (*job, error) {
	spec, scope := c.GetPaths(), member.ScopeOf(source, c)
	if err := cmp.Or(scope.Check(), checkPaths(spec)); err != nil {
		return nil, err
	}
	j := &job{protocol: p, call: c, now: now, records: p.State, scope: scope, dsts: make([]netip.Prefix, len(spec.GetQueries()))}
	j.Terms, j.Progress = termsOf(source, c), p.OnProgress
	for i, query := range spec.GetQueries() {
		j.Queries = append(j.Queries, garbled.Query{Tree: int(query.GetTree())})
		if src, dst, ours := strings.Cut(strings.TrimRight(string(query.GetEnds()), "\x00"), " "); ours {
			var err error
			if j.dsts[i], err = p.Mesh.CheckEnds(source, src, dst); err != nil {
				return nil, err
			}
		}
	}

	errLost := peer.ErrStale.Saying("a domain no longer keeps an earlier computation")
	for _, id := range spec.GetTrees() {
		tree := p.kept[source].labels(id).tree
		if id != "" && tree == nil {
			return nil, errLost
		}
		j.Trees = append(j.Trees, garbled.TreeRequest{Kept: tree})
	}
	if spec.GetInputs() != "" {
		kept := p.kept[source].labels(spec.GetInputs())
		if j.Inputs, j.offer = kept.inputs, kept.offer; j.Inputs == nil {
			return nil, errLost
		}
	}
	return j, nil
}

// charge takes a computation for each query, and a quote too for each that ends here.
func (j *job) charge() error {
	quotes := len(slices.DeleteFunc(slices.Clone(j.dsts), func(dst netip.Prefix) bool { return !dst.IsValid() }))
	if err := j.Spend(j.Source, budget.Quotes, quotes, j.call.GetSpareReserve()); err != nil {
		return err
	}
	return j.Spend(j.Source, budget.Computations, len(j.dsts), j.call.GetSpareReserve())
}

func checkPaths(spec *peerpb.Computation_Paths) error {
	trees, queries := spec.GetTrees(), spec.GetQueries()
	switch {
	case len(queries) == 0 || len(queries) > garbled.MaxQueries || len(trees) > min(len(queries), garbled.MaxTrees):
		return peer.ErrInvalid.Saying("a computation has 1 to %d queries, on at most as many trees or %d", garbled.MaxQueries, garbled.MaxTrees)
	case slices.ContainsFunc(queries, func(q *peerpb.Computation_Query) bool {
		return uint64(q.GetTree()) >= uint64(len(trees)) || len(q.GetEnds()) != endsBytes
	}):
		return peer.ErrInvalid.Saying("a query is malformed")
	}
	return nil
}

// run computes, and keeps this domain's part of the outcome.
func (j *job) run(ctx context.Context, net mpc.Net) ([]*result, error) {
	kept, spec := j.kept[j.Source], j.call.GetPaths()
	// Members must not come to keep different paths under one name, which a
	// bottleneck would mix. No other run with this id can be under way here.
	for i := range j.Queries {
		if kept.results.Get(nthID(j.call, i)) != nil {
			return nil, peer.ErrInvalid.Saying("the computation has been run already")
		}
	}
	kept.dropLabels(spec.GetObsolete())
	if j.offer == nil {
		j.offer = j.NewOffer(j.now, j.records, j.scope)
		j.Summary = j.offer.View.Summary("")
	}
	results := j.giveEnds()
	outcome, err := j.party.Under(j.scope.Metric).Paths(ctx, net, j.Job)
	if err != nil {
		return nil, err
	}

	lasting := j.scope.IsLasting()
	for i, r := range results {
		r.Path = outcome.Paths[i]
		kept.addResult(r, lasting, treeID(j.call, j.Queries[i].Tree), j.dsts[i])
	}
	if lasting {
		inputs := cmp.Or(spec.GetInputs(), j.ID)
		for i, tree := range outcome.Trees {
			kept.addLabels(treeID(j.call, i), keptLabels{tree: tree, of: inputs, bytes: tree.Bytes()})
		}
		kept.addLabels(inputs, keptLabels{inputs: outcome.Inputs, offer: j.offer, of: inputs, bytes: outcome.Inputs.Bytes()})
	}
	return results, nil
}

// giveEnds adds the inputs that depend on where each path starts and ends.
func (j *job) giveEnds() (results []*result) {
	view := j.offer.View
	for i, root := range j.roots {
		if j.Trees[i].Kept == nil {
			j.Trees[i].Root = view.ToGateways(root)
		}
	}
	for i := range j.Queries {
		query, r := &j.Queries[i], &result{Result: member.Result{Offer: j.offer, ID: nthID(j.call, i)}, members: j.Members, dst: j.dsts[i]}
		if r.last = j.offer.LastSwitch(j.dsts[i]); r.last != "" {
			query.ToLast = view.FromGateways(r.last)
		}
		if j.questions != nil {
			r.first, r.destination, r.inputs = j.questions[i].Ingress, j.questions[i].Destination, j.own
			r.src = j.questions[i].Src
			query.Destination, query.Direct = r.destination, topo.Unreachable
			if route, found := view.RouteToSwitch(r.first, nil, r.last); found {
				query.Direct = route.Distance
			}
		}
		results = append(results, r)
	}
	return results
}
