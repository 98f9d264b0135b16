package lab

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/internal/controller"
	"github.com/pycro-sdn/pycro/runtime/internal/core/pki"
	"github.com/pycro-sdn/pycro/runtime/internal/wan"
)

// site is one domain's cluster.
type site struct {
	name      string
	authority *pki.Authority
	replicas  []*replica
	// lines carry what it sends to each other domain.
	lines map[*site]*wan.Line

	mu sync.Mutex
	// past is what the replicas had counted when they were stopped.
	past api.Totals
}

type replica struct {
	id                 string
	peerPort, raftPort *port
	raftTLS            *tls.Config
	config             controller.Config
	running            *controller.Controller // guarded by the site; nil when stopped
}

// newSite returns what it has made even with an error, to be closed.
func newSite(name string, replicas int) (s *site, err error) {
	s = &site{name: name, lines: map[*site]*wan.Line{}}
	if s.authority, err = pki.NewAuthority(name); err != nil {
		return s, err
	}
	for i := range replicas {
		r := &replica{id: fmt.Sprintf("r%d", i+1)}
		if r.peerPort, err = openPort(); err != nil {
			return s, err
		}
		if r.raftPort, err = openPort(); err != nil {
			return s, errors.Join(err, r.peerPort.close())
		}
		s.replicas = append(s.replicas, r)
	}
	return s, nil
}

// startAll starts the first replica last, since it campaigns at once.
func (s *site) startAll() error {
	for _, r := range slices.Backward(s.replicas) {
		if err := s.start(r); err != nil {
			return err
		}
	}
	return nil
}

func (s *site) start(r *replica) error {
	cfg := r.config
	cfg.PeerListener, cfg.Raft.Listener = r.peerPort.listen(), tls.NewListener(r.raftPort.listen(), r.raftTLS)
	c, err := controller.Start(cfg)
	if err != nil {
		return fmt.Errorf("replica %s of domain %q: %w", r.id, s.name, err)
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	r.running = c
	return nil
}

// kill stops a replica with no hand-over.
func (s *site) kill(r *replica) error {
	s.mu.Lock()
	c := r.running
	r.running = nil
	s.mu.Unlock()
	if c == nil {
		return nil
	}
	err := c.Close()
	s.mu.Lock()
	defer s.mu.Unlock()
	s.past = plus(s.past, c.Totals())
	return err
}

func (s *site) killAll() error { return atOnce(s.replicas, s.kill) }

// atOnce does the same to each item, and gives all the errors.
func atOnce[T any](items []T, do func(T) error) error {
	errs := make([]error, len(items))
	var doing sync.WaitGroup
	for i, item := range items {
		doing.Go(func() { errs[i] = do(item) })
	}
	doing.Wait()
	return errors.Join(errs...)
}

func (s *site) close() error {
	err := s.killAll()
	for _, r := range s.replicas {
		err = errors.Join(err, r.peerPort.close(), r.raftPort.close())
	}
	return err
}

// leader returns the replica that serves, or nil twice.
func (s *site) leader() (*replica, *controller.Controller) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, r := range s.replicas {
		if r.running != nil && r.running.Serving() {
			return r, r.running
		}
	}
	return nil, nil
}

func (s *site) awaitLeader(ctx context.Context) (r *replica, c *controller.Controller, err error) {
	ctx, cancel := context.WithTimeout(ctx, time.Minute)
	defer cancel()
	if poll(ctx, func() bool { r, c = s.leader(); return c != nil }) != nil {
		return nil, nil, api.Errorf(api.CodeUnavailable, "domain %q has no leader", s.name)
	}
	return r, c, nil
}

func (s *site) stopped() bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return !slices.ContainsFunc(s.replicas, func(r *replica) bool { return r.running != nil })
}

func (s *site) totals() api.Totals {
	s.mu.Lock()
	defer s.mu.Unlock()
	totals := s.past
	for _, r := range s.replicas {
		if r.running != nil {
			totals = plus(totals, r.running.Totals())
		}
	}
	return totals
}

func plus(a, b api.Totals) api.Totals {
	return api.Totals{
		Trees: a.Trees + b.Trees, TreeSeconds: a.TreeSeconds + b.TreeSeconds, Comparisons: a.Comparisons + b.Comparisons,
		PoolSeconds: a.PoolSeconds + b.PoolSeconds, BytesSent: a.BytesSent + b.BytesSent,
	}
}
