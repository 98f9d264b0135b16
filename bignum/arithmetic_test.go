package bignum_test

import (
	"errors"
	"fmt"
	"math/big"
	"slices"
	"sync"
	"testing"

	"github.com/pycro-sdn/pycro/bignum"
)

func TestSumsAndProductsOfAllPairsMatchMathBig(t *testing.T) {
	eachModulus(t, func(t *testing.T, m *bignum.Modulus, s source) {
		xs := s.values(m.Int())
		v := m.FromInts(xs...)
		for j, y := range xs {
			product := func(i int) *big.Int { return new(big.Int).Mul(xs[i], y) }
			expect(t, "Mul", v.Mul(v.At(j)), len(xs), product)
			expect(t, "Add", v.At(j).Add(v), len(xs), func(i int) *big.Int { return new(big.Int).Add(xs[i], y) })
			expect(t, "Sub", v.Sub(v.At(j)), len(xs), func(i int) *big.Int { return new(big.Int).Sub(xs[i], y) })
			var oneByOne bignum.Vec
			for i := range xs {
				oneByOne = bignum.Concat(oneByOne, v.At(i).Mul(v.At(j)))
			}
			if slices.Contains(oneByOne.Equal(v.Mul(v.At(j))), false) {
				t.Fatalf("products with %x differ alone and in a batch", y)
			}
		}
	})
}

func TestPartFilledBatchesMatchFullOnes(t *testing.T) {
	eachModulus(t, func(t *testing.T, m *bignum.Modulus, s source) {
		const bits = 13
		xs := s.values(m.Int())
		es := s.exponents(bits, len(xs))
		v := m.FromInts(xs...)
		table := bignum.NewTable(v.At(len(xs)-2), bits)
		compute := func(lo int) []bignum.Vec {
			w, e := v.Slice(lo, len(xs)), bignum.NewExponents(bits, es[lo:]...)
			return []bignum.Vec{w.Mul(w), w.Exp(e), w.ExpPublic(es[0]), table.Exp(e)}
		}
		whole := compute(0)
		for lo := 1; lo <= len(xs); lo++ {
			for op, got := range compute(lo) {
				if got.Len() != len(xs)-lo || slices.Contains(got.Equal(whole[op].Slice(lo, len(xs))), false) {
					t.Fatalf("operation %d is wrong for %d elements", op, len(xs)-lo)
				}
			}
		}
	})
}

func TestPowersMatchMathBig(t *testing.T) {
	eachModulus(t, func(t *testing.T, m *bignum.Modulus, s source) {
		n := m.Int()
		xs := s.values(n)
		v := m.FromInts(xs...)
		sizes := []int{1, 7, 65}
		if m.Bits() <= 1100 {
			sizes = append(sizes, 2, 24, 64, 128, 224)
		}
		for _, bits := range sizes {
			es := s.exponents(bits, len(xs))
			last := len(xs) - 1
			e, what := bignum.NewExponents(bits, es...), fmt.Sprint(bits, "-bit ")
			expect(t, what+"Exp", v.Exp(e), len(xs), func(i int) *big.Int { return new(big.Int).Exp(xs[i], es[i], n) })

			shared := v.Exp(bignum.NewExponents(bits, es[last]))
			expect(t, what+"shared Exp", shared, len(xs), func(i int) *big.Int { return new(big.Int).Exp(xs[i], es[last], n) })
			if slices.Contains(v.ExpPublic(es[last]).Equal(shared), false) {
				t.Fatalf("ExpPublic(%x) differs from Exp", es[last])
			}

			base := v.At(last - 1)
			powers := base.Exp(e)
			expect(t, what+"Exp of one base", powers, len(xs), func(i int) *big.Int { return new(big.Int).Exp(xs[last-1], es[i], n) })
			if slices.Contains(bignum.NewTable(base, bits+bits%2*9).Exp(e).Equal(powers), false) {
				t.Fatal(what + "Table.Exp differs from Exp")
			}
			for i, exponent := range es[:5] {
				if !base.ExpPublic(exponent).Equal(powers.At(i))[0] {
					t.Fatalf("ExpPublic(%x) differs from Exp", exponent)
				}
			}
		}
	})
}

func TestFullLengthPowersMatchMathBig(t *testing.T) {
	s := newSource(3)
	for _, bits := range []int{1024, 2048} {
		root, exponent := s.modulus(bits), s.uniform(2*bits)
		n := new(big.Int).Mul(root, root)
		x := s.uniform(2*bits - 2)
		want := new(big.Int).Exp(x, exponent, n)
		eachKernel(t, func(t *testing.T, k bignum.Kernel) {
			count := 1
			if k != bignum.GMP && k != bignum.Go {
				count = 9 // a full batch and a lone element
			}
			for _, m := range []*bignum.Modulus{must(bignum.NewModulus(n, k)), must(bignum.NewSquare(must(bignum.NewModulus(root, k))))} {
				v, e := m.FromInts(x).Repeat(count), bignum.NewExponents(2*bits, exponent)
				all := bignum.Concat(v.Exp(e), v.ExpPublic(exponent))
				expect(t, "powers", all, 2*count, func(int) *big.Int { return want })
			}
		})
	}
}

