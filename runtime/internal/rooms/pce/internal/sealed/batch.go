package sealed

// Requests that arrive together share a computation, and so its round trips
// and the members' inputs.

import (
	"context"
	"slices"
	"time"

	garbled "github.com/pycro-sdn/pycro/mpc/sealed"
	"github.com/pycro-sdn/pycro/runtime/internal/base/clock"
	"github.com/pycro-sdn/pycro/runtime/internal/base/concurrent"
	"github.com/pycro-sdn/pycro/runtime/internal/core/peer"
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
	answered := map[[2]string]question{}
	for _, q := range batch {
		answered[q.ends()] = *q // a copy, since its caller goes on
		q.done <- false
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	p.waiting[key] = slices.DeleteFunc(p.waiting[key], func(q *question) bool {
		ahead, deferred := answered[q.ends()]
		if deferred = deferred && q.deferrals < maxDeferrals; deferred {
			if q.inputs = nil; ahead.Exact || !q.Exact { // otherwise they may be of any age
				q.inputs = ahead.inputs
			}
			q.done <- true
		}
		return deferred
	})
	if more = len(p.waiting[key]) > 0; !more {
		delete(p.waiting, key)
	}
	return more
}
