package raft

import (
	"context"
	"errors"
	"net"
	"sync"
)

// A fate is what becomes of the bytes that one replica sends to another.
type fate int

const (
	delivered fate = iota
	dropped
	held    // until the fault ends, as by a process that is paused
	refused // along with new connections
)

// A faultyNet lies between the replicas of a cluster, and treats each direction apart.
type faultyNet struct {
	mu      sync.Mutex
	rule    func(from, to string) fate // by address
	changed chan struct{}
}

// set replaces the rule; nil delivers everything.
func (n *faultyNet) set(rule func(from, to string) fate) {
	n.mu.Lock()
	defer n.mu.Unlock()
	if n.changed != nil {
		close(n.changed)
	}
	n.rule, n.changed = rule, make(chan struct{})
}

// fate waits while the bytes are held.
func (n *faultyNet) fate(from, to string) fate {
	for {
		n.mu.Lock()
		rule, changed := n.rule, n.changed
		n.mu.Unlock()
		if rule == nil {
			return delivered
		} else if f := rule(from, to); f != held {
			return f
		}
		<-changed
	}
}

func (n *faultyNet) wrap(cfg Config) Config {
	dial := cfg.Dial
	cfg.Dial = func(ctx context.Context, to string) (net.Conn, error) {
		if n.fate(cfg.Advertise, to) == refused {
			return nil, errors.New("connection refused")
		}
		conn, err := dial(ctx, to)
		return faultyConn{conn, n, cfg.Advertise, to}, err
	}
	return cfg
}

type faultyConn struct {
	net.Conn
	network  *faultyNet
	from, to string
}

func (c faultyConn) Write(p []byte) (int, error) {
	if c.network.fate(c.from, c.to) == dropped {
		return len(p), nil
	}
	return c.Conn.Write(p)
}

func (c faultyConn) Read(p []byte) (int, error) {
	for {
		if n, err := c.Conn.Read(p); err != nil || c.network.fate(c.to, c.from) != dropped {
			return n, err
		}
	}
}
