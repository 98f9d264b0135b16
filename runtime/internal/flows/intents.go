package flows

import (
	"cmp"
	"context"
	"crypto/rand"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"

	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/internal/pce"
	"github.com/pycro-sdn/pycro/runtime/internal/state"
	"github.com/pycro-sdn/pycro/runtime/internal/workqueue"
)

// AddFlow is described in api.Service.
func (m *Manager) AddFlow(ctx context.Context, spec api.FlowSpec, idempotencyKey string) (api.Flow, error) {
	if len(idempotencyKey) > maxIdempotencyKey {
		return api.Flow{}, api.Errorf(api.CodeInvalid, "the idempotency key is longer than %d bytes", maxIdempotencyKey)
	}
	if err := m.checkSpec(&spec); err != nil {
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
	f, err := m.add(ctx, f)
	if err != nil {
		return api.Flow{}, err
	}
	if f.BothDirections {
		// The job goes on if this gives up, and the description says how it stands.
		_ = m.retry(ctx, func() error { return m.reconcileReturn(ctx, returnKey{f.ID, m.Owner(f.Dst)}) })
		if err := ctx.Err(); err != nil {
			return api.Flow{}, err
		}
	}
	return m.describeWithReturn(ctx, f), nil
}

// add stores a flow, and returns it once it is up, or known to be down.
func (m *Manager) add(ctx context.Context, f *state.Flow) (*state.Flow, error) {
	if err := m.Log.Apply(state.Command{AddFlow: &state.AddFlow{Flow: *f, Limit: m.Limits.Flows}}); err != nil {
		return nil, err
	}
	return m.awaitOutcome(ctx, f)
}

func (m *Manager) awaitOutcome(ctx context.Context, f *state.Flow) (*state.Flow, error) {
	if err := cmp.Or(workqueue.Await(ctx, m.intents.Add(f.Name)), m.Context.Err()); err != nil {
		return nil, err
	}
	if f.Protect {
		if err := cmp.Or(workqueue.Await(ctx, m.protections.Add(f.Name)), m.Context.Err()); err != nil {
			return nil, err
		}
	}
	// A repeated request finds the earlier flow, and one deleted meanwhile none.
	if stored := m.State.Flow(f.Name); stored != nil && (stored.ID == f.ID || f.Idempotency != "" && stored.Idempotency == f.Idempotency) {
		return stored, nil
	}
	return f, nil
}

// DryRun is described in api.Service. It holds real paths and releases them.
func (m *Manager) DryRun(ctx context.Context, spec api.FlowSpec) (api.Flow, error) {
	spec.Name = cmp.Or(spec.Name, "dry run")
	if err := m.checkSpec(&spec); err != nil {
		return api.Flow{}, err
	}
	if spec.BothDirections {
		return api.Flow{}, api.Errorf(api.CodeInvalid, "a dry run covers one direction: try the other in the destination's domain")
	}
	if spec.Protect {
		return api.Flow{}, api.Errorf(api.CodeInvalid, "a dry run finds no backup: leave out protect")
	}
	if err := m.State.Admit(state.FlowSpec(spec), m.Limits.Flows); err != nil {
		return api.Flow{}, err
	}

	trial := &state.Flow{FlowSpec: state.FlowSpec(spec), ID: rand.Text()}
	owner := "\n" + trial.ID // no flow can have this name
	unlock, err := m.flowLocks.Lock(ctx, owner)
	if err != nil {
		return api.Flow{}, err
	}
	defer unlock()
	result := m.describe(trial)
	err = m.attempt(ctx, trial, spec.Bandwidth, func(r *pce.Request) error {
		r.Owner, r.Exact = owner, true
		return m.withPaths(ctx, r, func(paths []state.Path) error {
			trial.Paths = paths
			result = m.describe(trial)
			return nil
		})
	})
	if ended := cmp.Or(ctx.Err(), m.Context.Err()); ended != nil {
		return api.Flow{}, ended
	}
	if err != nil {
		result.Outcome, result.Paths = downBecause(err), []api.Path{}
	}
	return result, nil
}

// DeleteFlow deletes a flow, and waits a while for what it held to be free.
func (m *Manager) DeleteFlow(ctx context.Context, name string) error {
	f := m.State.Flow(name)
	if err := m.Log.Apply(state.Command{DeleteFlow: &state.DeleteFlow{Name: name}}); err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(ctx, 2*m.Timers.Silence)
	defer cancel()
	m.interruptBackup(name)
	released := m.intents.Add(name)
	// The flow is deleted, however long the job take.
	if f != nil && f.BothDirections {
		_ = workqueue.Await(ctx, m.scheduleReturn(f))
	}
	_ = workqueue.Await(ctx, released)
	return nil
}
