// Package ot is oblivious transfer, against a peer that follows the protocol.
// It delivers the labels of a garbled circuit, and multiplies two parties' secret
// numbers after Gilboa (CRYPTO 1999), leaving each a uniform additive share.
//
// To multiply x by y, the parties run one transfer for each bit of y. The
// sender, who has x, corrects the two pads so that they differ by x·2^i. The
// pads that the chooser takes then add up to x·y plus the sender's zero pads.
package ot

import (
	"context"
	"crypto/sha3"
	"encoding/binary"
	"math/big"
	"math/bits"

	"github.com/pycro-sdn/pycro/mpc/internal/duplex"
)

// Multiplier is one party's end. Both parties make the same calls in the same
// order, with the same moduli. It is not safe for concurrent use.
type Multiplier struct {
	link    duplex.Link
	sender  *sender // one of these two is nil
	chooser *chooser
}

// Start runs the base transfers. Exactly one of the parties is first.
func Start(ctx context.Context, link duplex.Link, first bool) (m *Multiplier, err error) {
	m = &Multiplier{link: link}
	if first {
		m.sender, err = newSender(ctx, link)
	} else {
		m.chooser, err = newChooser(ctx, link)
	}
	return m, err
}

// Small returns shares of factors[i] times the peer's factors[i], modulo
// moduli[i]. Each factor must be below its modulus.
func (m *Multiplier) Small(ctx context.Context, factors, moduli []uint16) ([]uint16, error) {
	if m.sender != nil {
		return m.sendSmall(ctx, factors, moduli)
	}
	return m.chooseSmall(ctx, factors, moduli)
}

func (m *Multiplier) sendSmall(ctx context.Context, factors, moduli []uint16) ([]uint16, error) {
	transfers := 0
	for _, modulus := range moduli {
		transfers += bits.Len16(modulus)
	}
	rows, err := m.sender.extend(ctx, m.link, transfers)
	if err != nil {
		return nil, err
	}
	shares := make([]uint16, len(factors))
	corrections := make([]byte, 0, 2*transfers)
	for i, factor := range factors {
		modulus, multiple, share := uint32(moduli[i]), uint32(factor), uint32(0)
		for range bits.Len32(modulus) {
			zeroPad, onePad := m.sender.pads(rows[0])
			rows = rows[1:]
			zero, one := zeroPad.small(modulus), onePad.small(modulus)
			correction := addMod(addMod(zero, multiple, modulus), modulus-one, modulus)
			corrections = binary.BigEndian.AppendUint16(corrections, uint16(correction))
			share = addMod(share, modulus-zero, modulus)
			multiple = addMod(multiple, multiple, modulus)
		}
		shares[i] = uint16(share)
	}
	return shares, m.link.Send(ctx, corrections)
}

func (m *Multiplier) chooseSmall(ctx context.Context, factors, moduli []uint16) ([]uint16, error) {
	choices := make([]byte, 0, 16*len(factors))
	for i, factor := range factors {
		for bit := range bits.Len16(moduli[i]) {
			choices = append(choices, byte(factor>>bit&1))
		}
	}
	rows, err := m.chooser.extend(ctx, m.link, choices)
	if err != nil {
		return nil, err
	}
	// The pads are summed first, while the sender works on its own.
	shares := make([]uint16, len(factors))
	for i, modulus := range moduli {
		for range bits.Len16(modulus) {
			chosen := m.chooser.pad(rows[0])
			rows = rows[1:]
			shares[i] = uint16(addMod(uint32(shares[i]), chosen.small(uint32(modulus)), uint32(modulus)))
		}
	}
	corrections, err := m.link.Recv(ctx, 2*len(choices))
	if err != nil {
		return nil, err
	}
	for i, modulus := range moduli {
		for bit := range bits.Len16(modulus) {
			correction := binary.BigEndian.Uint16(corrections)
			corrections = corrections[2:]
			if correction >= modulus {
				return nil, m.link.Blame("sent a number that is out of range")
			}
			correction &= -(factors[i] >> bit & 1)
			shares[i] = uint16(addMod(uint32(shares[i]), uint32(correction), uint32(modulus)))
		}
	}
	return shares, nil
}

// Big returns a share of factor times the peer's factor, modulo modulus. The
// factor must be below the modulus.
func (m *Multiplier) Big(ctx context.Context, factor, modulus *big.Int) (*big.Int, error) {
	if m.sender != nil {
		return m.sendBig(ctx, factor, modulus)
	}
	return m.chooseBig(ctx, factor, modulus)
}

func (m *Multiplier) sendBig(ctx context.Context, factor, modulus *big.Int) (*big.Int, error) {
	rows, err := m.sender.extend(ctx, m.link, modulus.BitLen())
	if err != nil {
		return nil, err
	}
	share, corrections := new(big.Int), make([]*big.Int, len(rows))
	for i, r := range rows {
		zeroPad, onePad := m.sender.pads(r)
		zero, one := zeroPad.big(modulus), onePad.big(modulus)
		correction := new(big.Int).Lsh(factor, uint(i))
		corrections[i] = correction.Add(correction, zero).Sub(correction, one).Mod(correction, modulus)
		share.Sub(share, zero)
	}
	return share.Mod(share, modulus), m.link.SendInts(ctx, modulus, corrections...)
}

func (m *Multiplier) chooseBig(ctx context.Context, factor, modulus *big.Int) (*big.Int, error) {
	choices := make([]byte, modulus.BitLen())
	for i := range choices {
		choices[i] = byte(factor.Bit(i))
	}
	rows, err := m.chooser.extend(ctx, m.link, choices)
	if err != nil {
		return nil, err
	}
	corrections, err := m.link.RecvInts(ctx, modulus, len(rows))
	if err != nil {
		return nil, err
	}
	share := new(big.Int)
	for i, r := range rows {
		chosen := m.chooser.pad(r)
		// The factor is choice+1, so that either choice costs the same work.
		term := new(big.Int).Mul(corrections[i], big.NewInt(int64(choices[i])+1))
		share.Add(share, term).Sub(share, corrections[i]).Add(share, chosen.big(modulus))
	}
	return share.Mod(share, modulus), nil
}

// small scales 128 bits of the pad to a residue, in constant time.
func (p *pad) small(modulus uint32) uint32 {
	high, middle := bits.Mul64(binary.LittleEndian.Uint64(p[0:]), uint64(modulus))
	low, _ := bits.Mul64(binary.LittleEndian.Uint64(p[8:]), uint64(modulus))
	_, carry := bits.Add64(middle, low, 0)
	return uint32(high + carry)
}

// big stretches the pad to a residue.
func (p *pad) big(modulus *big.Int) *big.Int {
	value := new(big.Int).SetBytes(sha3.SumSHAKE256(p[:], (modulus.BitLen()+7+width)/8))
	return value.Mod(value, modulus)
}

// addMod adds in constant time. The sum must be below twice the modulus.
func addMod(a, b, modulus uint32) uint32 {
	sum := a + b - modulus
	return sum + modulus&uint32(int32(sum)>>31)
}
