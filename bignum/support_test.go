package bignum_test

import (
	"fmt"
	"math/big"
	"math/rand/v2"
	"testing"

	"github.com/pycro-sdn/pycro/bignum"
)

var one = big.NewInt(1)

func powerOfTwo(bits int) *big.Int { return new(big.Int).Lsh(one, uint(bits)) }
func allOnes(bits int) *big.Int    { return new(big.Int).Sub(powerOfTwo(bits), one) }

// source draws seeded test numbers.
type source struct{ *rand.Rand }

func newSource(seed int) source { return source{rand.New(rand.NewPCG(uint64(seed), 1))} }

// uniform returns a number below 2^bits.
func (s source) uniform(bits int) *big.Int {
	raw := make([]byte, (bits+7)/8)
	for i := range raw {
		raw[i] = byte(s.Uint32())
	}
	x := new(big.Int).SetBytes(raw)
	return x.And(x, allOnes(bits))
}

// runs returns a number below 2^bits with long runs of ones and of zeros, which
// provoke carries that uniform numbers almost never do.
func (s source) runs(bits int) *big.Int {
	x := new(big.Int)
	for at := bits; at > 0; at -= 1 + s.IntN(200) {
		x.Xor(x, allOnes(at))
	}
	return x
}

func (s source) modulus(bits int) *big.Int {
	n := s.uniform(bits)
	return n.SetBit(n.SetBit(n, 0, 1), bits-1, 1)
}

// values returns edge values below n, then random ones: 19 in all.
func (s source) values(n *big.Int) []*big.Int {
	bits := n.BitLen()
	xs := []*big.Int{
		new(big.Int), big.NewInt(1), big.NewInt(2), new(big.Int).Sub(n, one), new(big.Int).Rsh(n, 1),
		allOnes(bits - 1), allOnes(52), allOnes(64), new(big.Int).Sqrt(n),
	}
	// Values whose Montgomery form is -1 or all ones, in either radix.
	for _, r := range []int{(bits + 63) / 64 * 64, (bits + 523) / 520 * 520} {
		inverse := new(big.Int).ModInverse(powerOfTwo(r), n)
		xs = append(xs, new(big.Int).Neg(inverse), new(big.Int).Mul(inverse, allOnes(bits-1)))
	}
	for range 3 {
		xs = append(xs, s.uniform(bits), s.runs(bits))
	}
	for _, x := range xs {
		x.Mod(x, n)
	}
	return xs
}

// exponents returns count numbers below 2^bits, edge values first.
func (s source) exponents(bits, count int) []*big.Int {
	es := []*big.Int{allOnes(bits), new(big.Int), one, powerOfTwo(bits - 1), s.runs(bits)}
	for len(es) < count {
		es = append(es, s.uniform(bits))
	}
	return es[:count]
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func eachKernel(t *testing.T, test func(t *testing.T, k bignum.Kernel)) {
	t.Helper()
	for _, k := range []bignum.Kernel{bignum.IFMA, bignum.AVX512, bignum.AVX2, bignum.GMP, bignum.Go} {
		t.Run(string(k), func(t *testing.T) {
			if _, err := bignum.Resolve(k); err != nil {
				t.Skip(err)
			}
			test(t, k)
		})
	}
}

// eachModulus runs test on every kernel, for moduli of the sizes in use and at
// the edges of each digit count, and for their squares.
func eachModulus(t *testing.T, test func(t *testing.T, m *bignum.Modulus, s source)) {
	t.Helper()
	moduli := map[string]*big.Int{"three": big.NewInt(3), "sparse-2048": new(big.Int).Add(powerOfTwo(2047), one)}
	for _, bits := range []int{64, 516, 1024, 2076, 4096} {
		moduli[fmt.Sprint("ones-", bits)] = allOnes(bits)
	}
	for _, bits := range []int{17, 65, 517, 1024, 1536, 2048, 2500, 3072, 4096, 6144, bignum.MaxBits} {
		moduli[fmt.Sprint("random-", bits)] = newSource(bits).modulus(bits)
	}
	eachKernel(t, func(t *testing.T, k bignum.Kernel) {
		for name, n := range moduli {
			if k == bignum.Go && n.BitLen() > 1024 {
				continue // math/big has no code of ours for each size
			}
			m := must(bignum.NewModulus(n, k))
			t.Run(name, func(t *testing.T) { test(t, m, newSource(1)) })
			if 2*n.BitLen() <= bignum.MaxBits {
				t.Run(name+"-squared", func(t *testing.T) { test(t, must(bignum.NewSquare(m)), newSource(2)) })
			}
		}
	})
}

// expect checks that got has count elements, that element i is want(i) reduced,
// and that it is held in the one form that Equal relies on.
func expect(t *testing.T, what string, got bignum.Vec, count int, want func(i int) *big.Int) {
	t.Helper()
	if got.Len() != count {
		t.Fatalf("%s: %d elements, want %d", what, got.Len(), count)
	}
	m := got.Modulus()
	for i, x := range got.Ints() {
		wanted := new(big.Int).Mod(want(i), m.Int())
		if x.Cmp(wanted) != 0 {
			t.Fatalf("%s: element %d of %d is %x, want %x", what, i, count, x, wanted)
		}
		if !got.At(i).Equal(m.FromInts(wanted))[0] {
			t.Fatalf("%s: element %d of %d is not fully reduced", what, i, count)
		}
	}
}
