package lab

import (
	"context"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/internal/controller"
)

// historyOf is that of whichever replica of a site leads.
type historyOf struct{ site *site }

func (h historyOf) Events(ctx context.Context, q api.EventQuery) (api.EventPage, error) {
	return ask(ctx, h.site, func(c *controller.Controller) (api.EventPage, error) { return controller.HistoryOf(c).Events(ctx, q) })
}

func (h historyOf) Record(ctx context.Context, e api.Event) error {
	return tell(ctx, h.site, func(c *controller.Controller) error { return controller.HistoryOf(c).Record(ctx, e) })
}

func (h historyOf) Collect(out chan<- prometheus.Metric) {
	if _, leader := h.site.leader(); leader != nil {
		controller.HistoryOf(leader).Collect(out)
	}
}
