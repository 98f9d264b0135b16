package node

import (
	"bytes"
	"io"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/netip"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"github.com/getkin/kin-openapi/openapi3"
	"github.com/getkin/kin-openapi/openapi3filter"
	"github.com/getkin/kin-openapi/routers"
	"github.com/getkin/kin-openapi/routers/legacy"

	"github.com/pycro-sdn/pycro/internal/loopback"
	"github.com/pycro-sdn/pycro/p4/model"
	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/topo"
)

// inspector passes requests on, and holds them and their responses against the
// API's description.
type inspector struct {
	t         *testing.T
	router    routers.Router
	succeeded sync.Map // operation ids
}

func (i *inspector) RoundTrip(r *http.Request) (*http.Response, error) {
	route, parameters, err := i.router.FindRoute(r)
	if err != nil {
		return nil, err
	}
	request := &openapi3filter.RequestValidationInput{Request: r, Route: route, PathParams: parameters, Options: &openapi3filter.Options{
		AuthenticationFunc: openapi3filter.NoopAuthenticationFunc, IncludeResponseStatus: true, SkipSettingDefaults: true,
	}}
	if err := openapi3filter.ValidateRequest(r.Context(), request); err != nil {
		i.t.Errorf("request of %s: %v", route.Operation.OperationID, err)
	}
	resp, err := http.DefaultTransport.RoundTrip(r)
	if err != nil {
		return nil, err
	}
	body := must(io.ReadAll(resp.Body))
	_ = resp.Body.Close()
	resp.Body = io.NopCloser(bytes.NewReader(body))
	response := &openapi3filter.ResponseValidationInput{RequestValidationInput: request, Status: resp.StatusCode, Header: resp.Header, Options: request.Options}
	if err := openapi3filter.ValidateResponse(r.Context(), response.SetBodyBytes(body)); err != nil {
		i.t.Errorf("response of %s: %v", route.Operation.OperationID, err)
	}
	if resp.StatusCode < http.StatusMultipleChoices {
		i.succeeded.Store(route.Operation.OperationID, true)
	}
	return resp, nil
}

func TestFollowerAnswersEveryOperationAsDescribed(t *testing.T) {
	s, ctx := newSite(t, model.Options{}), t.Context()
	s.start(s.config("b/r1"))
	first, second, third := s.config("a/r1"), s.config("a/r2"), s.config("a/r3")
	first.Replicas, second.Join, third.Join = first.Replicas[:1], true, true
	third.Listen.Local = loopback.FreeAddress(t)
	for _, c := range []*Config{first, second, third} {
		s.start(c)
	}
	check(t, s.operator(first).Join(ctx, api.Replica{Name: "r3", Address: third.Listen.Raft}))

	doc := must(openapi3.NewLoader().LoadFromData([]byte(api.OpenAPI())))
	inspector := &inspector{t: t, router: must(legacy.NewRouter(doc))}
	proxy := httputil.NewSingleHostReverseProxy(&url.URL{Scheme: "http", Host: third.Listen.Local})
	proxy.Transport = inspector
	front := httptest.NewServer(proxy)
	defer front.Close()
	token := strings.TrimSpace(string(must(os.ReadFile(filepath.Join(third.Data, "token")))))
	client := s.client(api.ClientConfig{Addresses: []string{front.URL}, Token: token})
	text := func(path string) string {
		r := must(http.NewRequestWithContext(ctx, http.MethodGet, front.URL+path, nil))
		r.Header.Set("Authorization", "Bearer "+token)
		resp, err := front.Client().Do(r)
		check(t, err)
		defer resp.Body.Close()
		return string(must(io.ReadAll(resp.Body)))
	}

	check(t, client.Join(ctx, api.Replica{Name: "r2", Address: second.Listen.Raft}))
	awaitStatus(t, client, connected)
	if local, leader := must(client.LocalStatus(ctx)), must(client.Cluster(ctx)); local.Replica != "r3" || leader.Replica != "r1" || len(leader.Members) != 3 {
		t.Errorf("the follower says %+v, the leader %+v", local, leader)
	}
	exerciseFlows(t, client)
	listed := flowToB("listed")
	for _, listed.Bandwidth = range []topo.Mbps{3, 2} {
		if c := must(client.ApplyFlows(ctx, api.FlowSet{Flows: []api.FlowSpec{listed}})).Changes; len(c) != 1 || c[0].Flow.Status != api.FlowUp {
			t.Errorf("the changes are %+v", c)
		}
	}
	if usage := must(client.Usage(ctx, api.UsageQuery{})); usage.Members[0].Reserved != 2 {
		t.Errorf("the usage is %+v", usage)
	}
	must(client.ApplyFlows(ctx, api.FlowSet{Prune: true}))
	network := must(client.Network(ctx))
	network.Domain.Borders[0].Bandwidth = 100
	must(client.ApplyNetwork(ctx, network))
	if _, err := client.ApplyNetwork(ctx, network); api.CodeOf(err) != api.CodeConflict {
		t.Errorf("an old revision: %v", err)
	}
	drain := api.Drain{Interlink: "ab", Drained: true}
	if forecast := must(client.Forecast(ctx, api.ForecastQuery{Drain: &drain})); forecast.Summary == "" {
		t.Errorf("the forecast is %+v", forecast)
	}
	if list := must(client.Calendars(ctx, api.CalendarQuery{Element: api.Element{Interlink: "ab"}})); len(list.Calendars) != 1 {
		t.Errorf("the calendars are %+v", list)
	}
	check(t, client.Drain(ctx, drain))
	if !must(client.Overview(ctx)).Arcs[0].Drained {
		t.Error("the interlink is not drained")
	}
	must(client.ListLinks(ctx, api.LinkQuery{Limit: 1}))
	must(client.ListSegments(ctx, api.SegmentQuery{Limit: 1}))
	check(t, client.Drain(ctx, api.Drain{Interlink: "ab"}))
	exerciseSettings(t, client)
	if text("/healthz") != "ok\n" || text("/readyz") != "ready\n" || text("/v1/openapi.yaml") != api.OpenAPI() {
		t.Error("health, readiness or the description is wrong")
	}
	if metrics := text("/metrics"); !strings.Contains(metrics, "pycro_raft_leader 0\n") || !strings.Contains(metrics, "pycro_raft_members 3\n") {
		t.Errorf("the follower's metrics:\n%s", metrics)
	}

	check(t, client.WipeSwitches(ctx))
	check(t, client.Remove(ctx, "r2"))
	check(t, client.StepDown(ctx))
	awaitStatus(t, client, func(s api.Status) bool { return s.Replica == "r3" && connected(s) })
	must(client.AddFlow(ctx, flowToB("counted"), ""))
	var changes []string
	for _, e := range must(client.Events(ctx, api.EventQuery{Operator: "(token)", Kinds: []api.EventKind{"drain", "undrain", "cluster"}})).Events {
		changes = append(changes, e.Message)
	}
	for _, want := range []string{`interlink "ab" was drained by (token)`, `interlink "ab" was undrained`, `"r2" joined`, `"r2" was removed`, "step down"} {
		if !strings.Contains(strings.Join(changes, "\n"), want) {
			t.Errorf("the new leader's history lacks %s: %q", want, changes)
		}
	}
	metrics := text("/metrics")
	for _, want := range []string{
		"pycro_raft_leader 1", `pycro_raft_member_reachable{member="r1"} 1`, `pycro_flows{status="up"} 1`, "pycro_switches_connected 1",
		`pycro_peer_connected{peer="b"} 1`, "pycro_pool_level{", "pycro_peer_sent_bytes_total", "pycro_certificate_expiry_timestamp_seconds{",
	} {
		if !strings.Contains(metrics, "\n"+want) || strings.Contains(metrics, "pycro_tree_duration_seconds_count 0") {
			t.Fatalf("no tree or no %s in the leader's metrics:\n%s", want, metrics)
		}
	}

	for _, item := range doc.Paths.Map() {
		for _, operation := range item.Operations() {
			if _, ok := inspector.succeeded.Load(operation.OperationID); !ok {
				t.Errorf("%s never succeeded", operation.OperationID)
			}
		}
	}
}

