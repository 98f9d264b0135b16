//go:build cgo && (amd64 || arm64) && !windows

package bignum

import (
	"errors"
	"math/big"

	"github.com/pycro-sdn/pycro/bignum/internal/native"
)

// floatLanes has the width of each floating-point kernel.
var floatLanes = map[Kernel]int{AVX2: 4, AVX512: 8}

func unavailable(k Kernel) error {
	switch {
	case k == IFMA && !native.HasIFMA():
		return errors.New("this CPU lacks the AVX-512 IFMA instructions")
	case k == AVX512 && !native.HasAVX512():
		return errors.New("this CPU lacks the AVX-512F instructions")
	case k == AVX2 && !native.HasAVX2():
		return errors.New("this CPU lacks the AVX2 or FMA instructions")
	}
	return nil
}

// newEngine takes the root of n if n is to be treated as a square, or nil.
func newEngine(k Kernel, n, root *big.Int) engine {
	if k == Go {
		return newBigEngine(n, root)
	}
	return newMontgomeryEngine(k, n, root)
}

// expEach takes one base for each modulus, and below it.
func expEach(k Kernel, bases []*big.Int, e Exponents, moduli []*big.Int) []*big.Int {
	if k == Go {
		return bigExpEach(bases, e, moduli)
	}
	bitLen := 0
	for _, n := range moduli {
		bitLen = max(bitLen, n.BitLen())
	}
	r := radixFor(k, bitLen)
	montgomery := func(x, n *big.Int) []uint64 {
		shifted := new(big.Int).Lsh(x, uint(r.bits()))
		return r.digitsOf(shifted.Mod(shifted, n))
	}
	prepared := make(native.Moduli, len(moduli))
	values := make([]uint64, 0, len(moduli)*r.digits)
	one := big.NewInt(1)
	for i, n := range moduli {
		prepared[i].Set(k == IFMA, r.digitsOf(n), nil, montgomery(one, n))
		useFloats(&prepared[i], k, r.digits, n, func(exponent int) []uint64 {
			return montgomery(new(big.Int).Lsh(one, uint(exponent-r.bits())), n)
		})
		values = append(values, montgomery(bases[i], n)...)
	}
	prepared.Exp(values, values, e.limbs, e.bits, false)
	prepared.Mul(values, values, r.digitsOf(one))

	powers := make([]*big.Int, len(moduli))
	limbs := limbsFor(bitLen)
	plain := r.join(values, limbs)
	for i := range powers {
		powers[i] = setInt(new(big.Int), element(plain, limbs, i))
	}
	return powers
}

// lookUp copies entry index of table to dst, reading every entry.
func lookUp(dst, table []uint64, index int) { native.LookUp(dst, table, index) }
