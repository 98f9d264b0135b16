package state

import (
	"iter"
	"slices"

	"github.com/pycro-sdn/pycro/topo"
)

// account is what is reserved of one resource, at each instant.
//
// A flow's attempts never carry traffic at the same time, so a link or port is charged
// for the largest. A member's attempts can lie on different links, so its account is
// pooled: a backup adds to the attempt that it protects, and no more than an old and
// a new set of paths share a charge. Otherwise one flow's name would cover every link.
type account struct {
	pooled   bool
	segments int
	// reserved adds up the flows' charges, and total the segments' rates, whenever they are for.
	reserved calendar
	total    topo.Mbps
	// flows has each flow's segments with a rate.
	flows map[flowKey][]*Segment
}

type flowKey struct{ source, flow string }

func (c Claim) flowKey() flowKey { return flowKey{c.Source, c.Flow} }

func newAccount(r resource) *account {
	return &account{pooled: r.kind == ofMember || r.kind == ofQuota, flows: map[flowKey][]*Segment{}}
}

func (a *account) post(s *Segment, sign int) {
	if a.segments += sign; s.Rate == 0 {
		return
	}
	key := s.Claim.flowKey()
	held := a.flows[key]
	a.enter(held, -1)
	if sign > 0 {
		held, a.total = append(held, s), a.total+s.Rate
	} else {
		held, a.total = slices.DeleteFunc(held, func(other *Segment) bool { return other.Key == s.Key }), a.total-s.Rate
	}
	a.enter(held, +1)
	if a.flows[key] = held; len(held) == 0 {
		delete(a.flows, key)
	}
}

// enter puts one flow's charges in the calendar, or with a negative sign takes them out.
func (a *account) enter(held []*Segment, sign int64) {
	for piece, then := range piecesOf(topo.Interval{}, held) {
		a.reserved.add(piece, sign*int64(a.charge(then)))
	}
}

// piecesOf cuts an interval where some segments start or end, and yields those of each piece.
func piecesOf(whole topo.Interval, held []*Segment) iter.Seq2[topo.Interval, []*Segment] {
	return func(yield func(topo.Interval, []*Segment) bool) {
		intervals := make([]topo.Interval, len(held))
		for i, s := range held {
			intervals[i] = s.Claim.Interval
		}
		for _, piece := range cut(whole, intervals) {
			if !yield(piece, slices.DeleteFunc(slices.Clone(held), func(s *Segment) bool { return !s.Claim.Overlaps(piece) })) {
				return
			}
		}
	}
}

// charge is what one flow's segments count for, while they are all in force.
func (a *account) charge(held []*Segment) (charge topo.Mbps) {
	switch len(held) {
	case 0:
		return 0
	case 1:
		return held[0].Rate
	}
	attempts, total := a.attemptsOf(held)
	for _, attempt := range attempts {
		charge = max(charge, attempt.rate+attempt.beside)
	}
	if a.pooled {
		return max(charge, (total+1)/2)
	}
	return charge
}

// free is how much a segment, stored or not, can gain before the account exceeds a limit
// at some instant of its interval.
func (a *account) free(limit topo.Mbps, s *Segment) topo.Mbps {
	least := limit
	for piece, held := range piecesOf(s.Claim.Interval, a.flows[s.Claim.flowKey()]) {
		least = min(least, a.freeBeside(held, minus(limit, a.reserved.peak(piece)-a.charge(held)), s))
	}
	return least
}

// freeBeside takes the segments of the same flow, and what the other flows leave.
func (a *account) freeBeside(held []*Segment, left topo.Mbps, s *Segment) topo.Mbps {
	if len(held) == 0 {
		return left
	}
	probe := &Segment{Key: s.Key, Claim: s.Claim, Protects: s.Protects}
	attempts, total := a.attemptsOf(append(slices.Clip(held), probe))
	own := attempts[s.Claim.Attempt]
	if a.pooled {
		return min(minus(left, own.rate+own.beside), minus(2*left, total))
	}
	return minus(left, own.rate)
}

// attempt has its segments' rate, and in a pooled account that of the largest
// attempt which it protects, or which protects it.
type attempt struct{ rate, beside topo.Mbps }

func (a *account) attemptsOf(held []*Segment) (attempts map[uint64]attempt, total topo.Mbps) {
	attempts = map[uint64]attempt{}
	for _, s := range held {
		attempts[s.Claim.Attempt], total = attempt{rate: attempts[s.Claim.Attempt].rate + s.Rate}, total+s.Rate
	}
	if !a.pooled {
		return attempts, total
	}
	ofPath := map[string][]uint64{}
	for _, s := range held {
		ofPath[s.Path] = append(ofPath[s.Path], s.Claim.Attempt)
	}
	pair := func(one, other uint64) {
		attempts[one] = attempt{attempts[one].rate, max(attempts[one].beside, attempts[other].rate)}
	}
	for _, s := range held {
		for _, path := range s.Protects {
			for _, protected := range ofPath[path] {
				if protected != s.Claim.Attempt {
					pair(protected, s.Claim.Attempt)
					pair(s.Claim.Attempt, protected)
				}
			}
		}
	}
	return attempts, total
}

func minus(a, b topo.Mbps) topo.Mbps { return a - min(a, b) }
