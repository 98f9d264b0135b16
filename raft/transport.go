package raft

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	hraft "github.com/hashicorp/raft"
)

// progress is what a leader knows of a follower.
type progress struct {
	term  uint64
	asked time.Time // when the last call that it answered was sent
	index uint64    // the last entry that it is known to hold
}

// transport adds to hashicorp/raft's the notes, a record of each follower's
// progress, steady retries, and a Close after which nothing touches the disk.
type transport struct {
	*hraft.NetworkTransport
	stream *stream
	peers  *peers
	retry  time.Duration
	calls  chan hraft.RPC

	started    chan struct{} // closed once peers is complete
	introduced chan struct{} // closed once the others have had the time to tell of their logs
	answering  sync.RWMutex  // read-held while a call is handled
	greetings  sync.WaitGroup
	largeCalls atomic.Int32

	heartbeatWaits atomic.Bool // for the main loop

	mu        sync.Mutex
	followers map[hraft.ServerID]progress
	greeting  map[hraft.ServerID]bool
}

func newTransport(cfg Config, settings *hraft.Config) *transport {
	p := &peers{
		id: cfg.ID, format: max(cfg.Format, notesFormat), timeout: settings.HeartbeatTimeout, health: newHealth(settings),
		suspicion: make(chan struct{}, 1), heard: map[hraft.ServerID]heard{},
	}
	s := &stream{Listener: cfg.Listener, dial: cfg.Dial, advertise: address(cmp.Or(cfg.Advertise, cfg.Listener.Addr().String())), hungUp: p.suspect}
	s.open, s.markClose = context.WithCancel(context.Background())
	return &transport{
		stream: s, peers: p, retry: settings.HeartbeatTimeout / 4, calls: make(chan hraft.RPC),
		started: make(chan struct{}), introduced: make(chan struct{}),
		followers: map[hraft.ServerID]progress{}, greeting: map[hraft.ServerID]bool{},
		NetworkTransport: hraft.NewNetworkTransportWithConfig(&hraft.NetworkTransportConfig{
			Stream: s, Logger: settings.Logger, MaxPool: 3, Timeout: callTimeout, MsgpackUseNewTimeFormat: true,
			// No pipelining, so every call passes AppendEntries; batches carry the load.
			MaxRPCsInFlight: 1,
		}),
	}
}

// awaitStart reports whether the replica runs.
func (t *transport) awaitStart() bool {
	select {
	case <-t.started:
	case <-t.stream.open.Done():
	}
	return t.stream.open.Err() == nil
}

func isHeartbeat(req *hraft.AppendEntriesRequest) bool {
	return req.PrevLogEntry == 0 && len(req.Entries) == 0
}

// AppendEntries retries entries itself. After failures hashicorp/raft backs
// off for up to 10 s, and would leave a follower that has just come back
// useless to the quorum for that long.
func (t *transport) AppendEntries(id hraft.ServerID, target hraft.ServerAddress, req *hraft.AppendEntriesRequest, resp *hraft.AppendEntriesResponse) error {
	if !t.awaitStart() {
		return hraft.ErrTransportShutdown
	}
	// The call was read from the log beside the main loop, which may since have taken a successor's entries.
	if t.peers.raft.CurrentTerm() != req.Term {
		return hraft.ErrLeadershipLost
	}
	limitCommit(req) // for a follower on an earlier release
	heartbeat, size := isHeartbeat(req), 0
	// Heartbeats do not wait for the disk, and would keep in place a leader that does.
	if problem, stalled := t.peers.health.stalled(); stalled && heartbeat {
		return errors.New(problem.Detail)
	}
	for _, entry := range req.Entries {
		size += len(entry.Data)
	}
	send := func(id hraft.ServerID, target hraft.ServerAddress, req *hraft.AppendEntriesRequest, resp *hraft.AppendEntriesResponse) error {
		if size >= writeChunk {
			t.largeCalls.Add(1)
			defer t.largeCalls.Add(-1)
		}
		return t.NetworkTransport.AppendEntries(id, target, req, resp)
	}
	for {
		asked := time.Now()
		err := exchange(t, id, target, req, resp, send)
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
	r := t.peers.raft
	return r.State() == hraft.Leader && r.CurrentTerm() == term &&
		slices.ContainsFunc(t.peers.servers(), func(s hraft.Server) bool { return s.ID == id && s.Address == target })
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
	} else {
		p.index = min(p.index, resp.LastLog)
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

func (t *transport) Close() error {
	err := t.NetworkTransport.Close()
	t.answering.Lock()
	defer t.answering.Unlock()
	return err
}
