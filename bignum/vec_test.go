package bignum_test

import (
	"bytes"
	"math/big"
	"slices"
	"strings"
	"testing"

	"golang.org/x/sys/cpu"

	"github.com/pycro-sdn/pycro/bignum"
)

func TestBytesAreFixedWidthAndBigEndian(t *testing.T) {
	eachModulus(t, func(t *testing.T, m *bignum.Modulus, s source) {
		xs := s.values(m.Int())
		var wire []byte
		for _, x := range xs {
			wire = append(wire, x.FillBytes(make([]byte, m.Size()))...)
		}
		v := must(m.FromBytes(wire))
		expect(t, "FromBytes", v, len(xs), func(i int) *big.Int { return xs[i] })
		if got := v.AppendBytes([]byte("head")); !bytes.Equal(got, append([]byte("head"), wire...)) {
			t.Fatal("AppendBytes differs from math/big's encoding")
		}
	})
}

func TestFromBytesRefusesWrongLengthsAndLargeNumbers(t *testing.T) {
	eachModulus(t, func(t *testing.T, m *bignum.Modulus, _ source) {
		good := m.Ones(1).Bytes()
		for _, large := range [][]byte{m.Int().Bytes(), bytes.Repeat([]byte{0xff}, m.Size())} {
			_, err := m.FromBytes(slices.Concat(good, large, good))
			wantError(t, err, "element 2 of 3 is not below the modulus")
		}
		if m.Size() > 1 {
			_, err := m.FromBytes(good[1:])
			wantError(t, err, "not a whole number")
		}
	})
}

func TestNumbersOfAnySizeAreReduced(t *testing.T) {
	eachModulus(t, func(t *testing.T, m *bignum.Modulus, s source) {
		xs := []*big.Int{m.Int(), big.NewInt(-1), allOnes(4*m.Bits() + 1500), s.runs(2 * m.Bits()), s.uniform(3 * m.Bits())}
		expect(t, "FromInts", m.FromInts(xs...), len(xs), func(i int) *big.Int { return xs[i] })
		expect(t, "FromInts alone", m.FromInts(xs[2]), 1, func(int) *big.Int { return xs[2] })

		other := must(bignum.NewModulus(s.modulus(2048), bignum.Auto))
		ys := s.values(other.Int())
		expect(t, "Reduce", m.Reduce(other.FromInts(ys...)), len(ys), func(i int) *big.Int { return ys[i] })
	})
}

func TestElementsAreRearrangedAndCompared(t *testing.T) {
	eachKernel(t, func(t *testing.T, k bignum.Kernel) {
		m := must(bignum.NewModulus(newSource(1).modulus(1024), k))
		v, nine := m.FromUint64s(0, 1, 2, 3), m.FromUint64s(9)
		for name, c := range map[string]struct {
			got  bignum.Vec
			want []int64
		}{
			"Slice":            {v.Slice(1, 3), []int64{1, 2}},
			"Gather":           {v.Gather([]int{3, 3, 0}), []int64{3, 3, 0}},
			"Permute":          {v.Permute([]int{2, 0, 3, 1}), []int64{2, 0, 3, 1}},
			"Repeat":           {v.Slice(2, 4).Repeat(2), []int64{2, 3, 2, 3}},
			"Concat":           {bignum.Concat(nine, bignum.Vec{}, v.At(1)), []int64{9, 1}},
			"Select":           {bignum.Select([]bool{true, false, false, true}, v, nine), []int64{0, 9, 9, 3}},
			"Select all alike": {bignum.Select([]bool{false}, nine, v), []int64{0, 1, 2, 3}},
			"Ones and Zeros":   {bignum.Concat(m.Ones(2), m.Zeros(1)), []int64{1, 1, 0}},
		} {
			expect(t, name, c.got, len(c.want), func(i int) *big.Int { return big.NewInt(c.want[i]) })
		}
		if got := slices.Concat(v.IsZero(), v.IsOne()); !slices.Equal(got, []bool{true, false, false, false, false, true, false, false}) {
			t.Fatalf("IsZero and IsOne: %v", got)
		}
	})
}

func TestEmptyBatchesGiveEmptyResults(t *testing.T) {
	m := must(bignum.NewModulus(big.NewInt(101), bignum.Auto))
	square := must(bignum.NewSquare(m))
	for _, v := range []bignum.Vec{{}, m.Zeros(0), must(m.FromBytes(nil)), m.Random(0)} {
		results := bignum.Concat(v.Mul(v), v.Add(m.Ones(1)), v.ExpPublic(one), v.Exp(bignum.RandomExponents(8, 0)),
			must(v.Inverse()), v.RunningProducts(), v.Gather(nil), v.Permute(nil), m.Reduce(v),
			bignum.Select(nil, v, v), must(square.Log(square.Binomial(v))))
		if size := results.Len() + len(v.Bytes()) + len(v.Ints()) + len(v.IsOne()) + len(v.IsZero()); size != 0 {
			t.Fatalf("an empty batch gave %d results", size)
		}
	}
}

