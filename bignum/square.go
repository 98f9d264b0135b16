package bignum

import (
	"errors"
	"math/big"
)

// NewSquare returns the modulus N² for the modulus N. All kernels but Go
// hold its elements as two digits in base N, which makes them multiply about
// 1.6 times faster than under NewModulus.
func NewSquare(root *Modulus) (*Modulus, error) {
	if root.root != nil {
		return nil, errors.New("modulus is a square already")
	}
	n := new(big.Int).Mul(root.n, root.n)
	if err := checkModulus(n); err != nil {
		return nil, err
	}
	m := newModulus(n, root.kernel, newEngine(root.kernel, n, root.n))
	m.root = root
	return m, nil
}

// Binomial returns (1+N)^x = 1 + xN for each x mod N, without a multiplication.
// The modulus must come from NewSquare.
func (m *Modulus) Binomial(x Vec) Vec {
	root := m.mustBeSquare()
	if x.Len() > 0 {
		root.mustMatch(x.m)
	}
	return m.compute(x.Len(), 1, func(dst []uint64, lo, hi int) {
		m.engine.binomial(dst, x.span(lo, hi))
	})
}

// Log undoes Binomial: it is Paillier's function L, and returns (v-1)/N mod N.
// It fails if an element is not 1 mod N.
func (m *Modulus) Log(v Vec) (Vec, error) {
	x := m.mustBeSquare().Zeros(v.Len())
	if v.Len() > 0 && !m.engine.overRoot(x.words, v.Sub(m.Ones(1)).words) {
		return Vec{}, errors.New("an element is not 1 modulo N")
	}
	return x, nil
}

func (m *Modulus) mustBeSquare() (root *Modulus) {
	if m.root == nil {
		panic("bignum: modulus does not come from NewSquare")
	}
	return m.root
}
