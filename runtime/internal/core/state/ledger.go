package state

// All that is reserved is counted here, against each resource that it uses.

import (
	"cmp"

	"github.com/pycro-sdn/pycro/topo"
)

// A resource is something that reservations are counted against.
type resource struct {
	kind resourceKind
	// lane is a link's, or a host port.
	lane Lane
	// member pays for the reservations. A quota also has its policy's match and limit.
	member string
	match  topo.Match
	limit  topo.Mbps
}

type resourceKind uint8

const (
	onLink resourceKind = iota
	fromHosts
	toHosts
	// ofMember is all that one domain has reserved here, and ofQuota the part under one policy.
	ofMember
	ofQuota
)

func hostPort(kind resourceKind, port topo.Port) resource {
	return resource{kind: kind, lane: LaneOf(topo.Arc{From: port})}
}

// ledger keeps an account for each resource in use.
type ledger struct {
	network  *topo.Domain
	capacity map[resource]topo.Mbps // of the links and host ports that have one
	accounts map[resource]*account
}

func newLedger(network *topo.Domain, segments []*Segment) *ledger {
	l := &ledger{network: cmp.Or(network, new(topo.Domain)), capacity: capacitiesOf(network), accounts: map[resource]*account{}}
	for _, s := range segments {
		if s.Live() {
			l.post(s, +1)
		}
	}
	return l
}

// quotaOf is the quota that a claim's flows of some class are under, if any. The
// domain that asked for a return flow gets none of it where it is denied.
func (l *ledger) quotaOf(c Claim, class string) (resource, bool) {
	rule := l.network.Rule(topo.Group{Source: c.Member(), Class: class})
	quota := resource{kind: ofQuota, member: c.Member(), match: rule.Match}
	if rule.Deny && c.Payer != "" {
		return quota, true
	}
	if rule.MaxBandwidth != nil {
		quota.limit = *rule.MaxBandwidth
	}
	return quota, rule.MaxBandwidth != nil
}

func (l *ledger) resourcesOf(s *Segment) []resource {
	used := []resource{{kind: ofMember, member: s.Claim.Member()}}
	if quota, limited := l.quotaOf(s.Claim, s.Class); limited {
		used = append(used, quota)
	}
	for _, lane := range s.Lanes() {
		used = append(used, resource{lane: lane})
	}
	if first := s.Hops[0]; s.IsRoot() {
		used = append(used, hostPort(fromHosts, topo.Port{Switch: first.Switch, Number: first.In}))
	}
	if last := s.Hops[len(s.Hops)-1]; s.Exit == "" {
		used = append(used, hostPort(toHosts, topo.Port{Switch: last.Switch, Number: last.Out}))
	}
	return used
}

// post enters a segment, or with a negative sign takes it out.
func (l *ledger) post(s *Segment, sign int) {
	for _, r := range l.resourcesOf(s) {
		if s.Rate == 0 && r.kind != onLink {
			continue
		}
		a := l.accounts[r]
		if a == nil {
			a = newAccount(r)
			l.accounts[r] = a
		}
		if a.post(s, sign); a.segments == 0 {
			delete(l.accounts, r)
		}
	}
}

// reserved is the most at any instant of an interval.
func (l *ledger) reserved(r resource, during topo.Interval) topo.Mbps {
	if a := l.accounts[r]; a != nil {
		return a.reserved.peak(during)
	}
	return 0
}

// present is for those who read. No command depends on a replica's clock.
func present() topo.Interval {
	now := topo.Now()
	return topo.Interval{Start: now, End: now + 1}
}

// free is how much more a segment's attempt can reserve of a resource, up to MaxDemand.
func (l *ledger) free(r resource, s *Segment) topo.Mbps {
	limit, limited := l.capacity[r]
	if r.kind == ofQuota {
		limit = r.limit
	} else if !limited {
		return topo.MaxDemand
	}
	if a := l.accounts[r]; a != nil {
		limit = a.free(limit, s)
	}
	return min(limit, topo.MaxDemand)
}

// freeFor is the rate that the segments of one path can all gain. A path that passes twice is counted twice.
func (l *ledger) freeFor(segments ...*Segment) topo.Mbps {
	least, uses := topo.MaxDemand, map[resource]topo.Mbps{}
	for _, s := range segments {
		for _, r := range l.resourcesOf(s) {
			uses[r]++
			if free := l.free(r, s); free < topo.MaxDemand {
				least = min(least, free/uses[r])
			}
		}
	}
	return least
}

// lanesOf gives every lane of a network, with its bandwidth or Unlimited.
func lanesOf(d *topo.Domain) map[Lane]topo.Mbps {
	lanes := map[Lane]topo.Mbps{}
	for _, link := range d.Links {
		from, to := link.Ends()
		lanes[LaneOf(topo.Arc{From: from})], lanes[LaneOf(topo.Arc{From: to})] = link.Bandwidth, link.Bandwidth
	}
	for _, border := range d.Borders {
		lanes[Lane{Interlink: border.Interlink}] = border.Bandwidth
	}
	return lanes
}

func capacitiesOf(d *topo.Domain) map[resource]topo.Mbps {
	capacity := map[resource]topo.Mbps{}
	if d == nil {
		return capacity
	}
	for lane, bandwidth := range lanesOf(d) {
		if bandwidth != topo.Unlimited {
			capacity[resource{lane: lane}] = bandwidth
		}
	}
	for _, host := range d.Hosts {
		if host.Bandwidth != topo.Unlimited {
			capacity[hostPort(fromHosts, host.At())], capacity[hostPort(toHosts, host.At())] = host.Bandwidth, host.Bandwidth
		}
	}
	return capacity
}
