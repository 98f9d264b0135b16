// Package transport carries hashicorp/raft's calls, with notes. It refuses calls
// (see package peers) and repeats them, as any network may. It also does five
// things that Raft's proof has to allow for:
//
//   - It answers heartbeats itself, and changes nothing in doing so. The answer
//     says that this replica knew no later term when it was given. A replica
//     takes up a term before it votes in it, so answers from a majority show
//     that no later leader had been elected, which is all that a read needs.
//   - It sends entries or a snapshot only if the term is unchanged after they were
//     read. The log is overwritten only in a later term, so they are the leader's own.
//   - It lowers a call's commit index to the call's last entry, as the Raft paper
//     has a follower do.
//   - It acknowledges entries and snapshots that this replica has already
//     committed, without looking them up. Every leader whose term is not stale has
//     those same entries. After a Recover the lineage has to show that it does.
//   - It rejects entries where a Recover needs undoing. A rejection only has the
//     leader go further back, and in the end send its snapshot.
package transport

import (
	"cmp"
	"context"
	"errors"
	"net"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	hraft "github.com/hashicorp/raft"

	"github.com/pycro-sdn/pycro/raft/internal/disk"
	"github.com/pycro-sdn/pycro/raft/internal/peers"
	"github.com/pycro-sdn/pycro/raft/internal/wait"
)

// Progress is what a leader knows of a follower.
type Progress struct {
	term  uint64
	Asked time.Time // when the last call that it answered was sent
	Index uint64    // the last entry that it is known to hold
}

// Transport adds to hashicorp/raft's the notes, a record of each follower's
// progress, steady retries, and a Close after which nothing touches the disk.
type Transport struct {
	*hraft.NetworkTransport
	stream *stream
	peers  *peers.Peers
	retry  time.Duration
	calls  chan hraft.RPC

	started    chan struct{} // closed once peers is complete
	introduced chan struct{}
	answering  sync.RWMutex // read-held while a call is handled
	greetings  sync.WaitGroup
	largeCalls atomic.Int32

	heartbeatWaits atomic.Bool // for the main loop

	mu        sync.Mutex
	followers map[hraft.ServerID]Progress
	greeting  map[hraft.ServerID]bool
}

// New returns one that holds every call back until it is started.
func New(p *peers.Peers, listener net.Listener, advertise string, dial func(context.Context, string) (net.Conn, error)) *Transport {
	s := &stream{Listener: listener, dial: dial, advertise: address(cmp.Or(advertise, listener.Addr().String())), hungUp: p.Suspect}
	s.open, s.markClose = context.WithCancel(context.Background())
	return &Transport{
		stream: s, peers: p, retry: p.Timeout / 4, calls: make(chan hraft.RPC),
		started: make(chan struct{}), introduced: make(chan struct{}),
		followers: map[hraft.ServerID]Progress{}, greeting: map[hraft.ServerID]bool{},
		NetworkTransport: hraft.NewNetworkTransportWithConfig(&hraft.NetworkTransportConfig{
			Stream: s, Logger: p.Health.Logger, MaxPool: 3, Timeout: CallTimeout, MsgpackUseNewTimeFormat: true,
			// No pipelining, so every call passes AppendEntries; batches carry the load.
			MaxRPCsInFlight: 1,
		}),
	}
}

// Start lets calls through.
func (t *Transport) Start(r *hraft.Raft, d *disk.Disk) {
	t.peers.Raft, t.peers.Disk = r, d
	close(t.started)
}

// AllowCampaigns is called once the others have had the time to tell of their logs.
func (t *Transport) AllowCampaigns() { close(t.introduced) }

// Transferring reports whether large entries are on their way.
func (t *Transport) Transferring() bool { return t.largeCalls.Load() > 0 }

// Dial connects to a replica.
func (t *Transport) Dial(target hraft.ServerAddress, timeout time.Duration) (net.Conn, error) {
	return t.stream.Dial(target, timeout)
}

// awaitStart reports whether the replica runs.
func (t *Transport) awaitStart() bool {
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
func (t *Transport) AppendEntries(id hraft.ServerID, target hraft.ServerAddress, req *hraft.AppendEntriesRequest, resp *hraft.AppendEntriesResponse) error {
	if err := t.checkTerm(req.Term); err != nil {
		return err
	}
	limitCommit(req) // for a follower on an earlier release
	heartbeat, size := isHeartbeat(req), 0
	// Heartbeats do not wait for the disk, and would keep in place a leader that does.
	if problem, stalled := t.peers.Health.Stalled(); stalled && heartbeat {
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
		if heartbeat || !wait.Sleep(t.stream.open, t.retry) || !t.stillLeads(id, target, req.Term) {
			return err
		}
	}
}

// checkTerm stops a call that was read from the disk beside the main loop, which
// may by then have taken a successor's entries or snapshot.
func (t *Transport) checkTerm(term uint64) error {
	if !t.awaitStart() || t.peers.Raft.CurrentTerm() != term {
		return hraft.ErrLeadershipLost
	}
	return nil
}

func (t *Transport) stillLeads(id hraft.ServerID, target hraft.ServerAddress, term uint64) bool {
	r := t.peers.Raft
	return r.State() == hraft.Leader && r.CurrentTerm() == term &&
		slices.ContainsFunc(t.peers.Servers(), func(s hraft.Server) bool { return s.ID == id && s.Address == target })
}

func (t *Transport) record(id hraft.ServerID, asked time.Time, req *hraft.AppendEntriesRequest, resp *hraft.AppendEntriesResponse) {
	t.mu.Lock()
	defer t.mu.Unlock()
	p := t.followers[id]
	if resp.Term > req.Term || req.Term < p.term {
		return
	}
	if p.term != req.Term {
		p = Progress{term: req.Term}
	}
	if asked.After(p.Asked) {
		p.Asked = asked
	}
	if resp.Success {
		p.Index = max(p.Index, req.PrevLogEntry+uint64(len(req.Entries)))
	} else {
		p.Index = min(p.Index, resp.LastLog)
	}
	t.followers[id] = p
}

// Progress is zero for a follower that has not answered in this term.
func (t *Transport) Progress(id hraft.ServerID, term uint64) Progress {
	t.mu.Lock()
	defer t.mu.Unlock()
	if p := t.followers[id]; p.term == term {
		return p
	}
	return Progress{}
}

func (t *Transport) Close() error {
	err := t.NetworkTransport.Close()
	t.answering.Lock()
	defer t.answering.Unlock()
	return err
}
