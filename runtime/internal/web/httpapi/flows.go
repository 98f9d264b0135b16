package httpapi

import (
	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/topo"
)

func (s *server) addFlow(c call, spec api.FlowSpec) response {
	key := c.Header.Get(idempotencyHeader)
	if len(key) > maxIdempotencyKey {
		return failure(api.Errorf(api.CodeInvalid, "the idempotency key is longer than %d bytes", maxIdempotencyKey))
	}
	return result(s.Service.AddFlow(c.Context(), spec, key))
}

func (s *server) flow(c call) response {
	return result(s.Service.Flow(c.Context(), c.PathValue("name")))
}

type resize struct {
	Bandwidth *topo.Mbps   `json:"bandwidth"`
	End       topo.Instant `json:"end"`
}

func (s *server) resizeFlow(c call, body resize) response {
	switch {
	case body.End != 0 && body.Bandwidth != nil:
		return failure(api.Errorf(api.CodeInvalid, "change the bandwidth or the end, one at a time"))
	case body.End != 0:
		return result(s.Service.ExtendFlow(c.Context(), c.PathValue("name"), body.End))
	case body.Bandwidth == nil:
		return failure(api.Errorf(api.CodeInvalid, "bandwidth is missing"))
	}
	return result(s.Service.ResizeFlow(c.Context(), c.PathValue("name"), *body.Bandwidth))
}

// namedFlow is the body of a request that acts on one flow.
type namedFlow struct {
	Flow string `json:"flow"`
}

func (s *server) reoptimizeFlow(c call, body namedFlow) response {
	if body.Flow == "" {
		return failure(api.Errorf(api.CodeInvalid, "flow is missing"))
	}
	return result(s.Service.ReoptimizeFlow(c.Context(), body.Flow))
}

func (s *server) pingFlow(c call, body namedFlow) response {
	return result(s.Service.PingFlow(c.Context(), body.Flow))
}

func (s *server) deleteFlow(c call) response {
	return done(s.Service.DeleteFlow(c.Context(), c.PathValue("name")))
}

func (s *server) applyFlows(c call, set api.FlowSet) response {
	if set.Flows == nil {
		return failure(api.Errorf(api.CodeInvalid, "flows is missing; for no flows, give an empty list"))
	}
	return result(s.Service.ApplyFlows(c.Context(), set))
}

func (s *server) flows(c call, query api.FlowQuery) response {
	flows, err := s.Service.FlowsFrom(c.Context(), max(query.After, query.NamePrefix))
	if err != nil {
		return failure(err)
	}
	return result(query.Page(flows), nil)
}
