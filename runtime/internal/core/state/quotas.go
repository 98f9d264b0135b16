package state

import (
	"cmp"
	"maps"
	"slices"

	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/topo"
)

// Headroom is what an attempt could still reserve. A lane or port without a limit is absent.
type Headroom struct {
	Lanes              map[Lane]topo.Mbps
	FromHosts, ToHosts map[topo.Port]topo.Mbps
	// Quota is MaxDemand if there is none.
	Quota topo.Mbps
}

// Closes reports whether no path can use one of the ports in FromHosts or ToHosts.
func (h Headroom) Closes(ports map[topo.Port]topo.Mbps, port topo.Port) bool {
	free, limited := ports[port]
	return h.Quota == 0 || limited && free == 0
}

// Books answers for a Machine's reservations.
type Books struct{ m *Machine }

// Books is always up to date.
func (m *Machine) Books() Books { return Books{m} }

// Headroom is for an attempt of some class, which may be a backup of some paths.
func (b Books) Headroom(c Claim, class string, protects []string) Headroom {
	return read(b.m, func() Headroom {
		l, s := b.m.ledger, &Segment{Claim: c, Protects: protects}
		h := Headroom{make(map[Lane]topo.Mbps, len(l.capacity)), map[topo.Port]topo.Mbps{}, map[topo.Port]topo.Mbps{}, topo.MaxDemand}
		if quota, limited := l.quotaOf(c, class); limited {
			if h.Quota = l.free(quota, s); h.Quota > 0 && h.Quota <= topo.Mbps(len(l.network.Borders)+1) && h.Quota < b.m.mostPasses(c) {
				h.Quota = 0 // too little for each pass to get any, so the search would find that path for ever
			}
		}
		for r := range l.capacity {
			switch port := (topo.Port{Switch: r.lane.Switch, Number: r.lane.Port}); r.kind {
			case fromHosts:
				h.FromHosts[port] = l.free(r, s)
			case toHosts:
				h.ToHosts[port] = l.free(r, s)
			default:
				h.Lanes[r.lane] = l.free(r, s)
			}
		}
		return h
	})
}

// mostPasses is the most segments that one path of an attempt has here.
func (t *tables) mostPasses(c Claim) (most topo.Mbps) {
	for _, parts := range t.segments {
		for _, s := range parts {
			if s.Claim.flowKey() == c.flowKey() && s.Claim.Attempt == c.Attempt {
				most = max(most, topo.Mbps(len(parts)))
			}
		}
	}
	return most
}

// FreeFor is the rate that the segments of one path could gain, whether or not they are stored.
func (b Books) FreeFor(segments ...*Segment) topo.Mbps {
	return read(b.m, func() topo.Mbps { return b.m.ledger.freeFor(segments...) })
}

// ReservedBy is all that counts against a member here, now, up to the most that can be stored.
func (b Books) ReservedBy(member string) topo.Mbps {
	return read(b.m, func() topo.Mbps {
		return min(b.m.ledger.reserved(resource{kind: ofMember, member: member}, present()), topo.MaxBandwidth)
	})
}

// maxCrowding bounds one flow's segments with a rate times their intervals, which is the work of entering
// each in an account. A flow of 64 paths and 64 backups has half as much while it is extended.
const maxCrowding = 1024

// IsCrowded reports whether one more reservation under a claim would exceed maxCrowding.
func (b Books) IsCrowded(c Claim) bool {
	return read(b.m, func() bool {
		a := b.m.ledger.accounts[resource{kind: ofMember, member: c.Member()}]
		if a == nil {
			return false
		}
		held, intervals := a.flows[c.flowKey()], map[topo.Interval]bool{c.Interval: true}
		for _, s := range held {
			intervals[s.Claim.Interval] = true
		}
		return (len(held)+1)*len(intervals) > maxCrowding
	})
}

// Quota is a policy's limit on one member, and what counts against it.
type Quota struct {
	Match           topo.Match
	Limit, Reserved topo.Mbps
}

// Quotas lists those that can apply to a member's flows, in the order of the policies.
func (b Books) Quotas(member string) []Quota {
	return read(b.m, func() (quotas []Quota) {
		l, shadowed := b.m.ledger, map[string]bool{}
		for _, p := range l.network.Policies {
			if cmp.Or(p.Match.SrcDomain, member) != member || shadowed[p.Match.Class] || shadowed[""] {
				continue
			}
			if shadowed[p.Match.Class] = true; p.MaxBandwidth != nil && !p.Deny {
				quotas = append(quotas, Quota{p.Match, *p.MaxBandwidth, l.reserved(resource{kind: ofQuota, member: member, match: p.Match, limit: *p.MaxBandwidth}, present())})
			}
		}
		return quotas
	})
}

// Excess picks segments without which every member is within its quotas. That is needed
// after a quota has been lowered, and where old paths linger: the settled segments
// have been there for longer than a move takes, and share no charge among them.
// It keeps committed paths before held ones, paths before backups, and the largest first.
func (b Books) Excess(settled map[Key]bool) []Key {
	return read(b.m, func() (excess []Key) {
		for quota, a := range b.m.ledger.accounts {
			if quota.kind != ofQuota || a.total <= quota.limit {
				continue
			}
			kept, unshared := newAccount(quota), calendar{}
			post := func(attempt []*Segment, sign int) {
				for _, s := range attempt {
					if kept.post(s, sign); settled[s.Key] {
						unshared.add(s.Claim.Interval, int64(sign)*int64(s.Rate))
					}
				}
			}
			for _, attempt := range b.m.inOrderOfKeeping(a) {
				post(attempt, +1)
				if during := attempt[0].Claim.Interval; max(kept.reserved.peak(during), unshared.peak(during)) <= quota.limit {
					continue
				}
				post(attempt, -1)
				for _, s := range attempt {
					excess = append(excess, s.Key)
				}
			}
		}
		return excess
	})
}

// inOrderOfKeeping groups an account's segments by attempt, without those that are on their way out.
func (t *tables) inOrderOfKeeping(a *account) (attempts [][]*Segment) {
	type rank struct {
		segments     []*Segment
		held, backup int
		rate         topo.Mbps
	}
	ranks := map[Claim]rank{}
	for _, held := range a.flows {
		for _, s := range held {
			if s.Fault == Forbidden {
				continue
			}
			r := ranks[s.Claim]
			if r.segments, r.rate = append(r.segments, s), r.rate+s.Rate; s.State == api.SegmentHeld {
				r.held = 1
			}
			if t.liveSegments(s.Claim.Source, s.Protects) != nil {
				r.backup = 1
			}
			ranks[s.Claim] = r
		}
	}
	for _, r := range slices.SortedFunc(maps.Values(ranks), func(a, b rank) int {
		return cmp.Or(a.held-b.held, a.backup-b.backup, cmp.Compare(b.rate, a.rate), cmp.Compare(a.segments[0].Path, b.segments[0].Path))
	}) {
		attempts = append(attempts, r.segments)
	}
	return attempts
}

// AsksForReturns reports whether any of some flows goes in both directions, and has not ended.
func (b Books) AsksForReturns(of func(*Flow) bool) bool {
	return read(b.m, func() bool {
		for _, f := range b.m.flows {
			if f.BothDirections && f.Phase != Ended && of(f) {
				return true
			}
		}
		return false
	})
}
