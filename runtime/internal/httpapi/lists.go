package httpapi

import (
	"context"
	"iter"
	"net/url"
	"slices"

	"github.com/pycro-sdn/pycro/runtime/api"
)

// pager is a Service that can give part of its state for less than the whole.
type pager interface {
	// FlowsFrom yields the flows in order, from a name on.
	FlowsFrom(ctx context.Context, name string) (iter.Seq[api.Flow], error)
	Outline(context.Context) (api.Overview, error)
}

func (s *server) flows(c call) response {
	query, err := api.ParseFlowQuery(c.URL.Query())
	if err != nil {
		return failure(err)
	}
	var flows iter.Seq[api.Flow]
	if service, ok := s.Service.(pager); ok {
		flows, err = service.FlowsFrom(c.Context(), max(query.After, query.NamePrefix))
	} else {
		var all []api.Flow
		all, err = s.Service.Flows(c.Context())
		flows = slices.Values(all)
	}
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
	read := s.Service.Overview
	if service, ok := s.Service.(pager); ok {
		read = service.Outline
	}
	overview, err := read(c.Context())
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
