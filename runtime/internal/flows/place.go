package flows

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"golang.org/x/sync/errgroup"

	"github.com/pycro-sdn/pycro/p4"
	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/internal/clock"
	"github.com/pycro-sdn/pycro/runtime/internal/pce"
	"github.com/pycro-sdn/pycro/runtime/internal/peer"
	"github.com/pycro-sdn/pycro/runtime/internal/signalling"
	"github.com/pycro-sdn/pycro/runtime/internal/state"
	"github.com/pycro-sdn/pycro/topo"
)

// newRequest refuses at once what no computation could help.
func (m *Manager) newRequest(f *state.Flow, bandwidth topo.Mbps) (*pce.Request, error) {
	now := m.network.Now()
	port, _ := now.HostPort(f.Src)
	r := &pce.Request{
		FlowSpec: api.FlowSpec(withBandwidth(f.FlowSpec, bandwidth)), ID: f.ID, Owner: f.Name,
		Ingress: port.Switch, Destination: m.Owner(f.Dst),
		Exact: f.Admission != "", // a new flow takes an old answer, and is looked at again
	}
	switch {
	case r.Ingress == "":
		return nil, peer.ErrNoRoute.Saying("no switch here serves %s", r.Src)
	case r.Destination == "":
		return nil, peer.ErrNoRoute.Saying("no domain owns %s", r.Dst)
	case now.DrainedSwitches[r.Ingress]:
		return nil, unreachable(fmt.Sprintf("its first switch, %q, is drained", r.Ingress))
	case now.Lost[r.Ingress]:
		return nil, fmt.Errorf("its first switch, %q, %w", r.Ingress, errAbsent)
	}
	if _, member := m.Mesh.Membership(r.Destination)[r.Destination]; !member {
		return nil, fmt.Errorf("its destination, domain %q, %w", r.Destination, errAbsent)
	}
	return r, nil
}

// attempt retries with a request for a flow. If that finds no way while some
// domains cannot reach each other, it tries with each one that was left out.
func (m *Manager) attempt(ctx context.Context, f *state.Flow, bandwidth topo.Mbps, try func(*pce.Request) error) error {
	return m.retry(ctx, func() error {
		r, err := m.newRequest(f, bandwidth)
		if err != nil {
			return err
		}
		members := m.Mesh.Membership(r.Destination)
		if err = try(r); foundNoWay(err) && !r.Exact && members.Provisional() {
			r.Exact = true
			err = try(r)
		}
		var missing []string
		for _, domain := range m.Federation.Names() {
			if _, member := members[domain]; member || !foundNoWay(err) {
				continue
			}
			missing, r.Preferred = append(missing, domain), domain
			if _, possible := m.Mesh.Membership(r.Destination, domain)[domain]; possible {
				err = try(r)
			}
		}
		if errors.Is(err, peer.ErrNoRoute) {
			err = unreachable(m.network.Now().WhyUnreachable(m.Federation, f.Class, f.Src, f.Dst))
		}
		if foundNoWay(err) && missing != nil {
			return fmt.Errorf("%w, %w: %q", err, errIncomplete, missing)
		}
		return err
	})
}

// withPaths holds paths for a request and hands them to use. Afterwards it
// releases whatever the flow is not using, new or old. The caller holds the
// lock of the request's owner.
func (m *Manager) withPaths(ctx context.Context, r *pce.Request, use func([]state.Path) error) error {
	if r.Bandwidth == 0 {
		return errors.Join(m.pce.WithPath(ctx, r, use), m.releaseUnused(m.Context, r.Owner))
	}
	return m.pce.InTurn(ctx, func() error {
		paths, err := m.pce.Allocate(ctx, r)
		if err == nil {
			err = use(paths)
		}
		return errors.Join(err, m.releaseUnused(m.Context, r.Owner)) // within the turn, so that the next sees the room
	})
}

// move makes new paths, switches the flow over, and then breaks the old ones.
// If it fails, the flow is as it was.
func (m *Manager) move(ctx context.Context, f *state.Flow, bandwidth topo.Mbps) error {
	return m.moveIf(ctx, f, bandwidth, func([]state.Path) bool { return true })
}

