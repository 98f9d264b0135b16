package bignum_test

import (
	"fmt"
	"math/big"
	"slices"
	"testing"

	"github.com/pycro-sdn/pycro/bignum"
)

// withSquare returns the modulus n, and n² unless that is too long.
func withSquare(n *big.Int, k bignum.Kernel) []*bignum.Modulus {
	m := must(bignum.NewModulus(n, k))
	if 2*n.BitLen() > bignum.MaxBits {
		return []*bignum.Modulus{m}
	}
	return []*bignum.Modulus{m, must(bignum.NewSquare(m))}
}

// expectArithmetic checks products of neighbours in xs, and each kind of power
// with an exponent of the given length.
func expectArithmetic(t *testing.T, m *bignum.Modulus, xs []*big.Int, bits int, e *big.Int) {
	t.Helper()
	n, v, count := m.Int(), m.FromInts(xs...), len(xs)
	what := fmt.Sprintf("modulo %d bits: ", m.Bits())
	next := bignum.Concat(v.Slice(1, count), v.At(0))
	expect(t, what+"Mul", v.Mul(next), count, func(i int) *big.Int { return new(big.Int).Mul(xs[i], xs[(i+1)%count]) })
	powers := v.Exp(bignum.NewExponents(bits, e))
	expect(t, what+"Exp", powers, count, func(i int) *big.Int { return new(big.Int).Exp(xs[i], e, n) })
	if slices.Contains(v.ExpPublic(e).Equal(powers), false) {
		t.Fatal(what + "ExpPublic differs from Exp")
	}
	es := bignum.NewExponents(bits, slices.Repeat([]*big.Int{e}, min(count, 9))...)
	if slices.Contains(bignum.NewTable(v.At(0), bits).Exp(es).Equal(powers.At(0)), false) {
		t.Fatal(what + "Table.Exp differs from Exp")
	}
}

func eachKernelInC(t *testing.T, test func(t *testing.T, k bignum.Kernel)) {
	t.Helper()
	eachKernel(t, func(t *testing.T, k bignum.Kernel) {
		if k == bignum.Go {
			t.Skip("math/big has no code of ours for each size")
		}
		test(t, k)
	})
}

// Each length cuts a product into blocks in its own way.
func TestEveryNumberOfLimbsMatchesMathBig(t *testing.T) {
	eachKernelInC(t, func(t *testing.T, k bignum.Kernel) {
		for bits := 64; bits <= bignum.MaxBits; bits += 64 {
			t.Run(fmt.Sprint(bits), func(t *testing.T) {
				s := newSource(bits)
				n := []*big.Int{allOnes(bits), s.modulus(bits), s.modulus(bits - 61)}[s.IntN(3)]
				for _, m := range withSquare(n, k) {
					size := m.Bits()
					xs := []*big.Int{s.uniform(size), allOnes(size), s.runs(size), new(big.Int).Sub(m.Int(), one), s.runs(size)}
					expectArithmetic(t, m, xs, 13, s.uniform(13))
				}
			})
		}
	})
}

// repeated returns the lowest bits of the number whose digits of the given length
// are all the same.
func repeated(digit *big.Int, digitBits, bits int) *big.Int {
	x := new(big.Int)
	for x.BitLen() < bits+digitBits {
		x.Lsh(x, uint(digitBits)).Or(x, digit)
	}
	return x.And(x, allOnes(bits))
}

// The floating-point kernels hold signed digits, so their columns are largest for
// 011…1 and 100…0. These are the longest moduli for each length of digit.
func TestLargestColumnsDoNotOverflow(t *testing.T) {
	eachKernelInC(t, func(t *testing.T, k bignum.Kernel) {
		for digitBits, limbs := range map[int]int{49: 11, 48: 23, 47: 46, 46: 91, 45: 128} {
			// The next lengths would overflow if they kept these digits.
			for bits := 64 * limbs; bits <= min(64*(limbs+2), bignum.MaxBits); bits += 64 {
				t.Run(fmt.Sprint(bits), func(t *testing.T) { expectLargestColumns(t, k, bits, digitBits) })
			}
		}
	})
}

