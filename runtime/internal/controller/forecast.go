package controller

import (
	"context"

	"github.com/pycro-sdn/pycro/runtime/api"
)

// Forecast is described in api.Client.
func (p Portfolio) Forecast(ctx context.Context, q api.ForecastQuery) (api.Forecast, error) {
	return ask(ctx, p.c, func(l *leader) (api.Forecast, error) {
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
