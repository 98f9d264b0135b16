package pce

// A bound on delay is met by searches under other metrics (LARAC). If the cheapest path is
// too slow, the fastest says whether any will do. Each further search weighs cost + λ × delay,
// with the λ at which the best slow and the best fast path so far weigh the same.

import (
	"context"
	"errors"
	"fmt"
	"math"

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
)

// TooSlow is a peer.ErrNoRoute where there are paths, but none within the bound.
type TooSlow struct{ fastest, bound topo.Delay }

func (t TooSlow) Error() string {
	return fmt.Sprintf("the fastest path takes %s, and its max_delay is %s", t.fastest, t.bound)
}
func (TooSlow) Unwrap() error { return peer.ErrNoRoute }

// find computes a request's path. One with a bound comes back held, for the demand.
func (e *Element) find(ctx context.Context, r *Request, claim state.Claim, demand *peerpb.Demand) (member.Answer, error) {
	if r.MaxDelay == 0 {
		return e.protocol.Find(ctx, r, claim)
	}
	try := func(metric topo.Metric) (member.Answer, error) {
		under := *r
		under.Metric, under.HoldOnly = metric, true
		return e.measure(ctx, &under, claim, demand)
	}
	slow, err := try(topo.Metric{})
	if err != nil || slow.Held.Delay <= r.MaxDelay {
		return slow, err
	}
	e.discard(ctx, slow)
	fast, err := try(topo.Fastest)
	if err != nil {
		return fast, err
	}
	if fast.Held.Delay > r.MaxDelay {
		e.discard(ctx, fast)
		return member.Answer{}, TooSlow{fast.Held.Delay, r.MaxDelay}
	}
	if r.Bandwidth == 0 && concurrent.PriorityOf(ctx) == concurrent.Urgent {
		return fast, nil // the flow is down meanwhile, and a review follows
	}
	for step := 0; step < maxWeighings && fast.Held.Cost > slow.Held.Cost; step++ {
		renewing, stop := context.WithCancel(ctx)
		go e.signaller.KeepHeld(renewing, state.Key{Path: fast.Held.ID})
		next, err := try(between(*slow.Held, *fast.Held))
		stop()
		switch {
		case errors.Is(err, peer.ErrNoRoute), errors.Is(err, peer.ErrRefused), errors.Is(err, peer.ErrDenied):
			return fast, nil // the weights are too large, or a budget is spent
		case err != nil:
			e.discard(ctx, fast)
			return member.Answer{}, err
		case next.Held.Cost >= fast.Held.Cost || next.Held.Delay >= slow.Held.Delay:
			e.discard(ctx, next)
			return fast, nil
		case next.Held.Delay <= r.MaxDelay:
			e.discard(ctx, fast)
			fast = next
		default:
			e.discard(ctx, next)
			slow = next
		}
	}
	return fast, nil
}

// measure computes a path, holds it, and adds up its cost and delay.
func (e *Element) measure(ctx context.Context, r *Request, claim state.Claim, demand *peerpb.Demand) (member.Answer, error) {
	a, err := e.protocol.Find(ctx, r, claim)
	if err != nil {
		return a, err
	}
	path, err := e.open(ctx, r, a, demand)
	if a.Held = &path; err == nil {
		path.Cost, path.Delay, err = e.signaller.Price(ctx, path.ID, r.Destination, true)
	}
	if err != nil {
		e.discard(ctx, a)
	}
	return a, err
}

func (e *Element) discard(ctx context.Context, a member.Answer) {
	_ = e.signaller.Release(ctx, state.Key{Path: a.Held.ID}) // fails only when the leadership ends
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
