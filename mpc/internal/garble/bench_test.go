package garble

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"
)

// ring is a buffer of the size that the protocol fills before it sends.
type ring struct{ tape }

func (r *ring) Next(size int) []byte {
	if r.at+size > len(r.data) {
		r.at = 0
	}
	return r.tape.Next(size)
}

// aesLimits has, for a back end, a function that does nothing but encrypt so many blocks.
var aesLimits = map[string]func(blocks int){}

// BenchmarkAND gives the rate of gates, and the share of the core's AES rate
// that they use. The two take turns, and the best turn of each counts, since the
// core may be shared. Each batch reads the one before it, as in an adder.
func BenchmarkAND(b *testing.B) {
	const gatesPerTurn = 1 << 16
	for _, backend := range allBackends() {
		stream := &ring{tape{data: make([]byte, 256<<10)}}
		for _, role := range []struct {
			name   string
			gates  Gates
			blocks int
		}{
			{"garble", NewGarbler(backend, Key{1}, Label{2}, stream), 8},
			{"evaluate", NewEvaluator(backend, Key{1}, stream), 4},
		} {
			for _, lanes := range []int{32, 1024} {
				b.Run(fmt.Sprintf("%s/%s/lanes=%d", role.name, backend.Name, lanes), func(b *testing.B) {
					wires := randomLabels(rand.NewChaCha8([32]byte{}), 2*lanes)
					var working, limits []time.Duration
					for b.Loop() {
						start := time.Now()
						for range gatesPerTurn / lanes {
							role.gates.AND(wires[:lanes], wires[:lanes], wires[lanes:])
						}
						working = append(working, time.Since(start))
						if encrypt := aesLimits[backend.Name]; encrypt != nil {
							start = time.Now()
							encrypt(gatesPerTurn * role.blocks)
							limits = append(limits, time.Since(start))
						}
					}
					rate := func(turn time.Duration) float64 { return gatesPerTurn / turn.Seconds() / 1e6 }
					slices.Sort(working)
					b.ReportMetric(0, "ns/op")
					b.ReportMetric(rate(working[0]), "Mgates/s")
					b.ReportMetric(rate(working[len(working)/2]), "median-Mgates/s")
					if limits != nil {
						b.ReportMetric(rate(slices.Min(limits)), "limit-Mgates/s")
						b.ReportMetric(100*rate(working[0])/rate(slices.Min(limits)), "%-of-limit")
					}
				})
			}
		}
	}
}