func exerciseSettings(t *testing.T, client *api.Client) {
	ctx := t.Context()
	next := must(client.Federation(ctx)).InForce
	next.Interlinks[0].Cost++
	if applied := must(client.ApplyFederation(ctx, api.FederationProposal{Federation: next})); applied.Change.Missing[0].Domain != "b" {
		t.Errorf("applied %+v", applied)
	}
	check(t, client.Revoke(ctx, "bob"))
	if names := must(client.Revoked(ctx)); len(names) != 1 {
		t.Errorf("%q are revoked", names)
	}
	check(t, client.Unrevoke(ctx, "bob"))
}

func flowToB(name string) api.FlowSpec {
	return api.FlowSpec{Name: name, Src: netip.MustParsePrefix("10.1.0.0/24"), Dst: netip.MustParsePrefix("10.2.0.0/24")}
}

func exerciseFlows(t *testing.T, client *api.Client) {
	ctx, spec := t.Context(), flowToB("f")
	if trial := must(client.DryRun(ctx, spec)); trial.Status != api.FlowUp || len(must(client.Flows(ctx))) != 0 {
		t.Errorf("the dry run gave %+v, or left a flow", trial)
	}
	spec.Bandwidth, spec.DSCP, spec.BothDirections = 5, new(uint8(46)), true
	for range 2 {
		if flow := must(client.AddFlow(ctx, spec, "key")); flow.Status != api.FlowUp || flow.Return.Status != api.FlowUp {
			t.Errorf("added %+v", flow)
		}
	}
	if _, err := client.AddFlow(ctx, spec, "another-key"); api.CodeOf(err) != api.CodeConflict {
		t.Errorf("a taken name: %v", err)
	}
	if ping := must(client.PingFlow(ctx, "f")); len(ping.Paths) != 1 || ping.Paths[0].Result != api.PingArrived {
		t.Errorf("pinged %+v", ping)
	}
	must(client.Overview(ctx))
	must(client.ReoptimizeFlow(ctx, "f"))
	saved := must(client.SaveSnapshot(ctx))
	if flow := must(client.ResizeFlow(ctx, "f", 7)); flow.Bandwidth != 7 {
		t.Errorf("resized to %+v", flow)
	}
	if err := client.RestoreSnapshot(ctx, []byte("text")); api.CodeOf(err) != api.CodeInvalid {
		t.Errorf("a bad snapshot: %v", err)
	}
	check(t, client.RestoreSnapshot(ctx, saved))
	if flow := must(client.Flow(ctx, "f")); flow.Bandwidth != 5 {
		t.Errorf("restored %+v", flow)
	}
	check(t, client.DeleteFlow(ctx, "f"))
	if _, err := client.Flow(ctx, "f"); api.CodeOf(err) != api.CodeNotFound {
		t.Errorf("a deleted flow: %v", err)
	}
}
