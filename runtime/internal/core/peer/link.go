package peer

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"

	"github.com/pycro-sdn/pycro/runtime/internal/core/peer/peerpb"
	"github.com/pycro-sdn/pycro/topo"
)

// link follows one other domain's leader. It is connected (leader is set),
// searching, or silent once the search has lasted too long. As a gRPC
// connection it sends each call to the leader, and waits out a search.
type link struct {
	mesh     *Mesh
	domain   string
	replicas []*replica
	wake     chan struct{}
	// deliveries counts the streams that the domain has open to us.
	deliveries atomic.Int64
	silence    *time.Timer

	mu      sync.Mutex
	leader  *replica
	silent  bool
	problem string
	advert  advert
	found   chan struct{} // closed when a search ends, either way
	// skew is how far its clock is ahead of ours, or zero if that is within MaxSkew.
	skew time.Duration
	// heardAt is the last sign of life.
	heardAt time.Time
	// alive lasts as long as the same leader keeps answering.
	alive context.Context
	end   context.CancelFunc
}

func newLink(m *Mesh, member topo.Member) (*link, error) {
	l := &link{
		mesh: m, domain: member.Name, problem: "not reached yet",
		wake: make(chan struct{}, 1), found: make(chan struct{}),
	}
	l.alive, l.end = context.WithCancel(m.ctx)
	if len(member.Addresses) == 0 {
		l.problem = "the federation file gives it no address"
	}
	for _, address := range member.Addresses {
		conn, err := m.endpoint.connect(member.Name, address, probeCalls)
		if err != nil {
			l.close()
			return nil, fmt.Errorf("address %q of domain %q: %w", address, member.Name, err)
		}
		l.replicas = append(l.replicas, &replica{address: address, calls: conn})
	}
	return l, nil
}

func (l *link) close() {
	if l.silence != nil {
		l.silence.Stop()
	}
	for _, r := range l.replicas {
		_ = r.calls.Close() // fails only when closed already
	}
}

func (l *link) lifetime() context.Context {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.alive
}

// route waits for the leader, and returns it with its lifetime.
func (l *link) route(ctx context.Context) (*replica, context.Context, error) {
	for {
		l.mu.Lock()
		leader, alive, silent, problem, found := l.leader, l.alive, l.silent, l.problem, l.found
		l.mu.Unlock()
		switch {
		case leader != nil:
			return leader, alive, nil
		case silent:
			return nil, nil, fmt.Errorf("%w: domain %q: %s", ErrUnavailable, l.domain, problem)
		}
		select {
		case <-found:
		case <-ctx.Done():
			return nil, nil, ctx.Err()
		case <-l.mesh.ctx.Done():
			return nil, nil, l.mesh.ctx.Err()
		}
	}
}

// withoutDeadline ends when its context does, but keeps the time from gRPC,
// which would send it. What is left of a deadline that was handed along a path
// tells a domain how far along it is.
type withoutDeadline struct{ context.Context }

func (withoutDeadline) Deadline() (time.Time, bool) { return time.Time{}, false }

// Invoke implements grpc.ClientConnInterface.
func (l *link) Invoke(ctx context.Context, method string, request, reply any, opts ...grpc.CallOption) error {
	leader, alive, err := l.route(ctx)
	if err != nil {
		return err
	}
	ctx, release := within(withoutDeadline{ctx}, alive)
	defer release()
	err = leader.calls.Invoke(l.mesh.endpoint.withParams(ctx), method, request, reply, opts...)
	if status.Code(err) == codes.Unavailable {
		l.suspect(leader, err)
	}
	return fromStatus(l.domain, err)
}

// NewStream implements grpc.ClientConnInterface. The caller ends ctx when it
// is done with the stream.
func (l *link) NewStream(ctx context.Context, desc *grpc.StreamDesc, method string, opts ...grpc.CallOption) (grpc.ClientStream, error) {
	leader, alive, err := l.route(ctx)
	if err != nil {
		return nil, err
	}
	ctx, release := within(withoutDeadline{ctx}, alive)
	context.AfterFunc(ctx, release)
	conn := leader.calls
	if method == peerpb.Peer_Deliver_FullMethodName {
		l.mu.Lock()
		conn = leader.bulk
		l.mu.Unlock()
	}
	stream, err := conn.NewStream(l.mesh.endpoint.withParams(ctx), desc, method, opts...)
	return stream, fromStatus(l.domain, err)
}

