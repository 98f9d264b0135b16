package flows

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/internal/base/concurrent"
	"github.com/pycro-sdn/pycro/runtime/internal/core/state"
	"github.com/pycro-sdn/pycro/runtime/internal/switching/dataplane"
)

const atRisk = "its path is drained or has changed within its interval, here or in another domain, and it has found no other"

func (m *Manager) outcomeOf(f *state.Flow) api.Outcome {
	switch unseen := unseenOn(m.Config, f.Paths); {
	case f.Phase == state.Ended:
		return api.Outcome{Status: api.FlowEnded}
	case f.Cause != "":
		return api.Outcome{Status: api.FlowDown, Cause: f.Cause, Detail: f.Detail}
	case len(f.Paths) == 0:
		return api.Outcome{Status: api.FlowPending}
	case !carry(m.State, f.Paths):
		return api.Outcome{Status: api.FlowPending, Detail: "a path is broken, and another is being looked for"}
	case unseen != "":
		return api.Outcome{
			Status: api.FlowDown, Cause: api.CauseUnavailable, Unknown: true, Cost: f.Cost(),
			Detail: fmt.Sprintf("switch %q does not answer, and no switch that does can see whether it forwards", unseen),
		}
	}
	placed := api.Outcome{Status: api.FlowUp, Cost: f.Cost(), Detail: m.remarkOn(f)}
	if placed.AtRisk = placed.Detail == atRisk; f.Phase == state.Booked {
		placed.Status = api.FlowBooked
	}
	return placed
}

// remarkOn is what is most amiss with a flow whose paths can carry it, if anything is.
func (m *Manager) remarkOn(f *state.Flow) string {
	switch stale, now := faultOf(m.State, f.Paths) == state.Stale, m.Network.Now(); {
	case stale && f.Timed() && m.records.failure(f.Name, recheck) != nil:
		return atRisk
	case f.MaxDelay > 0 && slices.ContainsFunc(rootsOf(m.State, f.Paths), needsPrice):
		return "a path has changed, and its delay has yet to be added up again"
	case stale:
		return "it moves when it can: a path is drained, no longer the cheapest, or enters a silent domain"
	case now.Lost[f.Ingress]:
		return "its first switch does not answer, but its links are up"
	case len(now.Elsewhere(f.Dst)) > 0:
		return fmt.Sprintf("it does not deliver to %s, which another port serves", now.Elsewhere(f.Dst)[0].Prefix)
	case f.Protect && !carry(m.State, f.Backups):
		return whyUnprotected(m.records.failure(f.Name, protect))
	case f.Protect && errors.Is(m.records.failure(f.Name, review), errLosesBackup):
		return "it stays, since " + errLosesBackup.Error()
	}
	return ""
}

// unseenOn names a switch of ours on some paths that may or may not forward, if there is one.
func unseenOn(m *Config, paths []state.Path) string {
	unseen := m.Network.Now().Unseen
	if len(unseen) == 0 {
		return ""
	}
	for _, path := range paths {
		for _, s := range m.State.SegmentsOf(path.ID) {
			if i := slices.IndexFunc(s.Hops, func(hop state.Hop) bool { return unseen[hop.Switch] }); i >= 0 {
				return s.Hops[i].Switch
			}
		}
	}
	return ""
}

// detours has, by ID, the least that a flow with a bandwidth has cost, while it costs more or is down.
type detours struct{ concurrent.Map[string, uint64] }

func (d *detours) note(before, after *state.Flow) {
	least, known := d.Load(before.ID)
	if !known {
		least = before.Cost()
	}
	sameDemand := after != nil && after.Bandwidth == before.Bandwidth && SameSearch(before.FlowSpec, after.FlowSpec)
	if sameDemand && after.Bandwidth > 0 && least > 0 && (len(after.Paths) == 0 || after.Cost() > least) {
		d.Store(before.ID, least)
	} else {
		d.Delete(before.ID)
	}
}

func (m *Manager) describe(f *state.Flow) api.Flow {
	// A flow that has moved on since it was read has lost its old paths.
	roots := rootsOf(m.State, f.Paths)
	if current := m.State.FlowByID(f.ID); len(roots) != len(f.Paths) && current != nil && current.Bandwidth == f.Bandwidth {
		f, roots = current, rootsOf(m.State, current.Paths)
	}
	flow := api.Flow{
		FlowSpec: api.FlowSpec(f.FlowSpec), Outcome: m.outcomeOf(f), Destination: m.Owner(f.Dst),
		RequestedBy: f.RequestedBy, Mesh: f.Mesh, Paths: describePaths(f.Paths, roots),
	}
	if flow.Status.Placed() {
		flow.FormerCost, _ = m.detours.Load(f.ID)
	}
	for _, path := range flow.Paths {
		flow.Delay = max(flow.Delay, path.Delay)
	}
	if flow.Protected = carry(m.State, f.Backups); flow.Protected {
		flow.Backups = describePaths(f.Backups, rootsOf(m.State, f.Backups))
	}
	return flow
}

func describePaths(paths []state.Path, roots []*state.Segment) []api.Path {
	described := []api.Path{}
	for i, root := range roots {
		first := dataplane.NextAt(root, 0)
		described = append(described, api.Path{
			Cost: paths[i].Cost, Delay: paths[i].Delay, Bandwidth: paths[i].Rate, Switches: root.Switches(), Exit: root.Exit,
			Port: first.Port, Label: first.Label,
		})
	}
	return described
}

// Flow is described in api.Service, but has no counters and no return flow.
func (m *Manager) Flow(_ context.Context, name string) (api.Flow, error) {
	f := m.State.Flow(name)
	if f == nil {
		return api.Flow{}, state.NoSuchFlow(name)
	}
	return m.describe(f), nil
}
