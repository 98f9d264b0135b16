package httpapi

import (
	"net/url"

	"github.com/pycro-sdn/pycro/runtime/api"
)

func (s *server) flows(c call) response {
	query, err := api.ParseFlowQuery(c.URL.Query())
	if err != nil {
		return failure(err)
	}
	flows, err := s.Service.FlowsFrom(c.Context(), max(query.After, query.NamePrefix))
	if err != nil {
		return failure(err)
	}
	return result(query.Page(flows), nil)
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
func fromOverview[Page any, Query interface {
	Page(api.Overview) (Page, error)
}](service api.Service, parse func(url.Values) (Query, error)) func(call) response {
	return func(c call) response {
		query, err := parse(c.URL.Query())
		if err != nil {
			return failure(err)
		}
		overview, err := service.Overview(c.Context())
		if err != nil {
			return failure(err)
		}
		return result(query.Page(overview))
	}
}
