package flows

import (
	"context"
	"errors"
	"slices"

	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/internal/base/clock"
	"github.com/pycro-sdn/pycro/runtime/internal/base/concurrent"
	"github.com/pycro-sdn/pycro/runtime/internal/core/peer"
	"github.com/pycro-sdn/pycro/runtime/internal/core/state"
	"github.com/pycro-sdn/pycro/runtime/internal/rooms/signalling"
)

// putOff is records.putOff for a step that began under a version of the membership.
func (m *Manager) putOff(name string, s step, reason error, version uint64, timed bool) {
	m.records.putOff(name, s, reason, version, timed)
	m.catchUp(version)
}

// rest is records.rest for a flow that has just been found the cheapest path.
func (m *Manager) rest(f *state.Flow, b *basis) {
	if f.Bandwidth == 0 && b != nil {
		m.records.rest(f.Name, b)
		m.catchUp(b.version)
	}
}

// rootsOf returns the first segment of each path, or nil if any is missing.
func rootsOf(m *state.Machine, paths []state.Path) []*state.Segment {
	var roots []*state.Segment
	for _, path := range paths {
		root := m.Segment(state.Key{Path: path.ID})
		if !root.Live() {
			return nil
		}
		roots = append(roots, root)
	}
	return roots
}

// faultOf is the worst fault of some paths; Broken if there are none.
func faultOf(m *state.Machine, paths []state.Path) state.Fault {
	roots := rootsOf(m, paths)
	if roots == nil {
		return state.Broken
	}
	worst := state.Sound
	for _, root := range roots {
		worst = max(worst, root.Fault)
	}
	return worst
}

// carry reports whether some paths can carry traffic.
func carry(m *state.Machine, paths []state.Path) bool { return faultOf(m, paths) < state.Broken }

// needsBackup reports whether a flow should switch to its backup before any search. A path into
// a silent domain is only stale, but may be cut, and no domain says why a path is stale.
func needsBackup(c *Config, f *state.Flow) bool {
	if faultOf(c.State, f.Paths) == state.Stale && faultOf(c.State, f.Backups) == state.Sound {
		lost := c.Members.JustLost()
		return len(lost) > 0 && !slices.Contains(lost, c.Owner(f.Dst)) // which the backup enters too
	}
	return !carry(c.State, f.Paths) && carry(c.State, f.Backups)
}

// reconcile brings the flow of that name, or its absence, into effect.
func (m *Manager) reconcile(ctx context.Context, name string) error {
	if f := m.State.Flow(name); f != nil && needsBackup(m.Config, f) {
		if err := m.placer.switchOver(f); err != nil {
			return err
		}
	}
	defer m.records.followUp(m.State, name)
	if err := m.placer.releaseUnused(ctx, name); err != nil {
		return err
	}
	f, version := m.State.Flow(name), m.Members.Version()
	var err error
	switch {
	case f == nil || f.Phase == state.Ended:
		m.records.forget(name)
		return nil
	case faultOf(m.State, f.Paths) == state.Sound:
		if f.Bandwidth == 0 {
			m.records.reviewUnlessKnown(name)
		}
		// The last leader may have died before it heard the ingress switch refuse.
		if err := m.placer.refusal(ctx, f); err != nil {
			m.putOff(name, recheck, err, version, true)
			return m.takeDown(ctx, f, err)
		}
	case f.Admission == state.Refused:
		m.records.reviewUnlessKnown(name)
	default:
		err = m.relocate(ctx, f)
	}
	if err == nil {
		m.records.clear(name, recheck)
		return nil
	}
	if f = m.State.FlowByID(f.ID); f == nil || f.Phase == state.Ended || ctx.Err() != nil {
		return ctx.Err()
	}
	if f.Timed() && carry(m.State, f.Paths) && m.records.failure(name, recheck) == nil {
		m.History.Record(api.Event{Kind: api.EventFlowAtRisk, Flow: name, Detail: atRisk + ": " + err.Error()})
		defer m.AtRisk(name) // once the failure is on record
		defer m.counted.forget()
	}
	if cause, _ := causeOf(err); isRefusal(f, err) {
		m.records.clear(name, recheck)
		m.putOff(name, review, err, version, false)
	} else {
		m.putOff(name, recheck, err, version, cause != api.CauseUnreachable)
	}
	if carry(m.State, f.Paths) || carry(m.State, f.Backups) {
		return nil // it keeps the paths that it has, or is about to switch to its backup
	}
	return m.takeDown(ctx, f, err)
}

