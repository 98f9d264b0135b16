package flows

// An operator, or a room above, changes what is wanted of a flow.

import (
	"cmp"
	"context"
	"errors"
	"slices"

	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/internal/core/history"
	"github.com/pycro-sdn/pycro/runtime/internal/core/state"
	"github.com/pycro-sdn/pycro/topo"
)

// ResizeFlow is described in api.Service, but leaves the return flow to the room above.
func (m *Manager) ResizeFlow(ctx context.Context, name string, bandwidth topo.Mbps) (api.Flow, error) {
	f := m.State.Flow(name)
	if err := cmp.Or(checkDemand(bandwidth), checkChange(name, f)); err != nil {
		return api.Flow{}, err
	}
	flow, err := m.resize(ctx, f, bandwidth)
	return flow, NotResized(name, err)
}

// An Edit changes a flow's bandwidth, class, protection, direction, bound or interval. It is
// made to the flow as that is when its turn comes, and so undoes no request that it waited for.
type Edit func(*state.FlowSpec)

// Of is a flow's spec after the edit.
func (edit Edit) Of(f *state.Flow) state.FlowSpec {
	spec := f.FlowSpec
	edit(&spec)
	return spec
}

// EditFlow makes an edit. A flow that is up keeps carrying traffic, and stays as it was if that
// cannot be done. One that is down takes the new spec, and is tried as if it were new.
func (m *Manager) EditFlow(ctx context.Context, name string, edit Edit) (api.Flow, error) {
	f := m.State.Flow(name)
	err := checkChange(name, f)
	if err == nil && edit.Of(f).Interval != f.Interval {
		err = m.CheckSpec(new(api.FlowSpec(edit.Of(f))))
	}
	if err != nil {
		return api.Flow{}, err
	}
	flow, err := m.change(ctx, f, edit)
	return flow, NotResized(name, err)
}

// NotResized is what an operator is told of an error that kept a flow as it was.
func NotResized(name string, err error) error {
	if cause, final := causeOf(err); final && cause != api.CauseUnavailable {
		return api.Errorf(api.CodeNoCapacity, "flow %q stays as it was: %v", name, err)
	}
	return err
}

func (m *Manager) resize(ctx context.Context, asked *state.Flow, bandwidth topo.Mbps) (api.Flow, error) {
	how := move{why: api.BecauseResized, by: history.Operator(ctx)}
	err := m.records.do(ctx, asked.Name, func(ctx context.Context) error {
		if f := m.State.FlowByID(asked.ID); f != nil {
			return m.placer.adjust(ctx, f, withBandwidth(f, bandwidth), how)
		}
		return state.NoSuchFlow(asked.Name)
	})
	if err != nil {
		return api.Flow{}, err
	}
	// It may have been deleted right after.
	return m.describe(cmp.Or(m.State.FlowByID(asked.ID), withBandwidth(&state.Flow{FlowSpec: asked.FlowSpec}, bandwidth))), nil
}

func (m *Manager) change(ctx context.Context, asked *state.Flow, edit Edit) (api.Flow, error) {
	how := move{why: api.BecauseChanged, by: history.Operator(ctx)}
	err := m.records.do(ctx, asked.Name, func(ctx context.Context) error {
		f := m.State.FlowByID(asked.ID)
		if f == nil {
			return state.NoSuchFlow(asked.Name)
		}
		wanted := *f
		if wanted.FlowSpec = edit.Of(f); wanted.Interval != f.Interval {
			wanted.Phase = state.PhaseAt(wanted.Interval, topo.Now())
			if err := m.State.Books().CheckTraffic(&wanted); err != nil {
				return err
			}
			if live, _ := m.State.CountFlows(); f.Phase == state.Ended && live >= m.Limits.Flows {
				return state.TooManyFlows(m.Limits.Flows)
			}
		}
		if carry(m.State, f.Paths) {
			return m.placer.adjust(ctx, f, &wanted, how)
		}
		change := changeOf(f, &wanted)
		if f.Admission == state.Granted {
			change.Admission = state.Granted
		}
		m.records.forget(f.Name)
		return m.Log.Apply(how.command(change))
	})
	if err != nil {
		return api.Flow{}, err
	}
	return m.awaitOutcome(ctx, asked)
}

// adjust keeps a flow on its own paths where they will do, which needs no computation.
// Otherwise it allocates anew, with what the flow holds counted as free.
func (p placer) adjust(ctx context.Context, f, wanted *state.Flow, how move) error {
	paths, backups, bandwidth := f.Paths, f.Backups, wanted.Bandwidth
	if !carry(p.State, paths) || !SameSearch(f.FlowSpec, wanted.FlowSpec) || bandwidth > f.Bandwidth || bandwidth == 0 && f.Bandwidth > 0 {
		how.backup = backupIf(wanted.Protect && carry(p.State, paths) && carry(p.State, backups), backupIfAny)
		_, err := p.move(ctx, f, wanted, how)
		return err
	}
	if bandwidth == f.Bandwidth && sameButBandwidth(f.FlowSpec, wanted.FlowSpec) {
		return p.Log.Verify(ctx) // the step may have been long in coming
	}
	if !wanted.Protect {
		backups = nil
	}
	if bandwidth < f.Bandwidth {
		paths, backups = cheapestPart(paths, bandwidth), cheapestPart(backups, bandwidth)
	}
	return errors.Join(p.route(f, wanted, how, placement{paths: paths, backups: backups}), p.releaseUnused(ctx, f.Name))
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

// SameSearch reports whether a path for one spec of a flow is a path for another, if it has the bandwidth.
func SameSearch(a, b state.FlowSpec) bool {
	return a.Class == b.Class && a.MaxDelay == b.MaxDelay && a.Interval == b.Interval
}

func sameButBandwidth(a, b state.FlowSpec) bool {
	return SameSearch(a, b) && a.Protect == b.Protect && a.BothDirections == b.BothDirections
}

// changeOf gives a flow the spec of another, and no paths. A new bandwidth alone needs no newer format.
func changeOf(f, wanted *state.Flow) *state.SetPaths {
	change := &state.SetPaths{ID: f.ID, Bandwidth: wanted.Bandwidth}
	if !sameButBandwidth(f.FlowSpec, wanted.FlowSpec) {
		change.Spec, change.Phase = &wanted.FlowSpec, wanted.Phase
	}
	return change
}

func withBandwidth(f *state.Flow, bandwidth topo.Mbps) *state.Flow {
	changed := *f
	changed.Bandwidth = bandwidth
	return &changed
}