// moveIf is move, unless the paths that are found are not worth it.
func (m *Manager) moveIf(ctx context.Context, f *state.Flow, bandwidth topo.Mbps, worthIt func([]state.Path) bool) error {
	return m.attempt(ctx, f, bandwidth, func(r *pce.Request) error {
		if m.State.FlowByID(f.ID) == nil {
			return state.NoSuchFlow(f.Name)
		}
		return m.withPaths(ctx, r, func(paths []state.Path) error {
			if !worthIt(paths) {
				return nil
			}
			if err := m.commit(ctx, paths); err != nil {
				return err
			}
			return m.route(f, bandwidth, func(*state.Flow) (_, _ []state.Path) { return paths, nil })
		})
	})
}

func (m *Manager) commit(ctx context.Context, paths []state.Path) error {
	var committing errgroup.Group
	for _, path := range paths {
		committing.Go(func() error { return m.signaller.Commit(ctx, state.Key{Path: path.ID}) })
	}
	return committing.Wait()
}

// route points the ingress switch at the committed paths that choose picks for
// the flow as it now stands. A switch that is away gets them when it returns.
func (m *Manager) route(f *state.Flow, bandwidth topo.Mbps, choose func(*state.Flow) (paths, backups []state.Path)) error {
	unlock, err := m.costLocks.Lock(m.Context, f.ID)
	if err != nil {
		return err
	}
	defer unlock()
	f = cmp.Or(m.State.FlowByID(f.ID), f) // it may have been priced anew, or have switched over
	paths, backups := choose(f)
	if err := m.Log.Apply(state.Command{Route: &state.Route{ID: f.ID, Bandwidth: bandwidth, Paths: paths, Backups: backups, Admission: state.Granted}}); err != nil {
		return err
	}
	if len(backups) > 0 {
		m.switchOvers.Add(f.Name) // one takes no lock, so this may have undone or outdated it
	}
	routed := m.State.FlowByID(f.ID)
	if routed == nil {
		return nil
	}
	if err := m.signaller.SwitchRefusal(m.switches.AwaitFlow(m.Context, f.Name, routed.Ingress)); errors.Is(err, peer.ErrRefused) {
		back := state.Route{ID: f.ID, Bandwidth: f.Bandwidth, Paths: f.Paths, Group: f.Group, Admission: f.Admission, Cause: f.Cause, Detail: f.Detail}
		return errors.Join(err, m.Log.Apply(state.Command{Route: &back}))
	}
	m.Logger.Info("a flow is up", "flow", f.Name, "paths", len(paths), "cost", routed.Cost())
	return nil
}

// releaseUnused releases the paths and bandwidth that were taken under a name and that
// its flow does not use. The caller holds the name's lock, so none is being set up.
func (m *Manager) releaseUnused(ctx context.Context, name string) error {
	var inUse []state.Path
	if f := m.State.Flow(name); f != nil {
		inUse = slices.Concat(f.Paths, f.Backups)
	}
	var releasing errgroup.Group
	for _, id := range m.State.PathsFrom(name) {
		root := m.State.Segment(state.Key{Path: id})
		i := slices.IndexFunc(inUse, func(path state.Path) bool { return path.ID == id })
		if !root.Live() || i >= 0 && inUse[i].Rate == root.Rate {
			continue
		}
		releasing.Go(func() error {
			if root.State == api.SegmentCommitted {
				err := m.switches.AwaitFlow(ctx, name, root.Hops[0].Switch)
				if mayCarry := len(inUse) > 0 && root.Fault != state.Broken; mayCarry && errors.Is(err, p4.ErrDisconnected) {
					return nil // the switch still sends as before; its return starts an epoch
				} else if mayCarry && i < 0 {
					clock.Sleep(ctx, signalling.Linger) // cut short, the release fails too
				}
			}
			if i >= 0 {
				return m.signaller.Shrink(ctx, root.Key, inUse[i].Rate)
			}
			return m.signaller.Release(ctx, root.Key)
		})
	}
	return releasing.Wait()
}
