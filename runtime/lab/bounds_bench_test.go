package lab

import (
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/pycro-sdn/pycro/internal/oracle"
	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/topo"
)

// BenchmarkDelayBounds adds flows to europe, with random delays. Each bound is drawn between
// the delays of the fastest and the cheapest path, so that it rules out the cheapest.
func BenchmarkDelayBounds(b *testing.B) {
	const flows = 60
	for _, protocol := range []topo.Protocol{topo.Sealed, topo.CR} {
		b.Run(string(protocol), func(b *testing.B) {
			s, err := topo.LoadScenario(filepath.Join(os.Getenv("PYCRO_SHARED"), "scenarios", "europe.json"))
			if err != nil {
				b.Skip("it needs $PYCRO_SHARED: ", err)
			}
			random := rand.New(rand.NewPCG(1, 2))
			oracle.AddDelays(s, random)
			s.Flows, s.Federation.KeyBits = nil, 512
			l := startLab(b, s, Options{Protocol: protocol})
			anywhere := func() topo.Endpoint {
				d := s.Domains[random.IntN(len(s.Domains))]
				return topo.Endpoint{Domain: d.Name, Switch: d.Switches[random.IntN(len(d.Switches))].Name}
			}
			var excess []float64
			for sum := 0.0; len(excess) < flows*b.N; {
				f := topo.Flow{Src: anywhere(), Dst: anywhere()}
				trades := oracle.Trades(s, f)
				if len(trades) < 2 {
					continue
				}
				spec, least := l.spec(fmt.Sprint("f", len(excess)), f.Src.String(), f.Dst.String(), 0), trades[len(trades)-1].Delay
				spec.MaxDelay = max(least+topo.Delay(random.Uint64N(uint64(trades[0].Delay-least))), 1)
				best, _ := oracle.Within(trades, spec.MaxDelay)
				flow := l.mustAdd(f.Src.Domain, spec)
				if flow.Status != api.FlowUp || flow.Delay > spec.MaxDelay || flow.Cost < uint64(best) {
					b.Fatalf("got %+v, of %v", flow, trades)
				}
				excess = append(excess, 100*(float64(flow.Cost)/float64(best)-1))
				sum += excess[len(excess)-1]
				b.ReportMetric(sum/float64(len(excess)), "%mean-excess")
			}
			b.ReportMetric(slices.Max(excess), "%worst-excess")
			b.ReportMetric(float64(len(l.Stats().TreeSeconds))/float64(len(excess)), "trees/flow")
		})
	}
}
