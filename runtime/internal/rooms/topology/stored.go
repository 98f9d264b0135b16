package topology

// These need no Tracker, so that a leader which cannot build one can be mended.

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
