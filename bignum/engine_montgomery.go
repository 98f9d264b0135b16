//go:build cgo && (amd64 || arm64) && !windows

package bignum

import (
	"math/big"

	"github.com/pycro-sdn/pycro/bignum/internal/native"
)

// montgomeryEngine drives the kernels in C. It holds x as xR, in one
// part for an ordinary modulus, and as two digits in base N for a square N².
type montgomeryEngine struct {
	radix
	kernel     native.Moduli
	parts      int
	partTime   int      // nanoseconds to multiply one part by another and reduce
	base       []uint64 // digits of the modulus, or of N
	baseLimbs  []uint64
	one        []uint64 // R
	intoForm   []uint64 // R², by which a Montgomery product turns x into xR
	intoFormUp []uint64 // R³, which does the same for the next digits of a long x
	outOfForm  []uint64 // 1
}

func newMontgomeryEngine(k Kernel, n, root *big.Int) *montgomeryEngine {
	base, parts := n, 1
	if root != nil {
		base, parts = root, 2
	}
	if limbsFor(base.BitLen()) < native.MinVectorLimbs {
		k = GMP
	}
	r := radixFor(k, base.BitLen())
	powerOfTwo := func(exponent int) []uint64 {
		x := new(big.Int).Lsh(big.NewInt(1), uint(exponent))
		high, low := new(big.Int).QuoRem(x.Mod(x, n), base, new(big.Int))
		return append(r.digitsOf(low), r.digitsOf(high)...)[:parts*r.digits]
	}
	powerOfR := func(exponent int) []uint64 { return powerOfTwo(exponent * r.bits()) }
	g := &montgomeryEngine{
		radix: r, kernel: make(native.Moduli, 1), parts: parts,
		partTime: 20 + r.digits*r.digits,
		base:     r.digitsOf(base), baseLimbs: limbsOf(base),
		one: powerOfR(1), intoForm: powerOfR(2), intoFormUp: powerOfR(3), outOfForm: powerOfR(0),
	}
	if k == IFMA {
		g.partTime = 10 + r.digits*r.digits/14
	}
	offset := make([]uint64, r.digits)
	r.subMod(offset, g.outOfForm, g.one, g.base, 0)
	g.kernel[0].Set(k == IFMA, g.base, offset, g.one)
	if useFloats(&g.kernel[0], k, r.digits, base, powerOfTwo) {
		g.partTime = 20 + r.digits*r.digits/2
	}
	if k == IFMA && parts == 1 {
		usePairs(&g.kernel[0], r, n)
	}
	return g
}

// useFloats hands the batches of m, which is n in so many limbs, to a
// floating-point kernel, if k is one and n is long enough to gain by it.
func useFloats(m *native.Modulus, k Kernel, limbs int, n *big.Int, powerOfTwo func(int) []uint64) bool {
	lanes := floatLanes[k]
	if lanes == 0 || limbs < native.MinVectorLimbs {
		return false
	}
	digits, digitBits := native.FloatRadix(limbs)
	m.UseFloats(lanes, limbsOf(negatedInverse(n, digits*digitBits)), powerOfTwo(digits*digitBits))
	return true
}

// usePairs hands the powers of m, which is n in radix r, to the paired kernel, if n
// is long enough to gain by it.
func usePairs(m *native.Modulus, r radix, n *big.Int) {
	if r.digits == native.Tile {
		return
	}
	var paired radix
	paired.digits, paired.digitBits = native.PairedRadix(n.BitLen())
	digitsOf := func(x *big.Int) []uint64 {
		digits, limbs := make([]uint64, paired.digits), limbsOf(x)
		for i := range digits {
			digits[i] = bitsAt(limbs, i*paired.digitBits) & paired.mask()
		}
		return digits
	}
	powerOfTwo := func(exponent int) []uint64 {
		x := new(big.Int).Lsh(big.NewInt(1), uint(exponent))
		return digitsOf(x.Mod(x, n))
	}
	// This multiple of n is one less than a multiple of the radix.
	perRadix := new(big.Int).Mul(n, negatedInverse(n, paired.digitBits))
	perRadix.Add(perRadix, big.NewInt(1)).Rsh(perRadix, uint(paired.digitBits))
	m.UsePairs(digitsOf(n), digitsOf(perRadix),
		powerOfTwo(paired.bits()), powerOfTwo(2*paired.bits()-r.bits()), powerOfTwo(r.bits()))
}

