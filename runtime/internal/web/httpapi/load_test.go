package httpapi

import (
	"context"
	"fmt"
	"iter"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"

	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/internal/switching/traffic"
)

// listed is a service whose lists wait for a gate, if it has one.
type listed struct {
	Service
	flows  []api.Flow
	status api.Status
	gate   chan struct{}
	reads  atomic.Int32
}

func (l *listed) Flows(context.Context) ([]api.Flow, error) {
	read := l.reads.Add(1)
	if l.gate == nil {
		return l.flows, nil
	}
	<-l.gate
	return []api.Flow{{FlowSpec: api.FlowSpec{Name: fmt.Sprint("read ", read)}}}, nil
}

func (l *listed) FlowsFrom(ctx context.Context, _ string) (iter.Seq[api.Flow], error) {
	flows, err := l.Flows(ctx)
	return slices.Values(flows), err
}

func (*listed) Traffic(context.Context) traffic.Report { return traffic.Report{} }

func (l *listed) Status(context.Context) (api.Status, error) { return l.status, nil }

// flood starts requests, and returns a function that waits for their answers.
func flood(handler http.Handler, count int, target func(int) string) func() []*httptest.ResponseRecorder {
	answers := make([]*httptest.ResponseRecorder, count)
	var asking sync.WaitGroup
	for i := range answers {
		asking.Go(func() { answers[i] = ask(handler, http.MethodGet, target(i), "") })
	}
	synctest.Wait()
	return func() []*httptest.ResponseRecorder {
		asking.Wait()
		return answers
	}
}

func countShed(t *testing.T, answers []*httptest.ResponseRecorder) (shed int) {
	for _, w := range answers {
		if w.Code == http.StatusTooManyRequests && w.Header().Get("Retry-After") != "" {
			shed++
		} else if w.Code != http.StatusOK {
			t.Errorf("%d %v: %s", w.Code, w.Header(), w.Body)
		}
	}
	return shed
}

func TestSimultaneousListsShareOneReadThatBeginsAfterThem(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		service := &listed{gate: make(chan struct{}), status: api.Status{Serving: true}}
		handler, same := New(Options{Service: service}), func(int) string { return "/v1/flows" }
		first := flood(handler, 1, same)
		rest := flood(handler, maxReads+9, same)
		if w := ask(handler, http.MethodGet, "/readyz", ""); w.Code != http.StatusOK {
			t.Errorf("during the flood /readyz gives %d", w.Code)
		}
		close(service.gate)
		first()
		answers := rest()
		if shed, reads := countShed(t, answers), service.reads.Load(); shed != 10 || reads != 2 {
			t.Errorf("%d were shed, and %d reads made", shed, reads)
		}
		if slices.ContainsFunc(answers, func(w *httptest.ResponseRecorder) bool { return strings.Contains(w.Body.String(), "read 1") }) {
			t.Error("a caller got an answer from before it asked")
		}
	})
}

func TestDifferentListsQueueBrieflyAndAreThenShed(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		service := &listed{gate: make(chan struct{})}
		handler, running := New(Options{Service: service}), cap(newLoad().wholeLists)
		admitted := flood(handler, running, func(i int) string { return fmt.Sprint("/v1/flows?after=a", i) })
		queued := flood(handler, 50, func(i int) string { return fmt.Sprint("/v1/flows?after=b", i) })
		if shed := countShed(t, queued()); shed != 50 || int(service.reads.Load()) != running {
			t.Errorf("%d were shed, and %d reads made", shed, service.reads.Load())
		}
		close(service.gate)
		admitted()
	})
}

func TestAnswersThatCallersDoNotTakeAreBounded(t *testing.T) {
	l, large := newLoad(), make([]byte, maxSending)
	release, _ := l.hold(large)
	again, shared := l.hold(large)
	if _, another := l.hold(make([]byte, largeAnswer)); !shared || another {
		t.Errorf("the same answer is taken: %v; another: %v", shared, another)
	}
	release()
	again()
	if _, ok := l.hold(make([]byte, largeAnswer)); !ok {
		t.Error("an answer is refused with nothing held")
	}
}

func TestClientComesBackWhenABusyLeaderSaysSo(t *testing.T) {
	t.Parallel()
	var calls atomic.Int32
	leader := New(Options{Service: new(listed)})
	address := listen(t, Forwarded(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if calls.Add(1) == 1 {
			busy("a test").write(w)
		} else {
			leader.ServeHTTP(w, r)
		}
	})))
	client := connect(t, listen(t, New(Options{Service: new(listed), Forwarder: forwardTo(t, func() string { return address })})))
	if _, err := client.Status(t.Context()); err != nil || calls.Load() != 2 {
		t.Errorf("%v after %d calls", err, calls.Load())
	}
}

