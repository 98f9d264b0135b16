package peer

import (
	"context"
	"fmt"
	"net"
	"sync/atomic"
	"syscall"
)

// sockets prepares a replica's connections with other domains, made and accepted.
type sockets struct {
	sent atomic.Uint64
	// refusal is the kernel's answer to the latest choice of BBR.
	refusal atomic.Pointer[error]
}

// adopt takes a connected socket, since connecting applies the route's
// congestion control over any earlier choice.
func (s *sockets) adopt(conn net.Conn) net.Conn {
	if socket, is := conn.(syscall.Conn); is {
		s.refusal.Store(new(tune(socket)))
	}
	return countingConn{conn, &s.sent}
}

// SocketProblem says why connections with other domains lack BBR, or is nil.
func (s *sockets) SocketProblem() error {
	if refusal := s.refusal.Load(); refusal != nil {
		return *refusal
	}
	return nil
}

// BytesSent counts what was written to other domains' sockets, TLS included.
func (s *sockets) BytesSent() uint64 { return s.sent.Load() }

// CheckSockets is SocketProblem before there is any connection.
func CheckSockets() error {
	var refusal error
	// The socket is closed before it is bound.
	probe := net.ListenConfig{Control: func(_, _ string, socket syscall.RawConn) error {
		refusal = tuneRaw(socket)
		return net.ErrClosed
	}}
	probe.SetMultipathTCP(false)
	_, _ = probe.Listen(context.Background(), "tcp", ":0")
	return refusal
}

func tune(socket syscall.Conn) error {
	raw, err := socket.SyscallConn()
	if err != nil {
		return err
	}
	return tuneRaw(raw)
}

// tuneRaw ignores a socket that has been closed meanwhile.
func tuneRaw(socket syscall.RawConn) (refusal error) {
	_ = socket.Control(func(fd uintptr) { refusal = setOptions(int(fd)) })
	if refusal != nil {
		return fmt.Errorf("connections with other domains cannot use BBR, so packet loss will slow computations: %w", refusal)
	}
	return nil
}

type adoptingListener struct {
	net.Listener
	sockets *sockets
}

func (l adoptingListener) Accept() (net.Conn, error) {
	conn, err := l.Listener.Accept()
	if err != nil {
		return nil, err
	}
	return l.sockets.adopt(conn), nil
}

type countingConn struct {
	net.Conn
	sent *atomic.Uint64
}

func (c countingConn) Write(data []byte) (int, error) {
	n, err := c.Conn.Write(data)
	c.sent.Add(uint64(n))
	return n, err
}
