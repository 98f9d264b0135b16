package garble

import (
	"fmt"
	"math/rand/v2"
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
// that they use. The two take turns, so that both meet the same clock and load.
// Each batch reads the one before it, as in an adder.
func BenchmarkAND(b *testing.B) {
	const gatesPerTurn = 1 << 16
	for _, backend := range Backends() {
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
					var working, limit time.Duration
					for b.Loop() {
						start := time.Now()
						for range gatesPerTurn / lanes {
							role.gates.AND(wires[:lanes], wires[:lanes], wires[lanes:])
						}
						working += time.Since(start)
						if encrypt := aesLimits[backend.Name]; encrypt != nil {
							start = time.Now()
							encrypt(gatesPerTurn * role.blocks)
							limit += time.Since(start)
						}
					}
					millions := float64(b.N) * gatesPerTurn / 1e6
					b.ReportMetric(0, "ns/op")
					b.ReportMetric(millions/working.Seconds(), "Mgates/s")
					if limit > 0 {
						b.ReportMetric(millions/limit.Seconds(), "limit-Mgates/s")
						b.ReportMetric(100*limit.Seconds()/working.Seconds(), "%-of-limit")
					}
				})
			}
		}
	}
}
