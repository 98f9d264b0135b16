//go:build cgo && linux

package kernels

import (
	"cmp"
	"math"
	"math/big"
	"math/rand/v2"
	"os"
	"runtime"
	"slices"
	"strconv"
	"testing"
	"time"

	"gonum.org/v1/gonum/stat"

	"github.com/pycro-sdn/pycro/bignum"
)

// These tests follow Reparaz, Balasch and Verbauwhede, "Dude, is my code
// constant time?" (2017). They time an operation on one fixed secret and on
// random ones, in random order, and ask Welch's t-test whether the two differ.
const (
	// leakThreshold is the paper's 4.5, for a test that is repeated for
	// several operations and cut-offs, rounded up.
	leakThreshold = 5
	// samplesPerUnit times the value of PYCRO_TIMING are taken of each operation.
	samplesPerUnit = 20_000
	secretBits     = 128
)

// An experiment prepares one run of an operation. For the fixed class the secret
// has almost no bit set, which is where shortcuts show.
type experiment func(fixed bool) (run func())

// secrets returns count numbers below 2^bits. The fixed one has a single bit set,
// in the middle. Both classes take the same steps and allocate alike, so that
// the values are all that differs.
func secrets(fixed bool, bits, count int) []*big.Int {
	var mask byte = 0xff
	if fixed {
		mask = 0
	}
	xs, raw := make([]*big.Int, count), make([]byte, bits/8)
	for i := range xs {
		for j := range raw {
			raw[j] = byte(rand.Uint32()) & mask
		}
		raw[len(raw)/2] |= 0x80
		xs[i] = new(big.Int).SetBytes(raw)
	}
	return xs
}

func secretExponents(fixed bool, count int) bignum.Exponents {
	return bignum.NewExponents(secretBits, secrets(fixed, secretBits, count)...)
}

func expExperiment(m *bignum.Modulus, count int) experiment {
	bases := m.Random(count)
	return func(fixed bool) func() {
		e := secretExponents(fixed, count)
		return func() { bases.Exp(e) }
	}
}

func tableExperiment(m *bignum.Modulus, count int) experiment {
	table := bignum.NewTable(m.Random(1), secretBits)
	return func(fixed bool) func() {
		e := secretExponents(fixed, count)
		return func() { table.Exp(e) }
	}
}

func baseExperiment(m *bignum.Modulus, count int) experiment {
	return func(fixed bool) func() {
		v := m.FromInts(secrets(fixed, m.Bits()-8, count)...)
		return func() { v.ExpPublic(big.NewInt(65537)).Add(v).Bytes() }
	}
}

func choiceExperiment(m *bignum.Modulus) experiment {
	const count = 32
	a, b := m.Random(count), m.Random(count)
	return func(fixed bool) func() {
		choices, order := make([]bool, count), make([]int, count)
		for i, x := range secrets(fixed, 8, count) {
			choices[i], order[i] = x.Bit(6) == 1, int(x.Uint64()%count)
		}
		return func() { bignum.Select(choices, a, b).Permute(order).Equal(a) }
	}
}

func TestTimingDoesNotDependOnSecrets(t *testing.T) {
	samples := timingSamples(t)
	for _, k := range []bignum.Kernel{bignum.IFMA, bignum.AVX512, bignum.AVX2, bignum.GMP} {
		t.Run(string(k), func(t *testing.T) {
			if _, err := bignum.Resolve(k); err != nil {
				t.Skip(err)
			}
			m := randomModulus(1024, k)
			square := must(bignum.NewSquare(m))
			experiments := map[string]experiment{
				"exponent/lone": expExperiment(m, 1), "exponent/lone-square": expExperiment(square, 1),
				"table/lone": tableExperiment(m, 1), "base/lone-square": baseExperiment(square, 1),
				"choices": choiceExperiment(m),
			}
			if k != bignum.GMP {
				experiments["exponent/batch"] = expExperiment(m, fullBatch)
				experiments["exponent/batch-square"] = expExperiment(square, fullBatch)
				experiments["table/batch"] = tableExperiment(m, fullBatch)
				experiments["base/batch"] = baseExperiment(m, fullBatch)
				experiments["base/batch-square"] = baseExperiment(square, fullBatch)
			}
			if k == bignum.IFMA { // it has other code for these lengths
				experiments["exponent/batch-1536"] = expExperiment(randomModulus(1536, k), fullBatch)
				experiments["exponent/batch-2048"] = expExperiment(randomModulus(2048, k), fullBatch)
			}
			for name, e := range experiments {
				t.Run(name, func(t *testing.T) {
					if score := leakScore(t, e, samples); score > leakThreshold {
						t.Errorf("time depends on the secret")
					}
				})
			}
		})
	}
}

