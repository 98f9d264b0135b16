package sealed

import (
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"runtime"
	"runtime/metrics"
	"sync"
	"testing"

	"github.com/pycro-sdn/pycro/topo"
)

func sharedScenario(t testing.TB, name string) *topo.Scenario {
	folder := os.Getenv("PYCRO_SHARED")
	if folder == "" {
		t.Skip("skipped: set PYCRO_SHARED to a folder that has scenarios/" + name + ".json")
	}
	return must(topo.LoadScenario(filepath.Join(folder, "scenarios", name+".json")))
}

// ringsWithInterlinks has seven domains, each a ring of so many switches, and
// interlinks between random ones.
func ringsWithInterlinks(switches, interlinks int) *topo.Scenario {
	s, random := &topo.Scenario{Federation: new(topo.Federation)}, rand.New(rand.NewPCG(1, 1))
	cost := func() topo.Cost { return topo.Cost(1 + random.IntN(100)) }
	for _, name := range []string{"a", "b", "c", "d", "e", "f", "g"} {
		d := &topo.Domain{Name: name}
		for i := range switches {
			d.Switches = append(d.Switches, topo.Switch{Name: fmt.Sprint("s", i)})
			d.Links = append(d.Links,
				topo.Link{From: fmt.Sprint("s", i), To: fmt.Sprint("s", (i+1)%switches), Cost: cost(), ReverseCost: cost()},
				topo.Link{From: fmt.Sprint("s", i), To: fmt.Sprint("s", (i+2+random.IntN(switches-2))%switches), Cost: cost(), ReverseCost: cost()})
		}
		s.Domains, s.Federation.Domains = append(s.Domains, d), append(s.Federation.Domains, topo.Member{Name: name})
	}
	for f := s.Federation; len(f.Interlinks) < interlinks; {
		if from, to := anySwitch(s, random), anySwitch(s, random); from.Domain != to.Domain {
			f.Interlinks = append(f.Interlinks, topo.Interlink{Name: fmt.Sprint("x", len(f.Interlinks)), From: from, To: to, Cost: cost(), ReverseCost: cost()})
		}
	}
	s.Flows = []topo.Flow{flow("a/s0", "g/s1")}
	return s
}

// meter counts what a world sends, and the most that the heap holds meanwhile.
type meter struct {
	mu              sync.Mutex
	bytes, mostHeap uint64
}

func (w *world) meter() *meter {
	m, heap := new(meter), []metrics.Sample{{Name: "/gc/heap/live:bytes"}}
	w.tap = func(_, _ string, msg []byte) []byte {
		m.mu.Lock()
		defer m.mu.Unlock()
		metrics.Read(heap)
		m.bytes, m.mostHeap = m.bytes+uint64(len(msg)), max(m.mostHeap, heap[0].Value.Uint64())
		return msg
	}
	return m
}

func TestWhatKeptLabelsSaveOnThePapersLargestMap(t *testing.T) {
	w := newWorld(sharedScenario(t, "paper-30"))
	first, further := w.Flows[0], w.Flows[0]
	further.Dst = w.Flows[1].Dst
	m := w.meter()
	earlier := w.solve(t, w.jobs(first), first)
	if m.bytes > 60e6 {
		t.Errorf("a first path took %d bytes", m.bytes)
	}
	m = w.meter()
	if w.solve(t, keeping(w.jobs(further), earlier, 1), further); m.bytes > 1.5e6 {
		t.Errorf("a further destination took %d bytes", m.bytes)
	}
}

// BenchmarkPaths runs all domains in one process, with no delay between them.
func BenchmarkPaths(b *testing.B) {
	for _, name := range []string{"europe", "paper-30", "1000-interlinks"} {
		b.Run(name, func(b *testing.B) {
			s := ringsWithInterlinks(300, 1000)
			if name != "1000-interlinks" {
				s = sharedScenario(b, name)
			}
			w, f := newWorld(s), s.Flows[0]
			var earlier outcomes
			for _, step := range []struct {
				name      string
				keptTrees int
			}{{"first", 0}, {"further-root", 0}, {"further-destination", 1}} {
				jobs := w.jobs(f)
				if earlier != nil {
					jobs = keeping(jobs, earlier, step.keptTrees)
				}
				b.Run(step.name, func(b *testing.B) {
					runtime.GC()
					m := w.meter()
					for b.Loop() {
						earlier = nil
						earlier = must(w.run(b.Context(), jobs))
					}
					if err := w.verify(earlier, 0, f); err != nil {
						b.Fatal(err)
					}
					kept := earlier[w.computing[0]].Result
					b.ReportMetric(float64(m.bytes)/float64(b.N)/1e6, "sent-MB/op")
					b.ReportMetric(float64(m.mostHeap)/1e6, "live-heap-MB")
					b.ReportMetric(float64(kept.Inputs.Bytes())/1e6, "inputs-MB")
					b.ReportMetric(float64(kept.Trees[0].Bytes())/1e6, "tree-MB")
				})
			}
		})
	}
}
