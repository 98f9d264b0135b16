package ot

import (
	"context"
	"crypto/subtle"

	"github.com/pycro-sdn/pycro/mpc/internal/duplex"
)

// labelSize is the bytes that one correlated transfer delivers.
const labelSize = 16

// SendCorrelated fills zeros with random labels, end to end. For each, the peer
// gets either the label, or the label XOR offset.
func SendCorrelated(ctx context.Context, link duplex.Link, zeros []byte, offset [labelSize]byte) error {
	s, err := newSender(ctx, link)
	if err != nil {
		return err
	}
	rows, err := s.extend(ctx, link, len(zeros)/labelSize)
	if err != nil {
		return err
	}
	corrections := make([]byte, len(zeros))
	for i, r := range rows {
		zero, one := s.pads(r)
		copy(zeros[i*labelSize:], zero[:labelSize])
		subtle.XORBytes(one[:], one[:], zero[:])
		subtle.XORBytes(corrections[i*labelSize:], one[:], offset[:])
	}
	return link.Send(ctx, corrections)
}

// ChooseCorrelated is the other side of SendCorrelated. It fills labels with
// one for each choice, 0 or 1.
func ChooseCorrelated(ctx context.Context, link duplex.Link, labels, choices []byte) error {
	c, err := newChooser(ctx, link)
	if err != nil {
		return err
	}
	rows, err := c.extend(ctx, link, choices)
	if err != nil {
		return err
	}
	corrections, err := link.Recv(ctx, len(labels))
	if err != nil {
		return err
	}
	for i, r := range rows {
		pad := c.pad(r)
		for j := range labelSize {
			labels[i*labelSize+j] = pad[j] ^ corrections[i*labelSize+j]&-choices[i]
		}
	}
	return nil
}
