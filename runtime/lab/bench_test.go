package lab

import (
	"fmt"
	"runtime"
	"slices"
	"testing"

	"golang.org/x/sync/errgroup"

	"github.com/pycro-sdn/pycro/examples"
	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/topo"
)

func startExample(b *testing.B) testLab {
	s, err := examples.FourDomains()
	if err != nil {
		b.Fatal(err)
	}
	return startAsUsersDo(b, s, Options{})
}

// startAsUsersDo keeps the default keys, timers and replicas.
func startAsUsersDo(b *testing.B, s *topo.Scenario, options Options) testLab {
	l, err := Start(b.Context(), s, options)
	if err != nil {
		b.Fatal(err)
	}
	b.Cleanup(func() { _ = l.Close() })
	return testLab{l, b}
}

func heapInUse() float64 {
	runtime.GC()
	runtime.GC()
	var stats runtime.MemStats
	runtime.ReadMemStats(&stats)
	return float64(stats.HeapAlloc)
}

// BenchmarkInstallFlows has 32 operators add flows on a cached tree. Memory is
// that of all twelve replicas and the switches.
func BenchmarkInstallFlows(b *testing.B) {
	for _, flows := range []int{1000, 10_000} {
		b.Run(fmt.Sprint(flows), func(b *testing.B) {
			l := startExample(b)
			l.mustAdd("campus", l.spec("first", "campus/lab", "cloud/storage", 0))
			l.must(l.AwaitPools(b.Context()))
			before, added := heapInUse(), 0
			for b.Loop() {
				var adding errgroup.Group
				adding.SetLimit(32)
				for range flows {
					spec := l.spec(fmt.Sprint("f", added), "campus/lab", "cloud/storage", 0)
					added++
					adding.Go(func() error {
						flow, err := l.Domain("campus").AddFlow(b.Context(), spec, "")
						if err == nil && flow.Status != api.FlowUp {
							return fmt.Errorf("%+v", flow)
						}
						return err
					})
				}
				l.must(adding.Wait())
			}
			b.ReportMetric(float64(added)/b.Elapsed().Seconds(), "flows/s")
			b.ReportMetric((heapInUse()-before)/float64(added)/1000, "kB/flow")
			if report := l.settledReport(); len(report.Flows) != added+1 {
				b.Errorf("%d flows are held", len(report.Flows))
			}
		})
	}
}

// BenchmarkFailover times a leader's death, until another controls the switches.
func BenchmarkFailover(b *testing.B) {
	l := startExample(b)
	l.mustAdd("campus", l.spec("f", "campus/lab", "cloud/storage", 0))
	var seconds []float64
	for b.Loop() {
		took, err := l.cause(b.Context(), topo.Event{Kind: topo.KillLeader, Domain: []string{"campus", "metro", "cloud"}[len(seconds)%3]}, new(EventReport))
		l.must(err)
		seconds = append(seconds, took.Seconds())
	}
	reportSpread(b, seconds)
}

// BenchmarkFlowOnTheLargestMap adds flows one at a time when no tree is needed:
// from the root of a cached tree, and with shared trees from a new switch each time.
func BenchmarkFlowOnTheLargestMap(b *testing.B) {
	for _, sharedTrees := range []bool{false, true} {
		b.Run(fmt.Sprint("shared trees=", sharedTrees), func(b *testing.B) {
			s := sharedScenario(b, "paper-30")
			l := startAsUsersDo(b, s, Options{SharedTrees: sharedTrees})
			l.must(l.Play(b.Context()))
			flow, trees := s.Flows[0], len(l.Stats().TreeSeconds)
			for i := 0; b.Loop(); i++ {
				far := s.Domains[i%len(s.Domains)]
				flow.Name, flow.Dst = fmt.Sprint("flow ", i), topo.Endpoint{Domain: far.Name, Switch: far.Switches[i%len(far.Switches)].Name}
				if near := s.Domain(flow.Src.Domain).Switches; sharedTrees {
					flow.Src.Switch = near[i%len(near)].Name
				}
				l.must(l.step(b.Context(), topo.Event{Kind: topo.AddFlow, Flow: flow}, nil)) // with no packets to time an outage
			}
			var seconds []float64
			for _, flow := range l.settledReport().Flows[1:] {
				if seconds = append(seconds, flow.Seconds); flow.Status != Installed {
					b.Errorf("%+v", flow)
				}
			}
			if more := len(l.Stats().TreeSeconds) - trees; more != 0 {
				b.Errorf("%d more trees were computed", more)
			}
			reportSpread(b, seconds)
		})
	}
}

func reportSpread(b *testing.B, seconds []float64) {
	slices.Sort(seconds)
	b.ReportMetric(seconds[len(seconds)/2], "median-s")
	b.ReportMetric(seconds[len(seconds)-1], "worst-s")
}
