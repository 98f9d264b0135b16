package lab

import (
	"fmt"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/pycro-sdn/pycro/internal/oracle"
	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/topo"
)

// delayedLab is europe, with random delays.
type delayedLab struct {
	testLab
	scenario *topo.Scenario
	random   *rand.Rand
}

func startDelayed(b *testing.B, options Options) delayedLab {
	s, random := sharedScenario(b, "europe"), rand.New(rand.NewPCG(1, 2))
	oracle.AddDelays(s, random)
	s.Flows, s.Federation.KeyBits = nil, 512
	return delayedLab{startLab(b, s, options), s, random}
}

// draw returns a flow whose bound lies between the delays of the fastest and the cheapest
// path, so that it rules out the cheapest.
func (l delayedLab) draw() (topo.Flow, []oracle.Trade) {
	anywhere := func() topo.Endpoint {
		d := l.scenario.Domains[l.random.IntN(len(l.scenario.Domains))]
		return topo.Endpoint{Domain: d.Name, Switch: d.Switches[l.random.IntN(len(d.Switches))].Name}
	}
	for {
		f := topo.Flow{Src: anywhere(), Dst: anywhere()}
		if trades := oracle.Trades(l.scenario, f); len(trades) > 1 {
			least := trades[len(trades)-1].Delay
			f.MaxDelay = max(least+topo.Delay(l.random.Uint64N(uint64(trades[0].Delay-least))), 1)
			return f, trades
		}
	}
}

// addBounded returns by how many percent the flow costs more than it must.
func (l delayedLab) addBounded(name string, f topo.Flow, trades []oracle.Trade) (excess float64) {
	spec := l.spec(name, f.Src.String(), f.Dst.String(), 0)
	spec.MaxDelay = f.MaxDelay
	best, _ := oracle.Within(trades, spec.MaxDelay)
	flow := l.mustAdd(f.Src.Domain, spec)
	if flow.Status != api.FlowUp || flow.Delay > spec.MaxDelay || flow.Cost < uint64(best) {
		l.t.Fatalf("got %+v, of %v", flow, trades)
	}
	return 100 * (float64(flow.Cost)/float64(best) - 1)
}

// BenchmarkDelayBounds adds such flows one at a time. On average they may cost 2% more than they must.
func BenchmarkDelayBounds(b *testing.B) {
	const flows = 60
	for _, protocol := range []topo.Protocol{topo.Sealed, topo.CR} {
		b.Run(string(protocol), func(b *testing.B) {
			l := startDelayed(b, Options{Protocol: protocol})
			var sum, worst float64
			for i := range flows * b.N {
				f, trades := l.draw()
				excess := l.addBounded(fmt.Sprint("f", i), f, trades)
				sum, worst = sum+excess, max(worst, excess)
			}
			mean := sum / float64(flows*b.N)
			if mean > 2 {
				b.Errorf("the flows cost %.2f%% more than the optimum on average, which is above 2%%", mean)
			}
			b.ReportMetric(mean, "%mean-excess")
			b.ReportMetric(worst, "%worst-excess")
			b.ReportMetric(float64(len(l.Stats().TreeSeconds))/float64(flows*b.N), "trees/flow")
		})
	}
}

// BenchmarkBoundedRepair cuts an interlink by which 40 bounded flows leave their domain. Their bounds
// can still be met, but not by the cheapest path, which a tight one has ruled out before too. It counts
// until the last flow is back, and until rest.
func BenchmarkBoundedRepair(b *testing.B) {
	const flows = 40
	for _, c := range []struct {
		name      string
		tight     bool
		bandwidth topo.Mbps
	}{{"tight", true, 0}, {"loose", false, 0}, {"tight-reserved", true, 1}} {
		b.Run(c.name, func(b *testing.B) {
			l := startDelayed(b, sealedOverAWAN(30*time.Millisecond))
			cut, federation, without := l.scenario.Federation.Interlinks[0], *l.scenario.Federation, l
			source := l.Domain(cut.From.Domain)
			federation.Interlinks, without.scenario = federation.Interlinks[1:], new(*l.scenario)
			without.scenario.Federation = &federation
			for added := 0; added < flows; {
				f, after := without.draw()
				before := oracle.Trades(l.scenario, f)
				costBefore, _ := oracle.Within(before, f.MaxDelay)
				costAfter, _ := oracle.Within(after, f.MaxDelay)
				if f.Src.Domain != cut.From.Domain || costBefore == costAfter || c.tight != (before[0].Delay > f.MaxDelay) {
					continue
				}
				spec := l.spec(fmt.Sprint("f", added), f.Src.String(), f.Dst.String(), c.bandwidth)
				if spec.MaxDelay = f.MaxDelay; l.mustAdd(f.Src.Domain, spec).Paths[0].Exit == cut.Name {
					added++
				} else {
					l.must(source.DeleteFlow(b.Context(), spec.Name))
				}
			}
			allUp := func() bool {
				status, err := source.Status(b.Context())
				l.must(err)
				return status.Flows.Up == flows
			}
			for b.Loop() {
				l.must(l.setLinks(cut.From, cut.To, true))
				l.must(l.Settle(b.Context()))
				trees, megabytes, started := len(l.Stats().TreeSeconds), l.megabytesSent(), time.Now()
				report := func(until string) {
					b.ReportMetric(time.Since(started).Seconds(), until+"-s")
					b.ReportMetric(float64(len(l.Stats().TreeSeconds)-trees), until+"-trees")
					b.ReportMetric(l.megabytesSent()-megabytes, until+"-MB")
				}
				l.must(l.setLinks(cut.From, cut.To, false))
				l.eventually("the cut is noticed", func() bool { return !allUp() })
				l.eventually("the flows are back", allUp)
				report("back")
				l.must(l.Settle(b.Context()))
				report("rest")
			}
		})
	}
}
