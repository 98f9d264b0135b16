package page_test

import (
	"context"
	"encoding/json"
	"fmt"
	"iter"
	"math/rand/v2"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"github.com/pycro-sdn/pycro/raft"
	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/internal/web/httpapi"
	"github.com/pycro-sdn/pycro/runtime/internal/web/page"
	"github.com/pycro-sdn/pycro/topo"
)

// cannedDomain answers with one overview, for as long as it has a leader.
type cannedDomain struct {
	httpapi.Service
	overview   api.Overview
	leaderless atomic.Bool
	// busy has it shed the overview.
	busy atomic.Bool
}

func (d *cannedDomain) Overview(context.Context) (api.Overview, error) {
	if d.busy.Load() {
		return api.Overview{}, api.Errorf(api.CodeLimit, "the replica is busy")
	}
	return d.overview, nil
}

func (d *cannedDomain) Outline(context.Context) (api.Overview, error) { return d.overview, nil }
func (d *cannedDomain) FlowsFrom(context.Context, string) (iter.Seq[api.Flow], error) {
	return slices.Values(d.overview.Flows), nil
}
func (d *cannedDomain) Status(context.Context) (api.Status, error) { return d.overview.Status, nil }

func (*cannedDomain) Events(context.Context, api.EventQuery) (api.EventPage, error) {
	return api.EventPage{}, nil
}

func (d *cannedDomain) handler() http.Handler {
	return page.Mount(httpapi.Options{Service: d, Cluster: cannedCluster{domain: d}})
}

type cannedCluster struct {
	httpapi.Cluster
	domain *cannedDomain
}

func (c cannedCluster) Status() raft.Status {
	if c.domain.leaderless.Load() {
		return raft.Status{ID: "r1", State: "candidate"}
	}
	return raft.Status{ID: "r1", State: "leader", Leader: raft.Member{ID: "r1"}, Members: []raft.MemberStatus{
		{Member: raft.Member{ID: "r1"}, Voter: true, Reachable: true}, {Member: raft.Member{ID: "r2"}, Voter: true},
	}}
}

// randomDomain is a tree with as many links again. Its flows climb to the
// gateway at the root, and the last of them is down.
func randomDomain(switches, flows int) *cannedDomain {
	random, name := rand.New(rand.NewPCG(1, 1)), func(i int) string { return fmt.Sprint("sw", i) }
	o := api.Overview{
		Status: api.Status{
			Domain: "own", Settled: true, Switches: api.SwitchCounts{Total: switches, Connected: switches},
			Peers: []api.Peer{{Domain: "peer", Problem: "<i>refused</i>"}}, Pools: []api.Pool{{Name: "dgk", Level: 3, Capacity: 8}},
			Problems: []api.Problem{{Replica: "r3", Detail: "the disk is full"}}, Faults: []string{"two cables are swapped"},
		},
		Domains:    []api.Domain{{Name: "own"}, {Name: "peer"}},
		Interlinks: []topo.Interlink{{Name: "out", From: topo.Endpoint{Domain: "own", Switch: "sw0"}, To: topo.Endpoint{Domain: "peer", Switch: "in"}}},
		Arcs:       []api.Arc{{From: "sw0", Interlink: "out"}},
	}
	parents := make([]int, switches)
	for i := range switches {
		o.Switches = append(o.Switches, api.Switch{Name: name(i), Connected: true})
		if i > 0 {
			parents[i] = random.IntN(i)
			for _, j := range []int{parents[i], parents[parents[i]]} {
				o.Arcs = append(o.Arcs, api.Arc{From: name(i), To: name(j)}, api.Arc{From: name(j), To: name(i)})
			}
		}
	}
	for i := range flows {
		flow := api.Flow{FlowSpec: api.FlowSpec{Name: fmt.Sprint("flow", i), Class: "default"}, Destination: "peer"}
		if flow.Status, flow.Cause = api.FlowDown, api.CauseUnreachable; i < flows-1 {
			flow.Status, flow.Cause = api.FlowUp, ""
			segment := api.Segment{Path: flow.Name, Source: "own", Flow: flow.Name, Exit: "out", State: api.SegmentCommitted}
			for at := random.IntN(switches); at != 0; at = parents[at] {
				segment.Switches = append(segment.Switches, name(at))
			}
			segment.Switches = append(segment.Switches, "sw0")
			o.Segments = append(o.Segments, segment)
		}
		o.Flows = append(o.Flows, flow)
	}
	return &cannedDomain{overview: o}
}

