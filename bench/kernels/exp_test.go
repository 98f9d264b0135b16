//go:build cgo && linux

package kernels

import (
	"fmt"
	"maps"
	"math/big"
	"slices"
	"testing"

	"github.com/pycro-sdn/pycro/bignum"
)

// compareExp times constant-time powers with an exponent for each element. As
// with the peers, it includes the conversions to and from Montgomery form.
func compareExp(b *testing.B, m *bignum.Modulus, exponentBits, count int) {
	bases, exponents := m.Random(count).Ints(), make([]*big.Int, count)
	for i := range exponents {
		exponents[i] = randomOdd(exponentBits)
	}
	e := bignum.NewExponents(exponentBits, exponents...)
	exp := func() []*big.Int { return m.FromInts(bases...).Exp(e).Ints() }
	compare(b, contender{count: count, run: func() { exp() }},
		rivals(b, peers, bases[0], exponents[0], m.Int(), exp()[0])...)
}

func compareExpBySize(b *testing.B, count int) {
	eachKernel(b, func(b *testing.B, k bignum.Kernel) {
		for _, bits := range []int{1024, 2048, 3072, 4096} {
			b.Run(fmt.Sprint(bits), func(b *testing.B) { compareExp(b, randomModulus(bits, k), bits, count) })
		}
	})
}

func BenchmarkExpFullBatch(b *testing.B) { compareExpBySize(b, fullBatch) }
func BenchmarkExpLone(b *testing.B)      { compareExpBySize(b, 1) }

// BenchmarkExpModSquare raises to a secret power of 4096 bits modulo N².
func BenchmarkExpModSquare(b *testing.B) {
	eachKernel(b, func(b *testing.B, k bignum.Kernel) {
		square := must(bignum.NewSquare(randomModulus(2048, k)))
		b.Run("full", func(b *testing.B) { compareExp(b, square, 4096, fullBatch) })
		b.Run("lone", func(b *testing.B) { compareExp(b, square, 4096, 1) })
	})
}

// BenchmarkExpPartBatch shows where the lone kernel hands over to the lanes.
// DGK's zero test is 25 elements of 1024 bits with an exponent of 224.
func BenchmarkExpPartBatch(b *testing.B) {
	for _, bits := range []int{1024, 2048, 4096} {
		for _, count := range []int{1, 2, 3, 4, 5, 8, 25} {
			b.Run(fmt.Sprintf("%d/%d", bits, count), func(b *testing.B) {
				compareExp(b, randomModulus(bits, bignum.Auto), 224, count)
			})
		}
	}
}

// BenchmarkAutoAgainstGMP shows whether each kernel that auto may take hands over at
// the right places. Each figure is the least over batches of 1 to 9 elements, and
// should not be below 1 by more than the noise.
func BenchmarkAutoAgainstGMP(b *testing.B) {
	eachKernel(b, func(b *testing.B, k bignum.Kernel) {
		if k == bignum.GMP || k == bignum.Go {
			b.Skip("auto takes it only for want of another")
		}
		for _, bits := range []int{256, 512, 576, 768, 1024, 2048, 4096} {
			n := randomOdd(bits)
			ours, gmp := operationsOn(n, k), operationsOn(n, bignum.GMP)
			for _, name := range slices.Sorted(maps.Keys(ours)) {
				b.Run(fmt.Sprintf("%d/%s", bits, name), func(b *testing.B) { compareBatches(b, ours[name], gmp[name]) })
			}
		}
	})
}

func compareBatches(b *testing.B, ours, gmp func(count int) contender) {
	var pairs []contender
	for count := 1; count <= fullBatch+1; count++ {
		pairs = append(pairs, ours(count), gmp(count))
	}
	var ratios []float64
	for pair := range slices.Chunk(race(b, pairs[0], pairs[1:]...), 2) {
		ratios = append(ratios, pair[1]/pair[0])
	}
	least := slices.Min(ratios)
	b.ReportMetric(least, "least×gmp")
	b.ReportMetric(float64(1+slices.Index(ratios, least)), "at-count")
}

func operationsOn(n *big.Int, k bignum.Kernel) map[string]func(count int) contender {
	m := must(bignum.NewModulus(n, k))
	table := bignum.NewTable(m.Random(1), 60)
	timed := func(bits, repeats int, op func(bignum.Vec, bignum.Exponents) bignum.Vec) func(int) contender {
		return func(count int) contender {
			v, e := m.Random(count), bignum.RandomExponents(bits, count)
			return contender{count: count * repeats, run: func() {
				for range repeats {
					op(v, e)
				}
			}}
		}
	}
	return map[string]func(int) contender{
		"Mul":      timed(1, 32, func(v bignum.Vec, _ bignum.Exponents) bignum.Vec { return v.Mul(v) }),
		"Exp4Bits": timed(4, 8, bignum.Vec.Exp),
		"Exp":      timed(64, 1, bignum.Vec.Exp),
		"Table":    timed(60, 4, func(_ bignum.Vec, e bignum.Exponents) bignum.Vec { return table.Exp(e) }),
	}
}

// BenchmarkFixedBase uses a table where the peers exponentiate afresh.
func BenchmarkFixedBase(b *testing.B) {
	eachKernel(b, func(b *testing.B, k bignum.Kernel) {
		m := randomModulus(2048, k)
		b.Run("2048/256", func(b *testing.B) { compareTable(b, m, 256) })
		b.Run("2048/560", func(b *testing.B) { compareTable(b, m, 560) })
		b.Run("square/1024", func(b *testing.B) { compareTable(b, must(bignum.NewSquare(m)), 1024) })
	})
}

func compareTable(b *testing.B, m *bignum.Modulus, bits int) {
	base, exponent := m.Random(1), randomOdd(bits)
	table, e := bignum.NewTable(base, bits), bignum.RandomExponents(bits, fullBatch)
	want := table.Exp(bignum.NewExponents(bits, exponent)).Ints()[0]
	compare(b, contender{count: fullBatch, run: func() { table.Exp(e) }},
		rivals(b, peers, base.Ints()[0], exponent, m.Int(), want)...)
}

// BenchmarkSmallSteps times what protocols do between exponentiations.
func BenchmarkSmallSteps(b *testing.B) {
	const count, repeats = 25, 10
	m, half := randomModulus(2048, bignum.Auto), randomModulus(1024, bignum.Auto)
	for _, size := range []struct {
		name string
		m    *bignum.Modulus
	}{{"2048", m}, {"square", must(bignum.NewSquare(m))}} {
		v := size.m.Random(count)
		wire, short, order := v.Bytes(), bignum.RandomExponents(9, count), make([]int, count)
		for _, step := range []struct {
			name  string
			count int
			run   func()
		}{
			{"Mul", count, func() { v.Mul(v) }},
			{"MulLone", 1, func() { v.At(0).Mul(v.At(1)) }},
			{"Add", count, func() { v.Add(v) }},
			{"Exp9Bits", count, func() { v.Exp(short) }},
			{"Permute", count, func() { v.Permute(order) }},
			{"Reduce", count, func() { half.Reduce(v) }},
			{"Bytes", count, func() { v.Bytes() }},
			{"FromBytes", count, func() { must(size.m.FromBytes(wire)) }},
			{"Inverse", count, func() { _, _ = v.Inverse() }}, // a random modulus has small factors
			{"NewModulus", 1, func() { must(bignum.NewModulus(size.m.Int(), bignum.Auto)) }},
		} {
			b.Run(size.name+"/"+step.name, func(b *testing.B) {
				compare(b, contender{count: step.count * repeats, run: func() {
					for range repeats {
						step.run()
					}
				}})
			})
		}
	}
}
