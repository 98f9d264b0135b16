package lab

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/pycro-sdn/pycro/examples"
	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/internal/controller"
	"github.com/pycro-sdn/pycro/topo"
)

const wanRTT = 30 * time.Millisecond

// sharedScenario has only its first flow, and no events.
func sharedScenario(b *testing.B, name string) *topo.Scenario { return sharedFlow(b, name, 0) }

func sharedFlow(b *testing.B, name string, flow int) *topo.Scenario {
	shared := os.Getenv("PYCRO_SHARED")
	if shared == "" {
		b.Skip("skipped: PYCRO_SHARED does not name the folder with the scenarios")
	}
	s, err := topo.LoadScenario(filepath.Join(shared, "scenarios", name+".json"))
	if err != nil {
		b.Fatal(err)
	}
	s.Flows, s.Events = s.Flows[flow:flow+1], nil
	return s
}

// outage is the longest that a fault keeps any flow from delivering.
func (l testLab) outage(fault func()) float64 {
	l.must(l.Settle(l.t.Context()))
	l.must(l.AwaitPools(l.t.Context()))
	packets, err := l.startTraffic(l.t.Context())
	l.must(err)
	fault()
	l.must(l.Settle(l.t.Context()))
	outage, _ := packets.stop(l.t.Context())
	return outage.Seconds()
}

// firstWay is where the packets of the scenario's first flow go now.
func (l testLab) firstWay() (way []topo.Endpoint) {
	for _, name := range l.settledReport().Flows[0].Paths[0].Switches {
		way = append(way, at(name))
	}
	return way
}

// joined reports whether a domain has a way between two switches, with some links left out.
func (l testLab) joined(from, to topo.Endpoint, without func(a, b string) bool) bool {
	graph, err := topo.NewGraph(l.scenario.Domain(from.Domain), l.scenario.Federation)
	l.must(err)
	_, found := graph.View(topo.Group{}, func(arc topo.Arc) bool { return !without(arc.From.Switch, arc.To.Switch) }).RouteToSwitch(from.Switch, nil, to.Switch)
	return found && from.Domain == to.Domain
}

// A failure picks what to fail on a way, from hop i to the next, if that suits it.
type failure func(l testLab, way []topo.Endpoint, i int) (set func(up bool))

func anyLink(l testLab, way []topo.Endpoint, i int) func(bool) {
	return func(up bool) { l.must(l.setLinks(way[i], way[i+1], up)) }
}

func interlink(l testLab, way []topo.Endpoint, i int) func(bool) {
	if way[i].Domain == way[i+1].Domain {
		return nil
	}
	return anyLink(l, way, i)
}

func linkWithAWayRound(l testLab, way []topo.Endpoint, i int) func(bool) {
	ends := []string{way[i].Switch, way[i+1].Switch}
	if !l.joined(way[i], way[i+1], func(a, b string) bool { return slices.Contains(ends, a) && slices.Contains(ends, b) }) {
		return nil
	}
	return anyLink(l, way, i)
}

func switchWithAWayRound(l testLab, way []topo.Endpoint, i int) func(bool) {
	if i == 0 || way[i].Domain != way[i-1].Domain || !l.joined(way[i-1], way[i+1], func(_, b string) bool { return b == way[i].Switch }) {
		return nil
	}
	return func(on bool) { l.setPower(way[i].String(), on) }
}

// measureOutages fails, and mends, one thing after another along the first flow.
func measureOutages(b *testing.B, l testLab, pick failure) {
	var seconds []float64
	for hop := 0; b.Loop(); {
		var set func(bool)
		way := l.firstWay()
		for tries := 0; set == nil; tries, hop = tries+1, hop+1 {
			if tries == len(way) {
				b.Fatalf("nothing on %v suits", way)
			}
			set = pick(l, way, hop%(len(way)-1))
		}
		seconds = append(seconds, l.outage(func() { set(false) }))
		if flow := l.settledReport().Flows[0]; flow.Status != Installed {
			b.Fatalf("the flow did not come back: %+v", flow)
		}
		set(true)
	}
	reportSpread(b, seconds)
}