type deposed struct{ Service }

func (deposed) FlowsFrom(context.Context, string) (iter.Seq[api.Flow], error) {
	return nil, api.Errorf(api.CodeNotLeader, "deposed")
}

func TestPagesAndFiltersThroughAFollowerAndFromAnOlderReplica(t *testing.T) {
	service := new(listed)
	for i, name := range []string{"a", "b/1", "b/2 &?", "b/3", "c"} {
		f := api.Flow{Destination: "beta", Outcome: api.Outcome{Status: []api.FlowStatus{api.FlowUp, api.FlowDown}[i%2]}}
		f.Name, f.Class = name, []string{"", "gold", "gold"}[i%3]
		f.Src, f.Dst = netip.MustParsePrefix(fmt.Sprintf("10.1.%d.0/24", i)), netip.MustParsePrefix("10.2.0.0/16")
		service.flows = append(service.flows, f)
	}
	leader := New(Options{Service: service})
	address := listen(t, Forwarded(leader))
	follower := New(Options{Service: deposed{}, Forwarder: forwardTo(t, func() string { return address })})
	older := http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		r.URL.RawQuery = ""
		leader.ServeHTTP(w, r)
	})
	for _, client := range []*api.Client{connect(t, listen(t, follower)), connect(t, listen(t, older))} {
		for want, query := range map[string]api.FlowQuery{
			"a,b/1,b/2 &?,b/3,c": {Destination: "beta"},
			"a,b/1|b/2 &?,b/3|c": {Limit: 2},
			"b/1|b/2 &?|b/3":     {Limit: 1, NamePrefix: "b/"},
			"b/1,b/3":            {Limit: 2, Status: api.FlowDown},
			"a,b/3":              {Class: "default"},
			"c":                  {After: "b/3", Dst: netip.MustParsePrefix("10.2.3.4/32")},
			"b/2 &?,b/3":         {Src: netip.MustParsePrefix("10.1.2.0/23")},
			"":                   {Destination: "gamma"},
		} {
			var pages []string
			for more := true; more; more = query.After != "" {
				page, err := client.ListFlows(t.Context(), query)
				if err != nil {
					t.Fatal(err)
				}
				var names []string
				for _, f := range page.Flows {
					names = append(names, f.Name)
				}
				pages, query.After = append(pages, strings.Join(names, ",")), page.Next
			}
			if got := strings.Join(pages, "|"); got != want {
				t.Errorf("got %q, want %q", got, want)
			}
		}
	}
	if body := ask(follower, http.MethodGet, "/v1/flows?limit=1", "").Body.String(); !strings.Contains(body, `"next":"a"`) {
		t.Errorf("through a follower: %s", body)
	}
	for _, query := range []string{"limit=0", "limit=x", "limit=99999999999999999999", "status=sideways", "src=10.1", "dst="} {
		name, _, _ := strings.Cut(query, "=")
		if w := ask(leader, http.MethodGet, "/v1/flows?"+query, ""); w.Code != http.StatusBadRequest || !strings.Contains(w.Body.String(), name) {
			t.Errorf("%s: %d %s", query, w.Code, w.Body)
		}
	}
}

func TestReadinessAndMetricsNameTheReplicasOwnProblem(t *testing.T) {
	service := &listed{status: api.Status{Replica: "r1", Leader: "r1", Serving: true, Problems: []api.Problem{
		{Replica: "r2", Cause: api.ProblemBehind}, {Replica: "r1", Cause: api.ProblemMismatch},
	}}}
	handler := New(Options{Service: service})
	if w := ask(handler, http.MethodGet, "/readyz", ""); w.Code != http.StatusOK {
		t.Errorf("%d %s", w.Code, w.Body)
	}
	service.status.Problems = append(service.status.Problems, api.Problem{Replica: "r1", Cause: api.ProblemStorage, Detail: "no space"})
	if w := ask(handler, http.MethodGet, "/readyz", ""); w.Code != http.StatusServiceUnavailable || !strings.Contains(w.Body.String(), "storage: no space") {
		t.Errorf("%d %s", w.Code, w.Body)
	}
	if text := ask(handler, http.MethodGet, "/metrics", "").Body.String(); !strings.Contains(text, `pycro_replica_problem{cause="storage"} 1`) || strings.Contains(text, "behind") {
		t.Errorf("metrics:\n%s", text)
	}
}