func TestLargeDomainsPageInABrowser(t *testing.T) {
	path := findBrowser(t)
	t.Parallel()
	domain := randomDomain(1000, 3000)
	o := &domain.overview
	o.Arcs[1].Bandwidth, o.Arcs[1].Reserved, o.Arcs[901].Bandwidth, o.Arcs[901].Reserved = 100, 97, 100, 93
	o.Flows[5].Return = &api.Outcome{Status: api.FlowDown, Cause: api.CauseUnreachable}
	o.Flows[6].Outcome = api.Outcome{Status: api.FlowDown, Cause: api.CauseUnavailable, Unknown: true}
	o.Segments = append(o.Segments, api.Segment{Path: "p", Source: "peer", Entry: "out", Switches: []string{"sw0"}, State: api.SegmentCommitted, Fault: api.SegmentBroken})
	o.Status.Faults = append(o.Status.Faults, `switch "sw1": rpc error: code = Unavailable desc = connection error: desc = "transport: Error while dialing: dial tcp 192.0.2.1:9559: connect: connection refused"`)
	var shedding atomic.Bool
	handler := domain.handler()
	server := httptest.NewServer(httpapi.RequireToken("secret", http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if shedding.Load() {
			w.WriteHeader(http.StatusTooManyRequests)
		} else {
			handler.ServeHTTP(w, r)
		}
	})))
	t.Cleanup(server.Close)
	b := startBrowser(t, path, server.URL)
	b.do(chromedp.Navigate(server.URL + "/?token=secret"))

	for _, text := range []string{"r1 leads", "r2 down", "1,000 of 1,000", "peer: <i>refused</i>", "dgk, 3 of 8", "r3: the disk is full", "cables are swapped",
		`switch "sw1": 192.0.2.1:9559: connection refused`} {
		b.see("#health", text)
	}
	for i, state := range []string{"return down", "unknown", "unreachable", "down"} {
		b.see(fmt.Sprintf("#flows li:nth-child(%d) .badge", i+1), state)
	}
	b.await(`shows("#flows", "2,901 more") && !shows("button", "Kill leader")`)
	b.await(`drawn.has("own") && drawn.size < 50`)

	b.find("SW777")
	b.await(`shows("#details", "own/sw777") && drawn.has("sw777") && drawn.size > 20 && (window.x = drawn.get("sw777")[0])`)
	b.do(chromedp.KeyEvent(kb.Escape + kb.ArrowLeft))
	b.await(`drawn.get("sw777")?.[0] > x + 10`)
	b.do(chromedp.KeyEvent("0"))
	b.await(`drawn.has("peer") && !drawn.has("sw777")`)

	domain.leaderless.Store(true)
	b.await(`shows("#alarm", "No leader") && shows("#flows", "flow0")`)
	domain.leaderless.Store(false)
	b.await(`shows("#connection", "Live") && !shows("#alarm", "")`)
	shedding.Store(true)
	b.await(`shows("#connection", "Busy") && shows("#alarm", "controller is busy")`)
	domain.busy.Store(true)
	shedding.Store(false)
	b.await(`shows("#connection", "Busy") && shows("#alarm", "replica is busy") && shows("#health h3", "busy")`)
	domain.busy.Store(false)
	b.see("#connection", "Live")

	b.do(chromedp.EmulateViewport(360, 700))
	b.await(`innerWidth === 360 && document.documentElement.scrollWidth <= 360 && document.querySelector("canvas").width > 300`)
	b.await(`document.querySelector("canvas").width <= 360 && drawn.has("97%%") && drawn.has("93%%")`)
	b.await(`((e) => e.textContent === "97%% taken" && e.getBoundingClientRect().right <= 360)(document.querySelector("#fullest .badge"))`)
}

func TestGatewaysAreNamedAsZoomAllows(t *testing.T) {
	path := findBrowser(t)
	t.Parallel()
	domain := randomDomain(40, 2)
	for i := 1; i < 30; i++ {
		domain.overview.Interlinks = append(domain.overview.Interlinks, topo.Interlink{
			Name: fmt.Sprint(i), From: topo.Endpoint{Domain: "own", Switch: fmt.Sprint("sw", i)}, To: topo.Endpoint{Domain: "peer", Switch: fmt.Sprint("far", i)},
		})
	}
	server := httptest.NewServer(httpapi.RequireToken("secret", domain.handler()))
	t.Cleanup(server.Close)
	b := startBrowser(t, path, server.URL)
	b.do(chromedp.Navigate(server.URL + "/?token=secret"))

	const gateways = `[...drawn.keys()].filter((name) => name.startsWith("far")).length`
	b.await(`drawn.has("hidden") && !drawn.has("in") && %s === 0`, gateways)
	b.press("#flows button", "flow0")
	b.await(`drawn.has("in") && drawn.has("sw0") && %s === 0`, gateways)
	b.do(chromedp.KeyEvent(kb.Escape))
	b.find("far7")
	b.do(chromedp.KeyEvent(kb.Escape + "+"))
	b.await(`%s > 3`, gateways)
}

func ask(handler http.Handler, method, target string) *httptest.ResponseRecorder {
	answer := httptest.NewRecorder()
	handler.ServeHTTP(answer, httptest.NewRequest(method, target, nil))
	return answer
}

func TestSceneIsSentOnlyWhenItHasChanged(t *testing.T) {
	domain := randomDomain(5, 2)
	handler := domain.handler()
	view := func(have string) (version string, sent bool) {
		var v struct {
			Version string
			Scene   json.RawMessage
		}
		must(t, json.Unmarshal(ask(handler, http.MethodGet, "/page/view?have="+have).Body.Bytes(), &v))
		return v.Version, v.Scene != nil
	}
	version, first := view("")
	_, again := view(version)
	domain.overview.Arcs[1].Down = true
	if _, changed := view(version); !first || again || !changed {
		t.Errorf("sent at first: %v, again: %v, after a change: %v", first, again, changed)
	}
}

func TestControllersPageTakesNoEventsAndHasAStrictPolicy(t *testing.T) {
	handler := randomDomain(2, 0).handler()
	if answer := ask(handler, http.MethodPost, "/page/events"); answer.Code != http.StatusMethodNotAllowed {
		t.Errorf("an event got status %d", answer.Code)
	}
	policy := ask(handler, http.MethodGet, "/").Header().Get("Content-Security-Policy")
	if !strings.HasPrefix(policy, "default-src 'none'") || !strings.Contains(policy, "require-trusted-types-for") || strings.Contains(policy, "unsafe") {
		t.Errorf("the policy is %q", policy)
	}
}

func TestReplicaThatNeverHadALeaderStillNamesItsDomain(t *testing.T) {
	domain := randomDomain(2, 0)
	domain.leaderless.Store(true)
	body := ask(domain.handler(), http.MethodGet, "/page/view").Body.String()
	for _, want := range []string{`"viewer":"own"`, "no leader", `"nodes":[]`} {
		if !strings.Contains(body, want) {
			t.Errorf("%s is not in %s", want, body)
		}
	}
}
