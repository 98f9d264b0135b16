package transport

import (
	"context"
	"net"
	"time"

	hraft "github.com/hashicorp/raft"
)

const (
	// CallTimeout is the time that a call gets beyond what its bytes need.
	CallTimeout = 5 * time.Second
	// A call is kept going while it moves at least this many bytes a second.
	slowestRate = 64 << 10
	// What has been written may wait in buffers, up to about this much.
	bufferedBytes = 4 << 20
	writeChunk    = 64 << 10
)

// stream is the caller's network. Closing it closes every connection.
type stream struct {
	net.Listener
	dial      func(context.Context, string) (net.Conn, error)
	advertise address
	hungUp    func() // called when an accepted connection ends
	open      context.Context
	markClose context.CancelFunc
}

func (s *stream) Addr() net.Addr { return s.advertise }

func (s *stream) Accept() (net.Conn, error) {
	conn, err := s.Listener.Accept()
	if err != nil {
		return nil, err
	}
	return s.own(conn, s.hungUp), nil
}

func (s *stream) Dial(target hraft.ServerAddress, timeout time.Duration) (net.Conn, error) {
	ctx, cancel := context.WithTimeout(s.open, timeout)
	defer cancel()
	conn, err := s.dial(ctx, string(target))
	if err != nil {
		return nil, err
	}
	return &pacedConn{Conn: s.own(conn, func() {})}, nil
}

func (s *stream) Close() error {
	s.markClose()
	return s.Listener.Close()
}

func (s *stream) own(conn net.Conn, closed func()) net.Conn {
	return ownedConn{conn, context.AfterFunc(s.open, func() { _ = conn.Close() }), closed}
}

type ownedConn struct {
	net.Conn
	release func() bool
	closed  func()
}

func (c ownedConn) Close() error {
	c.release()
	c.closed()
	return c.Conn.Close()
}

// pacedConn moves a call's deadline on as its bytes go out, so that a call
// fails for making no progress, and never for its size.
type pacedConn struct {
	net.Conn
	deadline time.Time
	written  int
}

// SetDeadline is how hashicorp/raft begins each call.
func (c *pacedConn) SetDeadline(t time.Time) error {
	c.deadline, c.written = t, 0
	return c.Conn.SetDeadline(t)
}

func (c *pacedConn) Write(p []byte) (n int, err error) {
	for n < len(p) && err == nil {
		var wrote int
		wrote, err = c.Conn.Write(p[n:min(len(p), n+writeChunk)])
		n, c.written = n+wrote, c.written+wrote
		if c.written < writeChunk {
			continue
		}
		draining := time.Duration(min(c.written, bufferedBytes)) * time.Second / slowestRate
		if next := time.Now().Add(CallTimeout + draining); err == nil && next.After(c.deadline) {
			err = c.Conn.SetDeadline(next)
		}
	}
	return n, err
}

// address is kept as text, so that a host name is resolved at each dial.
type address string

func (address) Network() string  { return "tcp" }
func (a address) String() string { return string(a) }
