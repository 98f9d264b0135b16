package lab

import (
	"context"
	"fmt"
	"math/rand/v2"
	"runtime/metrics"
	"sync"
	"testing"
	"time"

	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/internal/base/clock"
	"github.com/pycro-sdn/pycro/topo"
)

func sealedOverAWAN(rtt time.Duration) Options {
	return Options{Protocol: topo.Sealed, RTT: rtt, Rate: 1000}
}

func (l testLab) megabytesSent() (total float64) {
	for _, sent := range l.Stats().BytesSent {
		total += float64(sent) / 1e6
	}
	return total
}

func nthSwitch(d *topo.Domain, n int) string {
	return topo.Endpoint{Domain: d.Name, Switch: d.Switches[n%len(d.Switches)].Name}.String()
}

func (l testLab) addUp(spec api.FlowSpec, domain string) {
	if flow, err := l.Domain(domain).AddFlow(l.t.Context(), spec, ""); err != nil || flow.Status != api.FlowUp {
		l.t.Errorf("flow %s is %+v: %v", spec.Name, flow.Outcome, err)
	}
}

// BenchmarkSealedFlow adds flows one at a time, each of which can use more of what is kept.
func BenchmarkSealedFlow(b *testing.B) {
	for _, c := range []struct {
		scenario string
		rtt      time.Duration
	}{{"paper-30", 30 * time.Millisecond}, {"europe", 30 * time.Millisecond}, {"europe", 150 * time.Millisecond}} {
		b.Run(fmt.Sprint(c.scenario, " at ", c.rtt), func(b *testing.B) {
			s := sharedScenario(b, c.scenario)
			l := startAsUsersDo(b, s, sealedOverAWAN(c.rtt))
			near, far := s.Domain(s.Flows[0].Src.Domain), s.Domain(s.Flows[0].Dst.Domain)
			seconds, megabytes := map[string]float64{}, map[string]float64{}
			for i := 0; b.Loop(); i++ {
				for j, step := range []struct {
					name     string
					src, dst int
				}{{"nothing-kept", 0, 0}, {"new-root", 1, 0}, {"new-destination", 1, 1}, {"same-switches", 1, 1}} {
					spec := l.spec(fmt.Sprint(step.name, i), nthSwitch(near, 2*i+step.src), nthSwitch(far, 2*i+step.dst), 0)
					spec.Class, spec.Dst = fmt.Sprint("class ", i), netipNth(spec.Dst, j)
					before, started := l.megabytesSent(), time.Now()
					l.addUp(spec, near.Name)
					seconds[step.name] += time.Since(started).Seconds()
					megabytes[step.name] += l.megabytesSent() - before
				}
			}
			for name := range seconds {
				b.ReportMetric(seconds[name]/float64(b.N), name+"-s")
				b.ReportMetric(megabytes[name]/float64(b.N), name+"-MB")
			}
		})
	}
}

// BenchmarkSealedLoad has the domains move gigabytes, and watches what else that delays.
func BenchmarkSealedLoad(b *testing.B) {
	for _, c := range []struct{ roots, interlinks int }{{100, 100}, {1, 1000}} {
		b.Run(fmt.Sprintf("%d roots, %d interlinks", c.roots, c.interlinks), func(b *testing.B) {
			s, random := sharedScenario(b, "paper-30"), rand.New(rand.NewPCG(1, 1))
			for f := s.Federation; len(f.Interlinks) < c.interlinks; {
				pair := random.Perm(len(s.Domains))
				from, to := nthSwitch(s.Domains[pair[0]], random.Int()), nthSwitch(s.Domains[pair[1]], random.Int())
				f.Interlinks = append(f.Interlinks, topo.Interlink{From: at(from), To: at(to), Cost: topo.Cost(1 + random.IntN(100))})
			}
			names := s.Federation.Names()
			l := startAsUsersDo(b, s, sealedOverAWAN(30*time.Millisecond))
			source, garbler := s.Domain(names[0]), s.Domain(names[1])
			stop := l.watchDelays(b, garbler, source)
			before := l.megabytesSent()
			for round := 0; b.Loop(); round++ {
				var adding sync.WaitGroup
				for i := range c.roots {
					spec := l.spec(fmt.Sprint(round, " ", i), nthSwitch(source, i), nthSwitch(s.Domain(names[1+i%(len(names)-1)]), i), 0)
					spec.Class = fmt.Sprint("class ", round)
					adding.Go(func() { l.addUp(spec, source.Name) })
				}
				adding.Wait()
			}
			stop()
			b.ReportMetric((l.megabytesSent()-before)/float64(b.N), "MB/op")
		})
	}
}

// watchDelays times a garbler's Raft quorum, and a small call that shares a
// connection with its tables as heartbeats do. The heap is that of the whole lab.
func (l testLab) watchDelays(b *testing.B, garbler, evaluator *topo.Domain) (stop func()) {
	terms := func() (sum uint64) {
		for _, s := range l.sites {
			_, leader, err := s.awaitLeader(b.Context())
			l.must(err)
			sum += leader.Store().Status().Term
		}
		return sum
	}
	// Showing a flow that goes both ways asks its destination.
	spec := l.spec("watch", nthSwitch(garbler, 0), nthSwitch(evaluator, 0), 0)
	spec.BothDirections, spec.Dst = true, netipNth(spec.Dst, 9)
	l.addUp(spec, garbler.Name)
	l.must(l.Settle(b.Context()))
	_, leader := l.sites[garbler.Name].leader()

	idle, termsBefore := heapInUse(), terms()
	var quorum, call time.Duration
	var peak uint64
	ctx, cancel := context.WithCancel(b.Context())
	var watching sync.WaitGroup
	watching.Go(func() {
		for live := []metrics.Sample{{Name: "/gc/heap/live:bytes"}}; clock.Sleep(ctx, 50*time.Millisecond); {
			started := time.Now()
			_ = leader.Store().Verify(ctx) // a lost leadership shows as an election
			verified := time.Now()
			_, _ = leader.Service().Flow(ctx, "watch")
			metrics.Read(live)
			quorum, call, peak = max(quorum, verified.Sub(started)), max(call, time.Since(verified)), max(peak, live[0].Value.Uint64())
		}
	})
	return func() {
		cancel()
		watching.Wait()
		b.ReportMetric(quorum.Seconds(), "worst-quorum-s")
		b.ReportMetric(call.Seconds(), "worst-call-s")
		b.ReportMetric(float64(terms()-termsBefore), "elections")
		b.ReportMetric((float64(peak)-idle)/1e6, "peak-heap-MB")
		b.ReportMetric((heapInUse()-idle)/1e6, "kept-heap-MB")
	}
}
