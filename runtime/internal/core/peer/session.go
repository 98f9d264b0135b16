package peer

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"sync"

	"golang.org/x/sync/semaphore"
	"google.golang.org/grpc"

	"github.com/pycro-sdn/pycro/internal/plural"
	"github.com/pycro-sdn/pycro/runtime/internal/core/peer/peerpb"
)

const (
	// mailboxBytes and mailboxMessages bound what waits unread from one member.
	// Beyond them the sender is held up.
	mailboxBytes    = 64 << 20
	mailboxMessages = 1024
)

type sessionKey struct{ source, id string }

// sessions is the computations in progress.
type sessions struct {
	mu     sync.Mutex
	open   map[sessionKey]*Session
	counts map[string]int // by source
	joined chan struct{}  // closed when one is added
}

// Session passes the messages of one computation. It is an mpc.Net.
type Session struct {
	mesh     *Mesh
	key      sessionKey
	ctx      context.Context
	end      context.CancelFunc
	partners map[string]*partner
}

type partner struct {
	inbox chan []byte
	space *semaphore.Weighted

	mu     sync.Mutex
	stream grpc.ClientStreamingClient[peerpb.Frame, peerpb.Empty]
	// receipt gets the stream's outcome.
	receipt chan error
}

// Join opens this domain's end of a computation, unless its source has too
// many open already. The caller must Close it.
func (m *Mesh) Join(ctx context.Context, source, id string, members []string) (*Session, error) {
	self, limit := m.endpoint.cfg.Domain, m.endpoint.cfg.Computations
	s := &Session{mesh: m, key: sessionKey{source, id}, partners: map[string]*partner{}}
	for _, member := range members {
		if m.links[member] != nil {
			s.partners[member] = &partner{inbox: make(chan []byte, mailboxMessages), space: semaphore.NewWeighted(mailboxBytes)}
		}
	}
	if !slices.IsSorted(members) || len(s.partners) != len(members)-1 ||
		!slices.Contains(members, self) || !slices.Contains(members, source) {
		return nil, ErrInvalid.Saying("the members must be distinct domains in order, caller and callee among them")
	}

	all := &m.sessions
	all.mu.Lock()
	defer all.mu.Unlock()
	if all.open[s.key] != nil {
		return nil, ErrInvalid.Saying("the computation is running already")
	}
	if all.counts[source] >= limit {
		return nil, ErrBusy.Saying("a domain's limit of %s at a time from one source is reached", plural.Of(limit, "computation"))
	}
	// Messages to or from a partner that falls silent are lost for good.
	s.ctx, s.end = context.WithCancel(ctx)
	for member := range s.partners {
		stop := context.AfterFunc(m.links[member].lifetime(), s.end)
		context.AfterFunc(s.ctx, func() { stop() })
	}
	all.open[s.key] = s
	all.counts[source]++
	close(all.joined)
	all.joined = make(chan struct{})
	return s, nil
}

// await finds a session. Another member may be ahead of the source's call to us.
func (all *sessions) await(ctx context.Context, key sessionKey) (*Session, error) {
	for {
		all.mu.Lock()
		s, joined := all.open[key], all.joined
		all.mu.Unlock()
		if s != nil {
			return s, nil
		}
		select {
		case <-joined:
		case <-ctx.Done():
			return nil, ErrStale.Saying("the computation is not running")
		}
	}
}

// Send queues a message for a member.
func (s *Session) Send(_ context.Context, to string, message []byte) error {
	p := s.partners[to]
	if p == nil {
		return fmt.Errorf("domain %q is no partner in this computation", to)
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	frame := &peerpb.Frame{Payload: message}
	if p.stream == nil {
		stream, err := s.mesh.To(to).Deliver(s.ctx, grpc.ForceCodecV2(newFrameCodec()))
		if err != nil {
			return err
		}
		p.stream, frame.Source, frame.Id = stream, s.key.source, s.key.id
		p.receipt = make(chan error, 1)
		go func() {
			err := stream.RecvMsg(new(peerpb.Empty))
			if err != nil {
				// Its kind is dropped, or a partner could choose what this domain tells the source.
				err = fmt.Errorf("%w: domain %q: %s", ErrUnavailable, to, remoteText(err))
				defer s.end()
			}
			p.receipt <- err
		}()
	}
	return fromStatus(to, p.stream.Send(frame))
}

// Recv waits for a member's next message.
func (s *Session) Recv(ctx context.Context, from string) ([]byte, error) {
	p := s.partners[from]
	if p == nil {
		return nil, fmt.Errorf("domain %q is no partner in this computation", from)
	}
	select {
	case message := <-p.inbox:
		p.space.Release(int64(len(message)))
		return message, nil
	case <-ctx.Done():
		return nil, ctx.Err()
	case <-s.ctx.Done():
		return nil, fmt.Errorf("%w: the computation was cut short", ErrUnavailable)
	}
}

// Flush waits until all that was sent has arrived. Nothing is sent after it.
func (s *Session) Flush() error {
	var errs []error
	for _, p := range s.partners {
		if p.stream != nil {
			errs = append(errs, p.stream.CloseSend())
		}
	}
	for _, p := range s.partners {
		if p.stream != nil {
			errs = append(errs, <-p.receipt)
		}
	}
	return cmp.Or(errs...)
}

// Close ends the session, and drops whatever is still on its way.
func (s *Session) Close() {
	s.end()
	all := &s.mesh.sessions
	all.mu.Lock()
	defer all.mu.Unlock()
	delete(all.open, s.key)
	all.counts[s.key.source]--
}

// Deliver implements peerpb.PeerServer.
func (svc *service) Deliver(stream grpc.ClientStreamingServer[peerpb.Frame, peerpb.Empty]) error {
	ctx, cfg := stream.Context(), svc.mesh.endpoint.cfg
	deliveries := &svc.mesh.links[Caller(ctx)].deliveries
	defer deliveries.Add(-1)
	if deliveries.Add(1) > int64(cfg.Computations*len(cfg.Federation.Domains)) {
		return ErrBusy.Saying("the caller has more streams open than there can be computations")
	}
	frame, err := stream.Recv()
	if err != nil {
		return err
	}
	// This outlasts the patience of a computing domain, which can name the one that stalls.
	waiting, cancel := context.WithTimeout(ctx, 4*cfg.Silence)
	defer cancel()
	s, err := svc.mesh.sessions.await(waiting, sessionKey{frame.GetSource(), frame.GetId()})
	if err != nil {
		return err
	}
	p := s.partners[Caller(ctx)]
	if p == nil {
		return ErrDenied.Saying("the caller is no member of the computation")
	}

	for ; err == nil; frame, err = stream.Recv() {
		if p.space.Acquire(s.ctx, int64(len(frame.GetPayload()))) != nil {
			return ErrStale.Saying("the computation is over")
		}
		select {
		case p.inbox <- frame.GetPayload():
		case <-s.ctx.Done():
		}
	}
	if !errors.Is(err, io.EOF) {
		s.end() // messages are lost, and nobody would send them again
		return err
	}
	return stream.SendAndClose(&peerpb.Empty{})
}
