package peer

import (
	"cmp"
	"context"
	"time"

	"google.golang.org/grpc"

	"github.com/pycro-sdn/pycro/runtime/internal/base/clock"
	"github.com/pycro-sdn/pycro/runtime/internal/core/peer/peerpb"
)

// longestTurn, in Silences, bounds the turn of a holder that keeps computing.
const longestTurn = 24

// TakeTurn waits until no other domain is allocating bandwidth, by queueing at
// the first live domain. Two flows that each took part of a link could both
// fail; taking turns makes one win. Safety does not rest on it, since every
// reservation is checked where its link is, so a turn that is lost to a fault
// costs a retry at worst. So a holder that keeps it too long loses it, untold.
// A caller goes ahead without one once every domain could have had its longest.
func (m *Mesh) TakeTurn(ctx context.Context) (done func(), err error) {
	cfg := m.endpoint.cfg
	asking, hangUp := within(ctx, m.ctx)
	overdue := time.AfterFunc(time.Duration(len(cfg.Federation.Domains))*longestTurn*cfg.Silence, hangUp)
	defer overdue.Stop()
	for again := true; again; again = clock.Sleep(asking, cfg.Heartbeat) {
		if end, err := m.askForTurn(asking); err == nil {
			return func() { end(); hangUp() }, nil
		}
	}
	hangUp()
	if err := cmp.Or(ctx.Err(), m.ctx.Err()); err != nil {
		return nil, err
	}
	cfg.Logger.Warn("a domain gives out no turn, so bandwidth is allocated without one", "peer", m.arbiter())
	return func() {}, nil
}

func (m *Mesh) arbiter() string { return m.Membership().Members()[0] }

func (m *Mesh) askForTurn(ctx context.Context) (done func(), err error) {
	arbiter := m.arbiter()
	if arbiter == m.endpoint.cfg.Domain {
		return m.queue(ctx, arbiter)
	}
	ctx, hangUp := context.WithCancel(ctx)
	stream, err := m.To(arbiter).Turn(ctx, &peerpb.Empty{})
	if err == nil {
		_, err = stream.Recv()
	}
	if err != nil {
		hangUp()
		return nil, err
	}
	return hangUp, nil
}

// queue waits for the turn, which lasts until done is called or its deadline.
// A domain has one place in the queue, however many times it asks.
func (m *Mesh) queue(ctx context.Context, holder string) (done func(), err error) {
	leave, err := m.places.Lock(ctx, holder)
	if err != nil {
		return nil, err
	}
	select {
	case m.turn <- struct{}{}:
	case <-ctx.Done():
		leave()
		return nil, ctx.Err()
	}
	held, done := context.WithTimeout(m.ctx, longestTurn*m.endpoint.cfg.Silence)
	go func() {
		m.awaitIdle(held, holder)
		<-m.turn
		leave()
	}()
	return done, nil
}

// awaitIdle returns when ctx ends, or when a domain has had no computation here
// for half a Silence. A search may take minutes, but what lies between two does not.
func (m *Mesh) awaitIdle(ctx context.Context, domain string) {
	const looks = 25
	for idle := 0; idle < looks && clock.Sleep(ctx, m.endpoint.cfg.Silence/2/looks); {
		m.sessions.mu.Lock()
		if idle++; m.sessions.counts[domain] > 0 {
			idle = 0
		}
		m.sessions.mu.Unlock()
	}
}

// Turn implements peerpb.PeerServer.
func (s *service) Turn(_ *peerpb.Empty, stream grpc.ServerStreamingServer[peerpb.Empty]) error {
	done, err := s.mesh.queue(stream.Context(), Caller(stream.Context()))
	if err != nil {
		return err
	}
	defer done()
	if err := stream.Send(&peerpb.Empty{}); err != nil {
		return err
	}
	<-stream.Context().Done()
	return nil
}
