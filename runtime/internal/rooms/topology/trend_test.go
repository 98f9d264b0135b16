package topology_test

import (
	"cmp"
	"errors"
	"maps"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/pycro-sdn/pycro/internal/oracle"
	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/internal/core/peer"
	"github.com/pycro-sdn/pycro/runtime/internal/core/peer/peerpb"
	"github.com/pycro-sdn/pycro/runtime/internal/rooms/roomtest"
	"github.com/pycro-sdn/pycro/runtime/internal/rooms/topology"
	"github.com/pycro-sdn/pycro/topo"
)

// watch returns the trend since this moment, for a flow from a/s to a domain.
func watch(f *roomtest.Federation, destination string) func() peer.Trend {
	then := f.Domains["a"].Mesh.Membership()
	return func() peer.Trend {
		f.Settle()
		a := f.Domains["a"]
		return a.Topology.Now().Since(then, a.Mesh.Membership(), topology.Query{Class: topo.DefaultClass, Ingress: "s", Destination: destination})
	}
}

func drain(f *roomtest.Federation, domain, from, to string, drained bool) {
	f.Must(f.Domains[domain].Topology.Drain(f.Context(), api.Drain{Switch: from, Neighbor: to, Drained: drained}))
}

func TestAMendConcernsOnlyWhatWasComputedMeanwhile(t *testing.T) {
	roomtest.Run(t, roomtest.Diamond, nil, func(f *roomtest.Federation) {
		before := watch(f, "b")
		drain(f, "x", "w", "m", true)
		if got := before(); got != peer.NoCheaper {
			t.Errorf("after a drain: %v", got)
		}
		meanwhile := watch(f, "b")
		drain(f, "x", "w", "m", false)
		if before() != peer.Same || meanwhile() != peer.MaybeCheaper {
			t.Errorf("after its end: %v since before it, and %v since during it", before(), meanwhile())
		}
	})
}

func TestAChangeAtAnEndConcernsOnlyTheFlowsThere(t *testing.T) {
	roomtest.Run(t, roomtest.Diamond, nil, func(f *roomtest.Federation) {
		f.SetLink("a/s2", "a/s", false)
		f.Settle()
		toA, toB := watch(f, "a"), watch(f, "b")
		f.SetLink("a/s2", "a/s", true)
		if toA() != peer.MaybeCheaper || toB() != peer.Same {
			t.Errorf("a switch of a is back: %v for flows to a, and %v to b", toA(), toB())
		}
	})
}

// withTails has a switch of b whose distances matter to no other, and two ways to b/t.
const withTails = `
domains:
  - {name: a, links: [{from: s, to: g1}, {from: s, to: g2, cost: 3}]}
  - {name: b, links: [{from: g1, to: t, cost: 9}, {from: g2, to: t, cost: 9}, {from: g1, to: g2}, {from: g1, to: u, cost: 9}]}
  - {name: c, switches: [s]}
interlinks: [{from: a/g1, to: b/g1}, {from: a/g2, to: b/g2}]
`

func TestTheDestinationSaysWhetherAPathsLastSwitchHasComeCloser(t *testing.T) {
	roomtest.Run(t, withTails, nil, func(f *roomtest.Federation) {
		a := f.Domains["a"]
		f.Add(f.Spec("f", "a/s", "b/t", 0))
		path, then := a.State.Flow("f").Paths[0].ID, a.Mesh.Membership()
		unbeatenAfter := func(link int) bool {
			f.Must(f.Edit("b", func(d *topo.Domain) { d.Links[link].Cost = 8 }))
			f.Settle()
			quotes := func() uint64 { return f.Domains["b"].PCEConfig.Budgets.Report("a").Quotes.Answered }
			before := quotes()
			unbeaten := a.Topology.Unbeaten(f.Context(), path, then, topology.Query{Ingress: "s", Destination: "b"})
			if quotes() != before+1 {
				t.Errorf("the question cost %d quotes", quotes()-before)
			}
			return unbeaten
		}
		if !unbeatenAfter(3) {
			t.Error("another switch has come closer, and the path is in doubt")
		}
		if unbeatenAfter(1) {
			t.Error("its last switch has come closer, and the path is not in doubt")
		}
		for asker, id := range map[string]string{"c": path, "a": "UNKNOWN"} {
			if _, err := f.Domains[asker].Mesh.To("b").CompareEnd(f.Context(), &peerpb.PathSince{Path: id}); !errors.Is(err, peer.ErrStale) {
				t.Errorf("%s asked about a path that is not its own, and got %v", asker, err)
			}
		}
	})
}

