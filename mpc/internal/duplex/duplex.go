// Package duplex carries the messages of the key ceremony and of oblivious
// transfer. Nearly all have a size that both sides know, which is checked here.
package duplex

import (
	"context"
	"fmt"
	"math/big"
	"slices"

	"github.com/pycro-sdn/pycro/mpc/internal/wire"
)

// maxPiece stays well below the largest message that a Net must carry.
const maxPiece = 1 << 20

// Link is one party's view of its connection to Peer.
type Link struct {
	Net  wire.Net
	Peer string
}

// Send sends msg, which the caller must not change afterwards.
func (l Link) Send(ctx context.Context, msg []byte) error {
	for piece := range slices.Chunk(msg, maxPiece) {
		if err := l.Net.Send(ctx, l.Peer, piece); err != nil {
			return err
		}
	}
	return nil
}

// Recv receives what the peer passed to Send, which must be size bytes.
func (l Link) Recv(ctx context.Context, size int) ([]byte, error) {
	msg := make([]byte, 0, size)
	for len(msg) < size {
		piece, err := l.Net.Recv(ctx, l.Peer)
		if err != nil {
			return nil, err
		}
		if want := min(size-len(msg), maxPiece); len(piece) != want {
			return nil, l.Blame("sent %d bytes where %d were due", len(piece), want)
		}
		msg = append(msg, piece...)
	}
	return msg, nil
}

// Swap sends msg and receives the peer's message of the same size.
func (l Link) Swap(ctx context.Context, msg []byte) ([]byte, error) {
	if err := l.Send(ctx, msg); err != nil {
		return nil, err
	}
	return l.Recv(ctx, len(msg))
}

// SendInts sends numbers below bound, each in as many bytes as bound has.
func (l Link) SendInts(ctx context.Context, bound *big.Int, values ...*big.Int) error {
	size := (bound.BitLen() + 7) / 8
	msg := make([]byte, size*len(values))
	for i, v := range values {
		v.FillBytes(msg[i*size : (i+1)*size])
	}
	return l.Send(ctx, msg)
}

// RecvInts receives count numbers and checks that they are below bound.
func (l Link) RecvInts(ctx context.Context, bound *big.Int, count int) ([]*big.Int, error) {
	size := (bound.BitLen() + 7) / 8
	msg, err := l.Recv(ctx, size*count)
	if err != nil {
		return nil, err
	}
	values := make([]*big.Int, 0, count)
	for field := range slices.Chunk(msg, size) {
		v := new(big.Int).SetBytes(field)
		if v.Cmp(bound) >= 0 {
			return nil, l.Blame("sent a number that is out of range")
		}
		values = append(values, v)
	}
	return values, nil
}

// SwapInts sends values and receives as many from the peer.
func (l Link) SwapInts(ctx context.Context, bound *big.Int, values ...*big.Int) ([]*big.Int, error) {
	if err := l.SendInts(ctx, bound, values...); err != nil {
		return nil, err
	}
	return l.RecvInts(ctx, bound, len(values))
}

// Blame returns an error that names the peer, followed by what it did.
func (l Link) Blame(format string, args ...any) error {
	return fmt.Errorf("domain %q %s", l.Peer, fmt.Sprintf(format, args...))
}
