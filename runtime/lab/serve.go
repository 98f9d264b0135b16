package lab

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"net"
	"net/http"
	"strconv"
	"sync"

	"github.com/pycro-sdn/pycro/runtime/internal/core/pki"
	"github.com/pycro-sdn/pycro/runtime/internal/web/httpapi"
	"github.com/pycro-sdn/pycro/runtime/internal/web/page"
	"github.com/pycro-sdn/pycro/topo"
)

// Server opens a lab to a browser and to API clients, on loopback.
type Server struct {
	// Page is the address of the lab's page, with its token.
	Page    string   `json:"page"`
	Domains []Access `json:"domains"`

	lab     *Lab
	servers []*http.Server
	stop    context.CancelFunc
	// acting is held while a person's event is under way.
	acting sync.Mutex
}

// Access is the way into one domain's API and its own page. The token opens
// nothing else.
type Access struct {
	Name    string `json:"name"`
	Address string `json:"address"`
	Token   string `json:"token"`
}

// Serve puts the lab's page on a port of 127.0.0.1, or with 0 on a free one,
// and each domain's API on a free one. Close the server before the lab.
func (l *Lab) Serve(port uint16) (_ *Server, err error) {
	ctx, stop := context.WithCancel(context.Background())
	s := &Server{lab: l, stop: stop}
	defer func() {
		if err != nil {
			err = errors.Join(err, s.Close())
		}
	}()
	var domains []page.Domain
	for _, site := range l.siteList() {
		metrics := httpapi.NewMetrics()
		metrics.SetExpiry(string(pki.Peer), site.replicas[0].config.PeerCert.Current().Leaf.NotAfter)
		handler := page.Mount(httpapi.Options{
			Service: site.service(), Metrics: metrics, Cluster: clusterOf{site}, Logger: l.options.Logger.Named(site.name).Named("api"),
		})
		access, err := s.listen(ctx, 0, handler)
		if err != nil {
			return nil, err
		}
		access.Name = site.name
		s.Domains, domains = append(s.Domains, access), append(domains, page.Domain{Name: site.name, API: handler})
	}
	own, err := s.listen(ctx, port, withRemoteRoutes(l, page.ForLab(domains, func(event topo.Event) error { return s.apply(ctx, event) })))
	if err != nil {
		return nil, err
	}
	s.Page = own.Address + "/?token=" + own.Token
	return s, nil
}

func (s *Server) listen(ctx context.Context, port uint16, handler http.Handler) (Access, error) {
	listener, err := httpapi.ListenLoopback("127.0.0.1:" + strconv.Itoa(int(port)))
	if err != nil {
		return Access{}, fmt.Errorf("serving the lab: %w", err)
	}
	access := Access{Address: "http://" + listener.Addr().String(), Token: rand.Text()}
	server := httpapi.NewServer(httpapi.RequireToken(access.Token, handler), s.lab.options.Logger)
	server.BaseContext = func(net.Listener) context.Context { return ctx }
	s.servers = append(s.servers, server)
	go func() {
		if err := server.Serve(listener); !errors.Is(err, http.ErrServerClosed) {
			s.lab.options.Logger.Error("the lab stopped listening", "address", access.Address, "error", err)
		}
	}()
	return access, nil
}

// Close stops serving, and returns when no event of the page's is under way.
func (s *Server) Close() (err error) {
	s.stop()
	for _, server := range s.servers {
		err = errors.Join(err, server.Close())
	}
	s.acting.Lock()
	defer s.acting.Unlock()
	return err
}

// apply makes an event of the page's happen. It runs to its end even if the browser
// leaves, so that a killed replica, say, always comes back.
func (s *Server) apply(ctx context.Context, event topo.Event) error {
	s.acting.Lock()
	defer s.acting.Unlock()
	if err := ctx.Err(); err != nil {
		return err
	}
	event.Flow.Class = cmp.Or(event.Flow.Class, topo.DefaultClass)
	err := s.lab.Apply(ctx, event)
	if failed, ok := errors.AsType[eventError](err); ok {
		return failed.cause // the page has its own words for the event
	}
	return err
}
