// Package httpapi serves a domain's operator API over HTTP and JSON.
//
// [New] returns a handler with no authentication. Put it behind mutual TLS, or
// behind [RequireToken] on a listener from [ListenLoopback].
package httpapi

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"iter"
	"log"
	"net/http"
	"strings"
	"time"

	"github.com/hashicorp/go-hclog"
	"github.com/prometheus/client_golang/prometheus"

	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/internal/base/clock"
	"github.com/pycro-sdn/pycro/runtime/internal/core/history"
	"github.com/pycro-sdn/pycro/runtime/internal/switching/traffic"
	"github.com/pycro-sdn/pycro/topo"
)

// Service is all that the API asks of a domain. What has no comment is described in api.Client.
type Service interface {
	api.Service
	// FlowsFrom yields the flows in order, from a name on.
	FlowsFrom(ctx context.Context, name string) (iter.Seq[api.Flow], error)
	ApplyFlows(context.Context, api.FlowSet) (api.FlowChanges, error)
	ExtendFlow(ctx context.Context, name string, end topo.Instant) (api.Flow, error)
	ReoptimizeFlow(ctx context.Context, name string) (api.Flow, error)
	PingFlow(ctx context.Context, name string) (api.Ping, error)

	Outline(context.Context) (api.Overview, error)
	Usage(context.Context, api.UsageQuery) (api.UsageReport, error)
	Calendars(context.Context, api.CalendarQuery) (api.CalendarList, error)
	Forecast(context.Context, api.ForecastQuery) (api.Forecast, error)
	Events(context.Context, api.EventQuery) (api.EventPage, error)

	Federation(context.Context) (api.Federation, error)
	ApplyFederation(context.Context, api.FederationProposal) (api.Federation, error)
	Revoked(context.Context) ([]string, error)
	SetRevoked(ctx context.Context, name string, revoked bool) error
	WipeSwitches(context.Context) error

	// Record adds a change of the Cluster to the events.
	Record(context.Context, api.Event) error
	// Traffic and CollectEvents are for the metrics, and wait for no leader.
	Traffic(context.Context) traffic.Report
	CollectEvents(chan<- prometheus.Metric)
}

// Options configure a handler. Service is required, and Cluster for the operations on replicas.
type Options struct {
	Service Service
	Cluster Cluster
	// Forwarder passes on what only the leader can answer.
	Forwarder *Forwarder
	// Page gets every path that is not the API's.
	Page    http.Handler
	Metrics *Metrics
	Logger  hclog.Logger
	// Patience is how long a request waits for a leader. Default 10 s.
	Patience time.Duration
}

type server struct {
	Options
	load *load
}

// New returns the API's handler.
func New(o Options) http.Handler {
	o.Logger = cmp.Or(o.Logger, hclog.NewNullLogger())
	o.Patience = cmp.Or(o.Patience, 10*time.Second)
	if o.Metrics == nil {
		o.Metrics = NewMetrics()
	}
	s := &server{o, newLoad()}
	mux := http.NewServeMux()
	for _, route := range s.routes() {
		if route.lists {
			route.run = s.load.listing(route.run)
		}
		mux.HandleFunc(route.pattern, func(w http.ResponseWriter, r *http.Request) { s.serve(w, r, route) })
	}
	mux.Handle("GET /metrics", s.scrapes())
	mux.HandleFunc("/", func(w http.ResponseWriter, r *http.Request) {
		if o.Page != nil && !strings.HasPrefix(r.URL.Path, "/v1/") {
			o.Page.ServeHTTP(w, r)
			return
		}
		// Released clients know this refusal by its last words.
		message := fmt.Sprintf("there is no %s %q here; see /v1/openapi.yaml", r.Method, r.URL.Path)
		failure(&api.Error{Code: api.CodeNotFound, Message: message, UnknownRoute: true}).write(w)
	})
	return guardBrowsers(mux)
}

// NewServer returns a server with limits that suit the API. It sets no write
// timeout, since a request may wait for a tree and the page may stream.
func NewServer(handler http.Handler, logger hclog.Logger) *http.Server {
	return &http.Server{
		Handler: handler, MaxHeaderBytes: 64 << 10,
		ReadHeaderTimeout: 10 * time.Second, ReadTimeout: 2 * time.Minute, IdleTimeout: 2 * time.Minute,
		ErrorLog: log.New(problemLog{cmp.Or(logger, hclog.NewNullLogger())}, "", 0),
	}
}

