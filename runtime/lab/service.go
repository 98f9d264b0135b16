package lab

import (
	"context"
	"iter"

	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/internal/controller"
	counters "github.com/pycro-sdn/pycro/runtime/internal/switching/traffic"
	"github.com/pycro-sdn/pycro/topo"
)

// leaderOf sends each request to whichever replica of a site leads.
type leaderOf struct{ site *site }

func ask[T any](ctx context.Context, s *site, request func(*controller.Controller) (T, error)) (answer T, err error) {
	waited := poll(ctx, func() bool {
		var leader *controller.Controller
		if _, leader, err = s.awaitLeader(ctx); err == nil {
			answer, err = request(leader)
		}
		return api.CodeOf(err) != api.CodeNotLeader
	})
	if waited != nil {
		return answer, waited
	}
	return answer, err
}

func tell(ctx context.Context, s *site, request func(*controller.Controller) error) error {
	_, err := ask(ctx, s, func(leader *controller.Controller) (struct{}, error) { return struct{}{}, request(leader) })
	return err
}

func (l leaderOf) AddFlow(ctx context.Context, spec api.FlowSpec, key string) (api.Flow, error) {
	return ask(ctx, l.site, func(s *controller.Controller) (api.Flow, error) { return s.AddFlow(ctx, spec, key) })
}

func (l leaderOf) DryRun(ctx context.Context, spec api.FlowSpec) (api.Flow, error) {
	return ask(ctx, l.site, func(s *controller.Controller) (api.Flow, error) { return s.DryRun(ctx, spec) })
}

func (l leaderOf) Flows(ctx context.Context) ([]api.Flow, error) {
	return ask(ctx, l.site, func(s *controller.Controller) ([]api.Flow, error) { return s.Flows(ctx) })
}

func (l leaderOf) Flow(ctx context.Context, name string) (api.Flow, error) {
	return ask(ctx, l.site, func(s *controller.Controller) (api.Flow, error) { return s.Flow(ctx, name) })
}

func (l leaderOf) ResizeFlow(ctx context.Context, name string, bandwidth topo.Mbps) (api.Flow, error) {
	return ask(ctx, l.site, func(s *controller.Controller) (api.Flow, error) { return s.ResizeFlow(ctx, name, bandwidth) })
}

func (l leaderOf) ReoptimizeFlow(ctx context.Context, name string) (api.Flow, error) {
	return ask(ctx, l.site, func(s *controller.Controller) (api.Flow, error) { return s.ReoptimizeFlow(ctx, name) })
}

func (l leaderOf) DeleteFlow(ctx context.Context, name string) error {
	return tell(ctx, l.site, func(s *controller.Controller) error { return s.DeleteFlow(ctx, name) })
}

func (l leaderOf) Network(ctx context.Context) (api.Network, error) {
	return ask(ctx, l.site, func(s *controller.Controller) (api.Network, error) { return s.Network(ctx) })
}

func (l leaderOf) ApplyNetwork(ctx context.Context, network api.Network) (api.Network, error) {
	return ask(ctx, l.site, func(s *controller.Controller) (api.Network, error) { return s.ApplyNetwork(ctx, network) })
}

func (l leaderOf) Drain(ctx context.Context, drain api.Drain) error {
	return tell(ctx, l.site, func(s *controller.Controller) error { return s.Drain(ctx, drain) })
}

func (l leaderOf) Status(ctx context.Context) (api.Status, error) {
	return ask(ctx, l.site, func(s *controller.Controller) (api.Status, error) { return s.Status(ctx) })
}

func (l leaderOf) Overview(ctx context.Context) (api.Overview, error) {
	return ask(ctx, l.site, func(s *controller.Controller) (api.Overview, error) { return s.Overview(ctx) })
}

func (l leaderOf) Outline(ctx context.Context) (api.Overview, error) {
	return ask(ctx, l.site, func(s *controller.Controller) (api.Overview, error) { return s.Outline(ctx) })
}

func (l leaderOf) FlowsFrom(ctx context.Context, name string) (iter.Seq[api.Flow], error) {
	return ask(ctx, l.site, func(s *controller.Controller) (iter.Seq[api.Flow], error) { return s.FlowsFrom(ctx, name) })
}

func (l leaderOf) PingFlow(ctx context.Context, name string) (api.Ping, error) {
	return ask(ctx, l.site, func(s *controller.Controller) (api.Ping, error) { return s.PingFlow(ctx, name) })
}

func (l leaderOf) WipeSwitches(ctx context.Context) error {
	return tell(ctx, l.site, func(s *controller.Controller) error { return s.WipeSwitches(ctx) })
}

// Traffic is empty during an election, which a scrape does not wait out.
func (l leaderOf) Traffic(ctx context.Context) counters.Report {
	if _, leader := l.site.leader(); leader != nil {
		return leader.Traffic(ctx)
	}
	return counters.Report{}
}

func (l leaderOf) ApplyFlows(ctx context.Context, set api.FlowSet) (api.FlowChanges, error) {
	return ask(ctx, l.site, func(s *controller.Controller) (api.FlowChanges, error) {
		return controller.PortfolioOf(s).ApplyFlows(ctx, set)
	})
}

func (l leaderOf) Usage(ctx context.Context, q api.UsageQuery) (api.UsageReport, error) {
	return ask(ctx, l.site, func(s *controller.Controller) (api.UsageReport, error) {
		return controller.PortfolioOf(s).Usage(ctx, q)
	})
}

func (l leaderOf) Calendars(ctx context.Context, q api.CalendarQuery) (api.CalendarList, error) {
	return ask(ctx, l.site, func(s *controller.Controller) (api.CalendarList, error) {
		return controller.PortfolioOf(s).Calendars(ctx, q)
	})
}

func (l leaderOf) ExtendFlow(ctx context.Context, name string, end topo.Instant) (api.Flow, error) {
	return ask(ctx, l.site, func(s *controller.Controller) (api.Flow, error) {
		return controller.PortfolioOf(s).ExtendFlow(ctx, name, end)
	})
}

func (l leaderOf) Forecast(ctx context.Context, q api.ForecastQuery) (api.Forecast, error) {
	return ask(ctx, l.site, func(s *controller.Controller) (api.Forecast, error) {
		return controller.PortfolioOf(s).Forecast(ctx, q)
	})
}
