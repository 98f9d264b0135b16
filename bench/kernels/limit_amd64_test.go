//go:build cgo && linux

package kernels

import (
	"testing"

	"github.com/pycro-sdn/pycro/bignum"
)

// BenchmarkShareOfLimit sets a full batch at 2048 bits against the time that the
// core takes for the instructions of its digit products alone.
func BenchmarkShareOfLimit(b *testing.B) {
	// With windows of four bits, and a table of 16 powers.
	const bits, squarings, multiplications = 2048, 2044 + 7, 511 + 7
	schoolbook := func(d int) int { return squarings*(d*(d+1)/2+d*d) + multiplications*2*d*d }
	paired := func(d int) int { return (squarings + multiplications) * d * (d + 1) }
	for _, c := range []struct {
		kernel          bignum.Kernel
		products, lanes int
		spin            func(products int)
	}{
		{bignum.IFMA, paired(41), 8, spinIFMA}, {bignum.AVX512, schoolbook(44), 8, spinAVX512},
		{bignum.AVX2, schoolbook(44), 4, spinAVX2}, {bignum.GMP, schoolbook(32), 1, spinGMP},
	} {
		b.Run(string(c.kernel), func(b *testing.B) {
			if _, err := bignum.Resolve(c.kernel); err != nil {
				b.Skip(err)
			}
			m, e := randomModulus(bits, c.kernel), bignum.RandomExponents(bits, fullBatch)
			bases := m.Random(fullBatch).Ints()
			best := race(b, contender{count: fullBatch, run: func() { m.FromInts(bases...).Exp(e).Ints() }},
				contender{count: fullBatch, run: func() { c.spin(c.products * fullBatch / c.lanes) }})
			b.ReportMetric(100*best[1]/best[0], "%-of-limit")
		})
	}
}
