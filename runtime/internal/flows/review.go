package flows

// Work for flows that are in no hurry: looking for a cheaper path, and trying
// again for what was not to be had.

import (
	"context"
	"errors"

	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/internal/concurrent"
	"github.com/pycro-sdn/pycro/runtime/internal/pce"
	"github.com/pycro-sdn/pycro/runtime/internal/peer"
	"github.com/pycro-sdn/pycro/runtime/internal/state"
	"github.com/pycro-sdn/pycro/topo"
)

// review prices a flow's cheapest path. It does so without the flow's lock, so
// that a repair never waits for it.
func (m *Manager) review(ctx context.Context, name string) error {
	f := m.State.Flow(name)
	if f == nil {
		return nil
	}
	ctx = concurrent.WithPriority(ctx, concurrent.Background)
	var cost topo.Cost
	err := m.attempt(ctx, f, 0, func(r *pce.Request) (err error) {
		cost, err = m.pce.Quote(ctx, r)
		return err
	})
	switch {
	case f.Admission == state.Refused && err == nil:
		return m.restateRefusal(ctx, f, pce.ErrInsufficient)
	case f.Admission == state.Refused && errors.Is(err, peer.ErrNoRoute):
		return m.restateRefusal(ctx, f, err)
	case err == nil && f.Bandwidth == 0 && len(f.Paths) > 0 && cost < f.Paths[0].Cost:
		return m.signaller.Mark([]state.Key{{Path: f.Paths[0].ID}}, state.Stale)
	case err != nil && !foundNoWay(err):
		m.reviews.Later(name, m.Timers.Hold)
	}
	return nil
}

// restateRefusal keeps the cause true of a flow that is not tried again.
func (m *Manager) restateRefusal(ctx context.Context, f *state.Flow, reason error) error {
	if cause, _ := causeOf(reason); cause == f.Cause {
		return nil
	}
	unlock, err := m.flowLocks.Lock(ctx, f.Name)
	if err != nil {
		return err
	}
	defer unlock()
	if m.State.Flow(f.Name) != f {
		return nil
	}
	return m.takeDown(ctx, f, reason)
}

// isRefusal reports whether an error is the whole federation's no to a new demand.
func isRefusal(f *state.Flow, err error) bool {
	return f.Admission != state.Granted && errors.Is(err, pce.ErrInsufficient) && !errors.Is(err, errIncomplete)
}

type backoff struct {
	tries     int
	needsRoom bool
}

// maxRetryDoublings bounds the pause between tries, from Timers.Hold up.
const maxRetryDoublings = 5

// retryLater is for what no epoch announces: free bandwidth, or table space.
func (m *Manager) retryLater(f *state.Flow, reason error) {
	cause, _ := causeOf(reason)
	if cause == api.CauseUnreachable || isRefusal(f, reason) {
		m.backoffs.Delete(f.Name)
		return
	}
	last, _ := m.backoffs.Load(f.Name)
	m.backoffs.Store(f.Name, backoff{last.tries + 1, cause == api.CauseInsufficientBandwidth})
	m.intents.Later(f.Name, m.Timers.Hold<<min(last.tries, maxRetryDoublings))
}

// RetryWaiting has the flows that wait for bandwidth try again, ahead of their timers.
func (m *Manager) RetryWaiting() {
	for name, s := range m.backoffs.All() {
		if s.needsRoom {
			m.intents.Add(name)
		}
	}
	for name, last := range m.unprotected.All() {
		if errors.Is(last.reason, pce.ErrInsufficient) {
			m.protections.Add(name)
		}
	}
}
