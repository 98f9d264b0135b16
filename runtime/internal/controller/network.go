package controller

import (
	"context"

	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/internal/rooms/topology"
	"github.com/pycro-sdn/pycro/topo"
)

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

// Drain implements api.Service.
func (s Service) Drain(ctx context.Context, drain api.Drain) error {
	return tell(ctx, s, func(l *leader) error { return l.rooms.Topology.Drain(ctx, drain) })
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

// checkNetwork refuses what the switches could not do, unless that is stored already.
func (l *leader) checkNetwork(d *topo.Domain) error {
	if d == nil {
		return nil
	}
	graph, invalid := topo.NewGraph(d, l.term.Federation)
	if invalid != nil {
		return nil //nolint:nilerr // the topology says what is wrong with it
	}
	if err := l.plane.CheckNetwork(graph, l.rooms.Topology.Now().Graph); err != nil {
		return api.Errorf(api.CodeInvalid, "%v", err)
	}
	return nil
}
