package topology

import (
	"context"

	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/internal/core/state"
)

// Stored is the network as the operator last gave it.
func (t *Tracker) Stored() api.Network { return Stored(t.Setting) }

// Apply replaces the network, and tells the other domains.
func (t *Tracker) Apply(ctx context.Context, network api.Network) (api.Network, error) {
	return Replace(ctx, t.Setting, network, func(change state.Command) error {
		before, after := t.keepDrains(change.SetNetwork.Domain)
		if before != nil && t.State.CheckNetwork(change.SetNetwork) == nil {
			if err := t.Log.Apply(state.Command{SetDrained: &state.SetDrained{Lanes: before, Drained: true}}); err != nil {
				return err
			}
		}
		if err := t.announce(ctx, change); err != nil || after == nil {
			return err
		}
		return t.announce(ctx, state.Command{SetDrained: &state.SetDrained{Lanes: after}})
	})
}

// announce returns once the other domains know that their trees are stale.
func (t *Tracker) announce(ctx context.Context, change state.Command) error {
	if err := t.Log.Apply(change); err != nil {
		return err
	}
	t.Refresh()
	t.mesh.Flush(ctx)
	return nil
}
