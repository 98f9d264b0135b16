package flows

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/internal/core/state"
	"github.com/pycro-sdn/pycro/runtime/internal/switching/dataplane"
)

func (m *Manager) outcomeOf(f *state.Flow) api.Outcome {
	switch fault := faultOf(m.State, f.Paths); {
	case f.Cause != "":
		return api.Outcome{Status: api.FlowDown, Cause: f.Cause, Detail: f.Detail}
	case len(f.Paths) == 0:
		return api.Outcome{Status: api.FlowPending}
	case fault >= state.Broken:
		return api.Outcome{Status: api.FlowPending, Detail: "a path is broken, and another is being looked for"}
	case fault == state.Stale:
		return api.Outcome{Status: api.FlowUp, Cost: f.Cost(), Detail: "it moves when it can: a path is drained, no longer the cheapest, or enters a silent domain"}
	case m.Network.Now().Lost[f.Ingress]:
		return api.Outcome{Status: api.FlowUp, Cost: f.Cost(), Detail: "its first switch does not answer, and may or may not be forwarding"}
	case len(m.Network.Now().Elsewhere(f.Dst)) > 0:
		return api.Outcome{Status: api.FlowUp, Cost: f.Cost(), Detail: fmt.Sprintf("it does not deliver to %s, which another port serves", m.Network.Now().Elsewhere(f.Dst)[0].Prefix)}
	case f.Protect && !carry(m.State, f.Backups):
		return api.Outcome{Status: api.FlowUp, Cost: f.Cost(), Detail: whyUnprotected(m.records.failure(f.Name, protect))}
	case f.Protect && errors.Is(m.records.failure(f.Name, review), errLosesBackup):
		return api.Outcome{Status: api.FlowUp, Cost: f.Cost(), Detail: "it stays, since " + errLosesBackup.Error()}
	}
	return api.Outcome{Status: api.FlowUp, Cost: f.Cost()}
}

func (m *Manager) describe(f *state.Flow) api.Flow {
	// A flow that has moved on since it was read has lost its old paths.
	roots := rootsOf(m.State, f.Paths)
	if current := m.State.FlowByID(f.ID); len(roots) != len(f.Paths) && current != nil && current.Bandwidth == f.Bandwidth {
		f, roots = current, rootsOf(m.State, current.Paths)
	}
	flow := api.Flow{
		FlowSpec: api.FlowSpec(f.FlowSpec), Outcome: m.outcomeOf(f), Destination: m.Owner(f.Dst),
		RequestedBy: f.RequestedBy, Paths: describePaths(f.Paths, roots),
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
			Cost: paths[i].Cost, Bandwidth: paths[i].Rate, Switches: root.Switches(), Exit: root.Exit,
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

// Flows lists the flows by name.
func (m *Manager) Flows() []api.Flow { return slices.AppendSeq([]api.Flow{}, m.From("")) }
