//go:build cgo && linux

package kernels

import (
	"testing"

	"github.com/pycro-sdn/pycro/bignum"
)

// BenchmarkShareOfLimit sets a full batch at 2048 bits against the time that the
// core takes for the instructions of its digit products alone.
func BenchmarkShareOfLimit(b *testing.B) {
	// With windows of five bits, and a table of 32 powers.
	const bits, squarings, multiplications = 2048, 2045 + 15, 409 + 15
	for _, c := range []struct {
		kernel        bignum.Kernel
		digits, lanes int
		spin          func(products int)
	}{{bignum.AVX2, 44, 4, spinAVX2}, {bignum.GMP, 32, 1, spinGMP}} {
		b.Run(string(c.kernel), func(b *testing.B) {
			if _, err := bignum.Resolve(c.kernel); err != nil {
				b.Skip(err)
			}
			m, e := randomModulus(bits, c.kernel), bignum.RandomExponents(bits, fullBatch)
			bases, d := m.Random(fullBatch).Ints(), c.digits
			products := squarings*(d*(d+1)/2+d*d) + multiplications*2*d*d
			best := race(b, contender{count: fullBatch, run: func() { m.FromInts(bases...).Exp(e).Ints() }},
				contender{count: fullBatch, run: func() { c.spin(products * fullBatch / c.lanes) }})
			b.ReportMetric(100*best[1]/best[0], "%-of-limit")
		})
	}
}
