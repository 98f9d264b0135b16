package joint

import (
	"context"
	"errors"
	"fmt"

	"golang.org/x/sync/errgroup"

	"github.com/pycro-sdn/pycro/mpc/internal/wire"
)

// loopback lets a computing member treat itself as it does any other. It also
// marks the Net's errors, to tell them from faults in what the Net delivered.
type loopback struct {
	wire.Net
	self  string
	queue chan []byte
}

type netError struct{ error }

func (e netError) Unwrap() error { return e.error }

func newLoopback(net wire.Net, self string) loopback { return loopback{net, self, make(chan []byte)} }

func (l loopback) Send(ctx context.Context, to string, msg []byte) error {
	if to != l.self {
		return markNet(l.Net.Send(ctx, to, msg))
	}
	select {
	case l.queue <- msg:
		return nil
	case <-ctx.Done():
		return markNet(ctx.Err())
	}
}

func (l loopback) Recv(ctx context.Context, from string) ([]byte, error) {
	if from != l.self {
		msg, err := l.Net.Recv(ctx, from)
		return msg, markNet(err)
	}
	select {
	case msg := <-l.queue:
		return msg, nil
	case <-ctx.Done():
		return nil, markNet(ctx.Err())
	}
}

func markNet(err error) error {
	if err == nil {
		return nil
	}
	return netError{err}
}

// exchange sends while it receives, so that members who all send first cannot
// fill each other's mailboxes and wait for ever.
func exchange(ctx context.Context, send, receive func(context.Context) error) error {
	group, ctx := errgroup.WithContext(ctx)
	var received error
	group.Go(func() error { return send(ctx) })
	group.Go(func() error {
		received = receive(ctx)
		return received
	})
	err := group.Wait()
	if _, caught := errors.AsType[*CheckError](received); caught {
		return received
	}
	return err
}

func (r *run) link(member int) wire.Link { return wire.Link{Net: r.net, Peer: r.Members[member]} }

// receiveUpTo takes a member's next message, which must be of that kind.
func (r *run) receiveUpTo(ctx context.Context, from int, kind wire.Kind, limit int) ([]byte, error) {
	body, err := r.link(from).Recv(ctx, kind, limit)
	return body, r.blame(ctx, from, err)
}

// receive takes a message of a known size.
func (r *run) receive(ctx context.Context, from int, kind wire.Kind, size int) ([]byte, error) {
	body, err := r.receiveUpTo(ctx, from, kind, size)
	if err == nil && len(body) != size {
		return nil, r.failed(CheckMessage, fmt.Sprintf("%d bytes came where %d were due", len(body), size), from)
	}
	return body, err
}

// blame turns an error that is not the Net's or the context's into a failed check.
func (r *run) blame(ctx context.Context, peer int, err error) error {
	if _, lost := errors.AsType[netError](err); err == nil || lost || errors.Is(err, ctx.Err()) {
		return err
	}
	return r.failed(CheckMessage, err.Error(), peer)
}
