// Package wan gives loopback connections the delay and the rate of a wide-area
// network. It loses nothing, and so has neither slow start nor congestion control.
package wan

import (
	"io"
	"net"
	"sync"
	"time"

	"github.com/pycro-sdn/pycro/topo"
)

// Line is one direction between two sites. All connections over it share its rate.
type Line struct {
	Delay time.Duration
	// Rate is unlimited when zero.
	Rate topo.Mbps

	mu   sync.Mutex
	idle time.Time // when all that is booked will have left
}

// book queues bytes for the line, and returns when the last of them leaves.
func (l *Line) book(bytes int) time.Time {
	now := time.Now()
	if l.Rate == topo.Unlimited {
		return now
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.idle.Before(now) {
		l.idle = now
	}
	l.idle = l.idle.Add(time.Duration(bytes) * 8 * time.Microsecond / time.Duration(l.Rate))
	return l.idle
}

// Carry returns a connection whose writes travel over out, and whose reads have
// come over in. The other end of the socket needs nothing.
func Carry(socket net.Conn, out, in *Line) net.Conn {
	if out.Delay+in.Delay == 0 && out.Rate+in.Rate == 0 {
		return socket
	}
	near, far := net.Pipe()
	go func() {
		arriving := newQueue(in, far)
		_, _ = io.Copy(arriving, struct{ io.Reader }{socket}) // any end is a hang-up
		arriving.close()
	}()
	return &conn{Conn: near, socket: socket, leaving: newQueue(out, socket)}
}

// conn reads from the pipe that it embeds. Its writes have no deadline.
type conn struct {
	net.Conn
	socket  net.Conn
	leaving *queue
}

func (c *conn) Write(data []byte) (int, error) { return c.leaving.Write(data) }
func (c *conn) LocalAddr() net.Addr            { return c.socket.LocalAddr() }
func (c *conn) RemoteAddr() net.Addr           { return c.socket.RemoteAddr() }

func (c *conn) Close() error {
	c.leaving.close()
	return c.Conn.Close()
}
