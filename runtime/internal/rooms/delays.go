package rooms

import (
	"context"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/internal/core/state"
	"github.com/pycro-sdn/pycro/runtime/internal/switching/dataplane"
	"github.com/pycro-sdn/pycro/topo"
)

// WithDelays has the domains on its paths add up the delays of a flow that has no bound, and so
// keeps none. It gives all or none, and asks nobody unless some link that we know has a delay.
func (r *Rooms) WithDelays(ctx context.Context, flow api.Flow) api.Flow {
	const patience = time.Second
	f := r.Signalling.State.Flow(flow.Name)
	stated := slices.ContainsFunc(r.Signalling.Federation.Interlinks, func(l topo.Interlink) bool { return l.Delay > 0 }) ||
		slices.ContainsFunc(r.Topology.Now().Graph.Domain().Links, func(l topo.Link) bool { return l.Delay > 0 })
	if f == nil || f.MaxDelay > 0 || !stated || !flow.Status.Placed() {
		return flow
	}
	shown, stored := slices.Concat(flow.Paths, flow.Backups), slices.Concat(f.Paths, f.Backups)
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	var asking errgroup.Group
	for i := range shown {
		asking.Go(func() (err error) {
			if i >= len(stored) || !isShown(r.Signalling.State.Segment(state.Key{Path: stored[i].ID}), shown[i]) {
				return state.ErrMoved
			}
			shown[i].Delay, err = r.Signalling.Glance(ctx, stored[i].ID, flow.Destination)
			return err
		})
	}
	if asking.Wait() != nil {
		return flow
	}
	flow.Paths, flow.Backups = shown[:len(flow.Paths):len(flow.Paths)], shown[len(flow.Paths):]
	for _, path := range flow.Paths {
		flow.Delay = max(flow.Delay, path.Delay)
	}
	return flow
}

func isShown(root *state.Segment, path api.Path) bool {
	return root.Live() && dataplane.NextAt(root, 0).Label == path.Label
}