// relocate finds paths for a flow that has none, or should leave its own. Sooner than
// lose a sound backup, the flow switches to it, and then looks for another.
func (m *Manager) relocate(ctx context.Context, f *state.Flow) error {
	how := move{backup: backupIf(faultOf(m.State, f.Backups) == state.Sound, backupNeeded)}
	if f.MaxDelay > 0 && f.Admission == state.Granted && f.Phase == state.Running && !carry(m.State, f.Paths) {
		how.hasty = func() { m.records.add(f.Name, review) }
	}
	last := m.records.failure(f.Name, recheck)
	search := func() error {
		b, err := m.placer.move(ctx, f, f, how)
		if peer.CauseOf(err).GetReserve() && f.Admission == state.Granted && !carry(m.State, f.Paths) && m.records.mayUseReserve(f.Name) {
			b, err = m.placer.move(concurrent.WithPriority(ctx, concurrent.Urgent), f, f, how)
		}
		if err == nil {
			m.rest(f, b)
		}
		return err
	}
	var err error
	if len(f.Paths) == 0 && lacksBandwidth(last) {
		port, _ := m.Network.Now().HostPort(f.Src)
		err = m.shortfalls.search(ctx, demand{port.Switch, f.Class, f.Dst, f.Bandwidth, f.MaxDelay, f.Interval, m.Members.Version(), m.freed.Load()}, search)
	} else {
		err = search()
	}
	if err != nil && carry(m.State, f.Paths) && faultOf(m.State, f.Backups) == state.Sound {
		clock.Sleep(ctx, signalling.Linger) // a drain of a switch at either end hits the backup too, and that word may be on its way
	}
	if err != nil && ctx.Err() == nil && faultOf(m.State, f.Backups) == state.Sound {
		m.records.add(f.Name, place) // which releases the old paths
		return m.placer.switchOver(f)
	}
	if err == nil && last != nil {
		m.damper.acquit()
	}
	return err
}

// followUp adds the steps that a flow needs on the paths that it now has.
func (rs *records) followUp(m *state.Machine, name string) {
	f := m.Flow(name)
	if f == nil {
		return
	}
	if slices.ContainsFunc(slices.Concat(rootsOf(m, f.Paths), rootsOf(m, f.Backups)), needsPrice) {
		rs.add(name, price)
	}
	if f.Protect && (len(f.Backups) > 0 || rs.failure(name, protect) == nil) {
		rs.add(name, protect)
	}
}

// isRefusal reports whether an error is the whole federation's no to a new demand.
func isRefusal(f *state.Flow, err error) bool {
	return f.Admission != state.Granted && lacksBandwidth(err) && !errors.Is(err, errIncomplete)
}

func (m *Manager) takeDown(ctx context.Context, f *state.Flow, reason error) error {
	down := DownBecause(reason)
	if len(f.Paths) == 0 && f.Cause == down.Cause && f.Detail == down.Detail {
		return nil
	}
	route := state.SetPaths{ID: f.ID, Bandwidth: f.Bandwidth, Admission: f.Admission, Cause: down.Cause, Detail: down.Detail}
	if isRefusal(f, reason) {
		route.Admission = state.Refused
	}
	var why state.Reason
	if faultOf(m.State, f.Paths) == state.Sound {
		why = refusedBy(f) // nothing else takes down a flow whose paths are sound
	}
	if err := m.Log.Apply(state.Command{SetPaths: &route, Why: why}); err != nil && api.CodeOf(err) != api.CodeNotFound && !errors.Is(err, state.ErrEnded) {
		return err
	}
	return m.placer.releaseUnused(ctx, f.Name)
}
