// Package page serves the map that an operator opens in a browser.
//
// It learns of a domain only through that domain's API, and has no
// authentication of its own: it goes behind the API's. Its routes serve its own
// scripts, and are no part of the API.
package page

import (
	"crypto/sha256"
	"embed"
	"encoding/hex"
	"encoding/json"
	"errors"
	"io/fs"
	"net/http"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/internal/web/httpapi"
	"github.com/pycro-sdn/pycro/runtime/internal/web/page/scene"
	"github.com/pycro-sdn/pycro/topo"
	"github.com/pycro-sdn/pycro/topo/textfile"
)

//go:embed static
var static embed.FS

// With no trusted types allowed, the browser refuses to parse any string as markup.
const policy = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; " +
	"base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'; trusted-types 'none'"

// Mount returns a domain's API with its page.
func Mount(options httpapi.Options) http.Handler {
	own := new(source)
	options.Page = newHandler(&server{sources: []*source{own}})
	own.api = httpapi.New(options)
	return own.api
}

// Domain is a domain of a lab, and its API with no authentication.
type Domain struct {
	Name string
	API  http.Handler
}

// ForLab returns a page that shows either all domains or one, and passes what
// a person does there to apply.
func ForLab(domains []Domain, apply func(topo.Event) error) http.Handler {
	s := &server{apply: apply}
	for _, domain := range domains {
		s.sources = append(s.sources, &source{name: domain.Name, api: domain.API})
	}
	return newHandler(s)
}

type server struct {
	sources []*source
	apply   func(topo.Event) error // nil outside a lab
	atlas   scene.Atlas
	drawing chan struct{} // holds one for each view that is being made
}

// A view costs as much as a whole list, so it is limited as the API limits those.
const (
	maxDrawing   = 2
	maxQueueTime = 3 * time.Second
	maxSendTime  = 30 * time.Second
)

func newHandler(s *server) http.Handler {
	s.drawing = make(chan struct{}, maxDrawing)
	files, _ := fs.Sub(static, "static") // fails only on a malformed name
	mux := http.NewServeMux()
	mux.Handle("GET /", http.FileServerFS(files))
	mux.HandleFunc("GET /page/view", s.serveView)
	mux.HandleFunc("POST /page/forecasts", s.serveForecast)
	if s.apply != nil {
		mux.HandleFunc("POST /page/events", s.serveAction)
	}
	guarded := http.NewCrossOriginProtection().Handler(mux)
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		h := w.Header()
		h.Set("Content-Security-Policy", policy)
		h.Set("Cache-Control", "no-store")
		h.Set("Cross-Origin-Resource-Policy", "same-origin")
		h.Set("Referrer-Policy", "no-referrer")
		h.Set("X-Content-Type-Options", "nosniff")
		guarded.ServeHTTP(w, r)
	})
}

// view is one answer to the page's polling.
type view struct {
	// Lab lists the domains to choose from, and is empty on a controller's page.
	Lab []string `json:"lab,omitempty"`
	// Viewer is the domain whose knowledge this is, or empty for the whole lab.
	Viewer string   `json:"viewer"`
	Health []health `json:"health"`
	// History is of the flow that the caller names.
	History *history `json:"history,omitempty"`
	// Scene is left out when the caller says that it has this Version.
	Version string          `json:"version"`
	Scene   json.RawMessage `json:"scene,omitempty"`
}

func (s *server) serveView(w http.ResponseWriter, r *http.Request) {
	var v view
	sources := s.sources
	if s.apply != nil {
		for _, source := range sources {
			v.Lab = append(v.Lab, source.name)
		}
		if v.Viewer = r.URL.Query().Get("domain"); v.Viewer != "" {
			own, err := s.source(v.Viewer)
			if err != nil {
				refuse(w, http.StatusNotFound, err)
				return
			}
			sources = []*source{own}
		}
	}

	select {
	case s.drawing <- struct{}{}:
	case <-time.After(maxQueueTime):
		w.Header().Set("Retry-After", "1")
		refuse(w, http.StatusTooManyRequests, api.Errorf(api.CodeLimit, "the replica is busy with other views: try again shortly"))
		return
	}
	if err := s.draw(r, sources, &v); err != nil {
		refuse(w, http.StatusInternalServerError, err)
		return
	}
	_ = http.NewResponseController(w).SetWriteDeadline(time.Now().Add(maxSendTime)) // a writer in memory has none
	reply(w, http.StatusOK, v)
}

// draw fills in a view, and gives up the caller's place in s.drawing.
func (s *server) draw(r *http.Request, sources []*source, v *view) error {
	defer func() { <-s.drawing }()
	v.Health = make([]health, len(sources))
	overviews := make([]api.Overview, len(sources))
	var reading sync.WaitGroup
	for i, source := range sources {
		reading.Go(func() { overviews[i], v.Health[i] = source.read(r.Context()) })
	}
	reading.Wait()
	if s.apply == nil {
		v.Viewer = v.Health[0].Domain
	}

	v.History = historyOf(r.Context(), r.URL.Query().Get("flow"), sources, v.Health)

	overviews = slices.DeleteFunc(overviews, func(o api.Overview) bool { return len(o.Domains) == 0 })
	drawing, err := json.Marshal(s.atlas.Compose(overviews...))
	if err != nil {
		return err
	}
	sum := sha256.Sum256(drawing)
	if v.Version = hex.EncodeToString(sum[:12]); v.Version != r.URL.Query().Get("have") {
		v.Scene = drawing
	}
	return nil
}

func (s *server) source(domain string) (*source, error) {
	if i := slices.IndexFunc(s.sources, func(source *source) bool { return source.name == domain }); i >= 0 {
		return s.sources[i], nil
	}
	return nil, api.Errorf(api.CodeNotFound, "there is no domain %q", domain)
}

// decode reads what a script of the page has posted.
func decode[T any](w http.ResponseWriter, r *http.Request, limit int64) (body T, err error) {
	if !strings.HasPrefix(r.Header.Get("Content-Type"), "application/json") {
		return body, api.Errorf(api.CodeInvalid, "the request needs the header Content-Type: application/json")
	}
	decoder := json.NewDecoder(http.MaxBytesReader(w, r.Body, limit))
	decoder.DisallowUnknownFields()
	err = decoder.Decode(&body)
	if worded, ok := errors.AsType[*textfile.Error](err); ok {
		return body, api.Errorf(api.CodeInvalid, "%v", worded)
	} else if err != nil {
		return body, api.Errorf(api.CodeInvalid, "the request is too long, or is not one that this page sends")
	}
	return body, nil
}

func refuse(w http.ResponseWriter, status int, err error) {
	reply(w, status, api.Error{Code: api.CodeOf(err), Message: err.Error()})
}

func reply[T any](w http.ResponseWriter, status int, body T) {
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(status)
	_ = json.NewEncoder(w).Encode(body) // a browser that has gone needs no answer
}
