package topology_test

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"os"
	"regexp"
	"slices"
	"testing"

	"github.com/pycro-sdn/pycro/internal/oracle"
	"github.com/pycro-sdn/pycro/runtime/internal/core/state"
	"github.com/pycro-sdn/pycro/runtime/internal/rooms/roomtest"
	"github.com/pycro-sdn/pycro/topo"
)

// TestBytesFollowTheChange is a benchmark of bytes. It is a test because it runs
// on a bubble's clock, where a busy machine alters nothing.
func TestBytesFollowTheChange(t *testing.T) {
	file := os.Getenv("PYCRO_SCENARIO")
	if file == "" {
		t.Skip("PYCRO_SCENARIO does not name a large scenario")
	}
	scenario, err := os.ReadFile(file)
	if err != nil {
		t.Fatal(err)
	}
	scenario = regexp.MustCompile(`(?m)^protocol:.*$`).ReplaceAll(scenario, nil)
	for _, protocol := range []string{"sealed", "cr"} {
		t.Run(protocol, func(t *testing.T) {
			b := &byteCount{random: rand.New(rand.NewPCG(1, 1))}
			roomtest.Run(t, "protocol: "+protocol+"\n"+string(scenario), b.wan.Connect, func(f *roomtest.Federation) {
				b.Federation, b.names = f, slices.Sorted(maps.Keys(f.Domains))
				setUp := b.megabytes(b.addFlows)
				t.Logf("%d flows: %.1f MB", len(b.flows), setUp)
				for _, onAWay := range []bool{false, true} {
					domain, l := b.unusedLink(onAWay)
					drained := b.megabytes(func() { drain(f, domain, l.From, l.To, true) })
					undrained := b.megabytes(func() { drain(f, domain, l.From, l.To, false) })
					t.Logf("an unused link, on a cheapest way between gateways %t: %.2f MB to drain, %.2f MB to undrain", onAWay, drained, undrained)
					if share := (drained + undrained) / setUp; share > 0.03 {
						t.Errorf("that is %.1f%% of the set-up", 100*share)
					}
				}
				b.random = rand.New(rand.NewPCG(2, 1)) // the same changes, whichever links were unused
				totals := map[string]float64{}
				for i := 1; i <= 200; i++ {
					kind, change := b.nextChange()
					sent := b.megabytes(change)
					totals[kind] += sent
					if totals["all"] += sent; i%10 == 0 {
						t.Logf("%d changes: %.0f MB (cuts %.0f, mends %.0f, costs %.0f)", i, totals["all"], totals["cuts"], totals["mends"], totals["costs"])
						b.expectTheOptimum()
					}
				}
			})
		})
	}
}

type byteCount struct {
	*roomtest.Federation
	random *rand.Rand
	names  []string
	flows  []topo.Flow
	cut    [][2]string
	wan    roomtest.WAN
}

func (b *byteCount) megabytes(change func()) float64 {
	before := b.wan.Sent.Load()
	change()
	b.Settle()
	return float64(b.wan.Sent.Load()-before) / 1e6
}

func (b *byteCount) network(domain string) *topo.Domain {
	return b.Domains[domain].Topology.Now().Graph.Domain()
}

// addFlows adds four from each domain, between random switches.
func (b *byteCount) addFlows() {
	end := func(domain int) topo.Endpoint {
		d := b.network(b.names[domain%len(b.names)])
		return topo.Endpoint{Domain: d.Name, Switch: d.Switches[b.random.IntN(len(d.Switches))].Name}
	}
	for i := range 4 * len(b.names) {
		flow := topo.Flow{Name: fmt.Sprint("f", i), Src: end(i), Dst: end(i + 1 + b.random.IntN(len(b.names)-1))}
		_, err := b.Domains[flow.Src.Domain].Flows.AddFlow(b.Context(), b.Spec(flow.Name, flow.Src.String(), flow.Dst.String(), 0), "")
		b.Must(err)
		b.flows = append(b.flows, flow)
	}
}

// unusedLink finds one that no flow crosses, and whose loss does or does not alter a cost between gateways.
func (b *byteCount) unusedLink(onAWay bool) (string, topo.Link) {
	for {
		d := b.Domains[b.names[b.random.IntN(len(b.names))]]
		graph := d.Topology.Now().Graph
		l := graph.Domain().Links[b.random.IntN(len(graph.Domain().Links))]
		joins := func(a, b string) bool { return a == l.From && b == l.To || a == l.To && b == l.From }
		used := slices.ContainsFunc(d.State.Segments(), func(s *state.Segment) bool {
			return slices.Contains(s.Switches(), l.From) && slices.Contains(s.Switches(), l.To)
		})
		with := graph.View(topo.Group{}, nil).Summary("")
		without := graph.View(topo.Group{}, func(arc topo.Arc) bool { return !joins(arc.From.Switch, arc.To.Switch) }).Summary("")
		if !used && onAWay != slices.EqualFunc(with.Inner, without.Inner, slices.Equal) {
			return d.Domain, l
		}
	}
}

// nextChange cuts any link or interlink, mends one, or draws a link's cost anew.
func (b *byteCount) nextChange() (kind string, change func()) {
	d := b.Domains[b.names[b.random.IntN(len(b.names))]]
	switch kind := b.random.IntN(3); {
	case kind == 0:
		link, cost := b.random.IntN(len(b.network(d.Domain).Links)), topo.Cost(1+b.random.IntN(100))
		return "costs", func() {
			b.Must(b.Edit(d.Domain, func(edited *topo.Domain) { edited.Links[link].Cost, edited.Links[link].ReverseCost = cost, cost }))
		}
	case kind == 1 && len(b.cut) > 0:
		i := b.random.IntN(len(b.cut))
		ends := b.cut[i]
		b.cut = slices.Delete(b.cut, i, i+1)
		return "mends", func() { b.SetLink(ends[0], ends[1], true) }
	}
	arcs := d.Topology.Now().Graph.Arcs()
	arc := arcs[b.random.IntN(len(arcs))]
	ends := [2]string{d.Domain + "/" + arc.From.Switch, d.FarEnd(arc)}
	b.cut = append(b.cut, ends)
	return "cuts", func() { b.SetLink(ends[0], ends[1], false) }
}

func (b *byteCount) expectTheOptimum() {
	network := present(b.Federation)
	for _, flow := range b.flows {
		got := topo.Unreachable
		if paths := b.Domains[flow.Src.Domain].State.Flow(flow.Name).Paths; len(paths) > 0 {
			got = paths[0].Cost
		}
		if want, _ := oracle.Shortest(network, flow); got != want {
			b.Errorf("flow %s costs %d, and the optimum %d", flow.Name, got, want)
		}
	}
}