// problemLog logs net/http's lines as values, which get escaped.
type problemLog struct{ hclog.Logger }

func (l problemLog) Write(line []byte) (int, error) {
	l.Warn("connection failed", "error", strings.TrimSpace(string(line)))
	return len(line), nil
}

func (s *server) serve(w http.ResponseWriter, r *http.Request, route route) {
	start, operator := time.Now(), operatorOf(r)
	answer := s.admit(w, r.WithContext(history.WithOperator(r.Context(), operator)), route)
	if release, ok := s.load.hold(answer.body); ok || r.Method != http.MethodGet {
		defer release()
	} else {
		answer = busy("answers that callers have yet to take")
	}
	answer.write(w)

	s.Metrics.observeRequest(route.pattern, answer.status, time.Since(start))
	level := hclog.Info
	if r.Method == http.MethodGet || forwarded(r) {
		level = hclog.Debug
	}
	// No header, query or body is logged: they may hold a token or a topology.
	s.Logger.Log(level, "request", "operator", operator, "method", r.Method, "path", r.URL.EscapedPath(),
		"status", answer.status, "seconds", time.Since(start).Seconds())
}

func (s *server) admit(w http.ResponseWriter, r *http.Request, route route) response {
	if slots := s.load.slotsFor(r, route); slots != nil {
		if !slots.enter(0) {
			return busy("other requests")
		}
		defer slots.leave()
	}
	body, err := readBody(w, r, route.maxBody)
	if err != nil {
		return failure(err)
	}
	return s.answer(call{r, body}, route)
}

func readBody(w http.ResponseWriter, r *http.Request, limit int64) ([]byte, error) {
	limit = cmp.Or(limit, defaultMaxBody)
	tooLarge := api.Errorf(api.CodeInvalid, "the request is larger than the limit of %d KiB", limit>>10)
	if r.ContentLength > limit {
		return nil, tooLarge
	}
	body, err := io.ReadAll(http.MaxBytesReader(w, r.Body, limit))
	if errors.As(err, new(*http.MaxBytesError)) {
		return nil, tooLarge
	} else if err != nil {
		return nil, api.Errorf(api.CodeInvalid, "the request cannot be read: %v", err)
	}
	return body, nil
}

// answer gets a route's response from the replica that should give it.
func (s *server) answer(c call, route route) response {
	nameHolder(c.Request, holderOf(c.Request))
	switch {
	case forwarded(c.Request), route.where == here:
		return route.run(c)
	case route.where == leaderIfAny:
		local, err := c.flag("local")
		if err != nil {
			return failure(err)
		}
		if s.Forwarder != nil && !local {
			if answer := s.Forwarder.forward(c); answer.code == "" || answer.code == api.CodeDenied || answer.shed {
				return answer
			}
		}
		return route.run(c)
	}
	if route.repeatable && c.Header.Get(idempotencyHeader) == "" {
		c.Header.Set(idempotencyHeader, rand.Text())
	}
	return s.askLeader(c, route)
}

// askLeader rides out an election. It repeats a request that surely did
// nothing, and one of unknown fate only if doing it twice is harmless.
func (s *server) askLeader(c call, route route) response {
	var deadline time.Time
	var uncertain *response
	for {
		answer := route.run(c)
		if answer.code == api.CodeNotLeader && s.Forwarder != nil {
			answer = s.forward(c, route)
		}
		switch {
		case answer.code == api.CodeUnavailable && (route.repeatable || c.Method == http.MethodGet):
			uncertain = &answer
		case answer.code != api.CodeNotLeader:
			return answer
		}
		if deadline.IsZero() {
			deadline = time.Now().Add(s.Patience)
		}
		if time.Now().Before(deadline) && clock.Sleep(c.Context(), retryInterval) {
			continue
		}
		if uncertain != nil {
			return *uncertain
		}
		return failure(api.Errorf(api.CodeNotLeader, "no leader answered within %v, and nothing was done; most of the domain's replicas must be running and connected", s.Patience))
	}
}

func (s *server) forward(c call, route route) response {
	if route.lists {
		return s.load.shared("leader "+c.Header.Get(holderHeader), s.load.forwardedLists, c, s.Forwarder.forward)
	}
	return s.Forwarder.forward(c)
}

const retryInterval = 50 * time.Millisecond
