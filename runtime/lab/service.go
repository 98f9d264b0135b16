package lab

import (
	"context"

	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/internal/httpapi"
	"github.com/pycro-sdn/pycro/topo"
)

// leaderOf sends each request to whichever replica of a site leads.
type leaderOf struct{ site *site }

func ask[T any](ctx context.Context, s *site, request func(api.Service) (T, error)) (answer T, err error) {
	waited := poll(ctx, func() bool {
		var leader api.Service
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

func tell(ctx context.Context, s *site, request func(api.Service) error) error {
	_, err := ask(ctx, s, func(leader api.Service) (struct{}, error) { return struct{}{}, request(leader) })
	return err
}

func (l leaderOf) AddFlow(ctx context.Context, spec api.FlowSpec, key string) (api.Flow, error) {
	return ask(ctx, l.site, func(s api.Service) (api.Flow, error) { return s.AddFlow(ctx, spec, key) })
}

func (l leaderOf) DryRun(ctx context.Context, spec api.FlowSpec) (api.Flow, error) {
	return ask(ctx, l.site, func(s api.Service) (api.Flow, error) { return s.DryRun(ctx, spec) })
}

func (l leaderOf) Flows(ctx context.Context) ([]api.Flow, error) {
	return ask(ctx, l.site, func(s api.Service) ([]api.Flow, error) { return s.Flows(ctx) })
}

func (l leaderOf) Flow(ctx context.Context, name string) (api.Flow, error) {
	return ask(ctx, l.site, func(s api.Service) (api.Flow, error) { return s.Flow(ctx, name) })
}

func (l leaderOf) ResizeFlow(ctx context.Context, name string, bandwidth topo.Mbps) (api.Flow, error) {
	return ask(ctx, l.site, func(s api.Service) (api.Flow, error) { return s.ResizeFlow(ctx, name, bandwidth) })
}

func (l leaderOf) ReoptimizeFlow(ctx context.Context, name string) (api.Flow, error) {
	return ask(ctx, l.site, func(s api.Service) (api.Flow, error) { return s.(httpapi.Reoptimizer).ReoptimizeFlow(ctx, name) })
}

func (l leaderOf) DeleteFlow(ctx context.Context, name string) error {
	return tell(ctx, l.site, func(s api.Service) error { return s.DeleteFlow(ctx, name) })
}

func (l leaderOf) Network(ctx context.Context) (api.Network, error) {
	return ask(ctx, l.site, func(s api.Service) (api.Network, error) { return s.Network(ctx) })
}

func (l leaderOf) ApplyNetwork(ctx context.Context, network api.Network) (api.Network, error) {
	return ask(ctx, l.site, func(s api.Service) (api.Network, error) { return s.ApplyNetwork(ctx, network) })
}

func (l leaderOf) Drain(ctx context.Context, drain api.Drain) error {
	return tell(ctx, l.site, func(s api.Service) error { return s.Drain(ctx, drain) })
}

func (l leaderOf) Status(ctx context.Context) (api.Status, error) {
	return ask(ctx, l.site, func(s api.Service) (api.Status, error) { return s.Status(ctx) })
}

func (l leaderOf) Overview(ctx context.Context) (api.Overview, error) {
	return ask(ctx, l.site, func(s api.Service) (api.Overview, error) { return s.Overview(ctx) })
}
