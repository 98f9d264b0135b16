package httpapi

import (
	"net/http"
	"slices"

	"github.com/pycro-sdn/pycro/raft"
	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/topo"
)

const (
	defaultMaxBody    = 64 << 10
	maxNetworkBody    = 32 << 20
	maxIdempotencyKey = 200
)

// place says which replica answers a route.
type place int

const (
	leader place = iota
	leaderIfAny
	here
)

type route struct {
	pattern string
	run     func(call) response
	where   place
	maxBody int64
	// repeatable marks a request other than GET that is harmless twice, given
	// an idempotency key.
	repeatable bool
	// lists marks a read whose cost grows with the state. Its answer must not depend on the caller.
	lists bool
}

func (s *server) routes() []route {
	routes := []route{
		{pattern: "POST /v1/flows", run: withBody(s.addFlow), repeatable: true},
		{pattern: "POST /v1/dry-runs", run: withBody(s.dryRun), repeatable: true},
		{pattern: "POST /v1/reoptimizations", run: withBody(s.reoptimizeFlow), repeatable: true},
		{pattern: "POST /v1/pings", run: withBody(s.pingFlow), repeatable: true},
		{pattern: "GET /v1/flows", run: s.flows, lists: true},
		{pattern: "GET /v1/flows/{name...}", run: s.flow},
		{pattern: "PATCH /v1/flows/{name...}", run: withBody(s.resizeFlow)},
		{pattern: "DELETE /v1/flows/{name...}", run: s.deleteFlow},
		{pattern: "GET /v1/network", run: s.network, lists: true},
		{pattern: "PUT /v1/network", run: withBody(s.applyNetwork), maxBody: maxNetworkBody},
		{pattern: "POST /v1/drains", run: withBody(s.drain)},
		{pattern: "GET /v1/overview", run: s.overview, lists: true},
		{pattern: "GET /v1/segments", run: fromOverview(s.Service, api.ParseSegmentQuery), lists: true},
		{pattern: "GET /v1/links", run: fromOverview(s.Service, api.ParseLinkQuery), lists: true},
		{pattern: "GET /v1/status", run: s.status, where: leaderIfAny},
		{pattern: "GET /v1/openapi.yaml", run: describe, where: here},
		{pattern: "GET /healthz", run: func(call) response { return plain("ok\n") }, where: here},
		{pattern: "GET /readyz", run: s.ready, where: here},
	}
	routes = slices.Concat(routes, s.settingsRoutes(), portfolioHandlers{s.Portfolio}.routes())
	if s.History != nil {
		routes = append(routes, route{pattern: "GET /v1/events", run: s.events, where: leaderIfAny, lists: true})
	}
	if s.Cluster == nil {
		return routes
	}
	return append(routes,
		route{pattern: "GET /v1/cluster", run: s.cluster, where: leaderIfAny},
		route{pattern: "POST /v1/cluster/members", run: withBody(s.join), repeatable: true},
		route{pattern: "DELETE /v1/cluster/members/{name}", run: s.remove},
		route{pattern: "POST /v1/cluster/step-down", run: s.stepDown},
		route{pattern: "POST /v1/cluster/wipe-switches", run: s.wipeSwitches, repeatable: true},
		route{pattern: "GET /v1/cluster/snapshot", run: s.save, lists: true},
		route{pattern: "PUT /v1/cluster/snapshot", run: s.restore, maxBody: raft.MaxBackupSize},
	)
}

func (s *server) addFlow(c call, spec api.FlowSpec) response {
	key := c.Header.Get(idempotencyHeader)
	if len(key) > maxIdempotencyKey {
		return failure(api.Errorf(api.CodeInvalid, "the idempotency key is longer than %d bytes", maxIdempotencyKey))
	}
	return result(s.Service.AddFlow(c.Context(), spec, key))
}

func (s *server) dryRun(c call, spec api.FlowSpec) response {
	return result(s.Service.DryRun(c.Context(), spec))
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
	case body.End != 0 && s.Portfolio != nil:
		return result(s.Portfolio.ExtendFlow(c.Context(), c.PathValue("name"), body.End))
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

func (s *server) network(c call) response { return result(s.Service.Network(c.Context())) }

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

func (s *server) status(c call) response { return result(s.sharedStatus(c.Context())) }

func plain(text string) response {
	return response{status: http.StatusOK, contentType: "text/plain; charset=utf-8", body: []byte(text)}
}

func describe(call) response {
	return response{status: http.StatusOK, contentType: "application/yaml", body: []byte(api.OpenAPI())}
}
