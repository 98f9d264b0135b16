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

func (s *server) portfolioRoutes() []route {
	if s.Portfolio == nil {
		return nil
	}
	return []route{
		{pattern: "PUT /v1/flows", run: withBody(s.applyFlows), maxBody: maxFlowSetBody, repeatable: true},
		{pattern: "POST /v1/forecasts", run: withBody(s.forecast), maxBody: maxNetworkBody, repeatable: true},
		{pattern: "GET /v1/usage", run: s.usage},
		{pattern: "GET /v1/calendars", run: s.calendars, lists: true},
	}
}

func (s *server) applyFlows(c call, set api.FlowSet) response {
	if set.Flows == nil {
		return failure(api.Errorf(api.CodeInvalid, "flows is missing; for no flows, give an empty list"))
	}
	return result(s.Portfolio.ApplyFlows(c.Context(), set))
}

func (s *server) usage(c call) response {
	query, err := api.ParseUsageQuery(c.URL.Query())
	if err != nil {
		return failure(err)
	}
	return result(s.Portfolio.Usage(c.Context(), query))
}

func (s *server) calendars(c call) response {
	query, err := api.ParseCalendarQuery(c.URL.Query())
	if err != nil {
		return failure(err)
	}
	return result(s.Portfolio.Calendars(c.Context(), query))
}

type forecastBody struct {
	api.ForecastQuery
	Drain *drainBody `json:"drain"`
}

func (s *server) forecast(c call, body forecastBody) response {
	if body.Drain != nil {
		if body.Drain.Drained == nil {
			return failure(api.Errorf(api.CodeInvalid, "drain.drained is missing"))
		}
		body.ForecastQuery.Drain = &body.Drain.Drain
		body.ForecastQuery.Drain.Drained = *body.Drain.Drained
	}
	return result(s.Portfolio.Forecast(c.Context(), body.ForecastQuery))
}
