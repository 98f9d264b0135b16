package transport

import (
	"errors"
	"io"

	hraft "github.com/hashicorp/raft"

	"github.com/pycro-sdn/pycro/raft/internal/lineage"
	"github.com/pycro-sdn/pycro/raft/internal/notes"
	"github.com/pycro-sdn/pycro/raft/internal/peers"
)

// Consumer yields the calls that answer has let through.
func (t *Transport) Consumer() <-chan hraft.RPC { return t.calls }

// SetHeartbeatHandler drops hashicorp/raft's handler, which changes the term
// beside the main loop: a leader would go on to append in its successor's term.
func (t *Transport) SetHeartbeatHandler(func(hraft.RPC)) {
	t.NetworkTransport.SetHeartbeatHandler(func(rpc hraft.RPC) { t.answer(rpc, t.acknowledge) })
}

// acknowledge answers a heartbeat from the term alone, so that a slow disk costs
// no leader its quorum. The main loop gets the heartbeat when it is free.
func (t *Transport) acknowledge(rpc hraft.RPC) {
	req, term := rpc.Command.(*hraft.AppendEntriesRequest), t.peers.Raft.CurrentTerm()
	if req.Term >= term && t.heartbeatWaits.CompareAndSwap(false, true) {
		go func() {
			defer t.heartbeatWaits.Store(false)
			t.Tell(req)
		}()
	}
	rpc.Respond(&hraft.AppendEntriesResponse{
		RPCHeader: t.Header(), Term: max(req.Term, term), LastLog: t.peers.Raft.LastIndex(), Success: req.Term >= term,
	}, nil)
}

// Tell hands the main loop a call whose answer nobody waits for.
func (t *Transport) Tell(call hraft.WithRPCHeader) {
	t.deliver(hraft.RPC{Command: call, RespChan: make(chan hraft.RPCResponse, 1)})
}

// Receive answers calls until the transport closes.
func (t *Transport) Receive() {
	for {
		select {
		case rpc := <-t.NetworkTransport.Consumer():
			go t.answer(rpc, t.deliver)
		case <-t.stream.open.Done():
			return
		}
	}
}

func (t *Transport) deliver(rpc hraft.RPC) {
	select {
	case t.calls <- rpc:
	case <-t.stream.open.Done():
	}
}

// answer has a call handled if it may be, and adds this replica's note to the response.
func (t *Transport) answer(rpc hraft.RPC, handle func(hraft.RPC)) {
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
	if field := notes.Field(r.Response); field != nil {
		*field = t.peers.OwnNote(from).Encode()
	}
	rpc.RespChan <- r
}

func (t *Transport) respond(from hraft.ServerID, call any, body io.Reader, handle func() hraft.RPCResponse) hraft.RPCResponse {
	p := t.peers
	if failure := p.Health.Failed.Load(); failure != nil {
		return refuse(errors.New("it has stopped: " + failure.Cause))
	}
	var n *notes.Note
	if field := notes.Field(call); field != nil {
		n = notes.Decode(*field)
	}
	switch req := call.(type) {
	case *hraft.AppendEntriesRequest:
		return t.takeEntries(from, n, req, handle)
	case *hraft.InstallSnapshotRequest:
		return t.takeSnapshot(from, n, req, body, handle)
	case *hraft.RequestVoteRequest:
		if err := p.HearCall(from, n, 0, req); err != nil {
			return refuse(err)
		}
		if own := p.History(); n != nil && own.Lineage.Contradicts(n.History.Lineage, own.Committed) {
			return refuse(errors.New("the candidate lacks committed entries"))
		}
		if !p.MayBack(lineage.Span{Term: req.LastLogTerm, Last: req.LastLogIndex}) {
			return refuse(peers.ErrAbstains)
		}
	case *hraft.RequestPreVoteRequest:
		if p.Latest(from).Foreign {
			return refuse(peers.ErrOtherHistory)
		}
		if !p.MayBack(lineage.Span{Term: req.LastLogTerm, Last: req.LastLogIndex}) {
			return refuse(peers.ErrAbstains)
		}
	}
	return handle()
}

func refuse(err error) hraft.RPCResponse { return hraft.RPCResponse{Error: err} }
