package page

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"io"
	"net/http"
	"sync"
	"time"

	"github.com/pycro-sdn/pycro/runtime/api"
)

// patience is how long a view waits for a domain before it calls it stale.
const patience = 5 * time.Second

// A source reads a domain by calling its API in memory. That way a follower's
// page shows what the leader knows.
type source struct {
	name string // empty if only the API knows it
	api  http.Handler

	mu   sync.Mutex
	last api.Overview
}

// health is how a domain's controller stands.
type health struct {
	Domain string `json:"domain"`
	// Stale says why the domain is drawn as it last was. Status is then nil.
	Stale string `json:"stale,omitempty"`
	// Busy means that it is stale only because the API has shed the request.
	Busy    bool        `json:"busy,omitempty"`
	Cluster api.Cluster `json:"cluster"`
	Status  *api.Status `json:"status,omitempty"`
}

// read gives the latest overview that could be had, which may be the zero one.
func (s *source) read(ctx context.Context) (api.Overview, health) {
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	var h health
	var overview api.Overview
	// This is answered at once, where an overview would wait out an election.
	err := get(ctx, s.api, "/v1/cluster", &h.Cluster)
	if err == nil && h.Cluster.State != "leader" {
		h.Stale = "no leader answers; an election needs most of its replicas"
	} else if err := get(ctx, s.api, "/v1/overview", &overview); api.CodeOf(err) == api.CodeDenied {
		return api.Overview{}, health{Domain: s.name, Stale: err.Error()} // what others saw is not for this caller
	} else if err != nil {
		h.Stale, h.Busy = err.Error(), api.CodeOf(err) == api.CodeLimit
	} else {
		h.Status = &overview.Status
	}

	s.mu.Lock()
	if h.Status != nil {
		s.last = overview
	}
	latest := s.last
	s.mu.Unlock()
	if h.Domain = cmp.Or(s.name, latest.Status.Domain); h.Domain == "" {
		var own api.Status
		if get(ctx, s.api, "/v1/status?local=true", &own) == nil {
			h.Domain = own.Domain
		}
	}
	return latest, h
}

func get[T any](ctx context.Context, handler http.Handler, path string, into *T) error {
	return call(ctx, handler, http.MethodGet, path, http.NoBody, into)
}

func send[Body, T any](ctx context.Context, handler http.Handler, method, path string, body Body, into *T) error {
	data, _ := json.Marshal(body) // every message of the API has a JSON form
	return call(ctx, handler, method, path, bytes.NewReader(data), into)
}

func call[T any](ctx context.Context, handler http.Handler, method, path string, body io.Reader, into *T) error {
	request, err := http.NewRequestWithContext(ctx, method, path, body)
	if err != nil {
		return err
	}
	request.Header.Set("Content-Type", "application/json")
	answer := &recorder{header: http.Header{}, status: http.StatusOK}
	handler.ServeHTTP(answer, request)
	if answer.status == http.StatusOK {
		return json.Unmarshal(answer.Bytes(), into)
	}
	failure := new(api.Error)
	if json.Unmarshal(answer.Bytes(), failure) != nil {
		return api.Errorf(api.CodeInternal, "its API answered with status %d", answer.status)
	}
	return failure
}

type recorder struct {
	bytes.Buffer
	header http.Header
	status int
}

func (r *recorder) Header() http.Header    { return r.header }
func (r *recorder) WriteHeader(status int) { r.status = status }
