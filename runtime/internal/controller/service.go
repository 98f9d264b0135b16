package controller

// The operator's API: each call goes to the room that it concerns.

import (
	"cmp"
	"context"
	"errors"

	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/internal/rooms/topology"
	"github.com/pycro-sdn/pycro/topo"
)

// ask runs a request on the current leadership, and again if a change of the
// federation cuts it short.
func ask[T any](ctx context.Context, c *Controller, request func(*leader) (T, error)) (answer T, uncertain error) {
	for {
		l, err := c.leader(ctx)
		if err != nil {
			return answer, cmp.Or(uncertain, err)
		}
		answer, err = request(l)
		if err = forOperator(err); api.CodeOf(err) != api.CodeUnavailable || !l.rebuilt.Load() {
			return answer, err
		}
		uncertain = err
	}
}

// tell is ask for a request that has no answer.
func tell(ctx context.Context, c *Controller, request func(*leader) error) error {
	_, err := ask(ctx, c, func(l *leader) (struct{}, error) { return struct{}{}, request(l) })
	return err
}

// forOperator gives an error a code. Past its first write a request may have
// taken effect, whatever went wrong.
func forOperator(err error) error {
	var coded *api.Error
	if err == nil || errors.As(err, &coded) {
		return err
	}
	return api.Errorf(api.CodeUnavailable, "%v", err)
}

// AddFlow implements api.Service.
func (c *Controller) AddFlow(ctx context.Context, spec api.FlowSpec, idempotencyKey string) (api.Flow, error) {
	return ask(ctx, c, func(l *leader) (api.Flow, error) {
		flow, err := l.rooms.Returns.AddFlow(ctx, spec, idempotencyKey)
		flow, err = l.written(ctx, flow, err)
		return flow, cmp.Or(err, l.term.Context.Err()) // the outcome may be that of work cut short
	})
}

// DryRun implements api.Service.
func (c *Controller) DryRun(ctx context.Context, spec api.FlowSpec) (api.Flow, error) {
	return ask(ctx, c, func(l *leader) (api.Flow, error) { return l.rooms.Flows.DryRun(ctx, spec) })
}

// Flow implements api.Service.
func (c *Controller) Flow(ctx context.Context, name string) (api.Flow, error) {
	return ask(ctx, c, func(l *leader) (api.Flow, error) { return l.showFlow(ctx, name) })
}

// Flows implements api.Service.
func (c *Controller) Flows(ctx context.Context) ([]api.Flow, error) {
	return ask(ctx, c, func(l *leader) ([]api.Flow, error) { return l.rooms.Returns.Flows(), nil })
}

// ResizeFlow implements api.Service.
func (c *Controller) ResizeFlow(ctx context.Context, name string, bandwidth topo.Mbps) (api.Flow, error) {
	return ask(ctx, c, func(l *leader) (api.Flow, error) {
		flow, err := l.rooms.Returns.ResizeFlow(ctx, name, bandwidth)
		return l.written(ctx, flow, err)
	})
}

// Network implements api.Service.
func (c *Controller) Network(ctx context.Context) (api.Network, error) {
	return askOrMend(ctx, c, func(l *leader) (api.Network, error) { return topology.Stored(&l.term.Setting), nil })
}

// ApplyNetwork implements api.Service.
func (c *Controller) ApplyNetwork(ctx context.Context, network api.Network) (api.Network, error) {
	return askOrMend(ctx, c, func(l *leader) (api.Network, error) {
		return l.federation.ApplyNetwork(network, func(present api.Network) (api.Network, error) {
			if l.rooms == nil {
				return topology.Replace(ctx, &l.term.Setting, present, l.term.Log.Apply)
			}
			if err := l.checkNetwork(present.Domain); err != nil {
				return api.Network{}, err
			}
			return l.rooms.Topology.Apply(ctx, present)
		})
	})
}

// DeleteFlow implements api.Service.
func (c *Controller) DeleteFlow(ctx context.Context, name string) error {
	return tell(ctx, c, func(l *leader) error { return l.rooms.Returns.DeleteFlow(ctx, name) })
}

// Drain implements api.Service.
func (c *Controller) Drain(ctx context.Context, drain api.Drain) error {
	return tell(ctx, c, func(l *leader) error { return l.rooms.Topology.Drain(ctx, drain) })
}

// ReoptimizeFlow moves a flow to cheaper paths, if there are any.
func (c *Controller) ReoptimizeFlow(ctx context.Context, name string) (api.Flow, error) {
	return ask(ctx, c, func(l *leader) (api.Flow, error) {
		flow, err := l.rooms.Flows.Reoptimize(ctx, name)
		return l.rooms.Returns.Describe(ctx, flow), err
	})
}
