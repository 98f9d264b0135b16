package raft

import (
	"maps"

	hraft "github.com/hashicorp/raft"
)

// exchange makes a call with this replica's note, and reads the one in the answer.
func exchange[Request, Response any](t *transport, id hraft.ServerID, target hraft.ServerAddress, req *Request, resp *Response,
	call func(hraft.ServerID, hraft.ServerAddress, *Request, *Response) error,
) error {
	own := *req // a candidate shares one request among its calls
	if field := noteField(&own); field != nil {
		*field = t.ownNote().encode()
	}
	*noteField(resp) = nil
	if err := call(id, target, &own, resp); err != nil {
		return err
	}
	t.hear(string(id), decodeNote(*noteField(resp)), false)
	return nil
}

func (t *transport) ownNote() *note { return &note{Upgraded: t.label.get().Upgraded} }

// hear takes in a replica's note. Only a leader's word on the others counts.
func (t *transport) hear(id string, n *note, leads bool) {
	news := map[string]bool{}
	if n != nil && leads {
		maps.Copy(news, n.Upgraded)
	}
	news[id] = n != nil
	for id, upgraded := range news {
		if known, heard := t.label.get().Upgraded[id]; !heard || known != upgraded {
			_ = t.label.update(func(l *label) { maps.Copy(l.Upgraded, news) }) // it is heard again after a restart
			return
		}
	}
}

// Consumer yields the calls that answer has let through.
func (t *transport) Consumer() <-chan hraft.RPC { return t.calls }

func (t *transport) receive() {
	for {
		select {
		case rpc := <-t.NetworkTransport.Consumer():
			go t.answer(rpc, func(rpc hraft.RPC) {
				select {
				case t.calls <- rpc:
				case <-t.stream.open.Done():
				}
			})
		case <-t.stream.open.Done():
			return
		}
	}
}

// answer reads a call's note, has it handled, and adds this replica's note to the response.
func (t *transport) answer(rpc hraft.RPC, handle func(hraft.RPC)) {
	t.answering.RLock()
	defer t.answering.RUnlock()
	if t.stream.open.Err() != nil {
		return
	}
	if field := noteField(rpc.Command); field != nil {
		entries, appends := rpc.Command.(*hraft.AppendEntriesRequest)
		t.hear(string(rpc.Command.(hraft.WithRPCHeader).GetRPCHeader().ID), decodeNote(*field), appends && entries.Term > 0)
	}
	responses := make(chan hraft.RPCResponse, 1)
	handle(hraft.RPC{Command: rpc.Command, Reader: rpc.Reader, RespChan: responses})
	select {
	case r := <-responses:
		if field := noteField(r.Response); field != nil {
			*field = t.ownNote().encode()
		}
		rpc.RespChan <- r
	case <-t.stream.open.Done():
	}
}
