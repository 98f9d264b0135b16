package pki

import (
	"crypto/tls"
	"net"
)

type trackedConn struct {
	net.Conn
	trust *Trust
	state tls.ConnectionState
}

// Track returns a connection that is closed as soon as its other end, which
// the handshake's state names, is no longer trusted.
func (t *Trust) Track(conn net.Conn, state tls.ConnectionState) net.Conn {
	tracked := &trackedConn{conn, t, state}
	t.mu.Lock()
	t.tracked[tracked] = struct{}{}
	t.mu.Unlock()
	tracked.recheck() // an update may have come since the handshake
	return tracked
}

func (c *trackedConn) recheck() {
	if _, err := c.trust.Identify(c.state); err != nil {
		go c.Close() // TLS waits for seconds on another end that does not read
	}
}

func (c *trackedConn) Close() error {
	c.trust.mu.Lock()
	delete(c.trust.tracked, c)
	c.trust.mu.Unlock()
	return c.Conn.Close()
}