// TestTimingDependsOnSecretsInMathBig puts math/big through the same experiment.
func TestTimingDependsOnSecretsInMathBig(t *testing.T) {
	wantLeak(t, expExperiment(randomModulus(1024, bignum.Go), 1))
}

// TestTimingShowsOneExtraMultiplication shows how small a leak the method finds:
// about one part in two hundred.
func TestTimingShowsOneExtraMultiplication(t *testing.T) {
	base := randomModulus(1024, bignum.Auto).Random(1)
	wantLeak(t, func(fixed bool) func() {
		e := new(big.Int).Lsh(big.NewInt(1), 200)
		if !fixed {
			e.SetBit(e, 0, 1)
		}
		return func() { base.ExpPublic(e) }
	})
}

func wantLeak(t *testing.T, e experiment) {
	t.Helper()
	if leakScore(t, e, timingSamples(t)) <= leakThreshold {
		t.Error("found no leak where there is one; the machine may be too noisy")
	}
}

func timingSamples(t *testing.T) int {
	t.Helper()
	setting := os.Getenv("PYCRO_TIMING")
	if setting == "" {
		t.Skip("set PYCRO_TIMING=1, or higher for more samples, to run the timing tests")
	}
	units, err := strconv.Atoi(setting)
	if err != nil || units < 1 {
		t.Fatalf("PYCRO_TIMING is %q, want a positive number", setting)
	}
	return units * samplesPerUnit
}

type sample struct {
	fixed       bool
	nanoseconds float64
}

// measure prepares runs in blocks, so that preparing one does not colour the
// state of the processor in which it is timed.
func measure(e experiment, count int) []sample {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1))
	const blockSize = 500
	samples, runs := make([]sample, count), make([]func(), blockSize)
	for block := range slices.Chunk(samples, blockSize) {
		for i := range block {
			block[i].fixed = rand.IntN(2) == 0
			runs[i] = e(block[i].fixed)
		}
		for i := range block {
			start := time.Now()
			runs[i]()
			block[i].nanoseconds = float64(time.Since(start))
		}
	}
	return samples
}

// leakScore returns the largest |t| over several cut-offs. Cutting off slow
// samples removes interruptions, which would drown a small difference.
func leakScore(t *testing.T, e experiment, count int) float64 {
	t.Helper()
	samples := measure(e, count)
	slices.SortStableFunc(samples, func(a, b sample) int { return cmp.Compare(a.nanoseconds, b.nanoseconds) })
	var score float64
	for _, percent := range []int{25, 50, 75, 90, 99, 100} {
		score = max(score, math.Abs(welch(samples[:count*percent/100])))
	}
	t.Logf("|t| = %.1f over %d samples, median %.1f µs", score, count, samples[count/2].nanoseconds/1000)
	return score
}

// welch returns the t statistic of the two classes. It is infinite if a cut-off
// has all but separated them.
func welch(samples []sample) float64 {
	times := map[bool][]float64{}
	for _, s := range samples {
		times[s.fixed] = append(times[s.fixed], s.nanoseconds)
	}
	fixed, random := times[true], times[false]
	if len(fixed) < 2 || len(random) < 2 {
		return math.Inf(1)
	}
	fixedMean, fixedVariance := stat.MeanVariance(fixed, nil)
	randomMean, randomVariance := stat.MeanVariance(random, nil)
	return (fixedMean - randomMean) / math.Sqrt(fixedVariance/float64(len(fixed))+randomVariance/float64(len(random)))
}
