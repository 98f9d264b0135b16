package flows

import (
	"context"
	"errors"
	"time"

	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/internal/clock"
	"github.com/pycro-sdn/pycro/runtime/internal/concurrent"
	"github.com/pycro-sdn/pycro/runtime/internal/peer"
	"github.com/pycro-sdn/pycro/runtime/internal/state"
)

// coalesceEpochs is how long a change of membership waits for those that follow it:
// both ends of an interlink announce its failure. Broken flows do not wait.
const coalesceEpochs = 100 * time.Millisecond

// reconsider looks again at every flow after a change of membership.
func (m *Manager) reconsider(ctx context.Context) error {
	if !clock.Sleep(ctx, coalesceEpochs) {
		return ctx.Err()
	}
	version := m.Mesh.Version()
	for _, f := range m.State.Flows() {
		m.intents.Add(f.Name)
		m.scheduleReturn(f)
	}
	m.pce.MembershipChanged()
	m.considered.Store(version)
	return nil
}

// rootsOf returns the first segment of each path, or nil if any is missing.
func (m *Manager) rootsOf(paths []state.Path) []*state.Segment {
	var roots []*state.Segment
	for _, path := range paths {
		root := m.State.Segment(state.Key{Path: path.ID})
		if !root.Live() {
			return nil
		}
		roots = append(roots, root)
	}
	return roots
}

// faultOf is the worst fault of some paths; Broken if there are none.
func (m *Manager) faultOf(paths []state.Path) state.Fault {
	roots := m.rootsOf(paths)
	if roots == nil {
		return state.Broken
	}
	worst := state.Sound
	for _, root := range roots {
		worst = max(worst, root.Fault)
	}
	return worst
}

// reconcile brings the flow of that name, or its absence, into effect.
func (m *Manager) reconcile(ctx context.Context, name string) error {
	unlock, err := m.flowLocks.Lock(ctx, name)
	if err != nil {
		return err
	}
	defer unlock()
	if err := m.switchToBackup(ctx, name); err != nil {
		return err
	}
	if f := m.State.Flow(name); f != nil && f.Protect {
		defer m.protections.Add(name)
	}
	defer m.pricings.Add(name)
	if err := m.releaseUnused(ctx, name); err != nil {
		return err
	}
	f := m.State.Flow(name)
	if f == nil {
		m.backoffs.Delete(name)
		m.unprotected.Delete(name)
		return nil
	}

	switch {
	case m.faultOf(f.Paths) == state.Sound:
		if f.Bandwidth == 0 {
			m.reviews.Add(name)
		}
		// The last leader may have died before it heard the ingress switch refuse.
		if err := m.signaller.SwitchRefusal(m.switches.AwaitFlow(ctx, name, f.Ingress)); errors.Is(err, peer.ErrRefused) {
			m.retryLater(f, err)
			return m.takeDown(ctx, f, err)
		}
		return nil
	case f.Admission == state.Refused:
		m.reviews.Add(name)
		return nil
	}
	if f.Admission == state.Granted && m.faultOf(f.Paths) >= state.Broken {
		ctx = concurrent.WithPriority(ctx, concurrent.Urgent)
	}
	if err = m.move(ctx, f, f.Bandwidth); err == nil || ctx.Err() != nil {
		m.backoffs.Delete(name)
		return err
	}
	if f = m.State.FlowByID(f.ID); f == nil {
		return nil
	}
	m.retryLater(f, err)
	if m.faultOf(f.Paths) < state.Broken || m.protected(f) {
		return nil // it keeps the paths that it has, or is about to switch to its backup
	}
	return m.takeDown(ctx, f, err)
}

func (m *Manager) takeDown(ctx context.Context, f *state.Flow, reason error) error {
	down := downBecause(reason)
	if len(f.Paths) == 0 && f.Cause == down.Cause && f.Detail == down.Detail {
		return nil
	}
	route := state.Route{ID: f.ID, Bandwidth: f.Bandwidth, Admission: f.Admission, Cause: down.Cause, Detail: down.Detail}
	if isRefusal(f, reason) {
		route.Admission = state.Refused
	}
	m.Logger.Warn("a flow is down", "flow", f.Name, "cause", down.Cause, "detail", down.Detail)
	if err := m.Log.Apply(state.Command{Route: &route}); err != nil && api.CodeOf(err) != api.CodeNotFound {
		return err
	}
	return m.releaseUnused(ctx, f.Name)
}
