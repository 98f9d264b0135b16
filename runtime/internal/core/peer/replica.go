package peer

import (
	"context"
	"net"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/backoff"
	"google.golang.org/grpc/keepalive"

	"github.com/pycro-sdn/pycro/runtime/internal/core/pki"
)

var (
	probeCalls = keepalive.ClientParameters{Time: 10 * time.Second, Timeout: 5 * time.Second}
	// A probe waits behind what a computation has sent, and an idle connection must not die unnoticed.
	probeBulk = keepalive.ClientParameters{Time: 10 * time.Second, Timeout: 20 * time.Second, PermitWithoutStream: true}
)

// replica is one address of another domain. The messages of computations have a
// connection of their own, so that no heartbeat or repair waits behind megabytes.
type replica struct {
	address string
	calls   *grpc.ClientConn
	// bulk is nil until the replica leads. It ends with the lifetime bulkFor, since
	// after an outage TCP might wait for minutes to send on it again. The link's
	// lock guards both.
	bulk    *grpc.ClientConn
	bulkFor context.Context
}

// openBulk has the leader's second connection ready before a computation needs it.
// The caller holds the lock.
func (l *link) openBulk(leader *replica) {
	if leader.bulkFor != l.alive {
		bulk, err := l.mesh.endpoint.connect(l.domain, leader.address, probeBulk)
		if err != nil { // for a bad address alone, which calls has ruled out
			leader.bulk = leader.calls
			return
		}
		leader.bulk, leader.bulkFor = bulk, l.alive
		context.AfterFunc(l.alive, func() { _ = bulk.Close() })
	}
	leader.bulk.Connect()
}

// connect dials when the connection is first used.
func (e *Endpoint) connect(domain, address string, probing keepalive.ClientParameters) (*grpc.ClientConn, error) {
	dial := e.cfg.Dial
	if dial == nil {
		dial = func(ctx context.Context, address string) (net.Conn, error) {
			return new(net.Dialer).DialContext(ctx, "tcp", address)
		}
	}
	return grpc.NewClient("passthrough:///"+address,
		grpc.WithTransportCredentials(e.transport(e.cfg.Trust.Client, pki.Only(domain, pki.Peer))),
		grpc.WithContextDialer(func(ctx context.Context, address string) (net.Conn, error) {
			conn, err := dial(ctx, address)
			if err != nil {
				return nil, err
			}
			return e.adopt(conn), nil
		}),
		grpc.WithConnectParams(grpc.ConnectParams{
			Backoff:           backoff.Config{BaseDelay: 100 * time.Millisecond, Multiplier: 1.6, Jitter: 0.2, MaxDelay: time.Second},
			MinConnectTimeout: 5 * time.Second,
		}),
		grpc.WithKeepaliveParams(probing),
		grpc.WithStaticStreamWindowSize(window),
		grpc.WithStaticConnWindowSize(window),
		grpc.WithDefaultCallOptions(grpc.MaxCallRecvMsgSize(MaxMessage)),
	)
}
