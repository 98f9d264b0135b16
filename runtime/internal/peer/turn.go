package peer

import (
	"context"

	"google.golang.org/grpc"

	"github.com/pycro-sdn/pycro/runtime/internal/peer/peerpb"
)

// TakeTurn waits until no other domain is allocating bandwidth, by queueing at
// the first live domain. Two flows that each took part of a link could both
// fail; taking turns makes one win. Safety does not rest on it, since every
// reservation is checked where its link is, so a turn that is lost to a fault
// costs a retry at worst.
func (m *Mesh) TakeTurn(ctx context.Context) (done func(), err error) {
	arbiter := m.Membership().Members()[0]
	if arbiter == m.endpoint.cfg.Domain {
		return m.queue(ctx)
	}
	ctx, hangUp := context.WithCancel(ctx)
	stream, err := m.To(arbiter).Turn(ctx, &peerpb.Empty{})
	if err == nil {
		_, err = stream.Recv()
		err = fromStatus(arbiter, err)
	}
	if err != nil {
		hangUp()
		return nil, err
	}
	return hangUp, nil
}

func (m *Mesh) queue(ctx context.Context) (done func(), err error) {
	select {
	case m.turn <- struct{}{}:
		return func() { <-m.turn }, nil
	case <-ctx.Done():
		return nil, ctx.Err()
	}
}

// Turn implements peerpb.PeerServer.
func (s *service) Turn(_ *peerpb.Empty, stream grpc.ServerStreamingServer[peerpb.Empty]) error {
	done, err := s.mesh.queue(stream.Context())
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
