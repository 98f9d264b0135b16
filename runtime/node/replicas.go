package node

import (
	"context"
	"crypto/tls"
	"errors"
	"net"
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

// replicaPort has a listener for each protocol. It authenticates connections before
// any of those sees a byte of them, and runs until its own listener is closed.
type replicaPort map[string]*branch

func newReplicaPort(listener net.Listener, config *tls.Config, trust *pki.Trust, logger hclog.Logger) replicaPort {
	config.NextProtos = []string{raftProtocol, forwardProtocol, routesProtocol}
	open, closeAll := context.WithCancel(context.Background())
	p := replicaPort{}
	for _, protocol := range config.NextProtos {
		b := &branch{addr: listener.Addr(), conns: make(chan net.Conn)}
		b.open, b.close = context.WithCancel(open)
		p[protocol] = b
	}
	go func() {
		defer closeAll()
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
				if err := p.admit(tls.Server(conn, config), trust); err != nil {
					logger.Warn("refused a connection to the Raft port", "from", conn.RemoteAddr().String(), "error", err)
					_ = conn.Close()
				}
			}()
		}
	}()
	return p
}

func (p replicaPort) admit(conn *tls.Conn, trust *pki.Trust) error {
	ctx, cancel := context.WithTimeout(context.Background(), handshakeTimeout)
	defer cancel()
	if err := conn.HandshakeContext(ctx); err != nil {
		return err
	}
	state := conn.ConnectionState()
	b := p[state.NegotiatedProtocol]
	if b == nil {
		return errors.New("it names no protocol of this port; is it meant for the API port?")
	}
	// Tracking also hides the TLS connection from net/http, which would hang up
	// on a protocol unknown to it.
	b.offer(trust.Track(conn, state))
	return nil
}

// A branch is a listener that is fed connections.
type branch struct {
	addr  net.Addr
	conns chan net.Conn
	open  context.Context
	close context.CancelFunc
}

func (b *branch) offer(conn net.Conn) {
	select {
	case b.conns <- conn:
	case <-b.open.Done():
		_ = conn.Close()
	}
}

func (b *branch) Accept() (net.Conn, error) {
	select {
	case conn := <-b.conns:
		return conn, nil
	case <-b.open.Done():
		return nil, net.ErrClosed
	}
}

func (b *branch) Addr() net.Addr { return b.addr }

func (b *branch) Close() error {
	b.close()
	return nil
}
