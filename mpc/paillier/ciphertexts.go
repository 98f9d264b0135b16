package paillier

import (
	"fmt"
	"slices"

	"github.com/pycro-sdn/pycro/bignum"
)

// Ciphertexts is an immutable batch of ciphertexts. The zero value is empty.
type Ciphertexts struct{ v bignum.Vec }

// Len returns the number of ciphertexts.
func (c Ciphertexts) Len() int { return c.v.Len() }

// Slice returns the ciphertexts from lo up to but not including hi.
func (c Ciphertexts) Slice(lo, hi int) Ciphertexts { return Ciphertexts{c.v.Slice(lo, hi)} }

// Pick returns the ciphertexts at the given indices, which may repeat and must
// not be secret.
func (c Ciphertexts) Pick(indices []int) Ciphertexts { return Ciphertexts{c.v.Gather(indices)} }

// Permute is Pick for secret indices. It reads the whole batch for each.
func (c Ciphertexts) Permute(order []int) Ciphertexts { return Ciphertexts{c.v.Permute(order)} }

// Concat joins batches end to end.
func (s *Scheme) Concat(batches ...Ciphertexts) Ciphertexts {
	vs := make([]bignum.Vec, len(batches))
	for i, batch := range batches {
		vs[i] = batch.v
	}
	return Ciphertexts{bignum.Concat(vs...)}
}

// CiphertextSize returns the length in bytes of one encoded ciphertext.
func (s *Scheme) CiphertextSize() int { return s.square.Size() }

// Encode returns the ciphertexts as big-endian numbers of CiphertextSize bytes.
func (s *Scheme) Encode(c Ciphertexts) []byte { return c.v.Bytes() }

// Decode reads exactly count ciphertexts, and checks that each is below N² and
// no multiple of N.
func (s *Scheme) Decode(data []byte, count int) (Ciphertexts, error) {
	c, _, err := s.decode(data, count)
	return c, err
}

// decode also returns the ciphertexts modulo N.
func (s *Scheme) decode(data []byte, count int) (Ciphertexts, bignum.Vec, error) {
	if err := checkLength(data, count, s.CiphertextSize(), "ciphertexts"); err != nil {
		return Ciphertexts{}, bignum.Vec{}, err
	}
	v, err := s.square.FromBytes(data)
	if err != nil {
		return Ciphertexts{}, bignum.Vec{}, fmt.Errorf("paillier: ciphertext out of range: %w", err)
	}
	residues := s.n.Reduce(v)
	if i := slices.Index(residues.IsZero(), true); i >= 0 {
		return Ciphertexts{}, bignum.Vec{}, fmt.Errorf("paillier: ciphertext out of range: element %d of %d is a multiple of N", i+1, count)
	}
	return Ciphertexts{v}, residues, nil
}

func checkLength(data []byte, count, size int, what string) error {
	if len(data)%size != 0 || len(data)/size != count {
		return fmt.Errorf("paillier: %d bytes are not %d %s of %d bytes each", len(data), count, what, size)
	}
	return nil
}
