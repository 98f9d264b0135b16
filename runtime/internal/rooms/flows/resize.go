package flows

import (
	"cmp"
	"context"
	"slices"

	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/internal/core/history"
	"github.com/pycro-sdn/pycro/runtime/internal/core/state"
	"github.com/pycro-sdn/pycro/topo"
)

// ResizeFlow is described in api.Service, but leaves the return flow to the room above.
func (m *Manager) ResizeFlow(ctx context.Context, name string, bandwidth topo.Mbps) (api.Flow, error) {
	if err := cmp.Or(checkDemand(bandwidth), checkOwner(m.State.Flow(name))); err != nil {
		return api.Flow{}, err
	}
	f := m.State.Flow(name)
	if f == nil {
		return api.Flow{}, state.NoSuchFlow(name)
	}
	f, err := m.resize(ctx, f, bandwidth)
	if err != nil {
		return api.Flow{}, NotResized(name, err)
	}
	return m.describe(f), nil
}

// NotResized is what an operator is told of an error that kept a flow at its bandwidth.
func NotResized(name string, err error) error {
	if cause, final := causeOf(err); final && cause != api.CauseUnavailable {
		return api.Errorf(api.CodeNoCapacity, "flow %q stays as it was: %v", name, err)
	}
	return err
}

func (m *Manager) resize(ctx context.Context, wanted *state.Flow, bandwidth topo.Mbps) (*state.Flow, error) {
	to := move{bandwidth: bandwidth, why: api.BecauseResized, by: history.Operator(ctx)}
	err := m.records.do(ctx, wanted.Name, func(ctx context.Context) error {
		if f := m.State.FlowByID(wanted.ID); f != nil {
			return m.placer.adjust(ctx, f, to)
		}
		return state.NoSuchFlow(wanted.Name)
	})
	// It may have been deleted right after.
	return cmp.Or(m.State.FlowByID(wanted.ID), &state.Flow{FlowSpec: withBandwidth(wanted.FlowSpec, bandwidth)}), err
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
