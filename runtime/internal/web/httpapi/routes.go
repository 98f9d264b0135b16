package httpapi

import (
	"context"
	"net/http"

	"github.com/pycro-sdn/pycro/raft"
	"github.com/pycro-sdn/pycro/runtime/api"
)

const (
	defaultMaxBody    = 64 << 10
	maxNetworkBody    = 32 << 20
	maxFlowSetBody    = 8 << 20 // the default limit of flows, at 512 bytes each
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
	return []route{
		{pattern: "POST /v1/flows", run: withBody(s.addFlow), repeatable: true},
		{pattern: "PUT /v1/flows", run: withBody(s.applyFlows), maxBody: maxFlowSetBody, repeatable: true},
		{pattern: "POST /v1/dry-runs", run: withBody(passTo(s.Service.DryRun)), repeatable: true},
		{pattern: "POST /v1/reoptimizations", run: withBody(s.reoptimizeFlow), repeatable: true},
		{pattern: "POST /v1/pings", run: withBody(s.pingFlow), repeatable: true},
		{pattern: "GET /v1/flows", run: withQuery(api.ParseFlowQuery, s.flows), lists: true},
		{pattern: "GET /v1/flows/{name...}", run: s.flow},
		{pattern: "PATCH /v1/flows/{name...}", run: withBody(s.resizeFlow)},
		{pattern: "DELETE /v1/flows/{name...}", run: s.deleteFlow},

		{pattern: "GET /v1/network", run: reading(s.Service.Network), lists: true},
		{pattern: "PUT /v1/network", run: withBody(s.applyNetwork), maxBody: maxNetworkBody},
		{pattern: "POST /v1/drains", run: withBody(s.drain)},
		{pattern: "POST /v1/forecasts", run: withBody(s.forecast), maxBody: maxNetworkBody, repeatable: true},
		{pattern: "GET /v1/overview", run: s.overview, lists: true},
		{pattern: "GET /v1/segments", run: withQuery(api.ParseSegmentQuery, fromOverview(s.Service, api.SegmentQuery.Page)), lists: true},
		{pattern: "GET /v1/links", run: withQuery(api.ParseLinkQuery, fromOverview(s.Service, api.LinkQuery.Page)), lists: true},
		{pattern: "GET /v1/calendars", run: withQuery(api.ParseCalendarQuery, passTo(s.Service.Calendars)), lists: true},
		{pattern: "GET /v1/usage", run: withQuery(api.ParseUsageQuery, passTo(s.Service.Usage))},
		{pattern: "GET /v1/events", run: withQuery(api.ParseEventQuery, passTo(s.Service.Events)), where: leaderIfAny, lists: true},

		{pattern: "GET /v1/federation", run: reading(s.Service.Federation)},
		{pattern: "PUT /v1/federation", run: withBody(s.applyFederation), maxBody: maxNetworkBody, repeatable: true},
		{pattern: "GET /v1/revocations", run: s.revoked},
		{pattern: "PUT /v1/revocations/{name...}", run: s.revoke, repeatable: true},
		{pattern: "DELETE /v1/revocations/{name...}", run: s.unrevoke},

		{pattern: "GET /v1/cluster", run: s.cluster, where: leaderIfAny},
		{pattern: "POST /v1/cluster/members", run: withBody(s.join), repeatable: true},
		{pattern: "DELETE /v1/cluster/members/{name}", run: s.remove},
		{pattern: "POST /v1/cluster/step-down", run: s.stepDown},
		{pattern: "POST /v1/cluster/wipe-switches", run: s.wipeSwitches, repeatable: true},
		{pattern: "GET /v1/cluster/snapshot", run: s.save, lists: true},
		{pattern: "PUT /v1/cluster/snapshot", run: s.restore, maxBody: raft.MaxBackupSize},

		{pattern: "GET /v1/status", run: reading(s.sharedStatus), where: leaderIfAny},
		{pattern: "GET /v1/openapi.yaml", run: describe, where: here},
		{pattern: "GET /healthz", run: func(call) response { return plain("ok\n") }, where: here},
		{pattern: "GET /readyz", run: s.ready, where: here},
	}
}

// reading serves a method that needs nothing of the request.
func reading[Out any](method func(context.Context) (Out, error)) func(call) response {
	return func(c call) response { return result(method(c.Context())) }
}

// passTo serves a method that takes the body or the query as it is.
func passTo[In, Out any](method func(context.Context, In) (Out, error)) func(call, In) response {
	return func(c call, in In) response { return result(method(c.Context(), in)) }
}

func plain(text string) response {
	return response{status: http.StatusOK, contentType: "text/plain; charset=utf-8", body: []byte(text)}
}

func describe(call) response {
	return response{status: http.StatusOK, contentType: "application/yaml", body: []byte(api.OpenAPI())}
}
