package roomtest

import (
	"context"
	"net"
	"sync/atomic"
	"time"

	"github.com/pycro-sdn/pycro/runtime/internal/core/peer"
	"github.com/pycro-sdn/pycro/runtime/internal/wan"
)

// RoundTrip is that of a WAN.
const RoundTrip = 30 * time.Millisecond

// WAN delays and counts what the domains send each other. In a bubble nothing else
// takes time, so a busy machine alters neither figure.
type WAN struct{ Sent atomic.Int64 }

// Connect is a configure for Run.
func (w *WAN) Connect(d *Domain) {
	d.PeerConfig = func(cfg *peer.Config) {
		dial := cfg.Dial
		cfg.Dial = func(ctx context.Context, address string) (net.Conn, error) {
			conn, err := dial(ctx, address)
			if err != nil {
				return nil, err
			}
			line := &wan.Line{Delay: RoundTrip / 2}
			return wan.Carry(countedConn{conn, &w.Sent}, line, line), nil
		}
	}
}

type countedConn struct {
	net.Conn
	bytes *atomic.Int64
}

func (c countedConn) Read(data []byte) (int, error) {
	n, err := c.Conn.Read(data)
	c.bytes.Add(int64(n))
	return n, err
}

func (c countedConn) Write(data []byte) (int, error) {
	c.bytes.Add(int64(len(data)))
	return c.Conn.Write(data)
}
