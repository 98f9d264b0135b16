package topology

import (
	"context"

	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/internal/core/history"
	"github.com/pycro-sdn/pycro/runtime/internal/core/state"
	"github.com/pycro-sdn/pycro/topo"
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

// keepDrains has a drain follow its two switches, though it is stored by port. It returns
// the lanes to drain before a network is stored, and those to undrain after.
func (t *Tracker) keepDrains(next *topo.Domain) (before, after []state.Lane) {
	now, drained := t.Now(), map[[2]string]bool{}
	for _, arc := range now.Graph.Arcs() {
		if arc.Interlink == "" && now.Drained[state.LaneOf(arc)] {
			drained[[2]string{arc.From.Switch, arc.To.Switch}] = true
		}
	}
	for _, link := range next.Links {
		from, to := link.Ends()
		for _, arc := range []topo.Arc{{From: from, To: to}, {From: to, To: from}} {
			lane := state.LaneOf(arc)
			switch wanted := drained[[2]string{arc.From.Switch, arc.To.Switch}]; {
			case wanted && !now.Drained[lane]:
				before = append(before, lane)
			case !wanted && now.Drained[lane]:
				after = append(after, lane)
			}
		}
	}
	return before, after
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
	return t.announce(ctx, state.Command{SetDrained: &change, By: history.Operator(ctx)})
}
