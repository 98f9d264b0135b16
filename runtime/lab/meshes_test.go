package lab_test

import (
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"testing"
	"time"

	"github.com/pycro-sdn/pycro/runtime/lab"
	"github.com/pycro-sdn/pycro/topo"
)

func TestMeshOfAScenario(t *testing.T) {
	s, err := topo.ParseScenario("mesh.yaml", []byte(`
domains:
  - {name: a, links: [{from: s, to: g}]}
  - {name: b, links: [{from: g, to: t}]}
  - {name: c, links: [{from: g, to: t}]}
interlinks: [{from: a/g, to: b/g}, {from: b/g, to: c/g}, {from: c/g, to: a/g}]
meshes: [{name: research, sites: [a/s, a/g, b/t]}]
flows: [{name: own, src: a/s, dst: b/t}]
events:
  - add_site: {mesh: research, at: c/t}
  - remove_site: {mesh: research, at: a/g}
  - link_down: [a/g, b/g]
`))
	if err != nil {
		t.Fatal(err)
	}
	report, err := lab.Run(t.Context(), s, lab.Options{Replicas: 1})
	if err != nil {
		t.Fatal(err)
	}
	if m := report.Meshes; len(m) != 1 || m[0].Sites != 3 || m[0].Flows != 6 || m[0].Delivered != 6 || len(report.Flows) != 7 || report.Stats.Leftovers > 0 {
		t.Errorf("%+v", report)
	}
	if outage := report.Events[0].OutageSeconds + report.Events[1].OutageSeconds; outage > 0 {
		t.Errorf("sites that came and went cost the others %v s", outage)
	}
}

// BenchmarkMesh spreads sites over the domains of europe, at 30 ms and 1 Gbit/s, and
// then adds one more. The times run until all domains have settled.
func BenchmarkMesh(b *testing.B) {
	shared := os.Getenv("PYCRO_SHARED")
	if shared == "" {
		b.Skip("skipped: PYCRO_SHARED does not name the folder with the scenarios")
	}
	for _, c := range []struct {
		name    string
		sites   int
		options lab.Options
	}{
		{"sealed", 30, lab.Options{Protocol: topo.Sealed}},
		{"sealed", 100, lab.Options{Protocol: topo.Sealed}},
		{"cr", 30, lab.Options{Protocol: topo.CR}},
	} {
		b.Run(fmt.Sprint(c.name, "/", c.sites), func(b *testing.B) {
			for b.Loop() {
				benchmarkMesh(b, filepath.Join(shared, "scenarios", "europe.json"), c.options, c.sites)
			}
		})
	}
}

func benchmarkMesh(b *testing.B, path string, options lab.Options, count int) {
	s, err := topo.LoadScenario(path)
	if err != nil {
		b.Fatal(err)
	}
	var sites []topo.Endpoint
	for round := 0; len(sites) <= count; round++ {
		for _, d := range s.Domains {
			if round < len(d.Switches) {
				sites = append(sites, topo.Endpoint{Domain: d.Name, Switch: d.Switches[round].Name})
			}
		}
	}
	s.Flows, s.Meshes = nil, []topo.ScenarioMesh{{Name: "research", Sites: sites[:count]}}
	options.RTT, options.Rate = 30*time.Millisecond, 1000
	started, err := lab.Start(b.Context(), s, options)
	if err != nil {
		b.Fatal(err)
	}
	l := &loaded{Lab: started, b: b}
	defer l.Close()
	heap := func() float64 {
		var stats runtime.MemStats
		runtime.GC()
		runtime.GC() // what a sync.Pool holds outlasts one
		runtime.ReadMemStats(&stats)
		return float64(stats.HeapAlloc) / 1e6
	}
	idle := heap()
	l.must(l.Play(b.Context()))
	sent := l.megabytes()
	b.ReportMetric(sent, "sent-MB")
	b.ReportMetric(heap()-idle, "heap-MB")

	began := time.Now()
	l.must(lab.SetSites(l.Lab, b.Context(), "research", true, sites[count]))
	l.must(l.Settle(b.Context()))
	b.ReportMetric(time.Since(began).Seconds(), "one-more-s")
	b.ReportMetric(l.megabytes()-sent, "one-more-MB")

	report, err := l.Report(b.Context())
	if l.must(err); report.Meshes[0].Delivered != (count+1)*count || report.Stats.Leftovers > 0 {
		b.Fatalf("%+v, with %d leftovers", report.Meshes, report.Stats.Leftovers)
	}
	b.ReportMetric(report.Meshes[0].Seconds, "up-s")
}