// BenchmarkOutage observes how long packets are lost after a fault, detection
// included, with 30 ms between the domains and on default timers.
func BenchmarkOutage(b *testing.B) {
	for _, c := range []struct {
		name     string
		protocol topo.Protocol
		flows    int
		protect  bool
		pick     failure
	}{
		{"link", topo.CR, 1, false, linkWithAWayRound},
		{"switch", topo.CR, 1, false, switchWithAWayRound},
		{"link-under-1000-flows", topo.CR, 1000, false, linkWithAWayRound},
		{"interlink-protected", topo.Sealed, 1, true, interlink},
		{"any-link-protected", topo.Sealed, 1, true, anyLink},
		{"interlink-unprotected", topo.Sealed, 1, false, interlink},
	} {
		b.Run(c.name, func(b *testing.B) {
			s := sharedFlow(b, "paper-30", 1) // the first starts at a switch with one link, and can have no backup
			s.Flows[0].Protect = c.protect
			l := startAsUsersDo(b, s, Options{Protocol: c.protocol, RTT: wanRTT})
			l.must(l.Play(b.Context()))
			if c.protect && !l.settledReport().Flows[0].Protected {
				b.Fatal("the flow has no backup")
			}
			var adding errgroup.Group
			adding.SetLimit(64)
			for i := 1; i < c.flows; i++ {
				spec := l.spec(fmt.Sprint("more ", i), s.Flows[0].Src.String(), s.Flows[0].Dst.String(), 0)
				adding.Go(func() error { return errorOf(l.Domain(s.Flows[0].Src.Domain).AddFlow(b.Context(), spec, "")) })
			}
			l.must(adding.Wait())
			measureOutages(b, l, c.pick)
		})
	}
}

// BenchmarkOutageBehindDeadControllers kills every replica of a transit domain, and
// at once cuts a protected flow's link in it. So nobody reports the cut.
func BenchmarkOutageBehindDeadControllers(b *testing.B) {
	var seconds []float64
	for b.Loop() {
		l := startAsUsersDo(b, acrossTheExample(b, true), Options{Protocol: topo.Sealed, RTT: wanRTT})
		l.must(l.Play(b.Context()))
		way := l.firstWay()
		i := slices.IndexFunc(way, func(at topo.Endpoint) bool { return at.Domain != way[0].Domain })
		if !l.settledReport().Flows[0].Protected || way[i].Domain != way[i+1].Domain || way[i].Domain == way[len(way)-1].Domain {
			b.Fatalf("the flow has no backup, or %v has no link in a transit domain", way)
		}
		flow, err := l.Domain(way[0].Domain).Flow(b.Context(), l.scenario.Flows[0].Name)
		l.must(err)
		seconds = append(seconds, l.outage(func() {
			l.must(l.sites[way[i].Domain].killAll())
			l.must(l.setLinks(way[i], way[i+1], false))
			l.eventually("the flow is delivered again", func() bool {
				trace, err := l.send(b.Context(), way[0].Domain, flow, 0)
				return err == nil && trace.Delivered
			})
		}))
		l.must(l.Close())
	}
	reportSpread(b, seconds)
}

// acrossTheExample has one flow, between switches that have two links each.
func acrossTheExample(b *testing.B, protect bool) *topo.Scenario {
	s, err := examples.FourDomains()
	if err != nil {
		b.Fatal(err)
	}
	s.Flows, s.Events = s.Flows[:1], nil
	s.Flows[0].Src, s.Flows[0].Dst, s.Flows[0].Protect = at("campus/core"), at("cloud/spine"), protect
	return s
}