func TestASourceComparesEachFirstSwitchItself(t *testing.T) {
	roomtest.Run(t, roomtest.Diamond, nil, func(f *roomtest.Federation) {
		a := f.Domains["a"]
		f.SetLink("a/s2", "a/s", false)
		f.Settle()
		then := a.Mesh.Membership()
		f.SetLink("a/s2", "a/s", true)
		f.Settle()
		for ingress, want := range map[string]peer.Trend{"s": peer.Same, "s2": peer.MaybeCheaper} {
			if got := a.Topology.Now().Since(then, a.Mesh.Membership(), topology.Query{Ingress: ingress, Destination: "b"}); got != want {
				t.Errorf("from %s: %v, want %v", ingress, got, want)
			}
		}
	})
}

func TestWhatIsNotKnownMayBeCheaper(t *testing.T) {
	for name, change := range map[string]func(f *roomtest.Federation){
		"a new leader": func(f *roomtest.Federation) { f.ReplaceLeader("y") },
		"more epochs than are remembered": func(f *roomtest.Federation) {
			for i := range peer.Remembered + 2 {
				drain(f, "y", "w", "e", i%2 == 0)
				time.Sleep(2 * f.Domains["y"].Timers.Heartbeat)
			}
		},
		"an epoch of a release that compares nothing": func(f *roomtest.Federation) {
			f.Domains["y"].Mesh.Announce(peer.Epoch{}, func(peer.Epoch) {})
		},
	} {
		roomtest.Run(t, roomtest.Diamond, nil, func(f *roomtest.Federation) {
			since := watch(f, "b")
			if change(f); since() != peer.MaybeCheaper {
				t.Errorf("%s: %v", name, since())
			}
		})
	}
}

// present is the federation as it can be used now, for the oracle.
func present(f *roomtest.Federation) *topo.Scenario {
	s := new(topo.Scenario)
	for _, d := range f.Domains {
		if s.Federation == nil {
			s.Federation = new(*d.Federation)
		}
		now := d.Topology.Now()
		network := now.Graph.Domain().Clone()
		network.Links = slices.DeleteFunc(network.Links, func(l topo.Link) bool {
			from, _ := l.Ends()
			arc, _ := now.Graph.Arc(from)
			return !now.Usable(arc)
		})
		s.Federation.Interlinks = slices.DeleteFunc(slices.Clone(s.Federation.Interlinks), func(l topo.Interlink) bool {
			arc, ours := now.Graph.Border(l.Name)
			return ours && !now.Usable(arc)
		})
		s.Domains = append(s.Domains, network)
	}
	return s
}