func TestExpEachUsesEachElementsOwnModulus(t *testing.T) {
	eachKernel(t, func(t *testing.T, k bignum.Kernel) {
		s := newSource(4)
		for _, count := range []int{0, 1, 5, 8, 18} {
			es := s.exponents(100, count)
			var bases, moduli []*big.Int
			for i := range count {
				moduli = append(moduli, s.modulus([]int{1024, 2048, 2, 1023}[i%4]))
				bases = append(bases, s.uniform(2100))
			}
			got := must(bignum.ExpEach(k, bases, bignum.NewExponents(100, es...), moduli))
			ofOne := must(bignum.ExpEach(k, []*big.Int{big.NewInt(-2)}, bignum.SmallExponents(5, 21), moduli))
			for i, n := range moduli {
				if want := new(big.Int).Exp(bases[i], es[i], n); got[i].Cmp(want) != 0 {
					t.Fatalf("element %d of %d is %x, want %x", i, count, got[i], want)
				}
				if want := new(big.Int).Mod(big.NewInt(-1<<21), n); ofOne[i].Cmp(want) != 0 {
					t.Fatalf("shared power %d of %d is %x, want %x", i, count, ofOne[i], want)
				}
			}
		}
		if _, err := bignum.ExpEach(k, []*big.Int{one}, bignum.SmallExponents(1, 1), []*big.Int{big.NewInt(8)}); err == nil {
			t.Fatal("an even modulus was accepted")
		}
	})
}

func TestInverseInvertsUnitsAndRefusesOthers(t *testing.T) {
	eachModulus(t, func(t *testing.T, m *bignum.Modulus, s source) {
		n := m.Int()
		var units []*big.Int
		for _, x := range s.values(n) {
			if new(big.Int).ModInverse(x, n) != nil {
				units = append(units, x)
			} else if _, err := m.FromInts(one, x, one).Inverse(); !errors.Is(err, bignum.ErrNotInvertible) {
				t.Fatalf("inverting %x: got %v", x, err)
			}
		}
		expect(t, "Inverse", must(m.FromInts(units...).Inverse()), len(units), func(i int) *big.Int {
			return new(big.Int).ModInverse(units[i], n)
		})
	})
}

func TestProductsRunOverTheWholeBatch(t *testing.T) {
	eachKernel(t, func(t *testing.T, k bignum.Kernel) {
		m := must(bignum.NewModulus(newSource(5).modulus(1024), k))
		factorial := func(n int) *big.Int { return new(big.Int).MulRange(1, int64(n)) }
		var factors []uint64
		for count := range 30 {
			v := m.FromUint64s(factors...)
			expect(t, "Product", v.Product(), 1, func(int) *big.Int { return factorial(count) })
			expect(t, "RunningProducts", v.RunningProducts(), count, func(i int) *big.Int { return factorial(i + 1) })
			factors = append(factors, uint64(count+1))
		}
	})
}

func TestLogUndoesBinomial(t *testing.T) {
	eachKernel(t, func(t *testing.T, k bignum.Kernel) {
		s := newSource(6)
		for _, n := range []*big.Int{big.NewInt(3), allOnes(516), s.modulus(2048)} {
			m := must(bignum.NewModulus(n, k))
			square, xs := must(bignum.NewSquare(m)), s.values(n)
			v := square.Binomial(m.FromInts(xs...))
			expect(t, "Binomial", v, len(xs), func(i int) *big.Int { return new(big.Int).Add(one, new(big.Int).Mul(xs[i], n)) })
			expect(t, "Log", must(square.Log(v.Mul(v))), len(xs), func(i int) *big.Int { return new(big.Int).Lsh(xs[i], 1) })
			if _, err := square.Log(bignum.Concat(v, square.FromUint64s(2))); err == nil {
				t.Fatal("Log accepted 2")
			}
		}
	})
}

func TestConcurrentLargeBatchesStayApart(t *testing.T) {
	m := must(bignum.NewModulus(newSource(7).modulus(1024), bignum.Auto))
	results := make([]bignum.Vec, 8)
	bases := m.Random(101)
	var callers sync.WaitGroup
	for i := range results {
		callers.Go(func() { results[i] = bases.Exp(bignum.SmallExponents(64, uint64(i))) })
	}
	callers.Wait()
	xs := bases.Ints()
	for power, got := range results {
		expect(t, "Exp", got, len(xs), func(i int) *big.Int { return new(big.Int).Exp(xs[i], big.NewInt(int64(power)), nil) })
	}
}
