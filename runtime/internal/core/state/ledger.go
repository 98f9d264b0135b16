package state

import "github.com/pycro-sdn/pycro/topo"

// ledger keeps the reservations on each lane.
type ledger struct {
	capacity map[Lane]topo.Mbps // lanes without a limit are absent
	accounts map[Lane]*account  // lanes without a live segment are absent
}

type account struct {
	segments int
	reserved topo.Mbps
	// flows has each flow's rate by attempt. Its keys have no Attempt.
	flows map[Claim]map[uint64]topo.Mbps
}

func (c Claim) anyAttempt() Claim { return Claim{Source: c.Source, Flow: c.Flow} }

func (a *account) charge(c Claim) topo.Mbps {
	var largest topo.Mbps
	for _, rate := range a.flows[c.anyAttempt()] {
		largest = max(largest, rate)
	}
	return largest
}

// post enters a segment, or with a negative sign takes it out.
func (l *ledger) post(s *Segment, sign int) {
	for _, lane := range s.Lanes() {
		a := l.accounts[lane]
		if a == nil {
			a = &account{flows: map[Claim]map[uint64]topo.Mbps{}}
			l.accounts[lane] = a
		}
		if s.Rate > 0 {
			a.post(s.Claim, s.Rate, sign)
		}
		if a.segments += sign; a.segments == 0 {
			delete(l.accounts, lane)
		}
	}
}

func (a *account) post(c Claim, rate topo.Mbps, sign int) {
	a.reserved -= a.charge(c)
	attempts := a.flows[c.anyAttempt()]
	if attempts == nil {
		attempts = map[uint64]topo.Mbps{}
		a.flows[c.anyAttempt()] = attempts
	}
	if sign > 0 {
		attempts[c.Attempt] += rate
	} else if attempts[c.Attempt] -= rate; attempts[c.Attempt] == 0 {
		delete(attempts, c.Attempt)
	}
	if len(attempts) == 0 {
		delete(a.flows, c.anyAttempt())
	}
	a.reserved += a.charge(c)
}

// free is how much more this attempt may reserve on a lane, up to MaxDemand.
func (l *ledger) free(lane Lane, c Claim) topo.Mbps {
	capacity, limited := l.capacity[lane]
	if !limited {
		return topo.MaxDemand
	}
	var taken topo.Mbps
	if a := l.accounts[lane]; a != nil {
		taken = a.reserved - a.charge(c) + a.flows[c.anyAttempt()][c.Attempt]
	}
	return min(capacity-min(taken, capacity), topo.MaxDemand)
}

// FreeOn is the least that an attempt could still reserve on some lanes.
func (m *Machine) FreeOn(c Claim, lanes ...Lane) topo.Mbps {
	return read(m, func() topo.Mbps { return m.ledger.freeOn(c, lanes) })
}

// freeAlong is the least free bandwidth on a segment's lanes.
func (l *ledger) freeAlong(s *Segment) topo.Mbps { return l.freeOn(s.Claim, s.Lanes()) }

func (l *ledger) freeOn(c Claim, lanes []Lane) topo.Mbps {
	least := topo.MaxDemand
	for _, lane := range lanes {
		least = min(least, l.free(lane, c))
	}
	return least
}

// lanesOf gives every lane of a network, with its bandwidth or Unlimited.
func lanesOf(d *topo.Domain) map[Lane]topo.Mbps {
	lanes := map[Lane]topo.Mbps{}
	if d == nil {
		return lanes
	}
	for _, link := range d.Links {
		from, to := link.Ends()
		lanes[LaneOf(topo.Arc{From: from})], lanes[LaneOf(topo.Arc{From: to})] = link.Bandwidth, link.Bandwidth
	}
	for _, border := range d.Borders {
		lanes[Lane{Interlink: border.Interlink}] = border.Bandwidth
	}
	return lanes
}

func (l *ledger) setCapacities(lanes map[Lane]topo.Mbps) {
	clear(l.capacity)
	for lane, bandwidth := range lanes {
		if bandwidth != topo.Unlimited {
			l.capacity[lane] = bandwidth
		}
	}
}
