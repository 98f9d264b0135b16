package httpapi

import (
	"bytes"
	"context"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/hashicorp/go-hclog"

	"github.com/pycro-sdn/pycro/runtime/api"
)

const testToken = "a-token-for-tests"

// scripted is a service that fails with each of its codes in turn, then succeeds.
type scripted struct {
	Service
	mu    sync.Mutex
	codes []api.Code
	calls []string // the key or name of each
}

func (s *scripted) next(detail string) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.calls = append(s.calls, detail)
	if n := len(s.calls); n <= len(s.codes) {
		return api.Errorf(s.codes[n-1], "scripted")
	}
	return nil
}

func (s *scripted) seen() []string {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.Clone(s.calls)
}

func (s *scripted) AddFlow(_ context.Context, spec api.FlowSpec, key string) (api.Flow, error) {
	return api.Flow{FlowSpec: spec}, s.next(key)
}

func (s *scripted) DeleteFlow(_ context.Context, name string) error { return s.next(name) }

func follower() *scripted {
	return &scripted{codes: slices.Repeat([]api.Code{api.CodeNotLeader}, 10000)}
}

func listen(t *testing.T, handler http.Handler) string {
	server := httptest.NewServer(handler)
	t.Cleanup(server.Close)
	return server.Listener.Addr().String()
}

func connect(t *testing.T, addresses ...string) *api.Client {
	client, err := api.NewClient(api.ClientConfig{Addresses: addresses, Token: testToken})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(client.Close)
	return client
}

func forwardTo(t *testing.T, leader func() string) *Forwarder {
	f := NewForwarder(leader, func(ctx context.Context, address string) (net.Conn, error) {
		return new(net.Dialer).DialContext(ctx, "tcp", address)
	})
	t.Cleanup(f.Close)
	return f
}

// ask sends one request to a handler; headers alternate names and values.
func ask(handler http.Handler, method, target, body string, headers ...string) *httptest.ResponseRecorder {
	r := httptest.NewRequest(method, target, strings.NewReader(body))
	for pair := range slices.Chunk(headers, 2) {
		r.Header.Set(pair[0], pair[1])
	}
	w := httptest.NewRecorder()
	handler.ServeHTTP(w, r)
	return w
}

func TestAnyFlowNameSurvivesForwarding(t *testing.T) {
	leader := new(scripted)
	address := listen(t, Forwarded(New(Options{Service: leader})))
	client := connect(t, listen(t, New(Options{Service: follower(), Forwarder: forwardTo(t, func() string { return address })})))
	names := []string{"a/b", "/", ".", "..", "a/../b", "100% ?#&+", "Zürich", "%2F"}
	for _, name := range names {
		if err := client.DeleteFlow(t.Context(), name); err != nil {
			t.Errorf("%q: %v", name, err)
		}
	}
	if !slices.Equal(leader.seen(), names) {
		t.Errorf("the leader saw %q", leader.seen())
	}
}

func TestAddRidesOutAnElectionUnderOneKey(t *testing.T) {
	service := &scripted{codes: []api.Code{api.CodeUnavailable, api.CodeNotLeader}}
	w := ask(New(Options{Service: service}), http.MethodPost, "/v1/flows", `{"name": "f"}`, "Content-Type", jsonType)
	keys := service.seen()
	if w.Code != http.StatusOK || len(keys) != 3 || keys[0] == "" || len(slices.Compact(keys)) != 1 {
		t.Errorf("status %d after calls with keys %q", w.Code, service.seen())
	}
}

func TestDeleteOfUnknownFateIsRepeatedNowhere(t *testing.T) {
	first, second := &scripted{codes: []api.Code{api.CodeNotLeader, api.CodeUnavailable}}, new(scripted)
	client := connect(t, listen(t, New(Options{Service: first})), listen(t, New(Options{Service: second})))
	err := client.DeleteFlow(t.Context(), "f")
	if api.CodeOf(err) != api.CodeUnavailable || len(first.seen()) != 2 || len(second.seen()) != 0 {
		t.Errorf("%v after %q and %q", err, first.seen(), second.seen())
	}
}

