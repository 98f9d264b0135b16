package peer

import (
	"context"
	"errors"
	"slices"
	"strings"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/pycro-sdn/pycro/runtime/internal/core/peer/peerpb"
	"github.com/pycro-sdn/pycro/topo"
)

// searchPause is the pause between rounds of asking every replica.
const searchPause = 100 * time.Millisecond

// advertOf keeps only names that the federation has, which bounds what is stored.
func (m *Mesh) advertOf(from string, g *peerpb.Greeting) advert {
	n := advert{Epoch: epochOf(g.GetEpoch()), Backups: g.GetBackups(), Binds: g.GetBinds()}
	federation := m.endpoint.cfg.Federation
	for _, member := range federation.Domains {
		if slices.Contains(g.GetSilent(), member.Name) {
			n.unreachable = append(n.unreachable, member.Name)
		}
	}
	for _, name := range g.GetClosed() {
		if m.Neighbor(name) == from && !slices.Contains(n.Closed, name) {
			n.Closed = append(n.Closed, name)
		}
	}
	for _, w := range g.GetWindows() {
		if m.Neighbor(w.GetInterlink()) == from && CheckIntervals(w.GetDuring()) == nil && len(n.Windows) < MaxWindows {
			n.Windows = append(n.Windows, Window{w.GetInterlink(), IntervalOf(w.GetDuring()), w.GetCloses()})
		}
	}
	return n
}

func (m *Mesh) greeting(to string) *peerpb.Greeting {
	m.mu.Lock()
	g := &peerpb.Greeting{Epoch: m.epoch.Message(), Clock: int64(m.endpoint.now())}
	for _, w := range m.windows {
		if m.Neighbor(w.Interlink) == to {
			g.Windows = append(g.Windows, &peerpb.Window{Interlink: w.Interlink, During: IntervalMessage(w.Interval), Closes: w.Closes})
		}
	}
	for _, name := range m.closed {
		if m.Neighbor(name) == to {
			g.Closed = append(g.Closed, name)
		}
	}
	m.mu.Unlock()
	g.Backups = m.endpoint.cfg.Backups != nil && m.endpoint.cfg.Backups()
	g.Binds = m.endpoint.cfg.Binds != nil && m.endpoint.cfg.Binds()
	for _, p := range m.Peers() {
		if p.Silent {
			g.Silent = append(g.Silent, p.Domain)
		}
	}
	return g
}

// Hello implements peerpb.PeerServer.
func (s *service) Hello(ctx context.Context, g *peerpb.Greeting) (*peerpb.Greeting, error) {
	from := Caller(ctx)
	if err := s.mesh.links[from].hear(s.mesh.advertOf(from, g), true, nil); err != nil {
		return nil, ErrStale.Saying("the caller has been deposed")
	}
	return s.mesh.greeting(from), nil
}

func (l *link) run() {
	cfg, ctx := l.mesh.endpoint.cfg, l.mesh.ctx
	for ctx.Err() == nil {
		pause := cfg.Heartbeat
		if !l.beat(ctx) && !l.status().Silent {
			pause = min(pause, searchPause)
		}
		select {
		case <-time.After(pause):
		case <-l.wake:
		case <-ctx.Done():
		}
	}
}

// beat greets the leader, or looks for it, and reports whether it answered.
func (l *link) beat(ctx context.Context) bool {
	ctx, cancel := context.WithTimeout(ctx, l.mesh.endpoint.cfg.Silence/2)
	defer cancel()
	l.mu.Lock()
	leader, alive := l.leader, l.alive
	l.mu.Unlock()
	if leader == nil {
		return l.search(ctx)
	}

	// A stalled leader does not answer; its successor's greeting ends the wait.
	ctx, release := within(ctx, alive)
	defer release()
	began := time.Now()
	err := l.greet(ctx, leader)
	if late := status.Code(err) == codes.DeadlineExceeded; err != nil && (!late || !l.heardSince(began)) {
		l.suspect(leader, err)
	}
	return err == nil
}

// search greets every replica at once. Once one has answered it waits less for
// the rest, since a stalled replica would hide its successor.
func (l *link) search(ctx context.Context) bool {
	if len(l.replicas) == 0 {
		return false
	}
	results := make(chan error, len(l.replicas))
	for _, r := range l.replicas {
		go func() { results <- l.greet(ctx, r) }()
	}
	var worst error
	timeout := time.After(l.mesh.endpoint.cfg.Silence / 2)
	for range l.replicas {
		select {
		case err := <-results:
			if err == nil {
				return true
			}
			if worst == nil || severity(err) > severity(worst) {
				worst = err
				l.recordProblem(err)
				timeout = time.After(l.mesh.endpoint.cfg.Silence / 5)
			}
		case <-timeout:
			return false
		}
	}
	return false
}

// severity ranks the reasons why replicas failed, to report the most useful.
func severity(err error) int {
	switch {
	case errors.Is(err, errNotLeader):
		return 0
	case status.Code(err) == codes.FailedPrecondition:
		return 2
	}
	return 1
}

func (l *link) recordProblem(err error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.leader == nil {
		l.problem = problemOf(err)
	}
}

// problemOf words for an operator why a domain is not connected.
func problemOf(err error) string {
	return strings.ReplaceAll(remoteText(err), context.DeadlineExceeded.Error(), "no answer in time")
}

func (l *link) greet(ctx context.Context, r *replica) error {
	sent := l.mesh.endpoint.now()
	reply, err := peerpb.NewPeerClient(r.calls).Hello(l.mesh.endpoint.withParams(ctx), l.mesh.greeting(l.domain))
	if err != nil {
		return err
	}
	l.noteClock(sent, topo.Instant(reply.GetClock()), l.mesh.endpoint.now())
	return l.hear(l.mesh.advertOf(l.domain, reply), true, r)
}
