package controller

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/pycro-sdn/pycro/p4"
	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/topo"
)

// AddFlow implements api.Service.
func (s Service) AddFlow(ctx context.Context, spec api.FlowSpec, idempotencyKey string) (api.Flow, error) {
	return ask(ctx, s, func(l *leader) (api.Flow, error) {
		flow, err := l.rooms.Returns.AddFlow(ctx, spec, idempotencyKey)
		flow, err = l.written(ctx, flow, err)
		return flow, cmp.Or(err, l.term.Context.Err()) // the outcome may be that of work cut short
	})
}

// DryRun implements api.Service.
func (s Service) DryRun(ctx context.Context, spec api.FlowSpec) (api.Flow, error) {
	return ask(ctx, s, func(l *leader) (api.Flow, error) { return l.rooms.Flows.DryRun(ctx, spec) })
}

// Flow implements api.Service.
func (s Service) Flow(ctx context.Context, name string) (api.Flow, error) {
	return ask(ctx, s, func(l *leader) (api.Flow, error) { return l.showFlow(ctx, name) })
}

// Flows implements api.Service.
func (s Service) Flows(ctx context.Context) ([]api.Flow, error) {
	return ask(ctx, s, func(l *leader) ([]api.Flow, error) { return l.rooms.Returns.Flows(), nil })
}

// ResizeFlow implements api.Service.
func (s Service) ResizeFlow(ctx context.Context, name string, bandwidth topo.Mbps) (api.Flow, error) {
	return ask(ctx, s, func(l *leader) (api.Flow, error) {
		flow, err := l.rooms.Returns.ResizeFlow(ctx, name, bandwidth)
		return l.written(ctx, flow, err)
	})
}

// DeleteFlow implements api.Service.
func (s Service) DeleteFlow(ctx context.Context, name string) error {
	return tell(ctx, s, func(l *leader) error { return l.rooms.Returns.DeleteFlow(ctx, name) })
}

// ReoptimizeFlow moves a flow to cheaper paths, if there are any.
func (s Service) ReoptimizeFlow(ctx context.Context, name string) (api.Flow, error) {
	return ask(ctx, s, func(l *leader) (api.Flow, error) {
		flow, err := l.rooms.Flows.Reoptimize(ctx, name)
		return l.rooms.Returns.Describe(ctx, flow), err
	})
}

// ApplyFlows is described in api.Client.
func (s Service) ApplyFlows(ctx context.Context, set api.FlowSet) (api.FlowChanges, error) {
	return ask(ctx, s, func(l *leader) (api.FlowChanges, error) {
		changes, err := l.rooms.Applier.Apply(ctx, set)
		for _, c := range changes.Changes {
			if c.Flow != nil && err == nil {
				*c.Flow, err = l.written(ctx, *c.Flow, nil)
			}
		}
		return changes, err
	})
}

// ExtendFlow is described in api.Client.
func (s Service) ExtendFlow(ctx context.Context, name string, end topo.Instant) (api.Flow, error) {
	return ask(ctx, s, func(l *leader) (api.Flow, error) {
		flow, err := l.rooms.Bookings.Extend(ctx, name, end)
		return l.written(ctx, flow, err)
	})
}

// written corrects the answer to a request, if the flow is stored as up and its
// first switch has not taken it.
func (l *leader) written(ctx context.Context, flow api.Flow, err error) (api.Flow, error) {
	if err != nil || flow.Status != api.FlowUp || len(flow.Paths) == 0 {
		return flow, err
	}
	if err := l.plane.AwaitFlow(ctx, flow.Name, flow.Paths[0].Switches[0]); err != nil {
		flow.Status, flow.Detail = api.FlowPending, fmt.Sprintf("it is stored, and will be written when its first switch takes it: %v", err)
		return flow, l.term.Context.Err() // the next leadership may know better
	}
	return flow, nil
}

// showFlow adds what only the first switch and the other domains know.
func (l *leader) showFlow(ctx context.Context, name string) (api.Flow, error) {
	const patience = 200 * time.Millisecond
	flow, err := l.rooms.Flows.Show(ctx, name)
	if err != nil {
		return flow, err
	}
	flow = l.rooms.Returns.Describe(ctx, flow)
	if flow.Counters = l.flowCounts.Read(ctx, name); flow.Status != api.FlowUp || len(flow.Paths) == 0 {
		return flow, nil
	}
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	if err := l.plane.AwaitFlow(ctx, name, flow.Paths[0].Switches[0]); err != nil && ctx.Err() == nil && !errors.Is(err, p4.ErrDisconnected) {
		flow.Status, flow.Cause, flow.Detail = api.FlowDown, api.CauseRefused, err.Error()
	}
	return flow, nil
}

// PingFlow sends a test packet down each of a flow's paths and backups.
func (s Service) PingFlow(ctx context.Context, name string) (api.Ping, error) {
	return ask(ctx, s, func(l *leader) (api.Ping, error) { return l.pinger.Ping(ctx, name) })
}
