package sealed

// Requests that arrive together share a computation, and so its round trips
// and the members' inputs.

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/pycro-sdn/pycro/mpc"
	garbled "github.com/pycro-sdn/pycro/mpc/sealed"
	"github.com/pycro-sdn/pycro/runtime/internal/base/clock"
	"github.com/pycro-sdn/pycro/runtime/internal/base/concurrent"
	"github.com/pycro-sdn/pycro/runtime/internal/core/peer"
	"github.com/pycro-sdn/pycro/runtime/internal/core/peer/peerpb"
	"github.com/pycro-sdn/pycro/runtime/internal/core/state"
	"github.com/pycro-sdn/pycro/runtime/internal/rooms/pce/internal/member"
	"github.com/pycro-sdn/pycro/topo"
)

const (
	// gatherTime is how long a request waits for others.
	gatherTime = 2 * time.Millisecond
	// batchPairs bounds a batch by the pairs of way in and way out in all its
	// trees, so that it lasts about two seconds at 1 Gbit/s.
	batchPairs     = 40_000
	maxBatchRoots  = 16
	queriesPerRoot = 8
	// maxDeferrals bounds how often a question waits for an answer that it may share.
	maxDeferrals = 3
)

// question is a request on its way through a batch.
type question struct {
	member.Request
	caller    context.Context
	deferrals int
	// inputs are those of its batch, or of the last that it has waited for.
	inputs *ownInputs
	// done says whether the question was deferred. If not, the outcome is set.
	done   chan bool
	answer member.Answer
	err    error
}

// ends is equal for questions that may turn out to be between the same two switches.
func (q *question) ends() [2]string { return [2]string{q.Ingress, q.Destination} }

// batchKey is equal for questions that can share a computation, under whichever epochs
// they came. One batch runs at a time for each, so that a repair never queues behind a review.
type batchKey struct {
	inputsKey
	priority concurrent.Priority
}

// ask waits for a question's batch, or for one whose answer it may be able to reuse.
func (p *protocol) ask(q *question, members peer.Membership) (deferred bool, err error) {
	key := batchKey{keyOfInputs(&q.Request, members), concurrent.PriorityOf(q.caller)}
	q.done = make(chan bool, 1)
	p.mu.Lock()
	queue, running := p.waiting[key]
	p.waiting[key] = append(queue, q)
	p.mu.Unlock()
	if !running {
		go p.runBatches(key)
	}
	select {
	case deferred = <-q.done:
		return deferred, nil
	case <-q.caller.Done():
		return false, q.caller.Err()
	case <-p.Context.Done():
		return false, p.Context.Err()
	}
}

// runBatches outlives any one caller, and ends when none is waiting.
func (p *protocol) runBatches(key batchKey) {
	ctx := concurrent.WithPriority(p.Context, key.priority)
	for more := true; more && clock.Sleep(ctx, gatherTime); {
		_ = concurrent.Limited(ctx, p.Computations, func() error { // fails only when the leadership has ended
			batch := p.takeBatch(key)
			if len(batch) > 0 {
				p.compute(ctx, state.Claim{Source: p.Domain}, batch)
			}
			more = p.finishBatch(key, batch)
			return nil
		})
	}
}

// takeBatch starts with few of the questions that have the same ends: a
// thousand flows between two switches need one path, not a thousand.
func (p *protocol) takeBatch(key batchKey) (batch []*question) {
	roots, alike := map[string]bool{}, map[[2]string]int{}
	mostRoots, mostQueries := batchLimits(p.party.Under(key.metric), p.Federation)
	p.mu.Lock()
	defer p.mu.Unlock()
	p.waiting[key] = slices.DeleteFunc(p.waiting[key], func(q *question) bool {
		if q.caller.Err() != nil {
			return true
		}
		if len(batch) == mostQueries || len(roots) == mostRoots && !roots[q.Ingress] || alike[q.ends()] >= 1<<(2*q.deferrals) {
			return false
		}
		batch, roots[q.Ingress] = append(batch, q), true
		alike[q.ends()]++
		return true
	})
	return batch
}

// batchLimits holds for any members, since fewer make a smaller circuit.
func batchLimits(party *garbled.Party, f *topo.Federation) (roots, queries int) {
	roots, queries = party.Limits(f.Names())
	roots = min(roots, maxBatchRoots, max(batchPairs/max(pairsOfWays(f), 1), 1))
	return roots, min(queries, roots*queriesPerRoot)
}

func pairsOfWays(f *topo.Federation) (pairs int) {
	ways := map[string]int{}
	for _, l := range f.Interlinks {
		ways[l.From.Domain]++
		ways[l.To.Domain]++
	}
	for _, count := range ways {
		pairs += count * count
	}
	return pairs
}

// finishBatch hands out the outcomes, and reports whether any question still waits.
func (p *protocol) finishBatch(key batchKey, batch []*question) (more bool) {
	answered := map[[2]string]*ownInputs{}
	for _, q := range batch {
		answered[q.ends()] = q.inputs
		q.done <- false
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	p.waiting[key] = slices.DeleteFunc(p.waiting[key], func(q *question) bool {
		inputs, deferred := answered[q.ends()]
		if deferred = deferred && q.deferrals < maxDeferrals; deferred {
			q.inputs = inputs
			q.done <- true
		}
		return deferred
	})
	if more = len(p.waiting[key]) > 0; !more {
		delete(p.waiting, key)
	}
	return more
}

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
	first, now := batch[0], cmp.Or(batch[0].Supposed, p.Now())
	spec := &peerpb.Computation_Paths{Over: p.Describe(first.Class, first.Metric, claim, members.Members())}
	c := p.newComputation(members.Members())
	c.Disjoint, c.Kind = first.Disjoint, &peerpb.Computation_Paths_{Paths: spec}
	key, in := keyOfInputs(&first.Request, members), &ownInputs{id: c.Id, computing: c.Computing}
	lasting := isLasting(c) && first.Supposed == nil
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
		job.claim, job.roots, job.questions, job.own = claim, roots, batch, in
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