func expectLargestColumns(t *testing.T, k bignum.Kernel, bits, digitBits int) {
	positive, negative := repeated(allOnes(digitBits-1), digitBits, bits), repeated(powerOfTwo(digitBits-1), digitBits, bits)
	spare := (bits+6+digitBits-1)/digitBits*digitBits - bits
	for _, n := range []*big.Int{allOnes(bits), new(big.Int).SetBit(positive, bits-1, 1)} {
		for _, m := range withSquare(n, k) {
			// held returns the value that has x>>shift in each part, if R is 2^r.
			held := func(x *big.Int, shift, r int) *big.Int {
				part := new(big.Int).Rsh(new(big.Int).And(x, allOnes(bits-2)), uint(shift))
				value := new(big.Int).Mul(part, new(big.Int).Add(n, one))
				return value.Mul(value, new(big.Int).ModInverse(powerOfTwo(r), m.Int())).Mod(value, m.Int())
			}
			// A product shifts its factors by the spare bits, and a power has them in R.
			first, second := spare/2, spare-spare/2
			expectArithmetic(t, m, []*big.Int{
				held(positive, first, bits), held(positive, second, bits), held(negative, first, bits), held(negative, second, bits),
				held(positive, first, bits), held(negative, second, bits), held(positive, 0, bits+spare), held(negative, 0, bits+spare),
			}, 13, big.NewInt(0x1abc))
		}
	}
}

// IFMA's kernels hold digits without a sign, so their columns are largest for all
// ones. These are the longest moduli for each number of digits, of 51 bits and of
// 52, and the shortest for the next.
func TestFullestDigitsDoNotOverflow(t *testing.T) {
	if _, err := bignum.Resolve(bignum.IFMA); err != nil {
		t.Skip(err)
	}
	for _, r := range []struct{ first, step, spare int }{{51 * 13, 51 * 4, 4}, {520, 520, 4}} {
		for rBits := r.first; rBits < bignum.MaxBits+r.step; rBits += r.step {
			for _, bits := range []int{rBits - r.spare, rBits - r.spare + 1} {
				bits = min(bits, bignum.MaxBits)
				m := must(bignum.NewModulus(allOnes(bits), bignum.IFMA))
				// Dividing by R cancels the change into the kernel's form.
				perR := new(big.Int).ModInverse(powerOfTwo(rBits), m.Int())
				var xs []*big.Int
				for _, held := range []*big.Int{big.NewInt(-1), allOnes(bits - 1), powerOfTwo(bits - 1), repeated(allOnes(51), 102, bits)} {
					xs = append(xs, new(big.Int).Mul(held, perR))
				}
				expectArithmetic(t, m, xs, 25, allOnes(25))
			}
		}
	}
}

// A power on IFMA can end above 2n, if n is the longest for its digits and is 1 in
// the lowest of them. Even then, only one in some thousands does.
func TestLargestPowersAreFullyReduced(t *testing.T) {
	if _, err := bignum.Resolve(bignum.IFMA); err != nil {
		t.Skip(err)
	}
	const bits, digitBits, squarings = 21*51 - 4, 51, 12
	for seed := range 4 {
		s := newSource(seed)
		n := new(big.Int).Sub(allOnes(bits-digitBits), s.uniform(bits-digitBits-8))
		m := must(bignum.NewModulus(n.Lsh(n, digitBits).Add(n, one), bignum.IFMA))
		v := m.FromInts(s.uniform(bits)).Repeat(8000).RunningProducts()
		powers := v.ExpPublic(powerOfTwo(squarings))
		for range squarings {
			v = v.Mul(v)
		}
		if i := slices.Index(powers.Equal(v), false); i >= 0 {
			t.Fatalf("modulo %x, power %d differs from repeated squaring", n, i)
		}
	}
}

// FuzzArithmetic repeats its bytes to the length of the modulus, so that short
// inputs reach long numbers, and regular ones.
func FuzzArithmetic(f *testing.F) {
	for _, bits := range []uint16{2, 512, 704, 1067, 1472, 2076, 2944, 5824, bignum.MaxBits} {
		f.Add(bits-2, []byte{0xff}, []byte{0xff}, []byte{0xff, 0xff, 0xff}, uint8(8))
		f.Add(bits-2, []byte{0}, []byte{0x7f, 0xff, 0xff, 0xff, 0xff, 0xff}, []byte{0x80, 1}, uint8(bits%17))
	}
	f.Fuzz(func(t *testing.T, length uint16, modulus, value, exponent []byte, count uint8) {
		stretch := func(raw []byte, bits int) *big.Int {
			x := new(big.Int).SetBytes(slices.Repeat(raw, 1+bits/8/max(1, len(raw))))
			return x.And(x, allOnes(bits))
		}
		bits := 2 + int(length)%(bignum.MaxBits-1)
		n := stretch(modulus, bits)
		n.SetBit(n, 0, 1).SetBit(n, bits-1, 1)
		exponent = exponent[:min(len(exponent), 9)]
		eachKernelInC(t, func(t *testing.T, k bignum.Kernel) {
			for _, m := range withSquare(n, k) {
				xs := make([]*big.Int, 1+count%17)
				for i := range xs {
					xs[i] = new(big.Int).Rsh(stretch(value, m.Bits()+i), uint(i))
				}
				expectArithmetic(t, m, xs, max(1, 8*len(exponent)), new(big.Int).SetBytes(exponent))
			}
		})
	})
}
