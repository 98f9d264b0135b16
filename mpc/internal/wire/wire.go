// Package wire frames the messages of the routing protocols.
//
// A frame is a version byte, a kind byte and a body. A long message is cut
// into frames, all but the last of which are full and marked as continued.
package wire

import (
	"context"
	"fmt"
	"slices"
)

// Net is keys.Net, for the packages that keys itself is built on.
type Net interface {
	Send(ctx context.Context, to string, msg []byte) error
	Recv(ctx context.Context, from string) ([]byte, error)
}

const (
	// Version changes with any change to the protocols' messages.
	Version = 1
	// HeaderSize is what a frame adds to its body.
	HeaderSize = 2

	maxBody   = 1 << 20
	continued = 0x80
)

// Kind says what a message holds. The numbers are part of the format.
type Kind byte

// The cr tree.
const (
	Offer       Kind = 1 // an interlink's number, and a DGK request
	OfferAnswer Kind = 2 // a DGK reply
	Rank        Kind = 3 // a DGK request
	RankAnswer  Kind = 4 // a DGK reply
	Verdict     Kind = 5 // a distance or zero, and the token
	Turn        Kind = 6 // the token
	End         Kind = 7 // empty
)

// Secure-If, and what is built on it.
const (
	Values         Kind = 16 // Paillier ciphertexts
	Tags           Kind = 17 // ElGamal ciphertexts
	ValuesToReveal Kind = 18 // partly decrypted Paillier ciphertexts
	TagsToReveal   Kind = 19 // partly decrypted ElGamal ciphertexts
	Digits         Kind = 20 // a DGK request
	Witnesses      Kind = 21 // a DGK reply
	Position       Kind = 22 // a place in the shuffled order
)

// Garbled circuits.
const (
	Terms          Kind = 32 // a hash of all that is public
	Kept           Kind = 33 // a hash that names the earlier garblings in use
	Seed           Kind = 34 // one garbler's part of the seed
	Shares         Kind = 35 // two of the three shares of a member's input
	SharesDigest   Kind = 36 // a hash of each member's share for both garblers
	Tables         Kind = 37 // a piece of the garbled circuit and the commitments
	TablesDigest   Kind = 38 // its hash
	InputLabels    Kind = 39 // the labels of shares
	OpenedLabels   Kind = 40 // the labels of bits that the computing domains learn
	OutputLabels   Kind = 41 // the labels of a member's output
	Decoding       Kind = 42 // hashes of both labels of each of those wires
	DecodingDigest Kind = 43 // their hash
)

// Link is the connection to one peer.
type Link struct {
	Net  Net
	Peer string
}

// Send sends the parts, end to end, as one message.
func (l Link) Send(ctx context.Context, kind Kind, parts ...[]byte) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	frame := slices.Concat(append([][]byte{{Version, byte(kind)}}, parts...)...)
	for len(frame) > HeaderSize+maxBody {
		full, rest := frame[HeaderSize:HeaderSize+maxBody], frame[HeaderSize+maxBody:]
		if err := l.send(ctx, slices.Concat([]byte{Version, byte(kind) | continued}, full)); err != nil {
			return err
		}
		frame = frame[len(frame)-len(rest)-HeaderSize:]
		frame[0], frame[1] = Version, byte(kind)
	}
	return l.send(ctx, frame)
}

func (l Link) send(ctx context.Context, frame []byte) error {
	if err := l.Net.Send(ctx, l.Peer, frame); err != nil {
		return fmt.Errorf("sending to domain %q: %w", l.Peer, err)
	}
	return nil
}

// Next receives a message of any kind, of at most limit bytes.
func (l Link) Next(ctx context.Context, limit int) (kind Kind, body []byte, err error) {
	for {
		if err := ctx.Err(); err != nil {
			return 0, nil, err
		}
		frame, err := l.Net.Recv(ctx, l.Peer)
		if err != nil {
			return 0, nil, fmt.Errorf("waiting for domain %q: %w", l.Peer, err)
		}
		if len(frame) < HeaderSize {
			return 0, nil, l.Blame(fmt.Errorf("a frame of %d bytes", len(frame)))
		}
		this, more, piece := Kind(frame[1]&^continued), frame[1]&continued != 0, frame[HeaderSize:]
		switch {
		case frame[0] != Version:
			return 0, nil, l.Blame(fmt.Errorf("protocol version %d, and this release speaks version %d", frame[0], Version))
		case len(body)+len(piece) > limit:
			return 0, nil, l.Blame(fmt.Errorf("more than the %d bytes that were due", limit))
		case body != nil && this != kind, more && len(piece) != maxBody:
			return 0, nil, l.Blame(fmt.Errorf("a frame of kind %d that does not fit its message", this))
		case body == nil && !more:
			return this, piece, nil
		}
		if kind, body = this, append(body, piece...); !more {
			return kind, body, nil
		}
	}
}

// Recv receives a message that must be of the given kind.
func (l Link) Recv(ctx context.Context, want Kind, limit int) ([]byte, error) {
	kind, body, err := l.Next(ctx, limit)
	if err == nil && kind != want {
		return nil, l.Blame(fmt.Errorf("kind %d where kind %d was due", kind, want))
	}
	return body, err
}

// Blame names the peer as the cause of a fault in its message. Nil stays nil.
func (l Link) Blame(fault error) error {
	if fault == nil {
		return nil
	}
	return fmt.Errorf("bad message from domain %q: %w", l.Peer, fault)
}
