package raft

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"io"
	"net"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/pycro-sdn/pycro/raft/internal/peers"
)

const testTimeout = 150 * time.Millisecond

// journal is a machine that lists its commands.
type journal struct {
	mu      sync.Mutex
	entries []string
	gate    chan struct{} // when set, Apply waits for it to close
	refuse  error         // when set, Restore fails
}

func (j *journal) Apply(cmd []byte) int {
	j.mu.Lock()
	gate := j.gate
	j.mu.Unlock()
	if gate != nil {
		<-gate
	}
	j.mu.Lock()
	defer j.mu.Unlock()
	j.entries = append(j.entries, string(cmd))
	return len(j.entries)
}

func (j *journal) Snapshot() (io.WriterTo, error) {
	data, err := json.Marshal(j.list())
	return bytes.NewReader(data), err
}

func (j *journal) Restore(r io.Reader) error {
	j.mu.Lock()
	defer j.mu.Unlock()
	var entries []string
	if err := errors.Join(json.NewDecoder(r).Decode(&entries), j.refuse); err != nil {
		return err
	}
	j.entries = entries
	return nil
}

func (j *journal) list() []string {
	j.mu.Lock()
	defer j.mu.Unlock()
	return slices.Clone(j.entries)
}

func (j *journal) set(change func(*journal)) {
	j.mu.Lock()
	defer j.mu.Unlock()
	change(j)
}

type replica struct {
	*Store[int]
	config  Config
	journal *journal
}

func (r *replica) member() Member { return Member{r.config.ID, r.config.Advertise} }

// cluster runs replicas on loopback under symbolic addresses, and can cut one
// off so that what it sends and is sent vanishes.
type cluster struct {
	tb       testing.TB
	timeout  time.Duration
	replicas map[string]*replica
	rate     atomic.Int64 // bytes a second on each connection, if set
	// misdialled counts the calls to addresses where nothing listens.
	misdialled atomic.Int64

	mu       sync.Mutex
	sockets  map[string]string // by symbolic address
	isolated map[string]bool   // likewise
	conns    []net.Conn
}

func newCluster(tb testing.TB, timeout time.Duration, ids ...string) *cluster {
	c := &cluster{tb: tb, timeout: timeout, replicas: map[string]*replica{}, sockets: map[string]string{}, isolated: map[string]bool{}}
	var members []Member
	for _, id := range ids {
		members = append(members, Member{id, id + ":1"})
	}
	var configs []Config
	for _, m := range members {
		configs = append(configs, c.listen(Config{ID: m.ID, Advertise: m.Address, Dir: tb.TempDir(), Bootstrap: members, CompareStates: true}))
	}
	for _, cfg := range configs {
		c.open(cfg)
	}
	return c
}

func (c *cluster) listen(cfg Config) Config {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	check(c.tb, err)
	c.mu.Lock()
	defer c.mu.Unlock()
	c.sockets[cfg.Advertise] = listener.Addr().String()
	cfg.Listener, cfg.HeartbeatTimeout = listener, c.timeout
	cfg.Dial = func(ctx context.Context, to string) (net.Conn, error) { return c.dial(ctx, cfg.Advertise, to) }
	return cfg
}

func (c *cluster) open(cfg Config) *replica {
	r := &replica{config: cfg, journal: new(journal)}
	var err error
	r.Store, err = Open(cfg, r.journal)
	check(c.tb, err)
	c.tb.Cleanup(func() { check(c.tb, r.Close()) })
	c.replicas[cfg.ID] = r
	return r
}

func (c *cluster) start(cfg Config) *replica { return c.open(c.listen(cfg)) }

func (c *cluster) kill(r *replica) {
	c.mu.Lock()
	delete(c.sockets, r.config.Advertise)
	c.mu.Unlock()
	check(c.tb, r.Close())
	delete(c.replicas, r.config.ID)
}

func (c *cluster) dial(ctx context.Context, from, to string) (net.Conn, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	socket, ok := c.sockets[to]
	if !ok {
		c.misdialled.Add(1)
		return nil, errors.New("no such address")
	}
	conn, err := new(net.Dialer).DialContext(ctx, "tcp", socket)
	if err != nil {
		return nil, err
	}
	c.conns = append(c.conns, conn)
	return lossyConn{conn, &c.rate, func() bool {
		c.mu.Lock()
		defer c.mu.Unlock()
		return c.isolated[from] || c.isolated[to]
	}}, nil
}

type lossyConn struct {
	net.Conn
	rate *atomic.Int64
	cut  func() bool
}

func (c lossyConn) Write(p []byte) (int, error) {
	if c.cut() {
		return len(p), nil
	}
	if rate := c.rate.Load(); rate > 0 {
		time.Sleep(time.Duration(len(p)) * time.Second / time.Duration(rate))
	}
	return c.Conn.Write(p)
}

func (c *cluster) isolate(r *replica) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.isolated[r.config.Advertise] = true
}

// heal resets the connections too, since they have lost bytes.
func (c *cluster) heal() {
	c.mu.Lock()
	defer c.mu.Unlock()
	clear(c.isolated)
	for _, conn := range c.conns {
		_ = conn.Close()
	}
	c.conns = nil
}

func (c *cluster) leader() (leader *replica) {
	c.tb.Helper()
	waitFor(c.tb, "a leader", func() bool {
		for _, r := range c.replicas {
			if r.Status().State == "leader" && r.Verify(c.tb.Context()) == nil {
				leader = r
				return true
			}
		}
		return false
	})
	return leader
}

func (c *cluster) followers() (followers []*replica) {
	leader := c.leader()
	for _, r := range c.replicas {
		if r != leader {
			followers = append(followers, r)
		}
	}
	return followers
}

// onLeader repeats an operation that an election got in the way of.
func (c *cluster) onLeader(operation func(*replica) error) (err error) {
	c.tb.Helper()
	waitFor(c.tb, "a steady leader", func() bool {
		err = operation(c.leader())
		return !errors.Is(err, ErrNotLeader) && !errors.Is(err, ErrUncertain)
	})
	return err
}

func (c *cluster) apply(commands ...string) {
	c.tb.Helper()
	for _, cmd := range commands {
		check(c.tb, c.onLeader(func(r *replica) (err error) {
			if !slices.Contains(r.journal.list(), cmd) {
				_, err = r.Apply(c.tb.Context(), []byte(cmd))
			}
			return err
		}))
	}
}

func (c *cluster) waitForState(want ...string) {
	c.tb.Helper()
	for id, r := range c.replicas {
		waitFor(c.tb, "the state of "+id, func() bool { return slices.Equal(r.journal.list(), want) })
	}
}

// lead runs Lead in the background until the test ends.
func (c *cluster) lead(r *replica, serve func(context.Context, uint64)) {
	var running sync.WaitGroup
	running.Go(func() { r.Lead(c.tb.Context(), serve) })
	c.tb.Cleanup(running.Wait)
}

func waitFor(tb testing.TB, what string, condition func() bool) {
	tb.Helper()
	for deadline := time.Now().Add(30 * time.Second); !condition(); time.Sleep(5 * time.Millisecond) {
		if time.Now().After(deadline) {
			tb.Fatalf("gave up waiting for %s", what)
		}
	}
}

func check(tb testing.TB, err error) {
	tb.Helper()
	if err != nil {
		tb.Fatal(err)
	}
}

func wantError(tb testing.TB, err error, text string) {
	tb.Helper()
	if err == nil || !bytes.Contains([]byte(err.Error()), []byte(text)) {
		tb.Fatalf("got error %v, want one with %q", err, text)
	}
}

var otherVoters = peers.OtherVoters
