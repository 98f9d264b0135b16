package bgp

import (
	"cmp"
	"context"
	"net/netip"
	"sync"
	"time"

	"github.com/pycro-sdn/pycro/runtime/internal/base/set"
	"github.com/pycro-sdn/pycro/runtime/internal/core/state"
	"github.com/pycro-sdn/pycro/runtime/internal/rooms/routes"
)

const (
	// connectTime is how long a router's stored routes outlast a restart of all replicas.
	connectTime = 30 * time.Second
	// A new session has brought all its routes once it has been quiet for a while. Not
	// every router marks the end, and one that is never quiet gets connectTime.
	quietTime = 2 * time.Second
	// reportEvery is the longest time between two reports.
	reportEvery = 500 * time.Millisecond
)

// notConnected also follows a session that we ended for new settings. The kernel drops
// segments with the wrong key unseen, so the two cannot be told apart.
const notConnected = "the router has not connected, or has another MD5 key"

// heard is what the routers have told this replica.
type heard struct {
	// updates is signalled when routes have come.
	updates chan struct{}

	mu        sync.Mutex
	problem   string
	sessions  map[netip.Addr]*session
	ends      uint64
	followers set.Set[*follower]
	// announced counts the routes that each is told.
	announced map[netip.Addr]int
}

type session struct {
	routes.Session
	routes map[netip.Prefix]routes.Route
	// of4 counts those of IPv4.
	of4 int
	// updated is when the last route came, and overLimit when there were too many.
	updated, overLimit time.Time
}

type follower struct {
	wake   chan struct{}
	unsent set.Set[routeKey]
}

type routeKey struct {
	neighbor netip.Addr
	prefix   netip.Prefix
}

func newHeard() *heard {
	return &heard{updates: make(chan struct{}, 1), sessions: map[netip.Addr]*session{}}
}

func (h *heard) change(edit func()) {
	h.mu.Lock()
	defer h.mu.Unlock()
	edit()
	for f := range h.followers {
		signal(f.wake)
	}
}

func (h *heard) reset(problem string) {
	h.change(func() { h.problem, h.sessions = problem, map[netip.Addr]*session{} })
}

func (h *heard) remove(address netip.Addr) { h.change(func() { delete(h.sessions, address) }) }

// replace needs the lock. It drops the routes of the session before.
func (h *heard) replace(address netip.Addr, s routes.Session) *session {
	h.ends++
	s.Number, s.Since = h.ends, time.Now()
	h.sessions[address] = &session{Session: s, routes: map[netip.Prefix]routes.Route{}}
	return h.sessions[address]
}

// await follows GoBGP's taking a neighbour, which may have connected since.
func (h *heard) await(address netip.Addr) {
	h.change(func() {
		if s := h.sessions[address]; s == nil || !s.Up {
			h.replace(address, routes.Session{Learning: s == nil, Problem: notConnected})
		}
	})
}

// refuse says why GoBGP is not given a neighbour.
func (h *heard) refuse(address netip.Addr, problem string) {
	h.change(func() {
		if s := h.sessions[address]; s == nil || s.Problem != problem {
			h.replace(address, routes.Session{Problem: problem})
		}
	})
}

func (h *heard) established(address netip.Addr) {
	h.change(func() { h.replace(address, routes.Session{Up: true, Learning: true}) })
}

// ended reports whether that is news.
func (h *heard) ended(address netip.Addr, why string, overLimit bool) (news bool) {
	h.change(func() {
		s := h.sessions[address]
		if news = s != nil && (s.Up || why != "" && why != s.Problem); news {
			s = h.replace(address, routes.Session{Problem: cmp.Or(why, notConnected)})
		}
		if s != nil && overLimit {
			s.overLimit = time.Now()
		}
	})
	return news
}

// overLimitFor is 0 unless GoBGP keeps a neighbour out for its number of prefixes.
func (h *heard) overLimitFor(address netip.Addr) time.Duration {
	h.mu.Lock()
	defer h.mu.Unlock()
	if s := h.sessions[address]; s != nil && !s.overLimit.IsZero() {
		return time.Since(s.overLimit)
	}
	return 0
}

func (h *heard) update(changes []routes.Change) {
	now := time.Now()
	h.change(func() {
		for _, c := range changes {
			s := h.sessions[c.Neighbor]
			if s == nil || !s.Up {
				continue
			}
			before := len(s.routes)
			if s.updated = now; c.Withdrawn {
				delete(s.routes, c.Prefix)
			} else {
				s.routes[c.Prefix] = c.Route
			}
			if c.Prefix.Addr().Is4() {
				s.of4 += len(s.routes) - before
			}
			for f := range h.followers {
				f.unsent.Add(routeKey{c.Neighbor, c.Prefix})
			}
		}
	})
	signal(h.updates)
}

// prefixes counts a neighbour's routes of the IP version of which it has more.
func (h *heard) prefixes(address netip.Addr) int {
	h.mu.Lock()
	defer h.mu.Unlock()
	if s := h.sessions[address]; s != nil {
		return max(s.of4, len(s.routes)-s.of4)
	}
	return 0
}

func (h *heard) setAnnounced(counts map[netip.Addr]int) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.announced = counts
}

// follow sends reports until that fails or ctx ends. A slow follower gets only each route's latest state.
func (h *heard) follow(ctx context.Context, send func(routes.Report) error) error {
	f := &follower{wake: make(chan struct{}, 1)}
	h.change(func() {
		h.followers.Add(f)
		for address, s := range h.sessions {
			for prefix := range s.routes {
				f.unsent.Add(routeKey{address, prefix})
			}
		}
	})
	defer h.change(func() { delete(h.followers, f) })
	for {
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-f.wake:
		case <-time.After(reportEvery):
		}
		if err := send(h.report(f)); err != nil {
			return err
		}
	}
}

func (h *heard) report(f *follower) routes.Report {
	h.mu.Lock()
	defer h.mu.Unlock()
	report := routes.Report{Problem: h.problem, Sessions: map[netip.Addr]routes.Session{}}
	for address, s := range h.sessions {
		s.Learning = s.Learning && time.Since(s.Since) < connectTime && (s.updated.IsZero() || time.Since(s.updated) < quietTime)
		s.Announced = h.announced[address]
		report.Sessions[address] = s.Session
	}
	for _, key := range f.unsent.Take(state.RoutesPerCommand) {
		if s := h.sessions[key.neighbor]; s != nil {
			route, stands := s.routes[key.prefix]
			report.Changes = append(report.Changes, routes.Change{Neighbor: key.neighbor, Prefix: key.prefix, Withdrawn: !stands, Route: route})
		}
	}
	if report.More = len(f.unsent) > 0; report.More {
		signal(f.wake)
	}
	return report
}
