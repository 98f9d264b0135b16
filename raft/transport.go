package raft

import (
	"cmp"
	"context"
	"net"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	hraft "github.com/hashicorp/raft"
)

const callTimeout = 5 * time.Second

// progress is what a leader knows of a follower.
type progress struct {
	term  uint64
	asked time.Time // when the last call that it answered was sent
	index uint64    // the last entry that it is known to hold
}

// transport adds to hashicorp/raft's a record of each follower's progress,
// steady retries, and a Close after which nothing touches the disk.
type transport struct {
	*hraft.NetworkTransport
	stream *stream
	retry  time.Duration
	raft   atomic.Pointer[hraft.Raft]

	id        string
	label     *labelStore
	calls     chan hraft.RPC
	answering sync.RWMutex // read-held while a call is handled

	mu        sync.Mutex
	followers map[hraft.ServerID]progress
}

func newTransport(cfg Config, settings *hraft.Config) *transport {
	s := &stream{Listener: cfg.Listener, dial: cfg.Dial, advertise: address(cmp.Or(cfg.Advertise, cfg.Listener.Addr().String()))}
	s.open, s.markClose = context.WithCancel(context.Background())
	return &transport{
		id: cfg.ID, calls: make(chan hraft.RPC),
		stream: s, retry: settings.HeartbeatTimeout / 4, followers: map[hraft.ServerID]progress{},
		NetworkTransport: hraft.NewNetworkTransportWithConfig(&hraft.NetworkTransportConfig{
			Stream: s, Logger: settings.Logger, MaxPool: 3, Timeout: callTimeout, MsgpackUseNewTimeFormat: true,
			// No pipelining, so every call passes AppendEntries; batches carry the load.
			MaxRPCsInFlight: 1,
		}),
	}
}

// AppendEntries retries entries itself. After failures hashicorp/raft backs
// off for up to 10 s, and would leave a follower that has just come back
// useless to the quorum for that long.
func (t *transport) AppendEntries(id hraft.ServerID, target hraft.ServerAddress, req *hraft.AppendEntriesRequest, resp *hraft.AppendEntriesResponse) error {
	heartbeat := req.PrevLogEntry == 0 && len(req.Entries) == 0
	for {
		asked := time.Now()
		err := exchange(t, id, target, req, resp, t.NetworkTransport.AppendEntries)
		if err == nil {
			t.record(id, asked, req, resp)
			return nil
		}
		if heartbeat || !sleep(t.stream.open, t.retry) || !t.stillLeads(id, target, req.Term) {
			return err
		}
	}
}

func (t *transport) stillLeads(id hraft.ServerID, target hraft.ServerAddress, term uint64) bool {
	r := t.raft.Load()
	return r != nil && r.State() == hraft.Leader && r.CurrentTerm() == term &&
		slices.ContainsFunc(r.GetConfiguration().Configuration().Servers, func(s hraft.Server) bool {
			return s.ID == id && s.Address == target
		})
}

func (t *transport) record(id hraft.ServerID, asked time.Time, req *hraft.AppendEntriesRequest, resp *hraft.AppendEntriesResponse) {
	t.mu.Lock()
	defer t.mu.Unlock()
	p := t.followers[id]
	if resp.Term > req.Term || req.Term < p.term {
		return
	}
	if p.term != req.Term {
		p = progress{term: req.Term}
	}
	if asked.After(p.asked) {
		p.asked = asked
	}
	if resp.Success {
		p.index = max(p.index, req.PrevLogEntry+uint64(len(req.Entries)))
	}
	t.followers[id] = p
}

// progress is zero for a follower that has not answered in this term.
func (t *transport) progress(id hraft.ServerID, term uint64) progress {
	t.mu.Lock()
	defer t.mu.Unlock()
	if p := t.followers[id]; p.term == term {
		return p
	}
	return progress{}
}

// SetHeartbeatHandler guards the one path into hashicorp/raft that its
// Shutdown does not wait for, and which panics on a closed store.
func (t *transport) SetHeartbeatHandler(handle func(hraft.RPC)) {
	t.NetworkTransport.SetHeartbeatHandler(func(rpc hraft.RPC) { t.answer(rpc, handle) })
}

func (t *transport) Close() error {
	err := t.NetworkTransport.Close()
	t.answering.Lock()
	defer t.answering.Unlock()
	return err
}

// stream is the caller's network. Closing it closes every connection.
type stream struct {
	net.Listener
	dial      func(context.Context, string) (net.Conn, error)
	advertise address
	open      context.Context
	markClose context.CancelFunc
}

func (s *stream) Addr() net.Addr { return s.advertise }

func (s *stream) Accept() (net.Conn, error) { return s.own(s.Listener.Accept()) }

func (s *stream) Dial(target hraft.ServerAddress, timeout time.Duration) (net.Conn, error) {
	ctx, cancel := context.WithTimeout(s.open, timeout)
	defer cancel()
	return s.own(s.dial(ctx, string(target)))
}

func (s *stream) Close() error {
	s.markClose()
	return s.Listener.Close()
}

func (s *stream) own(conn net.Conn, err error) (net.Conn, error) {
	if err != nil {
		return nil, err
	}
	return ownedConn{conn, context.AfterFunc(s.open, func() { _ = conn.Close() })}, nil
}

type ownedConn struct {
	net.Conn
	release func() bool
}

func (c ownedConn) Close() error {
	c.release()
	return c.Conn.Close()
}

// address is kept as text, so that a host name is resolved at each dial.
type address string

func (address) Network() string  { return "tcp" }
func (a address) String() string { return string(a) }