// BenchmarkModelBesideBMv2 is BenchmarkOutage on a map that is small enough for real switches.
func BenchmarkModelBesideBMv2(b *testing.B) {
	for _, switches := range []Switches{Model, BMv2} {
		for _, c := range []struct {
			name    string
			protect bool
			probe   time.Duration
			pick    failure
		}{
			{"link", false, 0, linkWithAWayRound},
			{"link-probe-10ms", false, 10 * time.Millisecond, linkWithAWayRound},
			{"any-link-protected", true, 0, anyLink},
		} {
			b.Run(string(switches)+"/"+c.name, func(b *testing.B) {
				if switches == BMv2 {
					needBMv2(b)
				}
				probe := func(cfg *controller.Config) { cfg.Timers.Probe = c.probe }
				l := startAsUsersDo(b, acrossTheExample(b, c.protect), Options{Protocol: topo.Sealed, Switches: switches, RTT: wanRTT, configure: probe})
				l.must(l.Play(b.Context()))
				measureOutages(b, l, c.pick)
			})
		}
	}
}

// BenchmarkSetUpWhileADomainChanges compares set-ups at rest with those while a
// domain off their path drains and undrains a leaf link twice a second: from new
// switches, which need a computation, and from one that has had it.
func BenchmarkSetUpWhileADomainChanges(b *testing.B) {
	for _, protocol := range []topo.Protocol{topo.CR, topo.Sealed} {
		b.Run(string(protocol), func(b *testing.B) {
			s := sharedScenario(b, "europe")
			l := startAsUsersDo(b, s, Options{Protocol: protocol, RTT: wanRTT})
			l.must(l.Play(b.Context()))
			flow, added := s.Flows[0], 0
			roots := slices.DeleteFunc(slices.Clone(s.Domain(flow.Src.Domain).Switches), func(sw topo.Switch) bool { return sw.Name == flow.Src.Switch })
			setUp := func(src topo.Endpoint) time.Duration {
				added++
				spec, started := l.spec(fmt.Sprint(added), src.String(), flow.Dst.String(), 0), time.Now()
				if got := l.mustAdd(src.Domain, spec); got.Status != api.FlowUp {
					b.Fatalf("%+v", got)
				}
				defer func() { l.must(l.Domain(src.Domain).DeleteFlow(b.Context(), spec.Name)) }()
				return time.Since(started)
			}
			var fromNew, fromKnown [2]time.Duration
			for b.Loop() {
				for phase, stop := range []func() func(){func() func() { return func() {} }, l.flapALeaf} {
					stop := stop()
					for range 3 {
						fromNew[phase] += setUp(topo.Endpoint{Domain: flow.Src.Domain, Switch: roots[added%len(roots)].Name})
						fromKnown[phase] += setUp(flow.Src)
					}
					stop()
					l.must(l.Settle(b.Context()))
				}
			}
			b.ReportMetric(fromNew[1].Seconds()/fromNew[0].Seconds(), "x-new-switch")
			b.ReportMetric(fromKnown[1].Seconds()/fromKnown[0].Seconds(), "x-known-switch")
		})
	}
}

// flapALeaf returns when the flapping has been going on for five seconds.
func (l testLab) flapALeaf() (stop func()) {
	way := l.firstWay()
	domain := l.scenario.Domains[slices.IndexFunc(l.scenario.Domains, func(d *topo.Domain) bool {
		return !slices.ContainsFunc(way, func(at topo.Endpoint) bool { return at.Domain == d.Name })
	})]
	degree := map[string]int{}
	for _, link := range domain.Links {
		degree[link.From]++
		degree[link.To]++
	}
	leaf := domain.Links[slices.IndexFunc(domain.Links, func(link topo.Link) bool { return min(degree[link.From], degree[link.To]) == 1 })]
	var stopping atomic.Bool
	warm, stopped := make(chan struct{}), make(chan struct{})
	go func() {
		defer close(stopped)
		for i := 0; i%2 == 1 || !stopping.Load(); i++ {
			if err := l.Domain(domain.Name).Drain(l.t.Context(), api.Drain{Switch: leaf.From, Neighbor: leaf.To, Drained: i%2 == 0}); err != nil {
				l.t.Error(err)
			}
			if time.Sleep(500 * time.Millisecond); i == 10 {
				close(warm)
			}
		}
	}()
	<-warm
	return func() { stopping.Store(true); <-stopped }
}
