package httpapi

import (
	"context"

	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/topo"
)

// maxFlowSetBody has room for the default limit of flows, at 512 bytes each.
const maxFlowSetBody = 8 << 20

// Portfolio is all of a domain's flows and reservations at once; see api.Client.
type Portfolio interface {
	ApplyFlows(context.Context, api.FlowSet) (api.FlowChanges, error)
	Usage(context.Context, api.UsageQuery) (api.UsageReport, error)
	Calendars(context.Context, api.CalendarQuery) (api.CalendarList, error)
	Forecast(context.Context, api.ForecastQuery) (api.Forecast, error)
	ExtendFlow(ctx context.Context, name string, end topo.Instant) (api.Flow, error)
}

type portfolioHandlers struct{ portfolio Portfolio }

func (h portfolioHandlers) routes() []route {
	if h.portfolio == nil {
		return nil
	}
	return []route{
		{pattern: "PUT /v1/flows", run: withBody(h.applyFlows), maxBody: maxFlowSetBody, repeatable: true},
		{pattern: "POST /v1/forecasts", run: withBody(h.forecast), maxBody: maxNetworkBody, repeatable: true},
		{pattern: "GET /v1/usage", run: h.usage},
		{pattern: "GET /v1/calendars", run: h.calendars, lists: true},
	}
}

func (h portfolioHandlers) applyFlows(c call, set api.FlowSet) response {
	if set.Flows == nil {
		return failure(api.Errorf(api.CodeInvalid, "flows is missing; for no flows, give an empty list"))
	}
	return result(h.portfolio.ApplyFlows(c.Context(), set))
}

func (h portfolioHandlers) usage(c call) response {
	query, err := api.ParseUsageQuery(c.URL.Query())
	if err != nil {
		return failure(err)
	}
	return result(h.portfolio.Usage(c.Context(), query))
}

func (h portfolioHandlers) calendars(c call) response {
	query, err := api.ParseCalendarQuery(c.URL.Query())
	if err != nil {
		return failure(err)
	}
	return result(h.portfolio.Calendars(c.Context(), query))
}

type forecastBody struct {
	api.ForecastQuery
	Drain *drainBody `json:"drain"`
}

func (h portfolioHandlers) forecast(c call, body forecastBody) response {
	if body.Drain != nil {
		if body.Drain.Drained == nil {
			return failure(api.Errorf(api.CodeInvalid, "drain.drained is missing"))
		}
		body.ForecastQuery.Drain = &body.Drain.Drain
		body.ForecastQuery.Drain.Drained = *body.Drain.Drained
	}
	return result(h.portfolio.Forecast(c.Context(), body.ForecastQuery))
}