func TestGivingUpSaysWhetherAnythingMayHaveHappened(t *testing.T) {
	for _, first := range []api.Code{api.CodeNotLeader, api.CodeUnavailable} {
		service := follower()
		service.codes[0] = first
		client := connect(t, listen(t, New(Options{Service: service, Patience: 2 * retryInterval})))
		if _, err := client.AddFlow(t.Context(), api.FlowSpec{}, ""); api.CodeOf(err) != first {
			t.Errorf("after %s: %s", first, api.CodeOf(err))
		}
	}
}

func TestClientMovesOnFromAReplicaWithNoLeader(t *testing.T) {
	second := new(scripted)
	client := connect(t, listen(t, New(Options{Service: follower(), Patience: time.Nanosecond})), listen(t, New(Options{Service: second})))
	if err := client.DeleteFlow(t.Context(), "f"); err != nil || len(second.seen()) != 1 {
		t.Errorf("%v after %q", err, second.seen())
	}
}

func TestStalledLeaderIsAbandonedForItsSuccessor(t *testing.T) {
	successor := new(scripted)
	var leader atomic.Pointer[string]
	next := listen(t, Forwarded(New(Options{Service: successor})))
	leader.Store(new(listen(t, http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		_, _ = io.Copy(io.Discard, r.Body)
		leader.Store(&next)
		<-r.Context().Done()
	}))))
	client := connect(t, listen(t, New(Options{Service: follower(), Forwarder: forwardTo(t, func() string { return *leader.Load() })})))
	if _, err := client.AddFlow(t.Context(), api.FlowSpec{}, "key"); err != nil || !slices.Equal(successor.seen(), []string{"key"}) {
		t.Errorf("%v after %q", err, successor.seen())
	}
}

func TestBadRequestIsRefusedWithItsCause(t *testing.T) {
	service := new(scripted)
	handler := New(Options{Service: service})
	for _, tc := range []struct{ method, path, contentType, body, want string }{
		{"POST", "/v1/flows", "text/plain", `{}`, "Content-Type"},
		{"POST", "/v1/flows", jsonType, `{"bandwidt": 5}`, "bandwidt"},
		{"POST", "/v1/flows", jsonType, `{"bandwidth": -5}`, "negative"},
		{"POST", "/v1/flows", jsonType, `{"src": "10.0.0.0/33"}`, "10.0.0.0/33"},
		{"POST", "/v1/flows", jsonType, `{} {}`, "goes on"},
		{"POST", "/v1/flows", jsonType, strings.Repeat(" ", defaultMaxBody+1), "64 KiB"},
		{"PATCH", "/v1/flows/f", jsonType, `{}`, "bandwidth is missing"},
		{"PUT", "/v1/network", jsonType, `{}`, "domain is missing"},
		{"POST", "/v1/drains", jsonType, `{"switch": "s"}`, "drained is missing"},
	} {
		w := ask(handler, tc.method, tc.path, tc.body, "Content-Type", tc.contentType)
		if w.Code != http.StatusBadRequest || !strings.Contains(w.Body.String(), tc.want) {
			t.Errorf("want %q, got %d %s", tc.want, w.Code, w.Body)
		}
	}
	if len(service.seen()) > 0 {
		t.Errorf("the service was called: %q", service.seen())
	}
}

