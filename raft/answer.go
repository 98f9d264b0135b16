package raft

import (
	"errors"
	"io"

	hraft "github.com/hashicorp/raft"
)

// Consumer yields the calls that answer has let through.
func (t *transport) Consumer() <-chan hraft.RPC { return t.calls }

// SetHeartbeatHandler drops hashicorp/raft's handler, which changes the term
// beside the main loop: a leader would go on to append in its successor's term.
func (t *transport) SetHeartbeatHandler(func(hraft.RPC)) {
	t.NetworkTransport.SetHeartbeatHandler(func(rpc hraft.RPC) { t.answer(rpc, t.acknowledge) })
}

// acknowledge answers a heartbeat from the term alone, so that a slow disk costs
// no leader its quorum. The main loop gets the heartbeat when it is free.
func (t *transport) acknowledge(rpc hraft.RPC) {
	claimed, term := rpc.Command.(*hraft.AppendEntriesRequest).Term, t.peers.raft.CurrentTerm()
	if claimed >= term && t.heartbeatWaits.CompareAndSwap(false, true) {
		go func() {
			defer t.heartbeatWaits.Store(false)
			t.tell(rpc.Command)
		}()
	}
	rpc.Respond(&hraft.AppendEntriesResponse{
		RPCHeader: t.header(), Term: max(claimed, term), LastLog: t.peers.raft.LastIndex(), Success: claimed >= term,
	}, nil)
}

// tell hands the main loop a call whose answer nobody waits for.
func (t *transport) tell(call any) {
	t.deliver(hraft.RPC{Command: call, RespChan: make(chan hraft.RPCResponse, 1)})
}

func (t *transport) receive() {
	for {
		select {
		case rpc := <-t.NetworkTransport.Consumer():
			go t.answer(rpc, t.deliver)
		case <-t.stream.open.Done():
			return
		}
	}
}

func (t *transport) deliver(rpc hraft.RPC) {
	select {
	case t.calls <- rpc:
	case <-t.stream.open.Done():
	}
}

// answer has a call handled if it may be, and adds this replica's note to the response.
func (t *transport) answer(rpc hraft.RPC, handle func(hraft.RPC)) {
	t.answering.RLock()
	defer t.answering.RUnlock()
	if !t.awaitStart() {
		return
	}
	from := hraft.ServerID(rpc.Command.(hraft.WithRPCHeader).GetRPCHeader().ID)
	r := t.respond(from, rpc.Command, rpc.Reader, func() hraft.RPCResponse {
		responses := make(chan hraft.RPCResponse, 1)
		handle(hraft.RPC{Command: rpc.Command, Reader: rpc.Reader, RespChan: responses})
		select {
		case r := <-responses:
			return r
		case <-t.stream.open.Done():
			return hraft.RPCResponse{Error: hraft.ErrTransportShutdown}
		}
	})
	if r.Response == nil {
		// Every kind of response is read from this one's fields.
		r.Response = new(hraft.AppendEntriesResponse)
		if rpc.Reader != nil && t.stream.open.Err() == nil {
			_, _ = io.Copy(io.Discard, rpc.Reader) // the sender reads only when it has sent it all
		}
	}
	if field := noteField(r.Response); field != nil {
		*field = t.peers.ownNote(from).encode()
	}
	rpc.RespChan <- r
}

func (t *transport) respond(from hraft.ServerID, call any, body io.Reader, handle func() hraft.RPCResponse) hraft.RPCResponse {
	p := t.peers
	refuse := func(err error) hraft.RPCResponse { return hraft.RPCResponse{Error: err} }
	if failure := p.health.failed.Load(); failure != nil {
		return refuse(errors.New("it has stopped: " + failure.Cause))
	}
	var n *note
	if field := noteField(call); field != nil {
		n = decodeNote(*field)
	}
	switch req := call.(type) {
	case *hraft.AppendEntriesRequest:
		if err := p.hearCall(from, n, req.Term, req); err != nil || req.Term == 0 {
			return refuse(err)
		}
		if !isHeartbeat(req) && p.needsSnapshot(n, req.Term) {
			// The leader has no snapshot to send, or it would leave a hole before our later entries.
			if req.PrevLogEntry == 0 || p.raft.LastIndex() > p.history().Assumed {
				p.failAgainst(from)
			}
			return hraft.RPCResponse{Response: &hraft.AppendEntriesResponse{Term: req.Term, NoRetryBackoff: req.PrevLogEntry > 0}}
		}
		limitCommit(req)
		if settled := p.history(); n != nil {
			skipThrough(req, max(settled.Committed, settled.Assumed))
		} else {
			skipThrough(req, settled.Committed)
		}
		failures := p.health.writeErrors.Load()
		r := handle()
		if resp, ok := r.Response.(*hraft.AppendEntriesResponse); ok && !resp.Success && !resp.NoRetryBackoff && p.health.writeErrors.Load() > failures {
			r.Error = errors.New("it cannot store the entries") // and not that they are the wrong ones
		}
		return r
	case *hraft.InstallSnapshotRequest:
		if err := p.hearCall(from, n, req.Term, req); err != nil {
			return refuse(err)
		}
		// hashicorp/raft would go back to it, and may no longer have the entries that follow.
		if own := p.history(); req.LastLogIndex <= own.Committed && own.Assumed <= own.Committed {
			_, err := io.Copy(io.Discard, body)
			term := max(req.Term, p.raft.CurrentTerm())
			return hraft.RPCResponse{Response: &hraft.InstallSnapshotResponse{Term: term, Success: term == req.Term}, Error: err}
		}
		r := handle()
		if resp, ok := r.Response.(*hraft.InstallSnapshotResponse); ok && resp.Success {
			var leader lineage
			if n != nil {
				leader = n.History.Lineage
			}
			p.disk.history.installed(req.LastLogIndex, req.LastLogTerm, leader)
			_ = p.disk.saveLabel() // health has the error
		}
		return r
	case *hraft.RequestVoteRequest:
		if err := p.hearCall(from, n, 0, req); err != nil {
			return refuse(err)
		}
		if own := p.history(); n != nil && own.Lineage.contradicts(n.History.Lineage, own.Committed) {
			return refuse(errors.New("the candidate lacks committed entries"))
		}
		if !p.mayBack(span{Term: req.LastLogTerm, Last: req.LastLogIndex}) {
			return refuse(errAbstains)
		}
	case *hraft.RequestPreVoteRequest:
		if p.latest(from).foreign {
			return refuse(errOtherHistory)
		}
		if !p.mayBack(span{Term: req.LastLogTerm, Last: req.LastLogIndex}) {
			return refuse(errAbstains)
		}
	}
	return handle()
}

// limitCommit keeps a call from committing entries beyond those that it vouches
// for. hashicorp/raft commits as far as the follower's log goes, stale or not.
func limitCommit(req *hraft.AppendEntriesRequest) {
	req.LeaderCommitIndex = min(req.LeaderCommitIndex, req.PrevLogEntry+uint64(len(req.Entries)))
}

// skipThrough takes out of a call what concerns entries that are known to match.
// hashicorp/raft would look them up, and reject the call if a snapshot has replaced them.
func skipThrough(req *hraft.AppendEntriesRequest, index uint64) {
	if req.PrevLogEntry <= index {
		req.Entries = req.Entries[min(index-req.PrevLogEntry, uint64(len(req.Entries))):]
		req.PrevLogEntry, req.PrevLogTerm = 0, 0
	}
}
