package transport

import (
	"errors"
	"io"
	"sync/atomic"

	hraft "github.com/hashicorp/raft"

	"github.com/pycro-sdn/pycro/raft/internal/lineage"
	"github.com/pycro-sdn/pycro/raft/internal/notes"
	"github.com/pycro-sdn/pycro/raft/internal/peers"
)

// exchange makes a call with this replica's note, and reads the one in the answer.
func exchange[Request, Response any](t *Transport, id hraft.ServerID, target hraft.ServerAddress, req *Request, resp *Response,
	call func(hraft.ServerID, hraft.ServerAddress, *Request, *Response) error,
) error {
	if !t.awaitStart() {
		return hraft.ErrTransportShutdown
	}
	if p := t.peers.Health.Failed.Load(); p != nil {
		return errors.New(p.Detail)
	}
	own := *req // a candidate shares one request among its calls
	if field := notes.Field(&own); field != nil {
		*field = t.peers.OwnNote(id).Encode()
	}
	*resp = *new(Response)
	err := call(id, target, &own, resp)
	n := notes.Decode(*notes.Field(resp))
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
	if refusal := t.peers.HearAnswer(id, n, lastIndex); refusal != nil {
		return refusal
	}
	return err
}

// Greet exchanges notes with a replica. No term is older than the call's, so
// it has no other effect, on the first release either.
func (t *Transport) Greet(id hraft.ServerID, target hraft.ServerAddress) error {
	req := &hraft.AppendEntriesRequest{RPCHeader: t.Header()}
	return exchange(t, id, target, req, new(hraft.AppendEntriesResponse), t.NetworkTransport.AppendEntries)
}

// GreetAll greets, in the background, those that are not being greeted already.
func (t *Transport) GreetAll(servers []hraft.Server) (done func() bool) {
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
			_ = t.Greet(s.ID, s.Address) // silence is an answer too
			waiting.Add(-1)
			t.mu.Lock()
			defer t.mu.Unlock()
			delete(t.greeting, s.ID)
		})
	}
	return func() bool { return waiting.Load() == 0 }
}

// AwaitGreetings waits for those in the background.
func (t *Transport) AwaitGreetings() { t.greetings.Wait() }

// Header begins a call from this replica.
func (t *Transport) Header() hraft.RPCHeader {
	return hraft.RPCHeader{ProtocolVersion: hraft.ProtocolVersionMax, ID: []byte(t.peers.ID), Addr: []byte(t.LocalAddr())}
}

func (t *Transport) RequestPreVote(id hraft.ServerID, target hraft.ServerAddress, req *hraft.RequestPreVoteRequest, resp *hraft.RequestPreVoteResponse) error {
	select {
	case <-t.introduced:
	case <-t.stream.open.Done():
	}
	if err := t.peers.MayStand(lineage.Span{Term: req.LastLogTerm, Last: req.LastLogIndex}); err != nil {
		return err
	}
	return exchange(t, id, target, req, resp, t.NetworkTransport.RequestPreVote)
}

func (t *Transport) RequestVote(id hraft.ServerID, target hraft.ServerAddress, req *hraft.RequestVoteRequest, resp *hraft.RequestVoteResponse) error {
	err := exchange(t, id, target, req, resp, t.NetworkTransport.RequestVote)
	if err == nil && !t.peers.MayBack(lineage.Span{Term: req.LastLogTerm, Last: req.LastLogIndex}) {
		return peers.ErrAbstains // its own vote is among those counted
	}
	return err
}

func (t *Transport) InstallSnapshot(id hraft.ServerID, target hraft.ServerAddress, req *hraft.InstallSnapshotRequest, resp *hraft.InstallSnapshotResponse, data io.Reader) error {
	if err := t.checkTerm(req.Term); err != nil {
		return err
	}
	return exchange(t, id, target, req, resp, func(id hraft.ServerID, target hraft.ServerAddress, req *hraft.InstallSnapshotRequest, resp *hraft.InstallSnapshotResponse) error {
		return t.NetworkTransport.InstallSnapshot(id, target, req, resp, data)
	})
}
