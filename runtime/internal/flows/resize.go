package flows

import (
	"cmp"
	"context"
	"errors"
	"slices"

	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/internal/state"
	"github.com/pycro-sdn/pycro/topo"
)

// ResizeFlow is described in api.Service.
func (m *Manager) ResizeFlow(ctx context.Context, name string, bandwidth topo.Mbps) (api.Flow, error) {
	err := checkDemand(bandwidth)
	if err != nil {
		return api.Flow{}, err
	}
	f := m.State.Flow(name)
	if f == nil {
		return api.Flow{}, state.NoSuchFlow(name)
	}
	if f.BothDirections {
		f, err = m.resizeBoth(ctx, f, bandwidth)
	} else {
		f, err = m.resize(ctx, f, bandwidth)
	}
	if cause, final := causeOf(err); final && cause != api.CauseUnavailable {
		return api.Flow{}, api.Errorf(api.CodeNoCapacity, "flow %q stays as it was: %v", name, err)
	}
	if err != nil {
		return api.Flow{}, err
	}
	return m.describeWithReturn(ctx, f), nil
}

// resize shrinks a flow on its own paths, which cannot fail for lack of room,
// and grows it by allocating anew with what it holds counted as free.
func (m *Manager) resize(ctx context.Context, wanted *state.Flow, bandwidth topo.Mbps) (*state.Flow, error) {
	m.interruptBackup(wanted.Name)
	defer m.intents.Add(wanted.Name) // it may need a new backup, or without bandwidth have a cheaper path
	unlock, err := m.flowLocks.Lock(ctx, wanted.Name)
	if err != nil {
		return nil, err
	}
	defer unlock()
	f := m.State.FlowByID(wanted.ID)
	if f == nil {
		return nil, state.NoSuchFlow(wanted.Name)
	}
	switch carrying := m.faultOf(f.Paths) < state.Broken; {
	case carrying && bandwidth == f.Bandwidth:
		err = m.Log.Verify(ctx) // the lock may have been long in coming
	case carrying && bandwidth != 0 && bandwidth < f.Bandwidth:
		err = errors.Join(m.route(f, bandwidth, func(f *state.Flow) (paths, backups []state.Path) {
			return cheapestPart(f.Paths, bandwidth), cheapestPart(f.Backups, bandwidth)
		}), m.releaseUnused(m.Context, f.Name))
	default:
		err = m.move(ctx, f, bandwidth)
	}
	if err != nil {
		return nil, err
	}
	if resized := m.State.FlowByID(f.ID); resized != nil {
		return resized, nil
	}
	return &state.Flow{FlowSpec: withBandwidth(f.FlowSpec, bandwidth)}, nil // deleted right after
}

func withBandwidth(spec state.FlowSpec, bandwidth topo.Mbps) state.FlowSpec {
	spec.Bandwidth = bandwidth
	return spec
}

// cheapestPart keeps as much of the cheapest paths as makes up the bandwidth.
func cheapestPart(paths []state.Path, bandwidth topo.Mbps) []state.Path {
	var kept []state.Path
	for _, path := range slices.SortedStableFunc(slices.Values(paths), func(a, b state.Path) int { return cmp.Compare(a.Cost, b.Cost) }) {
		if path.Rate = min(path.Rate, bandwidth); path.Rate > 0 {
			kept, bandwidth = append(kept, path), bandwidth-path.Rate
		}
	}
	return kept
}
