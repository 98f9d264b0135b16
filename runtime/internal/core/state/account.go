package state

import (
	"slices"

	"github.com/pycro-sdn/pycro/topo"
)

// account is what is reserved of one resource.
//
// A flow's attempts never carry traffic at the same time, so a link or port is charged
// for the largest. A member's attempts can lie on different links, so its account is
// pooled: a backup adds to the attempt that it protects, and no more than an old and
// a new set of paths share a charge. Otherwise one flow's name would cover every link.
type account struct {
	pooled   bool
	segments int
	// reserved adds up the flows' charges, and total the segments' rates.
	reserved, total topo.Mbps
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
	a.reserved -= a.charge(held)
	if sign > 0 {
		held, a.total = append(held, s), a.total+s.Rate
	} else {
		held, a.total = slices.DeleteFunc(held, func(other *Segment) bool { return other.Key == s.Key }), a.total-s.Rate
	}
	a.reserved += a.charge(held)
	if a.flows[key] = held; len(held) == 0 {
		delete(a.flows, key)
	}
}

// charge is what one flow's segments count for.
func (a *account) charge(held []*Segment) (charge topo.Mbps) {
	if len(held) == 1 {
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

// free is how much a segment, stored or not, can gain before the account exceeds a limit.
func (a *account) free(limit topo.Mbps, s *Segment) topo.Mbps {
	held := a.flows[s.Claim.flowKey()]
	left := minus(limit, a.reserved-a.charge(held))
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
