package flows

// An epoch concerns the flows that wait for something, and those whose path it may
// have beaten. A fault reaches the flows that it concerns by signalling instead.

import (
	"context"
	"maps"
	"slices"
	"time"

	"github.com/pycro-sdn/pycro/runtime/internal/base/clock"
	"github.com/pycro-sdn/pycro/runtime/internal/core/peer"
	"github.com/pycro-sdn/pycro/runtime/internal/rooms/topology"
)

// coalesceEpochs is how long a change of membership waits for those that follow it:
// both ends of an interlink announce its failure. Broken flows do not wait.
const coalesceEpochs = 100 * time.Millisecond

// reconsider adds the steps that a change of membership calls for.
func (m *Manager) reconsider(ctx context.Context) error {
	if !clock.Sleep(ctx, coalesceEpochs) {
		return ctx.Err()
	}
	version, members, now := m.Members.Version(), m.Members.Membership(), m.Network.Now()
	pause, trusted := m.damper.admit(version, members, m.swept == nil || changedHere(m.swept, now))
	if pause > 0 {
		if m.sweeps.Later(struct{}{}, min(pause, m.Timers.Hold)); pause > m.Timers.Hold {
			m.considered.Store(version) // like any other long wait, this counts as rest
		}
		return nil
	}
	// A switch that was away may have old paths to let go of, or refuse the new ones. A
	// new leader, which has seen no network before, knows nothing of any flow.
	if m.swept == nil || slices.ContainsFunc(slices.Collect(maps.Keys(m.swept.Lost)), func(s string) bool { return !now.Lost[s] }) {
		for _, f := range m.State.Flows() {
			m.records.add(f.Name, recheck)
		}
	}
	woken := m.records.wake(func(name string, s step, last *setback) bool {
		if last.version != version && s == protect && members.Provisional() {
			m.records.wait(name, s, last) // a search after each such epoch would crowd out new flows
			return false
		}
		last.mayUseReserve = last.mayUseReserve || trusted && last.version != version
		return last.version != version
	})
	woken += m.records.reviewIf(func(b *basis) bool {
		return b.version != version && now.Since(b.members, m.Members.Membership(b.Destination), b.Query) == peer.MaybeCheaper
	})
	if woken > 0 {
		m.damper.charge()
	}
	m.PCE.MembershipChanged()
	m.swept = now
	m.considered.Store(version)
	return nil
}

// changedHere reports whether two snapshots differ in more than what other domains have said.
func changedHere(a, b *topology.Snapshot) bool {
	return a.Graph != b.Graph || !maps.Equal(a.Down, b.Down) || !maps.Equal(a.Drained, b.Drained) ||
		!maps.Equal(a.DrainedSwitches, b.DrainedSwitches) || !maps.Equal(a.Lost, b.Lost)
}

// catchUp is for what a step has noted under a version of the membership, which the
// last sweep may have been too early to see.
func (m *Manager) catchUp(version uint64) {
	if version != m.Members.Version() {
		m.MembershipChanged()
	}
}

// basis is when a best-effort flow's path was last known to be the cheapest.
type basis struct {
	basisKey
	// members is nil if it is not known which epochs the answer rests on.
	members peer.Membership
}

type basisKey struct {
	topology.Query
	version uint64
	known   bool
}

// basisOf takes the memberships before and after a question that was asked under a
// version. The answer rests on something between them, so no domain may have moved
// by more than one epoch, and none to anything cheaper.
func basisOf(c *Config, q topology.Query, version uint64, before peer.Membership) *basis {
	now, after := c.Members.Version(), c.Members.Membership(q.Destination)
	adjacent := maps.EqualFunc(before, after, func(b, a peer.Epoch) bool { return a.Change-b.Change <= 1 })
	if !adjacent || before.Provisional() || after.Provisional() || c.Network.Now().Since(before, after, q) == peer.MaybeCheaper {
		return &basis{basisKey{q, version, false}, nil}
	}
	return &basis{basisKey{q, now, true}, after}
}

// cohort is the flows with one basis, so that an epoch looks at each basis once.
type cohort struct {
	basis
	flows map[string]*record
}

// rest notes a flow's basis, or with nil that it has none.
func (rs *records) rest(name string, b *basis) {
	rs.edit(name, func(r *record) {
		if old := r.cohort; old != nil {
			if delete(old.flows, name); len(old.flows) == 0 {
				delete(rs.cohorts, old.basisKey)
			}
		}
		if r.cohort = nil; b != nil {
			if r.cohort = rs.cohorts[b.basisKey]; r.cohort == nil {
				r.cohort = &cohort{*b, map[string]*record{}}
			}
			rs.cohorts[b.basisKey], r.cohort.flows[name] = r.cohort, r
		}
	})
}

// basis is nil for a flow that has none.
func (rs *records) basis(name string) (b *basis) {
	rs.edit(name, func(r *record) {
		if r.cohort != nil {
			b = &r.cohort.basis
		}
	})
	return b
}

// reviewIf adds a review for the flows whose basis is outdated, and counts them.
// That is decided without the lock, which a repair needs.
func (rs *records) reviewIf(outdated func(*basis) bool) (count int) {
	rs.mu.Lock()
	cohorts := slices.Collect(maps.Values(rs.cohorts))
	rs.mu.Unlock()
	for _, c := range cohorts {
		if outdated(&c.basis) {
			rs.mu.Lock()
			for name, r := range c.flows {
				rs.insert(name, r, review, nil)
			}
			count += len(c.flows)
			rs.mu.Unlock()
		}
	}
	return count
}

// reviewUnlessKnown adds a review for a flow that has no basis, and has not failed to find one.
func (rs *records) reviewUnlessKnown(name string) {
	rs.edit(name, func(r *record) {
		if r.cohort == nil && r.setbacks[review] == nil {
			rs.insert(name, r, review, nil)
		}
	})
}