// negatedInverse returns −1/n mod 2^bits for an odd n. That may be a secret prime,
// which Euclid's steps would show and Newton's do not.
func negatedInverse(n *big.Int, bits int) *big.Int {
	if bits == 1 {
		return big.NewInt(1)
	}
	mask := new(big.Int).Lsh(big.NewInt(1), uint(bits))
	mask.Sub(mask, big.NewInt(1))
	x, step := negatedInverse(n, ceilDiv(bits, 2)), new(big.Int).And(n, mask)
	step.Mul(step, x).Add(step, big.NewInt(2)).And(step, mask)
	return x.Mul(x, step).And(x, mask)
}

func (g *montgomeryEngine) width() int       { return g.parts * g.digits }
func (g *montgomeryEngine) mulTime() int     { return g.partTime * (3*g.parts - 1) / 2 }
func (g *montgomeryEngine) tableWindow() int { return native.TableWindow }

// fromLimbs cuts each number into pieces below R, and adds up their residues.
func (g *montgomeryEngine) fromLimbs(dst, src []uint64, limbs int) {
	convert := func(out []uint64, offset int, scale []uint64) {
		g.split(out, g.width(), src, limbs, offset)
		g.mul(out, out, scale)
	}
	convert(dst, 0, g.intoForm)
	if 64*limbs <= g.bits() {
		return
	}
	pieces, scale := make([]uint64, len(dst)), g.intoFormUp
	for offset := g.bits(); offset < 64*limbs; offset += g.bits() {
		if offset > g.bits() {
			next := make([]uint64, len(scale))
			g.mul(next, scale, g.intoForm)
			scale = next
		}
		clear(pieces)
		convert(pieces, offset, scale)
		g.add(dst, dst, pieces)
	}
}

func (g *montgomeryEngine) toLimbs(dst, src []uint64, limbs int) {
	digits := make([]uint64, len(src))
	g.mul(digits, src, g.outOfForm)
	plain := g.join(digits, len(g.baseLimbs))
	if g.parts == 2 {
		plain = native.Combine(plain, g.baseLimbs)
	}
	for i := range len(dst) / limbs {
		copy(element(dst, limbs, i), element(plain, g.parts*len(g.baseLimbs), i))
	}
}

func (g *montgomeryEngine) add(dst, a, b []uint64) { g.partwise(dst, a, b, g.addMod) }
func (g *montgomeryEngine) sub(dst, a, b []uint64) { g.partwise(dst, a, b, g.subMod) }

// partwise applies op to the parts of each element, low first, with a carry.
func (g *montgomeryEngine) partwise(dst, a, b []uint64, op func(dst, a, b, n []uint64, carry uint64) uint64) {
	width := g.width()
	for i := range len(dst) / width {
		z, x, y := element(dst, width, i), element(a, width, i), element(b, width, i)
		var carry uint64
		for at := 0; at < width; at += g.digits {
			carry = op(z[at:at+g.digits], x[at:], y[at:], g.base, carry)
		}
	}
}

func (g *montgomeryEngine) mul(dst, a, b []uint64) { g.kernel.Mul(dst, a, b) }

func (g *montgomeryEngine) exp(dst, base []uint64, e Exponents) {
	g.kernel.Exp(dst, base, e.limbs, e.bits, false)
}

func (g *montgomeryEngine) expPublic(dst, base []uint64, e Exponents) {
	g.kernel.Exp(dst, base, e.limbs, e.bits, true)
}

func (g *montgomeryEngine) newTable(rows []uint64) func([]uint64, Exponents) {
	table := g.kernel.NewTable(rows)
	return func(dst []uint64, e Exponents) { table.Exp(dst, e.limbs, e.bits) }
}

// N and N² share R, so xN has a low part of zero and x itself as its high part.
func (g *montgomeryEngine) binomial(dst, src []uint64) {
	for i := range len(dst) / g.width() {
		z := element(dst, g.width(), i)
		copy(z, g.one[:g.digits])
		g.addMod(z[g.digits:], g.one[g.digits:], element(src, g.digits, i), g.base, 0)
	}
}

func (g *montgomeryEngine) overRoot(dst, src []uint64) bool {
	var remainders uint64
	for i := range len(src) / g.width() {
		x := element(src, g.width(), i)
		for _, digit := range x[:g.digits] {
			remainders |= digit
		}
		copy(element(dst, g.digits, i), x[g.digits:])
	}
	return remainders == 0
}
