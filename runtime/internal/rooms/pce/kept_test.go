package pce_test

import (
	"fmt"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/internal/base/concurrent"
	"github.com/pycro-sdn/pycro/runtime/internal/core/state"
	"github.com/pycro-sdn/pycro/runtime/internal/rooms/pce"
	"github.com/pycro-sdn/pycro/runtime/internal/rooms/roomtest"
	"github.com/pycro-sdn/pycro/topo"
)

func TestWhatIsKeptOutlivesOnlyAnEpochThatLeavesTheCostsAsTheyWere(t *testing.T) {
	cost := func(domain string, link int, cost topo.Cost) func(*roomtest.Federation) {
		return func(f *roomtest.Federation) {
			f.Must(f.Edit(domain, func(d *topo.Domain) { d.Links[link].Cost = cost }))
		}
	}
	for name, c := range map[string]struct {
		change func(*roomtest.Federation)
		kept   bool
		way    string
	}{
		"a drain that has ended": {func(f *roomtest.Federation) {
			for _, drained := range []bool{true, false} {
				f.Must(f.Domains["x"].Topology.Drain(f.Context(), api.Drain{Switch: "m", Drained: drained}))
			}
		}, true, roomtest.ThroughX},
		"a link that only another first switch takes": {cost("a", 2, 7), true, roomtest.ThroughX},
		"a link at the first switch":                  {cost("a", 0, 50), false, roomtest.ThroughY},
		"a link between gateways":                     {cost("x", 0, 50), false, roomtest.AroundM},
		"a link at the last switch":                   {cost("b", 0, 50), false, "a/s a/g1 x/w x/m x/e b/g1 b/g2 b/t"},
		// Using it again would show the members that the flow does not end in x.
		"the prefixes of another domain": {func(f *roomtest.Federation) {
			f.Must(f.Edit("x", func(d *topo.Domain) { d.Hosts = d.Hosts[1:] }))
		}, false, roomtest.ThroughX},
	} {
		for _, protocol := range []string{"cr", "sealed"} {
			t.Run(protocol+": "+name, func(t *testing.T) {
				// With a link between its gateways, no change at b/t alters a cost across b.
				scenario := strings.Replace(roomtest.Diamond, "{from: g2, to: t}", "{from: g2, to: t, cost: 2}, {from: g1, to: g2, cost: 2}", 1)
				roomtest.Run(t, "protocol: "+protocol+scenario, nil, func(f *roomtest.Federation) {
					a := f.Domains["a"]
					f.Add(f.Spec("first", "a/s", "b/t", 0))
					f.Must(a.Flows.DeleteFlow(f.Context(), "first"))
					trees := a.Trees.Load()
					c.change(f)
					f.Settle()
					f.Add(f.Spec("f", "a/s", "b/t", 0))
					if f.Expect("f", c.way); c.kept != (a.Trees.Load() == trees) {
						t.Errorf("%d more trees were computed", a.Trees.Load()-trees)
					}
				})
			})
		}
	}
}

func TestAMendBringsBackWhatWasComputedBeforeTheFailure(t *testing.T) {
	for _, protocol := range []string{"cr", "sealed"} {
		t.Run(protocol, func(t *testing.T) {
			roomtest.Run(t, "protocol: "+protocol+roomtest.Diamond, nil, func(f *roomtest.Federation) {
				f.Add(f.Spec("f", "a/s", "b/t", 0))
				f.SetLink("x/w", "x/m", false)
				f.Expect("f", roomtest.AroundM)
				f.SetLink("x/e", "b/g1", false)
				f.Expect("f", roomtest.ThroughY)

				last := f.Domains["y"].LastComputation.Load()
				f.SetLink("x/e", "b/g1", true)
				f.Expect("f", roomtest.AroundM)
				f.SetLink("x/w", "x/m", true)
				if f.Expect("f", roomtest.ThroughX); f.Domains["y"].LastComputation.Load() != last {
					t.Error("a mend took a computation")
				}
			})
		})
	}
}

func TestWhatServesAfterEachMendOutlastsManyFailures(t *testing.T) {
	for _, protocol := range []string{"cr", "sealed"} {
		roomtest.Run(t, "protocol: "+protocol+roomtest.Diamond, nil, func(f *roomtest.Federation) {
			f.Add(f.Spec("f", "a/s", "b/t", 0))
			for _, link := range [][2]string{{"x/w", "x/m"}, {"x/e", "b/g1"}, {"a/g1", "x/w"}, {"b/g1", "b/t"}} {
				time.Sleep(10 * time.Second) // or the epochs would be provisional
				f.SetLink(link[0], link[1], false)
				f.Settle()
				last := f.Domains["y"].LastComputation.Load()
				f.SetLink(link[0], link[1], true)
				if f.Expect("f", roomtest.ThroughX); f.Domains["y"].LastComputation.Load() != last {
					t.Errorf("under %s, the mend of %s took a computation", protocol, link)
				}
			}
		})
	}
}

