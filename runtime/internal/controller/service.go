package controller

import (
	"cmp"
	"context"
	"errors"

	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/internal/rooms/topology"
	"github.com/pycro-sdn/pycro/topo"
)

// Service is the operator's API. Each call goes to the room that it concerns.
type Service struct {
	// Ask runs a request on the replica that is to answer it, and may wait for one.
	Ask func(ctx context.Context, request func(*Controller) error) error
	// Replica is the one that would answer now, or nil.
	Replica func() *Controller
}

// Service is this replica's own.
func (c *Controller) Service() Service {
	return Service{
		Ask:     func(_ context.Context, request func(*Controller) error) error { return request(c) },
		Replica: func() *Controller { return c },
	}
}

// askReplica is for a request that a follower answers too.
func askReplica[T any](ctx context.Context, s Service, request func(*Controller) (T, error)) (answer T, err error) {
	err = s.Ask(ctx, func(c *Controller) (err error) {
		answer, err = request(c)
		return err
	})
	return answer, err
}

// ask runs a request on the current leadership.
func ask[T any](ctx context.Context, s Service, request func(*leader) (T, error)) (T, error) {
	return askReplica(ctx, s, func(c *Controller) (T, error) { return askLeader(ctx, c, request) })
}

// tell is ask for a request that has no answer.
func tell(ctx context.Context, s Service, request func(*leader) error) error {
	_, err := ask(ctx, s, func(l *leader) (struct{}, error) { return struct{}{}, request(l) })
	return err
}

// askLeader repeats a request that a change of the federation cuts short.
func askLeader[T any](ctx context.Context, c *Controller, request func(*leader) (T, error)) (answer T, uncertain error) {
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

// Network implements api.Service.
func (s Service) Network(ctx context.Context) (api.Network, error) {
	return askOrMend(ctx, s, func(l *leader) (api.Network, error) { return topology.Stored(&l.term.Setting), nil })
}

// ApplyNetwork implements api.Service.
func (s Service) ApplyNetwork(ctx context.Context, network api.Network) (api.Network, error) {
	return askOrMend(ctx, s, func(l *leader) (api.Network, error) {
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
func (s Service) DeleteFlow(ctx context.Context, name string) error {
	return tell(ctx, s, func(l *leader) error { return l.rooms.Returns.DeleteFlow(ctx, name) })
}

// Drain implements api.Service.
func (s Service) Drain(ctx context.Context, drain api.Drain) error {
	return tell(ctx, s, func(l *leader) error { return l.rooms.Topology.Drain(ctx, drain) })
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

// Usage is described in api.Client.
func (s Service) Usage(ctx context.Context, q api.UsageQuery) (api.UsageReport, error) {
	return ask(ctx, s, func(l *leader) (api.UsageReport, error) { return l.rooms.Usage.Report(q) })
}

// Calendars is described in api.Client.
func (s Service) Calendars(ctx context.Context, q api.CalendarQuery) (api.CalendarList, error) {
	return ask(ctx, s, func(l *leader) (api.CalendarList, error) {
		now := l.rooms.Topology.Now()
		return l.rooms.Bookings.Calendars(q, now, l.describeArcs(now, nil))
	})
}

// ExtendFlow is described in api.Client.
func (s Service) ExtendFlow(ctx context.Context, name string, end topo.Instant) (api.Flow, error) {
	return ask(ctx, s, func(l *leader) (api.Flow, error) {
		flow, err := l.rooms.Bookings.Extend(ctx, name, end)
		return l.written(ctx, flow, err)
	})
}

// Forecast is described in api.Client.
func (s Service) Forecast(ctx context.Context, q api.ForecastQuery) (api.Forecast, error) {
	return ask(ctx, s, func(l *leader) (api.Forecast, error) {
		if q.Network == nil {
			return l.rooms.Forecaster.Forecast(ctx, q)
		}
		supposed, checked := *q.Network, q
		supposed.DryRun = true
		_, err := l.federation.ApplyNetwork(supposed, func(present api.Network) (api.Network, error) {
			checked.Network = &present
			return present, l.checkNetwork(present.Domain)
		})
		if err != nil {
			return api.Forecast{}, err
		}
		return l.rooms.Forecaster.Forecast(ctx, checked)
	})
}
