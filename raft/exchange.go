package raft

import (
	"errors"
	"io"
	"sync/atomic"

	hraft "github.com/hashicorp/raft"
)

// exchange makes a call with this replica's note, and reads the one in the answer.
func exchange[Request, Response any](t *transport, id hraft.ServerID, target hraft.ServerAddress, req *Request, resp *Response,
	call func(hraft.ServerID, hraft.ServerAddress, *Request, *Response) error,
) error {
	if !t.awaitStart() {
		return hraft.ErrTransportShutdown
	}
	if p := t.peers.health.failed.Load(); p != nil {
		return errors.New(p.Detail)
	}
	own := *req // a candidate shares one request among its calls
	if field := noteField(&own); field != nil {
		*field = t.peers.ownNote(id).encode()
	}
	*resp = *new(Response)
	err := call(id, target, &own, resp)
	n := decodeNote(*noteField(resp))
	if err != nil && n == nil {
		return err
	}
	if n != nil && n.ID != string(id) {
		return errors.New("replica " + n.ID + " answers at that address")
	}
	var lastIndex uint64
	if r, ok := any(resp).(*hraft.AppendEntriesResponse); ok {
		lastIndex = r.LastLog
	}
	if refusal := t.peers.hearAnswer(id, n, lastIndex); refusal != nil {
		return refusal
	}
	return err
}

// greet exchanges notes with a replica. No term is older than the call's, so
// it has no other effect, on the first release either.
func (t *transport) greet(id hraft.ServerID, target hraft.ServerAddress) error {
	req := &hraft.AppendEntriesRequest{RPCHeader: t.header()}
	return exchange(t, id, target, req, new(hraft.AppendEntriesResponse), t.NetworkTransport.AppendEntries)
}

// greetAll greets, in the background, those that are not being greeted already.
func (t *transport) greetAll(servers []hraft.Server) (done func() bool) {
	var waiting atomic.Int32
	t.mu.Lock()
	defer t.mu.Unlock()
	for _, s := range servers {
		if t.greeting[s.ID] {
			continue
		}
		t.greeting[s.ID] = true
		waiting.Add(1)
		t.greetings.Go(func() {
			_ = t.greet(s.ID, s.Address) // silence is an answer too
			waiting.Add(-1)
			t.mu.Lock()
			defer t.mu.Unlock()
			delete(t.greeting, s.ID)
		})
	}
	return func() bool { return waiting.Load() == 0 }
}

func (t *transport) header() hraft.RPCHeader {
	return hraft.RPCHeader{ProtocolVersion: hraft.ProtocolVersionMax, ID: []byte(t.peers.id), Addr: []byte(t.LocalAddr())}
}

func (t *transport) RequestPreVote(id hraft.ServerID, target hraft.ServerAddress, req *hraft.RequestPreVoteRequest, resp *hraft.RequestPreVoteResponse) error {
	if err := t.mayStand(span{Term: req.LastLogTerm, Last: req.LastLogIndex}); err != nil {
		return err
	}
	return exchange(t, id, target, req, resp, t.NetworkTransport.RequestPreVote)
}

func (t *transport) RequestVote(id hraft.ServerID, target hraft.ServerAddress, req *hraft.RequestVoteRequest, resp *hraft.RequestVoteResponse) error {
	err := exchange(t, id, target, req, resp, t.NetworkTransport.RequestVote)
	if err == nil && !t.peers.mayBack(span{Term: req.LastLogTerm, Last: req.LastLogIndex}) {
		return errAbstains // its own vote is among those counted
	}
	return err
}

func (t *transport) InstallSnapshot(id hraft.ServerID, target hraft.ServerAddress, req *hraft.InstallSnapshotRequest, resp *hraft.InstallSnapshotResponse, data io.Reader) error {
	return exchange(t, id, target, req, resp, func(id hraft.ServerID, target hraft.ServerAddress, req *hraft.InstallSnapshotRequest, resp *hraft.InstallSnapshotResponse) error {
		return t.NetworkTransport.InstallSnapshot(id, target, req, resp, data)
	})
}