func TestRepairsShareATreeAcrossAnEpochWithNothingCheaper(t *testing.T) {
	roomtest.Run(t, sealedDiamond, nil, func(f *roomtest.Federation) {
		const flows = 5
		for i := range flows {
			f.Add(f.Spec(fmt.Sprint("f", i), "a/s", "b/t", 0))
		}
		f.Settle()
		before := f.Domains["a"].Trees.Load()
		f.Domains["y"].BeforeCompute.Store(new(func() { time.Sleep(time.Second) }))
		f.SetLink("x/e", "b/g1", false)
		time.Sleep(time.Second / 2)
		f.Must(f.Edit("a", func(d *topo.Domain) { d.Links[2].Cost++ }))
		for i := range flows {
			f.Expect(fmt.Sprint("f", i), roomtest.ThroughY)
		}
		if trees := f.Domains["a"].Trees.Load() - before; trees != 1 {
			t.Errorf("the repairs took %d trees", trees)
		}
	})
}

func TestAReservationTakesNoOldAnswerFromTheBatchBeforeIt(t *testing.T) {
	scenario := strings.Replace(sealedDiamond, "cost: 9, bandwidth: 10}", "cost: 9}, {from: w, to: m, cost: 99}, {from: m, to: e}", 1)
	roomtest.Run(t, scenario, nil, func(f *roomtest.Federation) {
		f.SetLink("x/w", "x/m", false)
		stop := churn(f)
		time.Sleep(10 * time.Second)
		f.Add(f.Spec("first", "a/s", "b/t", 0))
		f.Must(f.Domains["a"].Flows.DeleteFlow(f.Context(), "first"))
		time.Sleep(time.Second / 4) // between two of the churn's edits
		f.Must(f.Edit("y", func(d *topo.Domain) { d.Links[1].Cost = 1 }))
		time.Sleep(3 * time.Second)

		// A new last switch takes a computation, for which the old inputs will do.
		var adding sync.WaitGroup
		ahead, reserved := f.Spec("ahead", "a/s", "b/g1", 0), f.Spec("reserved", "a/s", "b/t", 3)
		adding.Go(func() { f.Add(ahead) })
		time.Sleep(treeTime / 2)
		f.Add(reserved)
		adding.Wait()
		stop()
		f.Expect("reserved", "3: a/s a/g2 y/w y/m y/e b/g2 b/t")
	})
}

func TestAReviewOfABoundWaitsForHastySearches(t *testing.T) {
	roomtest.Run(t, sealedDiamond, nil, func(f *roomtest.Federation) {
		a, y := f.Domains["a"], f.Domains["y"]
		y.BeforeCompute.Store(new(func() { time.Sleep(time.Second) }))
		repair := pce.Request{FlowSpec: f.Spec("f", "a/s", "b/t", 0), Owner: "nobody", Ingress: "s", Destination: "b"}
		repair.MaxDelay = 1000
		review := repair
		repair.Hasty, review.Class = true, "other"
		var running sync.WaitGroup
		running.Go(func() {
			err := a.PCE.WithPath(f.Context(), &repair, func([]state.Path) error {
				if class := y.LastComputation.Load().GetPaths().GetOver().GetClass(); class != repair.Class {
					t.Errorf("a computation for class %q began during the repair", class)
				}
				return nil
			})
			if err != nil {
				t.Error(err)
			}
		})
		time.Sleep(time.Second / 4)
		_, err := a.PCE.Quote(concurrent.WithPriority(f.Context(), concurrent.Background), &review)
		running.Wait()
		f.Must(err)
	})
}

func TestAReviewIsNotQuotedAPathThatWasCutWhileItWaited(t *testing.T) {
	roomtest.Run(t, sealedDiamond, nil, func(f *roomtest.Federation) {
		f.Settle()
		f.Domains["y"].BeforeCompute.Store(new(func() { time.Sleep(time.Second) }))
		request := pce.Request{FlowSpec: f.Spec("f", "a/s", "b/t", 0), Ingress: "s", Destination: "b", Exact: true}
		quote := func() topo.Cost {
			cost, err := f.Domains["a"].PCE.Quote(concurrent.WithPriority(f.Context(), concurrent.Background), new(request))
			if err != nil {
				t.Error(err)
			}
			return cost
		}
		var ahead sync.WaitGroup
		ahead.Go(func() { quote() })
		time.Sleep(time.Second / 4)
		f.SetLink("x/e", "b/g1", false)
		time.Sleep(time.Second / 4)
		if cost := quote(); cost != 13 {
			t.Errorf("the quote is %d, want that of the way through y", cost)
		}
		ahead.Wait()
	})
}
