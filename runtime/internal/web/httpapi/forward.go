package httpapi

import (
	"bytes"
	"context"
	"encoding/json"
	"io"
	"net"
	"net/http"
	"net/http/httptrace"
	"sync/atomic"
	"time"

	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/internal/base/clock"
)

// A deposed leader gets this long to finish an answer, such as to "step down".
const deposedGrace = time.Second

// A Forwarder passes requests to the leader.
type Forwarder struct {
	leader    func() string
	transport *http.Transport
}

// NewForwarder takes a function that gives the leader's address, or "" when
// there is none or it is this replica, and one that connects securely to the
// handler which that replica has wrapped in [Forwarded].
func NewForwarder(leader func() string, dial func(ctx context.Context, address string) (net.Conn, error)) *Forwarder {
	return &Forwarder{leader, &http.Transport{
		DialTLSContext: func(ctx context.Context, _, address string) (net.Conn, error) {
			ctx, cancel := context.WithTimeout(ctx, 3*time.Second)
			defer cancel()
			return dial(ctx, address)
		},
		MaxIdleConnsPerHost: 64, IdleConnTimeout: time.Minute,
	}}
}

// Close drops idle connections.
func (f *Forwarder) Close() { f.transport.CloseIdleConnections() }

type forwardedKey struct{}

// Forwarded wraps the handler for requests from fellow replicas. They are
// answered at once and never passed on, so none can go round in a circle.
func Forwarded(handler http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		handler.ServeHTTP(w, r.WithContext(context.WithValue(r.Context(), forwardedKey{}, true)))
	})
}

func forwarded(r *http.Request) bool { return r.Context().Value(forwardedKey{}) != nil }

// forward answers CodeNotLeader when it is sure that nothing was done.
func (f *Forwarder) forward(c call) response {
	address := f.leader()
	if address == "" {
		return failure(api.Errorf(api.CodeNotLeader, "no leader is known"))
	}
	ctx, cancel := context.WithCancel(c.Context())
	defer cancel()
	// A leader that is paused or cut off never answers.
	go func() {
		defer cancel()
		for f.leader() == address && clock.Sleep(ctx, retryInterval) {
		}
		clock.Sleep(ctx, deposedGrace)
	}()
	var connected atomic.Bool
	answer, err := f.send(httptrace.WithClientTrace(ctx, &httptrace.ClientTrace{
		GotConn: func(httptrace.GotConnInfo) { connected.Store(true) },
	}), address, c)
	switch {
	case err == nil:
		return answer
	case !connected.Load():
		return failure(api.Errorf(api.CodeNotLeader, "the leader cannot be reached: %v", err))
	}
	return failure(api.Errorf(api.CodeUnavailable, "the leader did not answer, so the request may or may not have taken effect: %v", err))
}

func (f *Forwarder) send(ctx context.Context, address string, c call) (response, error) {
	req, err := http.NewRequestWithContext(ctx, c.Method, "https://"+address+c.URL.RequestURI(), bytes.NewReader(c.body))
	if err != nil {
		return response{}, err
	}
	for _, name := range []string{"Content-Type", idempotencyHeader, holderHeader} {
		if value := c.Header.Get(name); value != "" {
			req.Header.Set(name, value)
		}
	}
	resp, err := f.transport.RoundTrip(req)
	if err != nil {
		return response{}, err
	}
	defer resp.Body.Close()
	answer := response{status: resp.StatusCode, contentType: resp.Header.Get("Content-Type")}
	if answer.body, err = io.ReadAll(resp.Body); err != nil {
		return response{}, err
	}
	if resp.StatusCode >= http.StatusBadRequest {
		problem := api.Error{Code: api.CodeInternal}
		_ = json.Unmarshal(answer.body, &problem) // what is not an api.Error stays internal
		answer.code = problem.Code
		answer.shed = resp.StatusCode == http.StatusTooManyRequests && resp.Header.Get("Retry-After") != ""
	}
	return answer, nil
}