func TestTokenListenerAdmitsOnlyItsOwnCallers(t *testing.T) {
	var log bytes.Buffer
	page := http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { _, _ = io.WriteString(w, "the page") })
	handler := RequireToken(testToken, New(Options{
		Service: new(scripted), Page: page, Logger: hclog.New(&hclog.LoggerOptions{Output: &log, Level: hclog.Trace}),
	}))
	const here, bearer = "http://127.0.0.1:7403", "Bearer " + testToken

	login := ask(handler, http.MethodGet, here+"//elsewhere.example/?view=a&token="+testToken, "")
	cookie, err := http.ParseSetCookie(login.Header().Get("Set-Cookie"))
	if err != nil || !cookie.HttpOnly || cookie.SameSite != http.SameSiteStrictMode || cookie.Name != "pycro_7403" || strings.Contains(cookie.Value, testToken) {
		t.Fatalf("cookie %v, %v", cookie, err)
	}
	if to := login.Header().Get("Location"); to != "/elsewhere.example/?view=a" {
		t.Errorf("redirected to %q", to)
	}
	session := cookie.Name + "=" + cookie.Value
	if w := ask(handler, http.MethodGet, here+"/", "", "Cookie", session); w.Body.String() != "the page" {
		t.Errorf("the page: %d %s", w.Code, w.Body)
	}

	for name, tc := range map[string]struct {
		base    string
		headers []string
		want    int
	}{
		"token":        {here, []string{"Authorization", bearer}, http.StatusNoContent},
		"localhost":    {"http://localhost:7403", []string{"Authorization", bearer}, http.StatusNoContent},
		"own page":     {here, []string{"Cookie", session, "Sec-Fetch-Site", "same-origin"}, http.StatusNoContent},
		"nothing":      {here, nil, http.StatusUnauthorized},
		"wrong token":  {here, []string{"Authorization", bearer + "x"}, http.StatusUnauthorized},
		"wrong cookie": {here, []string{"Cookie", session + "0"}, http.StatusUnauthorized},
		"rebound name": {"http://site.example:7403", []string{"Authorization", bearer}, http.StatusForbidden},
		"another port": {here, []string{"Cookie", session, "Sec-Fetch-Site", "same-site"}, http.StatusForbidden},
		"another site": {here, []string{"Cookie", session, "Origin", "https://site.example"}, http.StatusForbidden},
	} {
		if w := ask(handler, http.MethodDelete, tc.base+"/v1/flows/f%1B%0Aforged", "", tc.headers...); w.Code != tc.want {
			t.Errorf("%s: %d %s", name, w.Code, w.Body)
		}
	}
	for _, path := range []string{"/", "/metrics", "/healthz", "/v1/openapi.yaml", "/?token=wrong"} {
		if w := ask(handler, http.MethodGet, here+path, ""); w.Code != http.StatusUnauthorized {
			t.Errorf("%s without the token: %d", path, w.Code)
		}
	}
	if w := ask(RequireToken("", page), http.MethodGet, here+"/", "", "Authorization", "Bearer "); w.Code != http.StatusUnauthorized {
		t.Errorf("an empty token: %d", w.Code)
	}
	if text := log.String(); strings.Count(text, "\n") != 3 || strings.Contains(text, "\x1b") || strings.Contains(text, testToken) || strings.Contains(text, cookie.Value) {
		t.Errorf("the log of three requests is %q", text)
	}
}

func TestPlainHTTPStaysOnLoopback(t *testing.T) {
	for _, address := range []string{":7403", "0.0.0.0:7403", "[::]:7403", "192.0.2.1:7403", "site.example:7403"} {
		if CheckLoopback(address) == nil {
			t.Errorf("%s may be bound", address)
		}
		if _, err := api.NewClient(api.ClientConfig{Addresses: []string{"http://" + address}, Token: testToken}); err == nil {
			t.Errorf("a token may be sent to %s", address)
		}
	}
}

func TestAnUnknownRouteIsToldFromAnUnknownFlow(t *testing.T) {
	handler := New(Options{Service: &scripted{codes: []api.Code{api.CodeNotFound}}})
	for path, unknown := range map[string]bool{"/v1/flows/f": false, "/v1/nothing": true} {
		w := ask(handler, http.MethodDelete, "http://127.0.0.1:7403"+path, "")
		if w.Code != http.StatusNotFound || strings.Contains(w.Body.String(), "unknown_route") != unknown {
			t.Errorf("%s: %d %s", path, w.Code, w.Body)
		}
	}
}
