//go:build cgo && linux

package kernels

import (
	"crypto/rand"
	"math"
	"math/big"
	"runtime"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/pycro-sdn/pycro/bignum"
)

// fullBatch fills the lanes of every kernel.
const fullBatch = 8

// A contender is timed on count elements a run.
type contender struct {
	name  string
	count int
	run   func()
	// before, if set, runs untimed ahead of each run.
	before func()
}

// compare reports how many times faster ours is than each of the others.
func compare(b *testing.B, ours contender, others ...contender) {
	best := race(b, ours, others...)
	for i, c := range others {
		b.ReportMetric(best[i+1]/best[0], "×"+c.name)
	}
}

// race times all contenders in turn on one core, reports ours, and returns the
// nanoseconds of each for one element, ours first. It keeps the best of all runs
// in processor time, which is what a busy machine disturbs least.
func race(b *testing.B, ours contender, others ...contender) []float64 {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1))
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()

	all := append([]contender{ours}, others...)
	best := make([]float64, len(all))
	for i := range best {
		best[i] = math.Inf(1)
	}
	for b.Loop() {
		for i, c := range all {
			if c.before != nil {
				c.before()
			}
			start := threadNanoseconds()
			c.run()
			best[i] = min(best[i], float64(threadNanoseconds()-start)/float64(c.count))
		}
	}
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(best[0]/1000, "µs/element")
	return best
}

func threadNanoseconds() int64 {
	var now unix.Timespec
	if err := unix.ClockGettime(unix.CLOCK_THREAD_CPUTIME_ID, &now); err != nil {
		panic(err)
	}
	return now.Nano()
}

// rivals returns each peer's exponentiation, having checked it against want.
func rivals(b *testing.B, peers []peer, base, exponent, modulus, want *big.Int) []contender {
	var all []contender
	for _, p := range peers {
		job := p.prepare(base, exponent, modulus)
		b.Cleanup(job.free)
		job.run()
		if job.result().Cmp(want) != 0 {
			b.Fatalf("%s disagrees with us", p.name)
		}
		all = append(all, contender{name: p.name, count: 1, run: job.run})
	}
	return all
}

func eachKernel(b *testing.B, bench func(b *testing.B, k bignum.Kernel)) {
	for _, k := range []bignum.Kernel{bignum.IFMA, bignum.AVX512, bignum.AVX2, bignum.GMP, bignum.Go} {
		b.Run(string(k), func(b *testing.B) {
			if _, err := bignum.Resolve(k); err != nil {
				b.Skip(err)
			}
			bench(b, k)
		})
	}
}

// randomOdd returns an odd number of exactly the given length.
func randomOdd(bits int) *big.Int {
	x := must(rand.Int(rand.Reader, new(big.Int).Lsh(big.NewInt(1), uint(bits))))
	return x.SetBit(x.SetBit(x, 0, 1), bits-1, 1)
}

func randomModulus(bits int, k bignum.Kernel) *bignum.Modulus {
	return must(bignum.NewModulus(randomOdd(bits), k))
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}
