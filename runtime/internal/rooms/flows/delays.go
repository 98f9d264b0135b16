package flows

import (
	"context"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/topo"
)

// Show is Flow, and has the domains on its paths add up the delays of a flow that has no bound, and so
// keeps none. It gives all or none, and asks nobody unless some link that we know has a delay.
func (m *Manager) Show(ctx context.Context, name string) (api.Flow, error) {
	const patience = time.Second
	f := m.State.Flow(name)
	stated := slices.ContainsFunc(m.Federation.Interlinks, func(l topo.Interlink) bool { return l.Delay > 0 }) ||
		slices.ContainsFunc(m.Network.Now().Graph.Domain().Links, func(l topo.Link) bool { return l.Delay > 0 })
	if f == nil || f.MaxDelay > 0 || !stated || !m.outcomeOf(f).Status.Placed() {
		return m.Flow(ctx, name)
	}
	paths := slices.Clone(f.Paths)
	if carry(m.State, f.Backups) {
		paths = append(paths, f.Backups...)
	}
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	var asking errgroup.Group
	for i := range paths {
		asking.Go(func() (err error) {
			paths[i].Delay, err = m.Signaller.Glance(ctx, paths[i].ID, m.Owner(f.Dst))
			return err
		})
	}
	if asking.Wait() != nil {
		return m.Flow(ctx, name)
	}
	measured := *f
	measured.Paths, measured.Backups = paths[:len(f.Paths)], paths[len(f.Paths):]
	return m.describe(&measured), nil
}
