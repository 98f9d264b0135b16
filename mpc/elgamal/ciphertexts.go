package elgamal

import (
	"crypto/subtle"
	"encoding/binary"
	"errors"
	"fmt"
	"math/bits"
	"slices"

	"github.com/pycro-sdn/pycro/bignum"
)

// Ciphertexts is an immutable batch of ciphertexts. The zero value is empty.
type Ciphertexts struct {
	// g^r and m·y^r, each up to its sign, which never leaves this package.
	head, body bignum.Vec
}

// halves takes all heads followed by all bodies.
func halves(v bignum.Vec) Ciphertexts {
	return Ciphertexts{v.Slice(0, v.Len()/2), v.Slice(v.Len()/2, v.Len())}
}

// Len returns the number of ciphertexts.
func (c Ciphertexts) Len() int { return c.head.Len() }

// Slice returns the ciphertexts from lo up to but not including hi.
func (c Ciphertexts) Slice(lo, hi int) Ciphertexts {
	return Ciphertexts{c.head.Slice(lo, hi), c.body.Slice(lo, hi)}
}

// Pick returns the ciphertexts at the given indices, which may repeat and must
// not be secret.
func (c Ciphertexts) Pick(indices []int) Ciphertexts {
	return Ciphertexts{c.head.Gather(indices), c.body.Gather(indices)}
}

// Permute is Pick for secret indices. It reads the whole batch for each.
func (c Ciphertexts) Permute(order []int) Ciphertexts {
	return Ciphertexts{c.head.Permute(order), c.body.Permute(order)}
}

// Concat joins batches end to end.
func (s *Scheme) Concat(batches ...Ciphertexts) Ciphertexts {
	heads, bodies := make([]bignum.Vec, len(batches)), make([]bignum.Vec, len(batches))
	for i, batch := range batches {
		heads[i], bodies[i] = batch.head, batch.body
	}
	return Ciphertexts{bignum.Concat(heads...), bignum.Concat(bodies...)}
}

// CiphertextSize returns the length in bytes of one encoded ciphertext.
func (s *Scheme) CiphertextSize() int { return 2 * s.p.Size() }

// Encode returns the first elements of all ciphertexts and then the second, as
// big-endian numbers from 1 to the key's Order.
func (s *Scheme) Encode(c Ciphertexts) []byte { return s.names(bignum.Concat(c.head, c.body)) }

// Decode reads exactly count ciphertexts, and checks that they lie in the group.
func (s *Scheme) Decode(data []byte, count int) (Ciphertexts, error) {
	if size := s.CiphertextSize(); len(data)%size != 0 || len(data)/size != count {
		return Ciphertexts{}, fmt.Errorf("elgamal: %d bytes are not %d ciphertexts of %d bytes each", len(data), count, size)
	}
	v, err := s.p.FromBytes(data)
	outside := err != nil || slices.Contains(v.IsZero(), true)
	negated := make([]byte, s.p.Size())
	for name := range slices.Chunk(data, s.p.Size()) {
		outside = outside || s.negate(negated, name) == 1
	}
	if outside {
		return Ciphertexts{}, errors.New("elgamal: ciphertext out of range: an element is not between 1 and the group's order")
	}
	return halves(v), nil
}

// names encodes the smaller of v and p-v for each element, in constant time.
func (s *Scheme) names(v bignum.Vec) []byte {
	data, negated := v.Bytes(), make([]byte, s.p.Size())
	for name := range slices.Chunk(data, s.p.Size()) {
		subtle.ConstantTimeCopy(s.negate(negated, name), name, negated)
	}
	return data
}

// negate sets negated to p-v, and returns 1 if that is less than v, else 0.
func (s *Scheme) negate(negated, v []byte) int {
	var borrow, less uint64
	for i := len(v) - 8; i >= 0; i -= 8 {
		word := binary.BigEndian.Uint64(v[i:])
		var difference uint64
		difference, borrow = bits.Sub64(binary.BigEndian.Uint64(s.prime[i:]), word, borrow)
		_, less = bits.Sub64(difference, word, less)
		binary.BigEndian.PutUint64(negated[i:], difference)
	}
	return int(less)
}
