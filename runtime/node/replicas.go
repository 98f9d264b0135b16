package node

import (
	"context"
	"crypto/tls"
	"errors"
	"net"
	"sync"
	"time"

	"github.com/hashicorp/go-hclog"

	"github.com/pycro-sdn/pycro/runtime/internal/core/pki"
)

// The Raft port carries three protocols, told apart in the TLS handshake.
const (
	raftProtocol    = "pycro-raft/1"
	forwardProtocol = "pycro-forward/1"
	routesProtocol  = "pycro-routes/1"

	handshakeTimeout = 5 * time.Second
)

// dialReplica returns a function that connects to a fellow replica.
func dialReplica(config *tls.Config, trust *pki.Trust, protocol string) func(context.Context, string) (net.Conn, error) {
	config = config.Clone()
	config.NextProtos = []string{protocol}
	dialer := &tls.Dialer{Config: config}
	return func(ctx context.Context, address string) (net.Conn, error) {
		conn, err := dialer.DialContext(ctx, "tcp", address)
		if err != nil {
			return nil, err
		}
		return trust.Track(conn, conn.(*tls.Conn).ConnectionState()), nil
	}
}

// replicaPort authenticates connections before Raft or the API sees a byte of
// them. It runs until its listener is closed.
type replicaPort struct {
	raft, forward, routes *branch
	trust                 *pki.Trust
}

func newReplicaPort(listener net.Listener, config *tls.Config, trust *pki.Trust, logger hclog.Logger) *replicaPort {
	config.NextProtos = []string{raftProtocol, forwardProtocol, routesProtocol}
	p := &replicaPort{newBranch(listener.Addr()), newBranch(listener.Addr()), newBranch(listener.Addr()), trust}
	go func() {
		defer p.raft.Close()
		defer p.forward.Close()
		defer p.routes.Close()
		for {
			conn, err := listener.Accept()
			if errors.Is(err, net.ErrClosed) {
				return
			} else if err != nil {
				logger.Warn("cannot accept on the Raft port", "error", err)
				time.Sleep(100 * time.Millisecond) // out of descriptors, most likely
				continue
			}
			go func() {
				if err := p.admit(tls.Server(conn, config)); err != nil {
					logger.Warn("refused a connection to the Raft port", "from", conn.RemoteAddr().String(), "error", err)
					_ = conn.Close()
				}
			}()
		}
	}()
	return p
}

func (p *replicaPort) admit(conn *tls.Conn) error {
	ctx, cancel := context.WithTimeout(context.Background(), handshakeTimeout)
	defer cancel()
	if err := conn.HandshakeContext(ctx); err != nil {
		return err
	}
	// Tracking also hides the TLS connection from net/http, which would hang up
	// on a protocol unknown to it.
	switch state := conn.ConnectionState(); state.NegotiatedProtocol {
	case raftProtocol:
		p.raft.offer(p.trust.Track(conn, state))
	case forwardProtocol:
		p.forward.offer(p.trust.Track(conn, state))
	case routesProtocol:
		p.routes.offer(p.trust.Track(conn, state))
	default:
		return errors.New("it names no protocol of this port; is it meant for the API port?")
	}
	return nil
}

// A branch is a listener that is fed connections.
type branch struct {
	addr   net.Addr
	conns  chan net.Conn
	closed chan struct{}
	once   sync.Once
}

func newBranch(addr net.Addr) *branch {
	return &branch{addr: addr, conns: make(chan net.Conn), closed: make(chan struct{})}
}

func (b *branch) offer(conn net.Conn) {
	select {
	case b.conns <- conn:
	case <-b.closed:
		_ = conn.Close()
	}
}

func (b *branch) Accept() (net.Conn, error) {
	select {
	case conn := <-b.conns:
		return conn, nil
	case <-b.closed:
		return nil, net.ErrClosed
	}
}

func (b *branch) Addr() net.Addr { return b.addr }

func (b *branch) Close() error {
	b.once.Do(func() { close(b.closed) })
	return nil
}
