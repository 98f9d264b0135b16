package flows

// Questions about a network that this domain does not have, for forecasts.

import (
	"context"
	"errors"

	"github.com/pycro-sdn/pycro/runtime/internal/core/peer"
	"github.com/pycro-sdn/pycro/runtime/internal/core/state"
	"github.com/pycro-sdn/pycro/runtime/internal/rooms/pce"
	"github.com/pycro-sdn/pycro/runtime/internal/rooms/topology"
	"github.com/pycro-sdn/pycro/topo"
)

type supposed struct {
	Network
	network *topology.Snapshot
}

func (s supposed) Now() *topology.Snapshot { return s.network }

// Supposition is a flow's request for a path on another network.
type Supposition struct {
	config  *Config
	request *pce.Request
}

// Suppose asks nobody. It fails with peer.ErrNoRoute if that network alone leaves the flow no new path.
func Suppose(m *Manager, network *topology.Snapshot, f *state.Flow) (Supposition, error) {
	config := *m.Config
	config.Network = supposed{m.Network, network}
	r, err := placer{Config: &config}.newRequest(f, 0)
	if err != nil {
		return Supposition{}, err
	}
	r.Supposed, r.Payer = network, "" // the domain that asked for a return flow has not asked this
	r.MaxDelay = 0                    // a search for a bound would hold real paths
	s := Supposition{&config, r}
	if topology.Confines(network.During(f.Interval), f.Class, f.Src, f.Dst) {
		return s, s.whyUnreachable()
	}
	return s, nil
}

// Quote has the federation compute the cost of the cheapest path, whatever its bandwidth and delay.
func (s Supposition) Quote(ctx context.Context) (topo.Cost, error) {
	cost, err := s.config.PCE.Quote(ctx, s.request)
	if errors.Is(err, peer.ErrNoRoute) {
		err = s.whyUnreachable()
	}
	return cost, err
}

func (s Supposition) whyUnreachable() error {
	r := s.request
	return unreachable(r.Supposed.During(r.Interval).WhyUnreachable(s.config.Federation, r.Class, r.Src, r.Dst))
}
