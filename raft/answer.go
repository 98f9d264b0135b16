package raft

import (
	"errors"
	"io"

	hraft "github.com/hashicorp/raft"
)

// Consumer yields the calls that answer has let through.
func (t *transport) Consumer() <-chan hraft.RPC { return t.calls }

// SetHeartbeatHandler guards the one path into hashicorp/raft that its
// Shutdown does not wait for, and which panics on a closed store.
func (t *transport) SetHeartbeatHandler(handle func(hraft.RPC)) {
	t.NetworkTransport.SetHeartbeatHandler(func(rpc hraft.RPC) { t.answer(rpc, handle) })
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
	r := t.respond(from, rpc.Command, func() hraft.RPCResponse {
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

func (t *transport) respond(from hraft.ServerID, call any, handle func() hraft.RPCResponse) hraft.RPCResponse {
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
			if req.PrevLogEntry == 0 {
				p.failAgainst(from) // it has no snapshot to send
			}
			return hraft.RPCResponse{Response: &hraft.AppendEntriesResponse{Term: req.Term, NoRetryBackoff: req.PrevLogEntry > 0}}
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
