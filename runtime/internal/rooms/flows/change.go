package flows

import (
	"cmp"
	"context"
	"errors"

	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/internal/core/history"
	"github.com/pycro-sdn/pycro/runtime/internal/core/state"
	"github.com/pycro-sdn/pycro/topo"
)

// ChangeFlow gives a flow the bandwidth, class, protection, direction, bound and interval of a spec.
// One that is up keeps carrying traffic, and stays as it was if that cannot
// be done. One that is down takes the spec, and is tried as if it were new.
func (m *Manager) ChangeFlow(ctx context.Context, spec api.FlowSpec) (api.Flow, error) {
	f := m.State.Flow(spec.Name)
	if f == nil {
		return api.Flow{}, state.NoSuchFlow(spec.Name)
	}
	err := checkOwner(f)
	if spec.Interval != f.Interval {
		err = cmp.Or(err, m.CheckSpec(&spec))
	}
	if err != nil {
		return api.Flow{}, err
	}
	f, err = m.change(ctx, f, state.FlowSpec(spec))
	if err != nil {
		return api.Flow{}, NotResized(spec.Name, err)
	}
	return m.describe(f), nil
}

func (m *Manager) change(ctx context.Context, asked *state.Flow, spec state.FlowSpec) (*state.Flow, error) {
	to := move{bandwidth: spec.Bandwidth, why: api.BecauseChanged, by: history.Operator(ctx)}
	err := m.records.do(ctx, asked.Name, func(ctx context.Context) error {
		f := m.State.FlowByID(asked.ID)
		if f == nil {
			return state.NoSuchFlow(asked.Name)
		}
		if to.spec = nil; f.Class != spec.Class || f.Protect != spec.Protect || f.BothDirections != spec.BothDirections || f.MaxDelay != spec.MaxDelay || f.Interval != spec.Interval {
			to.spec = &spec
		}
		if err := m.State.Books().CheckTraffic(withSpec(f, to.spec)); err != nil && f.Interval != spec.Interval {
			return err
		}
		if carry(m.State, f.Paths) {
			return m.placer.adjust(ctx, f, to)
		}
		change := state.SetPaths{ID: f.ID, Bandwidth: to.bandwidth, Spec: to.spec}
		if to.spec != nil {
			change.Phase = withSpec(f, to.spec).Phase
		}
		if f.Admission == state.Granted {
			change.Admission = state.Granted
		}
		m.records.forget(f.Name)
		return m.Log.Apply(state.Command{SetPaths: &change, By: to.by, Why: state.Reason{Cause: to.why}})
	})
	if err != nil {
		return nil, err
	}
	return m.awaitOutcome(ctx, asked)
}

// adjust keeps a flow on its own paths where they will do, which needs no computation.
// Otherwise it allocates anew, with what the flow holds counted as free.
func (p placer) adjust(ctx context.Context, f *state.Flow, to move) error {
	wanted, paths, backups := withSpec(f, to.spec), f.Paths, f.Backups
	if !carry(p.State, paths) || wanted.Class != f.Class || wanted.MaxDelay != f.MaxDelay || wanted.Interval != f.Interval || to.bandwidth > f.Bandwidth || to.bandwidth == 0 && f.Bandwidth > 0 {
		_, err := p.move(ctx, f, to)
		return err
	}
	if to.bandwidth == f.Bandwidth && to.spec == nil {
		return p.Log.Verify(ctx) // the step may have been long in coming
	}
	if !wanted.Protect {
		backups = nil
	}
	if to.bandwidth < f.Bandwidth {
		paths, backups = cheapestPart(paths, to.bandwidth), cheapestPart(backups, to.bandwidth)
	}
	return errors.Join(p.route(f, to, paths, backups), p.releaseUnused(ctx, f.Name))
}

// withSpec is the flow as it would be with a spec, which may be nil.
func withSpec(f *state.Flow, spec *state.FlowSpec) *state.Flow {
	if spec == nil {
		return f
	}
	changed := *f
	if changed.FlowSpec = *spec; spec.Interval != f.Interval {
		changed.Phase = state.PhaseAt(spec.Interval, topo.Now())
	}
	return &changed
}
