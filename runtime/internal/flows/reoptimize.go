package flows

// What follows a repair in place: the flow's cost catches up, and it may leave its detour.

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/internal/peer"
	"github.com/pycro-sdn/pycro/runtime/internal/state"
	"github.com/pycro-sdn/pycro/runtime/internal/workqueue"
)

// reprice adds up the cost of those paths of a flow that have been repaired.
func (m *Manager) reprice(ctx context.Context, name string) error {
	f := m.State.Flow(name)
	if f == nil {
		return nil
	}
	for _, root := range slices.Concat(m.rootsOf(f.Paths), m.rootsOf(f.Backups)) {
		if root.Repriced == 0 || root.Fault >= state.Broken {
			continue
		}
		cost, err := m.signaller.Price(ctx, root.Path, m.Owner(f.Dst))
		switch {
		case errors.Is(err, peer.ErrRefused): // a new path has a known cost
			err = m.signaller.Mark([]state.Key{root.Key}, state.Stale)
		case err != nil:
			m.pricings.Later(name, m.Timers.Hold)
			continue
		default:
			err = m.storeCost(ctx, f, &state.Reprice{Key: root.Key, Seen: root.Repriced, Cost: cost})
		}
		if err != nil {
			return err
		}
		if f.Bandwidth == 0 {
			m.reviews.Add(name)
		}
	}
	return nil
}

func (m *Manager) storeCost(ctx context.Context, f *state.Flow, change *state.Reprice) error {
	unlock, err := m.costLocks.Lock(ctx, f.ID)
	if err != nil {
		return err
	}
	defer unlock()
	return m.Log.Apply(state.Command{Reprice: change})
}

// Reoptimize moves a flow to cheaper paths, if there are any, without a gap.
func (m *Manager) Reoptimize(ctx context.Context, name string) (api.Flow, error) {
	if err := workqueue.Await(ctx, m.pricings.Add(name)); err != nil {
		return api.Flow{}, err
	}
	m.interruptBackup(name)
	defer m.intents.Add(name)
	unlock, err := m.flowLocks.Lock(ctx, name)
	if err != nil {
		return api.Flow{}, err
	}
	defer unlock()
	f := m.State.Flow(name)
	switch {
	case f == nil:
		return api.Flow{}, state.NoSuchFlow(name)
	case m.faultOf(f.Paths) >= state.Broken:
		return api.Flow{}, api.Errorf(api.CodeConflict, "flow %q is not up, so it has no paths to improve on", name)
	}
	err = m.moveIf(ctx, f, f.Bandwidth, func(paths []state.Path) bool { return state.Cheaper(paths, f.Paths) })
	if err != nil && !foundNoWay(err) { // the search is greedy, and may not find even what the flow has
		return api.Flow{}, fmt.Errorf("flow %q stays as it was: %w", name, err)
	}
	return m.describeWithReturn(ctx, cmp.Or(m.State.FlowByID(f.ID), f)), nil
}
