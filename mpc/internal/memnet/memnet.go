// Package memnet connects the parties of a protocol in memory, for tests.
package memnet

import (
	"cmp"
	"context"
	"sync"
)

// queueLength is far more messages than a ceremony ever has under way.
const queueLength = 1 << 12

// Hub holds the queues between all parties. The zero value is ready for use.
type Hub struct {
	// Tap, if set, sees each message, and returns the one to deliver.
	Tap func(from, to string, msg []byte) []byte
	// Pending, if set, is how many messages can wait from one party to another.
	Pending int
	queues  sync.Map
}

// End is one party's keys.Net.
type End struct {
	hub  *Hub
	name string
}

// End returns the end of the named party.
func (h *Hub) End(name string) End { return End{h, name} }

func (h *Hub) queue(from, to string) chan []byte {
	queue, ok := h.queues.Load([2]string{from, to})
	if !ok {
		queue, _ = h.queues.LoadOrStore([2]string{from, to}, make(chan []byte, cmp.Or(h.Pending, queueLength)))
	}
	return queue.(chan []byte)
}

// Unread counts the messages that wait.
func (h *Hub) Unread() (count int) {
	for _, queue := range h.queues.Range {
		count += len(queue.(chan []byte))
	}
	return count
}

// Send implements keys.Net.
func (e End) Send(ctx context.Context, to string, msg []byte) error {
	if e.hub.Tap != nil {
		msg = e.hub.Tap(e.name, to, msg)
	}
	select {
	case e.hub.queue(e.name, to) <- msg:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

// Recv implements keys.Net.
func (e End) Recv(ctx context.Context, from string) ([]byte, error) {
	select {
	case msg := <-e.hub.queue(from, e.name):
		return msg, nil
	case <-ctx.Done():
		return nil, ctx.Err()
	}
}
