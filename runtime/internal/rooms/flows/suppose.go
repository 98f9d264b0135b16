package flows

// Questions about a network that this domain does not have, for forecasts.

import (
	"context"
	"crypto/rand"
	"errors"

	"github.com/pycro-sdn/pycro/runtime/internal/core/peer"
	"github.com/pycro-sdn/pycro/runtime/internal/core/state"
	"github.com/pycro-sdn/pycro/runtime/internal/rooms/pce"
	"github.com/pycro-sdn/pycro/runtime/internal/rooms/topology"
)

// Supposition is a flow's request for a path on another network.
type Supposition struct {
	placer  placer
	request *pce.Request
}

// Suppose asks nobody. It fails with peer.ErrNoRoute if that network alone leaves the flow no new path.
func Suppose(m *Manager, on *pce.Supposition, f *state.Flow) (Supposition, error) {
	s := Supposition{placer: m.placer}
	r, err := s.placer.newRequest(on.Network, f)
	if err != nil {
		return s, err
	}
	s.request, r.Supposed, r.HoldOnly = r, on, true
	r.Owner = "\n" + rand.Text() // no flow can have this name
	r.Payer = ""                 // the domain that asked for a return flow has not asked this
	if topology.Confines(on.Network.During(f.Interval), f.Class, f.Src, f.Dst) {
		return s, s.whyUnreachable()
	}
	return s, nil
}

// Ask has the federation find the flow's first new path: the cheapest within its bound that has
// any room. Its Rate is as much of the flow's bandwidth as would fit. Nothing is reserved, and nothing stays held.
func (s Supposition) Ask(ctx context.Context) (path state.Path, err error) {
	if s.request.Bandwidth == 0 {
		path.Cost, err = s.placer.PCE.Quote(ctx, s.request)
	} else {
		var paths []state.Path
		if paths, err = s.placer.PCE.Allocate(ctx, s.request); err == nil {
			path = paths[0]
		}
	}
	if errors.Is(err, peer.ErrNoRoute) && !isTooSlow(err) {
		err = s.whyUnreachable()
	}
	return path, errors.Join(err, s.placer.releaseUnused(ctx, s.request.Owner))
}

func (s Supposition) whyUnreachable() error {
	r := s.request
	return unreachable(r.Supposed.Network.During(r.Interval).WhyUnreachable(s.placer.Federation, r.Class, r.Src, r.Dst))
}
