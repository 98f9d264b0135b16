//go:build linux

package e2e

import (
	"context"
	"fmt"
	"maps"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/vishvananda/netlink"

	"github.com/pycro-sdn/pycro/runtime/internal/wan"
)

// chaosRTT is the round trip between two domains.
const chaosRTT = 10 * time.Millisecond

// A switchboard stands at the replicas' advertised addresses, and holds up the
// traffic between those that a partition has parted.
type switchboard struct {
	t   *testing.T
	dir string

	mu         sync.Mutex
	changed    *sync.Cond
	partitions map[int]func(a, b string) bool
	// open has the caller and the callee of each connection. Those of resetting get none.
	open      map[*net.TCPConn][2]string
	resetting string
}

func newSwitchboard(t *testing.T, dir string) *switchboard {
	s := &switchboard{t: t, dir: dir, partitions: map[int]func(a, b string) bool{}, open: map[*net.TCPConn][2]string{}}
	s.changed = sync.NewCond(&s.mu)
	return s
}

// set adds a partition, or with nil heals it.
func (s *switchboard) set(id int, parts func(a, b string) bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.partitions[id] = parts; parts == nil {
		delete(s.partitions, id)
	}
	s.changed.Broadcast()
}

// reset resets every connection of a replica, old and new, for a moment: long enough
// for its followers to take it for dead, and too short for it to step down.
func (s *switchboard) reset(replica string) {
	for _, replica := range []string{replica, ""} {
		s.mu.Lock()
		s.resetting = replica
		s.resetMatching()
		s.mu.Unlock()
		time.Sleep(60 * time.Millisecond) // the fault's duration
	}
}

func (s *switchboard) resetMatching() {
	for conn, ends := range s.open {
		if slices.Contains(ends[:], s.resetting) {
			_, _ = conn.SetLinger(0), conn.Close()
		}
	}
}

func (s *switchboard) track(caller, replica string, conns ...net.Conn) (forget func()) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, conn := range conns {
		s.open[conn.(*net.TCPConn)] = [2]string{caller, replica}
	}
	s.resetMatching()
	return func() {
		s.mu.Lock()
		defer s.mu.Unlock()
		maps.DeleteFunc(s.open, func(conn *net.TCPConn, _ [2]string) bool { return slices.Contains(conns, net.Conn(conn)) })
	}
}

func (s *switchboard) awaitJoined(a, b string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for parted := true; parted; {
		parted = false
		for _, parts := range s.partitions {
			parted = parted || parts(a, b) || parts(b, a)
		}
		if parted {
			s.changed.Wait()
		}
	}
}

func (s *switchboard) relay(replica, advertised, real string) {
	listener, err := net.Listen("tcp", advertised)
	check(s.t, err)
	context.AfterFunc(s.t.Context(), func() { _ = listener.Close() })
	go func() {
		for {
			near, err := listener.Accept()
			if err != nil {
				return
			}
			go s.carry(near, replica, real)
		}
	}()
}

func (s *switchboard) carry(near net.Conn, replica, real string) {
	defer near.Close()
	// Dialling comes first: finding the caller is costly, and a dead replica gets many calls.
	far, err := net.Dial("tcp", real)
	if err != nil {
		return
	}
	caller := s.callerOf(near)
	if caller == "" {
		_ = far.Close()
		return // it has died already
	}
	defer s.track(caller, replica, near, far)()
	if filepath.Dir(caller) != filepath.Dir(replica) {
		far = wan.Carry(far, &wan.Line{Delay: chaosRTT / 2}, &wan.Line{Delay: chaosRTT / 2})
	}
	pump := func(from, to net.Conn) {
		defer to.Close()
		buffer := make([]byte, 32<<10)
		for {
			n, err := from.Read(buffer)
			s.awaitJoined(caller, replica)
			if _, lost := to.Write(buffer[:n]); err != nil || lost != nil {
				return
			}
		}
	}
	go pump(far, near)
	pump(near, far)
}

// callerOf finds which of our replicas has the other end of a connection.
func (s *switchboard) callerOf(conn net.Conn) string {
	socket, err := netlink.SocketGet(conn.RemoteAddr(), conn.LocalAddr())
	if err != nil {
		return ""
	}
	wanted := fmt.Sprintf("socket:[%d]", socket.INode)
	for _, replica := range chaosReplicas() {
		pid, _ := os.ReadFile(filepath.Join(s.dir, replica+".pid"))
		descriptors, _ := filepath.Glob("/proc/" + strings.TrimSpace(string(pid)) + "/fd/*")
		for _, descriptor := range descriptors {
			if target, _ := os.Readlink(descriptor); target == wanted {
				return replica
			}
		}
	}
	return ""
}
