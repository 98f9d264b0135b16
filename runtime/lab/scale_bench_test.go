package lab_test

// These use only what the last release has too, so that they can be run beside it.

import (
	"cmp"
	"fmt"
	"maps"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/pycro-sdn/pycro/bench/paper"
	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/lab"
	"github.com/pycro-sdn/pycro/topo"
)

// loaded is a federation under sealed, at 30 ms and 1 Gbit/s, with flows from one domain.
type loaded struct {
	*lab.Lab
	b      *testing.B
	source string
	flows  int
}

func startLoaded(b *testing.B, s *topo.Scenario, source string, replicas int) *loaded {
	s.Flows = nil
	l, err := lab.Start(b.Context(), s, lab.Options{Protocol: topo.Sealed, RTT: 30 * time.Millisecond, Rate: 1000, Replicas: replicas})
	if err != nil {
		b.Fatal(err)
	}
	b.Cleanup(func() { _ = l.Close() })
	return &loaded{Lab: l, b: b, source: source}
}

func (l *loaded) must(err error) {
	if l.b.Helper(); err != nil {
		l.b.Fatal(err)
	}
}

func (l *loaded) megabytes() (total float64) {
	for _, sent := range l.Stats().BytesSent {
		total += float64(sent) / 1e6
	}
	return total
}

// add has 100 operators add flows between pairs of switches, and returns how many they add a second.
func (l *loaded) add(pairs [][2]topo.Endpoint, each int, bandwidth topo.Mbps) (rate float64) {
	var adding errgroup.Group
	adding.SetLimit(100)
	started := time.Now()
	for i := range each * len(pairs) {
		src, _ := l.Prefixes(pairs[i%len(pairs)][0])
		dst, _ := l.Prefixes(pairs[i%len(pairs)][1])
		l.flows++
		address := src.Addr().As4()
		address[3] += byte(i / len(pairs))
		spec := api.FlowSpec{Name: fmt.Sprint("f", l.flows), Src: netip.PrefixFrom(netip.AddrFrom4(address), 32), Dst: dst, Bandwidth: bandwidth}
		adding.Go(func() error {
			flow, err := l.Domain(l.source).AddFlow(l.b.Context(), spec, "")
			if err == nil && flow.Status != api.FlowUp {
				return fmt.Errorf("%+v", flow)
			}
			return err
		})
	}
	l.must(adding.Wait())
	rate = float64(each*len(pairs)) / time.Since(started).Seconds()
	l.must(l.Settle(l.b.Context()))
	return rate
}

// set cuts or mends an interlink. It returns how long it was until the last flow was
// back, and what all domains sent until they had come to rest.
func (l *loaded) set(link topo.Interlink, up bool) (seconds, megabytes float64) {
	before, started, settled := l.megabytes(), time.Now(), make(chan error, 1)
	l.must(lab.SetLinks(l.Lab, link.From, link.To, up))
	go func() { settled <- l.Settle(l.b.Context()) }()
	// Status counts every flow, so asking often would slow many down.
	for tick := time.Tick(time.Duration(2500+l.flows) * 10 * time.Microsecond); ; <-tick {
		done := len(settled) > 0
		status, err := l.Domain(l.source).Status(l.b.Context())
		if l.must(err); status.Flows.Up < l.flows {
			if seconds = time.Since(started).Seconds(); done {
				l.b.Fatalf("the flows are %+v", status.Flows)
			}
		} else if done {
			l.must(<-settled)
			return seconds, l.megabytes() - before
		}
	}
}

// BenchmarkReservedFlows admits 100 flows between two switches of a ring, and cuts their interlink.
func BenchmarkReservedFlows(b *testing.B) {
	for b.Loop() {
		s, err := topo.ParseScenario("ring.yaml", []byte(`
domains:
  - {name: a, links: [{from: s, to: l, bandwidth: 10000}, {from: s, to: r, bandwidth: 10000}]}
  - {name: b, links: [{from: t, to: l, bandwidth: 10000}, {from: t, to: r, bandwidth: 10000}]}
  - {name: c, links: [{from: l, to: r, bandwidth: 10000}]}
  - {name: d, links: [{from: l, to: r, bandwidth: 10000}]}
interlinks: [{from: a/r, to: b/l}, {from: b/r, to: c/l}, {from: c/r, to: d/l}, {from: d/r, to: a/l}]`))
		if err != nil {
			b.Fatal(err)
		}
		l := startLoaded(b, s, "a", 3)
		b.ReportMetric(l.add([][2]topo.Endpoint{{{Domain: "a", Switch: "s"}, {Domain: "b", Switch: "t"}}}, 100, 10), "admitted/s")
		seconds, megabytes := l.set(s.Federation.Interlinks[0], false)
		b.ReportMetric(seconds, "back-s")
		b.ReportMetric(megabytes, "back-MB")
	}
}

// BenchmarkInterlinkCut adds flows from 100 switches of topology 28. It then cuts and
// mends the interlinks that none, the fewest and the most of them cross.
func BenchmarkInterlinkCut(b *testing.B) {
	shared := os.Getenv("PYCRO_SHARED")
	if shared == "" {
		b.Skip("skipped: PYCRO_SHARED does not name the folder with the maps")
	}
	for _, flows := range []int{1000, 10_000} {
		b.Run(fmt.Sprint(flows), func(b *testing.B) {
			s, err := paper.Scenario(28, filepath.Join(shared, "data", "rocketfuel"), 1)
			if err != nil {
				b.Fatal(err)
			}
			domains := slices.SortedFunc(slices.Values(s.Domains), func(a, b *topo.Domain) int { return cmp.Compare(len(b.Switches), len(a.Switches)) })
			var pairs [][2]topo.Endpoint
			for i, first := range domains[0].Switches[:100] {
				far := domains[1+i%(len(domains)-1)]
				pairs = append(pairs, [2]topo.Endpoint{{Domain: domains[0].Name, Switch: first.Name}, {Domain: far.Name, Switch: far.Switches[i%len(far.Switches)].Name}})
			}
			l := startLoaded(b, s, domains[0].Name, 1)
			rate := l.add(pairs, flows/len(pairs), 0)
			setUp := l.megabytes()

			crossing := map[string]int{}
			for _, d := range domains {
				overview, err := l.Domain(d.Name).Overview(b.Context())
				l.must(err)
				for _, segment := range overview.Segments {
					crossing[segment.Exit]++
				}
			}
			links := slices.SortedStableFunc(slices.Values(s.Federation.Interlinks), func(a, b topo.Interlink) int { return crossing[a.Name] - crossing[b.Name] })
			fewest := slices.IndexFunc(links, func(link topo.Interlink) bool { return crossing[link.Name] > 0 })
			chosen := map[string]topo.Interlink{"idle": links[0], "light": links[fewest], "heavy": links[len(links)-1]}
			b.Logf("set up at %.0f a second, with %.0f MB", rate, setUp)
			for _, name := range slices.Sorted(maps.Keys(chosen)) {
				b.Run(name, func(b *testing.B) {
					l.b = b
					for b.Loop() {
						seconds, cut := l.set(chosen[name], false)
						_, mended := l.set(chosen[name], true)
						b.ReportMetric(float64(crossing[chosen[name].Name]), "flows")
						b.ReportMetric(seconds, "back-s")
						b.ReportMetric(cut, "cut-MB")
						b.ReportMetric(mended, "mend-MB")
					}
				})
			}
		})
	}
}
