package mpc

import (
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/pycro-sdn/pycro/bignum"
	"github.com/pycro-sdn/pycro/internal/oracle"
	"github.com/pycro-sdn/pycro/mpc/keys"
	"github.com/pycro-sdn/pycro/topo"
)

const fullKeyBits = 2048

func paperScenario(t testing.TB, name string) *topo.Scenario {
	folder := os.Getenv("PYCRO_SHARED")
	if folder == "" {
		t.Skip("skipped: set PYCRO_SHARED to a folder that has scenarios/" + name + ".json")
	}
	return must(topo.LoadScenario(filepath.Join(folder, "scenarios", name+".json")))
}

// measure times run with full pools, and reports its traffic.
func measure(b *testing.B, w *world, delay time.Duration, run func(*network)) {
	var messages, bytes int
	for b.Loop() {
		b.StopTimer()
		for _, p := range w.parties {
			if err := p.WaitFull(b.Context()); err != nil {
				b.Fatal(err)
			}
		}
		net := &network{delay: delay}
		b.StartTimer()
		run(net)
		messages, bytes = messages+net.messages, bytes+net.bytes
	}
	var comparisons uint64
	for _, p := range w.parties {
		comparisons += p.Stats().Comparisons
	}
	b.ReportMetric(float64(comparisons)/float64(b.N), "comparisons/op")
	b.ReportMetric(float64(messages)/float64(b.N), "messages/op")
	b.ReportMetric(float64(bytes)/1e6/float64(b.N), "MB/op")
}

// BenchmarkTree runs all domains in one process, with each of the scenario's
// flows in turn, and checks every result. strict/paper-30 takes minutes.
func BenchmarkTree(b *testing.B) {
	for _, c := range []struct {
		protocol       topo.Protocol
		scenario, mode string
		options        Options
		delay          time.Duration
	}{
		{topo.CR, "paper-26", "full", Options{}, 0},
		{topo.CR, "paper-30", "full", Options{}, 0},
		{topo.CR, "paper-30", "cold", Options{Cold: true}, 0},
		{topo.CR, "paper-30", "gmp", Options{Kernel: bignum.GMP}, 0},
		{topo.CR, "paper-30", "baseline", Options{Kernel: bignum.Go, Cold: true}, 0},
		{topo.CR, "paper-30", "rtt30ms", Options{}, 15 * time.Millisecond},
		{topo.Strict, "paper-26", "full", Options{}, 0},
		{topo.Strict, "paper-26", "cold", Options{Cold: true}, 0},
		{topo.Strict, "paper-30", "full", Options{}, 0},
	} {
		b.Run(string(c.protocol)+"/"+c.scenario+"/"+c.mode, func(b *testing.B) {
			if _, err := bignum.Resolve(c.options.Kernel); err != nil {
				b.Skip("skipped: ", err)
			}
			s := paperScenario(b, c.scenario)
			s.Federation.Protocol = c.protocol
			members := s.Federation.Names()
			w := newRealWorld(b, s, must(keys.Deal(members, fullKeyBits)), c.options)
			var trees []tree
			measure(b, w, c.delay, func(net *network) {
				trees = append(trees, must(w.tree(b.Context(), net, w.Flows[len(trees)%len(w.Flows)], members)))
			})
			for i, entries := range trees {
				f := w.Flows[i%len(w.Flows)]
				want, _ := oracle.Shortest(s, f)
				if got, found := w.establish(b, entries, f); !found || got != want {
					b.Fatalf("flow %s costs %d (%v), want %d", f.Name, got, found, want)
				}
				for _, name := range members {
					checkEntriesAreOwnDistances(b, w, s, f, name, entries[name])
				}
			}
		})
	}
}

// BenchmarkColdTreeAgainstGMP computes the same cr tree without pools on a kernel
// and on gmp, in turn, and compares the best time of each.
func BenchmarkColdTreeAgainstGMP(b *testing.B) {
	for _, kernel := range []bignum.Kernel{bignum.IFMA, bignum.AVX512, bignum.AVX2} {
		b.Run(string(kernel), func(b *testing.B) {
			if _, err := bignum.Resolve(kernel); err != nil {
				b.Skip("skipped: ", err)
			}
			s := paperScenario(b, "paper-30")
			s.Federation.Protocol = topo.CR
			members := s.Federation.Names()
			dealt := must(keys.Deal(members, fullKeyBits))
			worlds, times := map[bignum.Kernel]*world{}, map[bignum.Kernel][]time.Duration{}
			for _, k := range []bignum.Kernel{kernel, bignum.GMP} {
				worlds[k] = newRealWorld(b, s, dealt, Options{Kernel: k, Cold: true})
			}
			for b.Loop() {
				for k, w := range worlds {
					start := time.Now()
					must(w.tree(b.Context(), &network{}, w.Flows[0], members))
					times[k] = append(times[k], time.Since(start))
				}
			}
			best := slices.Min(times[kernel])
			b.ReportMetric(float64(best), "ns/op")
			b.ReportMetric(float64(slices.Min(times[bignum.GMP]))/float64(best), "×gmp")
		})
	}
}

func BenchmarkMinimum(b *testing.B) {
	w := newRealWorld(b, sixDomains(topo.CR).Scenario, must(keys.Deal(testDomains, fullKeyBits)), Options{Cold: true})
	fresh := func() {
		for _, p := range w.parties {
			p.tools.Comparisons.Store(0)
		}
	}
	b.Run("bottleneck/6-domains/cold", func(b *testing.B) {
		fresh()
		rooms := map[string]topo.Mbps{"a": 20, "b": 5, "c": 30, "d": 2, "e": 9, "f": topo.MaxDemand}
		measure(b, w, 0, func(net *network) { must(w.bottleneck(b.Context(), net, "a", rooms)) })
	})
	b.Run("pick-root/35-roots/cold", func(b *testing.B) {
		fresh()
		costs := slices.Repeat([]topo.Cost{100}, 35)
		measure(b, w, 0, func(net *network) { must(w.pickRoot(b.Context(), net, costs, costs)) })
	})
}