func (e *Endpoint) withParams(ctx context.Context) context.Context {
	return metadata.NewOutgoingContext(ctx, metadata.Pairs(paramsHeader, e.params.header, positionHeader, e.declared.Load().header))
}

// suspect starts a search, unless the leader has changed since the failure.
func (l *link) suspect(leader *replica, cause error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.leader == leader {
		l.leader, l.found, l.problem = nil, make(chan struct{}), problemOf(cause)
		l.beatNow()
	}
}

// beatNow brings the next heartbeat forward.
func (l *link) beatNow() {
	select {
	case l.wake <- struct{}{}:
	default:
	}
}

var (
	errDeposed = errors.New("an earlier leader answered")
	errNoEpoch = errors.New("its greeting has no epoch")
)

// hear takes in a greeting, or with complete false just its epoch. answerer is
// the replica that it came back from, or nil if the domain called us.
func (l *link) hear(n advert, complete bool, answerer *replica) error {
	if n.Epoch == (Epoch{}) { // which stands for a domain that is still waited for
		return errNoEpoch
	}
	l.mu.Lock()
	known := l.advert
	// A silent domain may have been rebuilt from nothing, and count from the start.
	if n.Epoch.Leader < known.Epoch.Leader && !l.silent {
		l.mu.Unlock()
		return errDeposed
	}
	newLeader := n.Epoch.Leader != known.Epoch.Leader
	if !newLeader && n.Epoch.Change < known.Epoch.Change && !l.silent {
		n = known
	} else if !complete {
		epoch := n.Epoch
		n = known
		n.Epoch = epoch
	}
	l.advert = n

	returned := l.silent && answerer != nil
	if returned || newLeader && known.Epoch != (Epoch{}) && !l.silent {
		l.end()
		l.alive, l.end = context.WithCancel(l.mesh.ctx)
		l.silent = false
		if l.leader != nil || returned {
			l.leader, l.found = nil, make(chan struct{})
		}
	}
	if answerer != nil {
		if l.leader == nil {
			close(l.found)
		}
		l.leader, l.problem, l.heardAt = answerer, "", time.Now()
		l.openBulk(answerer)
		l.silence.Reset(l.mesh.endpoint.cfg.Silence)
	} else if l.leader == nil {
		l.beatNow()
	}
	l.mu.Unlock()

	if returned {
		l.mesh.endpoint.cfg.Logger.Info("a domain answers again", "domain", l.domain)
		l.mesh.beatNow()
	}
	if returned || newLeader {
		l.mesh.events.Met(l.domain)
	}
	if returned || !n.equal(known) {
		l.mesh.changed()
	}
	return nil
}

// noteLife follows a message of a computation. On a line that is full, those may
// arrive when answers to heartbeats do not. They cannot stand in for a leader that
// has refused a heartbeat, or has not been found.
func (l *link) noteLife() {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.leader != nil {
		l.heardAt = time.Now()
		l.silence.Reset(l.mesh.endpoint.cfg.Silence)
	}
}

func (l *link) heardSince(then time.Time) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.heardAt.After(then)
}

func (l *link) fallSilent() {
	l.mu.Lock()
	if l.silent || l.mesh.ctx.Err() != nil || time.Since(l.heardAt) < l.mesh.endpoint.cfg.Silence {
		l.mu.Unlock()
		return
	}
	if l.leader == nil {
		close(l.found)
	} else {
		l.problem = "no answer in time"
	}
	l.leader, l.silent = nil, true
	l.end()
	problem := l.problem
	l.mu.Unlock()

	l.mesh.endpoint.cfg.Logger.Warn("a domain is left out of new trees", "domain", l.domain, "reason", problem)
	l.mesh.beatNow()
	l.mesh.changed()
}
