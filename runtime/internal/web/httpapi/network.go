package httpapi

import "github.com/pycro-sdn/pycro/runtime/api"

func (s *server) applyNetwork(c call, network api.Network) response {
	if network.Domain == nil {
		return failure(api.Errorf(api.CodeInvalid, "domain is missing"))
	}
	return result(s.Service.ApplyNetwork(c.Context(), network))
}

// drainBody tells an absent "drained" from false, which would do the opposite
// of what the route's name says.
type drainBody struct {
	api.Drain
	Drained *bool `json:"drained"`
}

func (s *server) drain(c call, body drainBody) response {
	if body.Drained == nil {
		return failure(api.Errorf(api.CodeInvalid, "drained is missing"))
	}
	body.Drain.Drained = *body.Drained
	return done(s.Service.Drain(c.Context(), body.Drain))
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
	return result(s.Service.Forecast(c.Context(), body.ForecastQuery))
}

func (s *server) overview(c call) response {
	brief, err := c.flag("brief")
	if err != nil {
		return failure(err)
	}
	if !brief {
		return result(s.Service.Overview(c.Context()))
	}
	overview, err := s.Service.Outline(c.Context())
	overview.Flows, overview.Segments = []api.Flow{}, []api.Segment{}
	return result(overview, err)
}

// fromOverview serves a list whose query picks a page out of the overview.
func fromOverview[Query, Page any](service Service, pick func(Query, api.Overview) (Page, error)) func(call, Query) response {
	return func(c call, query Query) response {
		overview, err := service.Overview(c.Context())
		if err != nil {
			return failure(err)
		}
		return result(pick(query, overview))
	}
}