// changeAtRandom returns what undoes the change.
func changeAtRandom(f *roomtest.Federation, random *rand.Rand) (undo func()) {
	names := slices.Sorted(maps.Keys(f.Domains))
	d := f.Domains[names[random.IntN(len(names))]]
	network, arcs := d.Topology.Stored().Domain, d.Topology.Now().Graph.Arcs()
	anySwitch := func() string { return network.Switches[random.IntN(len(network.Switches))].Name }
	if kind := random.IntN(5); kind < 2 && len(arcs) > 0 {
		arc := arcs[random.IntN(len(arcs))]
		set := func(up bool) { f.SetLink(d.Domain+"/"+arc.From.Switch, d.FarEnd(arc), up) }
		set(false)
		return func() { set(true) }
	}
	f.Must(f.Edit(d.Domain, func(edited *topo.Domain) {
		switch kind := random.IntN(6); {
		case kind < 3 && len(edited.Links) > 0:
			edited.Links[random.IntN(len(edited.Links))].Cost = topo.Cost(1 + random.IntN(6))
		case kind == 3 && len(edited.Policies) > 0:
			edited.Policies = edited.Policies[1:]
		default:
			policy := []topo.Policy{{Avoid: []string{anySwitch()}}, {Transit: new(false)}, {TransitCost: 2}, {}}[random.IntN(4)]
			policy.Match = []topo.Match{{}, {SrcDomain: "a"}, {Class: "bulk"}, {SrcDomain: "a", Class: "video"}}[random.IntN(4)]
			if !slices.ContainsFunc(edited.Policies, func(p topo.Policy) bool { return p.Match == policy.Match }) {
				edited.Policies = slices.Insert(edited.Policies, 0, policy)
			}
		}
	}))
	return func() { f.Must(f.Edit(d.Domain, func(edited *topo.Domain) { *edited = *network })) }
}

// TestTrendsAgreeWithTheOracle also looks while epochs are provisional, as a computation might.
func TestTrendsAgreeWithTheOracle(t *testing.T) {
	type moment struct {
		members peer.Membership
		costs   []topo.Cost
	}
	seen := map[peer.Trend]int{}
	for seed := range uint64(12) {
		scenario, random := oracle.RandomScenario(seed), rand.New(rand.NewPCG(seed, 1))
		var flows []topo.Flow
		for _, d := range scenario.Domains {
			for _, class := range []string{topo.DefaultClass, "bulk", "video"} {
				first, last := scenario.Domains[0].Switches, d.Switches
				flows = append(flows, topo.Flow{Class: class,
					Src: topo.Endpoint{Domain: "a", Switch: first[random.IntN(len(first))].Name},
					Dst: topo.Endpoint{Domain: d.Name, Switch: last[random.IntN(len(last))].Name}})
			}
		}
		text, err := scenario.YAML()
		if err != nil {
			t.Fatal(err)
		}
		roomtest.Run(t, string(text), nil, func(f *roomtest.Federation) {
			var moments []moment
			var undos []func()
			for step := range 40 {
				if len(undos) > 0 && random.IntN(5) < 2 {
					i := cmp.Or(random.IntN(2)*(len(undos)-1), random.IntN(len(undos)))
					undos[i]()
					undos = slices.Delete(undos, i, i+1)
				} else {
					undos = append(undos, changeAtRandom(f, random))
				}
				time.Sleep(time.Millisecond)
				atRest := step%20 > 15 || seed%2 == 0
				if atRest {
					f.Settle()
				}
				a, network := f.Domains["a"], present(f)
				now := moment{members: a.Mesh.Membership()}
				for i, flow := range flows {
					cost, _ := oracle.Shortest(network, flow)
					now.costs = append(now.costs, cost)
					for earlier := 0; atRest && earlier < step; earlier++ {
						then := moments[earlier]
						trend := a.Topology.Now().Since(then.members, now.members, topology.Query{Class: flow.Class, Ingress: flow.Src.Switch, Destination: flow.Dst.Domain})
						if seen[trend]++; trend == peer.Same && cost != then.costs[i] || trend == peer.NoCheaper && cost < then.costs[i] {
							t.Fatalf("seed %d: from step %d to %d, %+v went from %d to %d with trend %v", seed, earlier, step, flow, then.costs[i], cost, trend)
						}
					}
				}
				moments = append(moments, now)
			}
		})
	}
	if min(seen[peer.Same], seen[peer.NoCheaper]) < 1000 {
		t.Errorf("too few promises were put to the test: %v", seen)
	}
}
