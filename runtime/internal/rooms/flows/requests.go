package flows

import (
	"cmp"
	"context"
	"crypto/rand"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"

	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/internal/core/history"
	"github.com/pycro-sdn/pycro/runtime/internal/core/state"
	"github.com/pycro-sdn/pycro/topo"
)

// AddFlow is described in api.Service, but leaves the return flow to the room above.
func (m *Manager) AddFlow(ctx context.Context, spec api.FlowSpec, idempotencyKey string) (api.Flow, error) {
	if len(idempotencyKey) > maxIdempotencyKey {
		return api.Flow{}, api.Errorf(api.CodeInvalid, "the idempotency key is longer than %d bytes", maxIdempotencyKey)
	}
	if err := m.CheckSpec(&spec); err != nil {
		return api.Flow{}, err
	}
	f := &state.Flow{FlowSpec: state.FlowSpec(spec), ID: rand.Text(), Idempotency: idempotencyKey}
	if idempotencyKey != "" {
		asked, err := json.Marshal(spec)
		if err != nil {
			return api.Flow{}, err
		}
		digest := sha256.Sum256(asked)
		f.Request = hex.EncodeToString(digest[:16])
	}
	return m.add(ctx, f)
}

// Keep is for a room that states what is wanted. It adds the flow, or gives the
// one of that name its bandwidth, class, protection, bound and interval, and says how it then stands.
func (m *Manager) Keep(ctx context.Context, wanted *state.Flow) (api.Flow, error) {
	f := m.State.Flow(wanted.Name)
	switch {
	case f == nil:
		return m.add(ctx, wanted)
	case f.RequestedBy != wanted.RequestedBy || f.Mesh != wanted.Mesh:
		return api.Flow{}, api.Errorf(api.CodeConflict, "there is already a flow named %q", f.Name)
	case !sameButBandwidth(f.FlowSpec, wanted.FlowSpec) && m.Log.MayWrite(state.Format3):
		return m.change(ctx, f, func(spec *state.FlowSpec) { *spec = wanted.FlowSpec })
	case f.Bandwidth != wanted.Bandwidth:
		return m.resize(ctx, f, wanted.Bandwidth)
	case m.outcomeOf(f).Status == api.FlowPending: // an earlier call was cut short
		return m.awaitOutcome(ctx, f)
	}
	return m.describe(f), nil
}

// add stores a flow, and returns it once it is up, or known to be down.
func (m *Manager) add(ctx context.Context, f *state.Flow) (api.Flow, error) {
	f.Phase = state.PhaseAt(f.Interval, topo.Now())
	limit := m.Limits.Flows
	if f.Mesh != "" {
		limit = m.Limits.MeshFlows()
	}
	_, ended := m.State.CountFlows()
	if err := m.Log.Apply(state.Command{AddFlow: &state.AddFlow{Flow: *f, Limit: limit + ended}, By: history.Operator(ctx)}); err != nil {
		return api.Flow{}, err
	}
	return m.awaitOutcome(ctx, f)
}

func (m *Manager) awaitOutcome(ctx context.Context, f *state.Flow) (api.Flow, error) {
	if err := m.records.await(ctx, m.records.add(f.Name, place)); err != nil {
		return api.Flow{}, err
	}
	if err := m.records.await(ctx, m.records.find(f.Name, protect)); err != nil {
		return api.Flow{}, err
	}
	// A repeated request finds the earlier flow, and one deleted meanwhile none.
	if stored := m.State.Flow(f.Name); stored != nil && (stored.ID == f.ID || f.Idempotency != "" && stored.Idempotency == f.Idempotency) {
		f = stored
	}
	return m.describe(f), nil
}

// DryRun is described in api.Service. It holds real paths and releases them.
func (m *Manager) DryRun(ctx context.Context, spec api.FlowSpec) (api.Flow, error) {
	spec.Name = cmp.Or(spec.Name, "dry run")
	if err := m.CheckSpec(&spec); err != nil {
		return api.Flow{}, err
	}
	if spec.BothDirections {
		return api.Flow{}, api.Errorf(api.CodeInvalid, "a dry run covers one direction: try the other in the destination's domain")
	}
	if err := m.State.Admit(state.FlowSpec(spec), m.Limits.Flows); err != nil {
		return api.Flow{}, err
	}

	trial := &state.Flow{FlowSpec: state.FlowSpec(spec), ID: rand.Text(), Phase: state.PhaseAt(spec.Interval, topo.Now()), Admission: state.Granted}
	trial.Name = "\n" + trial.ID // no flow can have this name
	var result api.Flow
	err := m.records.do(ctx, trial.Name, func(ctx context.Context) error {
		_, err := placer{Config: m.Config, dry: true}.search(ctx, trial, move{backup: backupIf(spec.Protect, backupIfAny)}, func(found placement) error {
			placed := *trial
			placed.Paths, placed.Backups = found.paths, found.backups
			if result = m.describe(&placed); found.unprotected != nil {
				result.Detail = whyUnprotected(found.unprotected)
			}
			return nil
		})
		return err
	})
	if ended := cmp.Or(ctx.Err(), m.Context.Err()); ended != nil {
		return api.Flow{}, ended
	}
	if err != nil {
		result = m.describe(trial)
		result.Outcome = DownBecause(err)
	}
	result.Name = spec.Name
	return result, nil
}

// DeleteFlow deletes a flow, and waits a while for what it held to be free.
func (m *Manager) DeleteFlow(ctx context.Context, name string) error {
	if f := m.State.Flow(name); f != nil && f.Mesh != "" {
		return checkChange(name, f)
	}
	if err := m.Log.Apply(state.Command{DeleteFlow: &state.DeleteFlow{Name: name}, By: history.Operator(ctx)}); err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(ctx, 2*m.Timers.Silence)
	defer cancel()
	_ = m.records.await(ctx, m.records.add(name, place)) // the flow is deleted, however long this takes
	return nil
}

// Reoptimize moves a flow to cheaper paths, if there are any, without a gap.
func (m *Manager) Reoptimize(ctx context.Context, name string) (api.Flow, error) {
	by := history.Operator(ctx)
	err := m.records.do(ctx, name, func(ctx context.Context) error {
		if err := m.take(ctx, price, name); err != nil {
			return err
		}
		f := m.State.Flow(name)
		switch {
		case f == nil:
			return state.NoSuchFlow(name)
		case !carry(m.State, f.Paths):
			return api.Errorf(api.CodeConflict, "flow %q is not up, so it has no paths to improve on", name)
		}
		_, err := m.placer.move(ctx, f, f, move{why: api.BecauseReoptimized, by: by, ifCheaper: true, backup: backupIf(carry(m.State, f.Backups), backupNeeded)})
		if errors.Is(err, errLosesBackup) {
			return api.Errorf(api.CodeConflict, "flow %q stays as it was: %v", name, err)
		} else if err != nil && !foundNoPath(err) { // the search is greedy, and may not find even what the flow has
			return fmt.Errorf("flow %q stays as it was: %w", name, err)
		}
		return nil
	})
	if err != nil {
		return api.Flow{}, err
	}
	return m.Flow(ctx, name)
}
