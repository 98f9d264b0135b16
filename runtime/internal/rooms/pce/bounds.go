package pce

// A bound on delay is met by searches under other metrics (LARAC). If the cheapest path is
// too slow, the fastest says whether any will do. Each further search weighs cost + λ × delay,
// with the λ at which the best slow and the best fast path so far weigh the same.

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/pycro-sdn/pycro/runtime/internal/base/clock"
	"github.com/pycro-sdn/pycro/runtime/internal/base/concurrent"
	"github.com/pycro-sdn/pycro/runtime/internal/core/peer"
	"github.com/pycro-sdn/pycro/runtime/internal/core/peer/peerpb"
	"github.com/pycro-sdn/pycro/runtime/internal/core/state"
	"github.com/pycro-sdn/pycro/runtime/internal/rooms/pce/internal/member"
	"github.com/pycro-sdn/pycro/topo"
)

const (
	maxWeighings = 3
	// lambdaBits are all that the members see of two paths' totals, and so few that flows share results.
	lambdaBits = 4
	// maxTight is how many flows are remembered to have a tight bound.
	maxTight = 1 << 16
)

// TooSlow is a peer.ErrNoRoute where there are paths, but none within the bound.
type TooSlow struct{ fastest, bound topo.Delay }

func (t TooSlow) Error() string {
	return fmt.Sprintf("the fastest path takes %s, and its max_delay is %s", t.fastest, t.bound)
}
func (TooSlow) Unwrap() error { return peer.ErrNoRoute }

// bound is a flow's.
type bound struct {
	flow string
	most topo.Delay
}

// IsTight reports whether the cheapest path was too slow for a flow when that was last tried.
// Its searches then begin with the fastest, which is all that a repair needs. They all do, or
// the members could tell a repair by the order.
func (e *Element) IsTight(r *Request) bool { return e.tight.Contains(bound{r.ID, r.MaxDelay}) }

// yieldToRepairs holds back a review's search. Its many small computations would take
// the processors and the lines from the flows that are still down.
func (e *Element) yieldToRepairs(ctx context.Context) {
	for concurrent.PriorityOf(ctx) == concurrent.Background && e.hasty.Load() > 0 && clock.Sleep(ctx, e.Timers.Heartbeat/10) {
	}
}

// search is for one path within a bound.
type search struct {
	*Element
	request Request
	claim   state.Claim
	demand  *peerpb.Demand
	// These are the best so far on each side of the bound. Only fast is still held.
	slow, fast member.Answer
}

// find computes a request's path. One with a bound comes back held, for the demand.
func (e *Element) find(ctx context.Context, r *Request, claim state.Claim, demand *peerpb.Demand) (member.Answer, error) {
	if r.MaxDelay == 0 {
		return e.protocol.Find(ctx, r, claim)
	}
	s := &search{Element: e, request: *r, claim: claim, demand: demand}
	s.request.HoldOnly = true
	err := s.tryExtremes(ctx)
	if err == nil && !r.Hasty {
		err = s.weigh(ctx)
	}
	if err != nil {
		e.discard(ctx, s.fast)
		return member.Answer{}, err
	}
	return s.fast, nil
}

// tryExtremes tries the cheapest path and the fastest, as far as they are needed.
func (s *search) tryExtremes(ctx context.Context) error {
	r, cheapest := &s.request, topo.Metric{}
	// The other searches are over fewer links, and say nothing of the flow's next path.
	isPlain := s.claim.Flow == "" && r.Disjoint == nil && r.Supposed == nil
	order := []topo.Metric{cheapest, topo.Fastest}
	if isPlain && s.IsTight(r) {
		slices.Reverse(order)
	}
	for _, metric := range order {
		next, err := s.try(ctx, metric)
		meets := err == nil && s.take(ctx, next)
		switch key := (bound{r.ID, r.MaxDelay}); {
		case !isPlain:
		case meets && metric == topo.Fastest:
			s.tight.Add(key, struct{}{})
		case meets, errors.Is(err, peer.ErrRefused): // the fastest may be beyond the limit on cost
			s.tight.Remove(key)
		}
		switch {
		case err != nil, meets && (metric == cheapest || r.Hasty):
			return err
		case !meets && metric == topo.Fastest:
			return TooSlow{next.Held.Delay, r.MaxDelay}
		}
	}
	return nil
}

// weigh looks for a cheaper path between the slow and the fast one.
func (s *search) weigh(ctx context.Context) error {
	for step := 0; step < maxWeighings && s.slow.Held != nil && s.fast.Held.Cost > s.slow.Held.Cost; step++ {
		next, err := s.try(ctx, between(*s.slow.Held, *s.fast.Held))
		switch {
		case errors.Is(err, peer.ErrNoRoute), errors.Is(err, peer.ErrRefused), errors.Is(err, peer.ErrDenied):
			return nil // the weights are too large, or a budget is spent
		case err != nil:
			return err
		case next.Held.Cost >= s.fast.Held.Cost || next.Held.Delay >= s.slow.Held.Delay:
			s.discard(ctx, next)
			return nil
		}
		s.take(ctx, next)
	}
	return nil
}

// take makes a path the best on its side of the bound.
func (s *search) take(ctx context.Context, next member.Answer) (meets bool) {
	if meets = next.Held.Delay <= s.request.MaxDelay; meets {
		s.discard(ctx, s.fast)
		s.fast = next
	} else {
		s.discard(ctx, next)
		s.slow = next
	}
	return meets
}

// try computes a path, holds it, and adds up its cost and delay.
func (s *search) try(ctx context.Context, metric topo.Metric) (member.Answer, error) {
	if s.fast.Held != nil {
		renewing, stop := context.WithCancel(ctx)
		defer stop()
		go s.signaller.KeepHeld(renewing, state.Key{Path: s.fast.Held.ID})
	}
	r := s.request
	r.Metric = metric
	a, err := s.protocol.Find(ctx, &r, s.claim)
	if err != nil {
		return a, err
	}
	path, err := s.open(ctx, &r, a, s.demand)
	if a.Held = &path; err == nil {
		path.Cost, path.Delay, err = s.signaller.Price(ctx, path.ID, r.Destination, true)
	}
	if err != nil {
		s.discard(ctx, a)
	}
	return a, err
}

func (e *Element) discard(ctx context.Context, a member.Answer) {
	if a.Held != nil {
		_ = e.signaller.Release(ctx, state.Key{Path: a.Held.ID}) // fails only when the leadership ends
	}
}

// between is the metric under which a cheap, slow path and a dear, fast one weigh about the same.
func between(slow, fast state.Path) topo.Metric {
	fraction, exponent := math.Frexp(float64(fast.Cost-slow.Cost) / float64(slow.Delay-fast.Delay))
	perDelay := uint64(math.Round(fraction * (1 << lambdaBits)))
	if exponent -= lambdaBits; exponent < 0 {
		return topo.Metric{PerCost: 1 << -exponent, PerDelay: perDelay}
	}
	return topo.Metric{PerCost: 1, PerDelay: perDelay << exponent}
}