func TestRandomValuesCoverTheirRange(t *testing.T) {
	distinct := func(v bignum.Vec) int {
		values := v.Bytes()
		slices.Sort(values)
		return len(slices.Compact(values))
	}
	// Each check fails by chance less than once in 2^100 runs.
	m := must(bignum.NewModulus(big.NewInt(11), bignum.Auto))
	if got := distinct(m.Random(1000)); got != 11 {
		t.Errorf("Random gave %d of 11 residues", got)
	}
	// 2 generates all ten units, so an exponent of more than 3 bits would show.
	if got := distinct(m.FromUint64s(2).Exp(bignum.RandomExponents(3, 1000))); got != 8 {
		t.Errorf("RandomExponents gave %d of 8 values", got)
	}
}

func TestBadModuliAndKernelsAreNamed(t *testing.T) {
	for cause, n := range map[string]*big.Int{
		"less than 3": one, "less than": big.NewInt(-7), "less": nil,
		"even": big.NewInt(10), "8193 bits": allOnes(bignum.MaxBits + 1),
	} {
		_, err := bignum.NewModulus(n, bignum.Auto)
		wantError(t, err, cause)
	}
	_, err := bignum.NewSquare(must(bignum.NewModulus(allOnes(5000), bignum.Auto)))
	wantError(t, err, "10000 bits")
	_, err = bignum.NewModulus(big.NewInt(7), "fast")
	wantError(t, err, `unknown kernel "fast"`)
}

func TestKernelsRunWhereTheCPUHasTheirInstructions(t *testing.T) {
	if _, err := bignum.Resolve(bignum.GMP); err != nil {
		t.Skip(err)
	}
	x := cpu.X86
	fastest := bignum.GMP
	for _, c := range []struct {
		kernel  bignum.Kernel
		present bool
		lacking string
	}{
		{bignum.AVX2, x.HasAVX2 && x.HasFMA, "lacks the AVX2"},
		{bignum.AVX512, x.HasAVX512F, "lacks the AVX-512F"},
		{bignum.IFMA, x.HasAVX512IFMA, "lacks the AVX-512 IFMA"},
	} {
		_, err := bignum.NewModulus(big.NewInt(7), c.kernel)
		switch {
		case !c.present:
			wantError(t, err, c.lacking)
		case err != nil:
			t.Error(err)
		default:
			fastest = c.kernel
		}
	}
	if k := must(bignum.Resolve(bignum.Auto)); k != fastest {
		t.Errorf("auto is %s, want %s", k, fastest)
	}
}

func TestOnlyMathBigAdmitsToVariableTime(t *testing.T) {
	eachKernel(t, func(t *testing.T, k bignum.Kernel) {
		if k.ConstantTime() != (k != bignum.Go) {
			t.Errorf("ConstantTime is %v", k.ConstantTime())
		}
	})
	if k := must(bignum.Resolve(bignum.Auto)); k == bignum.Auto || k.ConstantTime() != bignum.Auto.ConstantTime() {
		t.Errorf("auto resolves to %q", k)
	}
}

func TestMistakesOfTheCallerPanic(t *testing.T) {
	m, other := must(bignum.NewModulus(big.NewInt(7), bignum.Auto)), must(bignum.NewModulus(big.NewInt(49), bignum.Auto))
	for name, mistake := range map[string]func(){
		"mixed moduli":      func() { m.Ones(2).Mul(other.Ones(2)) },
		"mixed forms":       func() { must(bignum.NewSquare(m)).Ones(2).Mul(other.Ones(2)) },
		"mixed lengths":     func() { m.Ones(2).Mul(m.Ones(3)) },
		"past a slice":      func() { m.Ones(4).Slice(0, 2).At(2) },
		"permuted past":     func() { m.Ones(2).Permute([]int{2}) },
		"long exponent":     func() { bignum.SmallExponents(3, 8) },
		"negative exponent": func() { m.Ones(1).ExpPublic(big.NewInt(-1)) },
		"short table":       func() { bignum.NewTable(m.Ones(1), 8).Exp(bignum.RandomExponents(9, 1)) },
		"short fill":        func() { bignum.NewPool(0, func(int) []bignum.Vec { return []bignum.Vec{m.Ones(1)} }).Take(2) },
		"no square":         func() { other.Binomial(m.Ones(1)) },
	} {
		t.Run(name, func(t *testing.T) {
			defer func() {
				if message, _ := recover().(string); !strings.HasPrefix(message, "bignum: ") {
					t.Errorf("panic message: %q", message)
				}
			}()
			mistake()
		})
	}
}

func TestAllocationsDoNotGrowWithTheWork(t *testing.T) {
	eachKernel(t, func(t *testing.T, k bignum.Kernel) {
		if k == bignum.Go {
			t.Skip("math/big allocates for each element")
		}
		m := must(bignum.NewModulus(newSource(1).modulus(1024), k))
		table := bignum.NewTable(m.Random(1), 256)
		v, e := m.Random(64), bignum.RandomExponents(256, 64)
		for name, op := range map[string]func(){
			"Mul": func() { v.Mul(v) }, "Add": func() { v.Add(v) },
			"Exp": func() { v.Exp(e) }, "Table.Exp": func() { table.Exp(e) },
		} {
			// The result and some bookkeeping, far from one for each element.
			if allocations := testing.AllocsPerRun(5, op); allocations > 16 {
				t.Errorf("%s allocates %v times for 64 elements", name, allocations)
			}
		}
	})
}

func wantError(t *testing.T, err error, cause string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), cause) {
		t.Errorf("got error %v, want one that says %q", err, cause)
	}
}
