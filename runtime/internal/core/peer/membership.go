package peer

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
)

// Membership is the members of a computation, with their epochs. A result is
// fresh for as long as the membership is the one that it was computed under.
type Membership map[string]Epoch

// Members is sorted.
func (m Membership) Members() []string { return slices.Sorted(maps.Keys(m)) }

// Membership picks domains that can all reach each other: this one, then the
// wanted ones, then by name the others that are not left out.
func (m *Mesh) Membership(wanted ...string) Membership {
	self := m.endpoint.cfg.Domain
	m.mu.Lock()
	membership := Membership{self: m.epoch}
	m.mu.Unlock()

	peers := m.Peers()
	rank := func(p Status) int {
		if i := slices.Index(wanted, p.Domain); i >= 0 {
			return i
		}
		return len(wanted)
	}
	slices.SortStableFunc(peers, func(a, b Status) int { return cmp.Compare(rank(a), rank(b)) })
	excluded := map[string]bool{}
	for _, domain := range m.LeftOut() {
		excluded[domain] = !slices.Contains(wanted, domain)
	}
	for _, p := range peers {
		isMember := func(domain string) bool { _, in := membership[domain]; return in }
		if p.Silent || excluded[p.Domain] || slices.ContainsFunc(p.unreachable, isMember) {
			continue
		}
		membership[p.Domain] = p.Epoch
		for _, domain := range p.unreachable {
			excluded[domain] = true
		}
	}
	return membership
}

// Since is how costs have moved from an earlier membership to m: those across
// every member, and those to the prefixes of the destination, unless that is
// empty. It knows nothing of a path's first switch: see topology.Snapshot.Since.
func (m Membership) Since(then Membership, destination string) Trend {
	trend := Same
	if len(m) < len(then) {
		trend = NoCheaper
	}
	for domain, epoch := range m {
		earlier, was := then[domain]
		if !was {
			return MaybeCheaper
		}
		trend = max(trend, epoch.since(earlier, epoch.Transit))
		if domain == destination {
			trend = max(trend, epoch.since(earlier, epoch.Ends))
		}
	}
	return trend
}

// Serves reports whether a result that was computed under m will do now. Unless
// it must be exact, an old one does while a domain's epochs are provisional, so
// that one domain's changes do not slow the others down.
func (m Membership) Serves(now Membership, exact bool) bool {
	return maps.EqualFunc(m, now, func(then, now Epoch) bool {
		return then == now || !exact && now.Provisional && then.Leader == now.Leader
	})
}

// Key is equal for two memberships if a computation that is running under one
// may be waited for under the other.
func (m Membership) Key(exact bool) string {
	masked := maps.Clone(m)
	for domain, epoch := range m {
		if epoch.Provisional && !exact {
			masked[domain] = Epoch{Leader: epoch.Leader}
		}
	}
	return fmt.Sprintf("%#v", masked) // sorted by domain
}

// Provisional reports whether any member's epoch is.
func (m Membership) Provisional() bool {
	return slices.ContainsFunc(slices.Collect(maps.Values(m)), func(e Epoch) bool { return e.Provisional })
}
