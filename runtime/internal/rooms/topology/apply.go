package topology

// Reading and replacing the stored network. Stored and Replace need no Tracker,
// so that a leader which cannot build one can be mended.

import (
	"cmp"
	"context"

	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/internal/core/history"
	"github.com/pycro-sdn/pycro/runtime/internal/core/leadership"
	"github.com/pycro-sdn/pycro/runtime/internal/core/state"
	"github.com/pycro-sdn/pycro/topo"
)

// Stored is the network as the operator last gave it.
func Stored(setting *leadership.Setting) api.Network {
	conditions := setting.State.Conditions()
	return api.Network{Revision: conditions.Revision, Domain: cmp.Or(conditions.Domain, &topo.Domain{Name: setting.Domain}).Clone()}
}

// Replace checks a network, and hands store the command that replaces the stored one.
func Replace(ctx context.Context, setting *leadership.Setting, network api.Network, store func(state.Command) error) (api.Network, error) {
	if network.Domain == nil || network.Domain.Name != setting.Domain {
		return api.Network{}, api.Errorf(api.CodeInvalid, "the network must be that of domain %q", setting.Domain)
	}
	graph, err := topo.NewGraph(network.Domain, setting.Federation)
	if err == nil {
		err = graph.Domain().CheckAddresses()
	}
	if err != nil {
		return api.Network{}, api.Errorf(api.CodeInvalid, "%v", err)
	}
	change, now := &state.SetNetwork{Domain: graph.Domain(), Revision: network.Revision}, setting.State.Conditions()
	if network.DryRun {
		return api.Network{Revision: now.Revision, Domain: change.Domain, DryRun: true}, setting.State.CheckNetwork(change)
	}
	// Applying the same again would cost every domain its trees.
	if !now.HasNetwork(change.Domain) || cmp.Or(network.Revision, now.Revision) != now.Revision {
		if err := store(state.Command{SetNetwork: change, By: history.Operator(ctx)}); err != nil {
			return api.Network{}, err
		}
	}
	return Stored(setting), nil
}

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

// keepDrains has a drain follow its two switches, though it is stored by port, unless it
// is of some of their links alone. It returns the lanes to drain before a network is
// stored, and those to undrain after.
func (t *Tracker) keepDrains(next *topo.Domain) (before, after []state.Lane) {
	now, inService := t.Now(), map[[2]string]bool{}
	drained, led := now.plans.lanes, map[state.Lane]string{}
	for _, arc := range now.Graph.Arcs() {
		pair, lane := [2]string{arc.From.Switch, arc.To.Switch}, state.LaneOf(arc)
		inService[pair], led[lane] = inService[pair] || !drained[lane], arc.To.Switch
	}
	stays := func(from, to topo.Port) bool {
		lane := state.LaneOf(topo.Arc{From: from})
		return drained[lane] && led[lane] == to.Switch
	}
	for _, link := range next.Links {
		from, to := link.Ends()
		some, joined := inService[[2]string{from.Switch, to.Switch}]
		for _, lane := range state.LanesOfLink(topo.Arc{From: from, To: to}) {
			switch wanted := joined && !some || stays(from, to) || stays(to, from); {
			case wanted && !drained[lane]:
				before = append(before, lane)
			case !wanted && drained[lane]:
				after = append(after, lane)
			}
		}
	}
	return before, after
}
