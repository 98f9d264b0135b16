package topology

import (
	"context"

	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/internal/state"
)

// Stored is the network as the operator last gave it.
func (t *Tracker) Stored() api.Network { return Stored(t.Term) }

// Apply replaces the network, and tells the other domains.
func (t *Tracker) Apply(ctx context.Context, network api.Network) (api.Network, error) {
	return Replace(t.Term, network, func(change state.Command) error { return t.announce(ctx, change) })
}

// announce returns once the other domains know that their trees are stale.
func (t *Tracker) announce(ctx context.Context, change state.Command) error {
	if err := t.Log.Apply(change); err != nil {
		return err
	}
	t.Refresh()
	t.Mesh.Flush(ctx)
	return nil
}

// Drain keeps new paths off a link or switch, or ends that.
func (t *Tracker) Drain(ctx context.Context, drain api.Drain) error {
	graph := t.Now().Graph
	change := state.SetDrained{Drained: drain.Drained}
	switch {
	case (drain.Interlink == "") == (drain.Switch == ""), drain.Interlink != "" && drain.Neighbor != "":
		return api.Errorf(api.CodeInvalid, "name a switch, a switch and its neighbor, or an interlink")
	case drain.Interlink != "":
		if _, ok := graph.Border(drain.Interlink); !ok {
			return api.Errorf(api.CodeNotFound, "this domain has no interlink named %q", drain.Interlink)
		}
		change.Lanes = []state.Lane{{Interlink: drain.Interlink}}
	case !graph.HasSwitch(drain.Switch):
		return api.Errorf(api.CodeNotFound, "this domain has no switch named %q", drain.Switch)
	case drain.Neighbor == "":
		change.Switches = []string{drain.Switch}
	default:
		for _, arc := range graph.Arcs() {
			if arc.From.Switch == drain.Switch && arc.To.Switch == drain.Neighbor {
				change.Lanes = append(change.Lanes, state.LanesOfLink(arc)...)
			}
		}
		if change.Lanes == nil {
			return api.Errorf(api.CodeNotFound, "there is no link between %q and %q", drain.Switch, drain.Neighbor)
		}
	}
	return t.announce(ctx, state.Command{SetDrained: &change})
}
