package peer_test

import (
	"context"
	"net"
	"slices"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/pycro-sdn/pycro/runtime/internal/base/clock"
	"github.com/pycro-sdn/pycro/runtime/internal/core/peer"
	"github.com/pycro-sdn/pycro/runtime/internal/core/peer/peerpb"
)

// join opens one end of a computation between a and b.
func join(t *testing.T, m *peer.Mesh, source string) *peer.Session {
	session, err := m.Join(t.Context(), source, "id", []string{"a", "b"})
	if err != nil {
		t.Fatal(err)
	}
	return session
}

// bufferedConn takes megabytes at once, as a socket does, and sends them in order.
type bufferedConn struct {
	net.Conn
	unsent chan []byte
	ctx    context.Context
}

func (c bufferedConn) Write(data []byte) (int, error) {
	select {
	case c.unsent <- slices.Clone(data):
		return len(data), nil
	case <-c.ctx.Done():
		return 0, net.ErrClosed
	}
}

// slowly has each write on the connections that one domain makes take some time.
func slowly(ctx context.Context, domain string, takes func(bytes int) time.Duration) func(*peer.Config) {
	return func(cfg *peer.Config) {
		dial := cfg.Dial
		if cfg.Domain != domain {
			return
		}
		cfg.Dial = func(dialling context.Context, address string) (net.Conn, error) {
			conn, err := dial(dialling, address)
			c := bufferedConn{conn, make(chan []byte, 512), ctx}
			go func() {
				for err == nil && ctx.Err() == nil {
					select {
					case data := <-c.unsent:
						clock.Sleep(ctx, takes(len(data)))
						_, _ = conn.Write(data)
					case <-ctx.Done():
					}
				}
			}()
			return c, err
		}
	}
}

func TestNoCallWaitsBehindAComputation(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		m, _ := meshesWith(t, func(context.Context) error { return nil },
			slowly(t.Context(), "a", func(bytes int) time.Duration { return time.Duration(bytes) * 2 * time.Microsecond }))
		sender, receiver := join(t, m["a"], "a"), join(t, m["b"], "a")
		const pieces = 24
		go func() {
			for range pieces {
				_ = sender.Send(t.Context(), "b", make([]byte, 256<<10)) // the receiver notices
			}
		}()
		for range pieces {
			if _, err := receiver.Recv(t.Context(), "a"); err != nil {
				t.Fatal(err)
			}
			asked := time.Now()
			if _, err := m["a"].To("b").Open(t.Context(), &peerpb.Opening{}); err != nil || time.Since(asked) > 10*time.Millisecond {
				t.Fatalf("a call took %v: %v", time.Since(asked), err)
			}
		}
	})
}

func TestMessagesThatArriveAreASignOfLife(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var delay atomic.Int64
		m, _ := meshesWith(t, nil, slowly(t.Context(), "b", func(int) time.Duration { return time.Duration(delay.Load()) }))
		sender, receiver := join(t, m["a"], "a"), join(t, m["b"], "a")
		delay.Store(int64(time.Minute)) // no heartbeat of b is answered in time
		for range 10 {
			if err := sender.Send(t.Context(), "b", []byte("piece")); err != nil {
				t.Fatal(err)
			}
			if _, err := receiver.Recv(t.Context(), "a"); err != nil {
				t.Fatal(err)
			}
			time.Sleep(time.Second)
		}
		if a := m["b"].Peers()[0]; !a.Connected || !m["b"].Silent("c") {
			t.Errorf("a has sent and c has not, and b sees %+v", m["b"].Peers())
		}
		if time.Sleep(5 * time.Second); !m["b"].Silent("a") {
			t.Error("a has stopped sending, and is not given up")
		}
	})
}
