package state

import (
	"math"
	"math/rand/v2"

	"github.com/pycro-sdn/pycro/topo"
)

// calendar is an amount that varies with time. A change and a question each take
// logarithmic time, however many intervals they overlap.
//
// It is a treap of the instants at which the amount steps. Its shape is random,
// and no answer depends on that.
type calendar struct{ root *step }

type step struct {
	at topo.Instant
	by int64
	// rise is that of the steps in this subtree.
	rise
	rank        uint32
	left, right *step
}

// rise is what some steps add up to, and the most that they do on the way.
type rise struct{ sum, most int64 }

var noRise = rise{most: math.MinInt64 / 2}

func (r rise) then(next rise) rise { return rise{r.sum + next.sum, max(r.most, r.sum+next.most)} }

func (s *step) whole() rise {
	if s == nil {
		return noRise
	}
	return s.rise
}

func (s *step) with(left, right *step) *step {
	s.left, s.right, s.rise = left, right, left.whole().then(rise{s.by, s.by}).then(right.whole())
	return s
}

// add takes a negative amount to undo an earlier call.
func (c *calendar) add(during topo.Interval, amount int64) {
	if amount == 0 {
		return
	}
	if c.root = c.root.add(during.Start, amount); during.End != 0 {
		c.root = c.root.add(during.End, -amount)
	}
}

func (s *step) add(at topo.Instant, by int64) *step {
	switch {
	case s == nil:
		return &step{at: at, by: by, rise: rise{by, by}, rank: rand.Uint32()}
	case at < s.at:
		left := s.left.add(at, by)
		return join(left, s.with(nil, s.right))
	case at > s.at:
		right := s.right.add(at, by)
		return join(s.with(s.left, nil), right)
	}
	if s.by += by; s.by == 0 {
		return join(s.left, s.right)
	}
	return s.with(s.left, s.right)
}

// join needs all of early's steps to come before late's.
func join(early, late *step) *step {
	switch {
	case early == nil:
		return late
	case late == nil:
		return early
	case early.rank > late.rank:
		return early.with(early.left, join(early.right, late))
	}
	return late.with(join(early, late.left), late.right)
}

// between covers the steps from first to last. A bound is at its extreme once it excludes nothing.
func (s *step) between(first, last topo.Instant) rise {
	switch {
	case s == nil || first == math.MinInt64 && last == math.MaxInt64:
		return s.whole()
	case s.at < first:
		return s.right.between(first, last)
	case s.at > last:
		return s.left.between(first, last)
	}
	return s.left.between(first, math.MaxInt64).then(rise{s.by, s.by}).then(s.right.between(math.MinInt64, last))
}

func (c *calendar) at(i topo.Instant) topo.Mbps {
	return topo.Mbps(c.root.between(math.MinInt64, i).sum)
}

// peak is the most at any instant of an interval.
func (c *calendar) peak(during topo.Interval) topo.Mbps {
	return c.at(during.Start) + topo.Mbps(max(c.root.between(during.Start+1, during.Until()-1).most, 0))
}

// each calls visit for every step, in order.
func (s *step) each(visit func(*step)) {
	if s != nil {
		s.left.each(visit)
		visit(s)
		s.right.each(visit)
	}
}
