package lab

import (
	"context"
	"net"
	"sync/atomic"
)

// port is a loopback address that outlives the replica behind it, so that no
// other socket can take it during a restart. With nobody behind it, it hangs up.
type port struct {
	socket net.Listener
	tenant atomic.Pointer[tenant]
}

func openPort() (*port, error) {
	socket, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return nil, err
	}
	p := &port{socket: socket}
	go p.accept()
	return p, nil
}

func (p *port) address() string { return p.socket.Addr().String() }
func (p *port) close() error    { return p.socket.Close() }

func (p *port) accept() {
	for {
		conn, err := p.socket.Accept()
		if err != nil {
			return
		}
		if t := p.tenant.Load(); t == nil || !t.offer(conn) {
			_ = conn.Close()
		}
	}
}

func (p *port) listen() net.Listener {
	t := &tenant{address: p.socket.Addr(), conns: make(chan net.Conn)}
	t.open, t.shut = context.WithCancel(context.Background())
	p.tenant.Store(t)
	return t
}

// tenant is one replica's listener on a port.
type tenant struct {
	address net.Addr
	conns   chan net.Conn
	open    context.Context
	shut    context.CancelFunc
}

func (t *tenant) offer(conn net.Conn) bool {
	select {
	case t.conns <- conn:
		return true
	case <-t.open.Done():
		return false
	}
}

func (t *tenant) Accept() (net.Conn, error) {
	select {
	case conn := <-t.conns:
		return conn, nil
	case <-t.open.Done():
		return nil, net.ErrClosed
	}
}

func (t *tenant) Close() error   { t.shut(); return nil }
func (t *tenant) Addr() net.Addr { return t.address }
