package topology

import (
	"fmt"
	"reflect"
	"slices"

	"github.com/pycro-sdn/pycro/runtime/internal/state"
	"github.com/pycro-sdn/pycro/topo"
)

// Adopt makes sure that the store has a network that fits the federation.
func (t *Tracker) Adopt(file *topo.Domain) error {
	stored, network := t.State.Conditions().Domain, file
	if stored != nil {
		var err error
		if network, err = refit(stored, file, t.Federation); err != nil {
			return fmt.Errorf("neither the stored network nor the network file fits the federation and the stored policies: %w", err)
		}
		if sameNetwork(stored, network) {
			return nil
		}
		t.Logger.Warn("the federation has changed: the stored network is fitted to it from the network file")
	}
	return t.Log.Apply(state.Command{SetNetwork: &state.SetNetwork{Domain: network}})
}

func sameNetwork(a, b *topo.Domain) bool {
	return slices.Equal(a.Switches, b.Switches) && slices.Equal(a.Links, b.Links) && slices.Equal(a.Borders, b.Borders) &&
		slices.Equal(a.Hosts, b.Hosts) && slices.EqualFunc(a.Policies, b.Policies, func(p, q topo.Policy) bool { return reflect.DeepEqual(p, q) })
}

// refit follows a federation that has gained or lost domains or interlinks.
// New borders come from the network file, and all of the topology if the stored
// one still does not fit. The stored policies always stay.
func refit(stored, file *topo.Domain, f *topo.Federation) (*topo.Domain, error) {
	network := stored.Clone()
	network.Policies = slices.DeleteFunc(network.Policies, func(p topo.Policy) bool {
		return p.Match.SrcDomain != "" && !slices.Contains(f.Names(), p.Match.SrcDomain)
	})
	among := func(borders []topo.Border, b topo.Border) bool {
		return slices.ContainsFunc(borders, func(other topo.Border) bool { return other.Interlink == b.Interlink })
	}
	network.Borders = slices.DeleteFunc(network.Borders, func(b topo.Border) bool { return !among(file.Borders, b) })
	for _, border := range file.Borders {
		if !among(stored.Borders, border) {
			network.Borders = append(network.Borders, border)
		}
	}

	graph, err := topo.NewGraph(network, f)
	if err != nil {
		replacement := file.Clone()
		replacement.Policies = network.Policies
		if graph, err = topo.NewGraph(replacement, f); err != nil {
			return nil, err
		}
	}
	return graph.Domain(), nil
}
