package pce_test

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/internal/base/clock"
	"github.com/pycro-sdn/pycro/runtime/internal/core/peer"
	"github.com/pycro-sdn/pycro/runtime/internal/core/peer/peerpb"
	"github.com/pycro-sdn/pycro/runtime/internal/rooms/roomtest"
	"github.com/pycro-sdn/pycro/topo"
)

func TestOneTreeServesEveryFlowFromItsRoot(t *testing.T) {
	roomtest.Run(t, roomtest.Diamond, nil, func(f *roomtest.Federation) {
		for i, dst := range []string{"b/t", "x/m", "y/e", "a/s2", "b/t"} {
			if flow := f.Add(f.Spec(fmt.Sprint(i), "a/s", dst, 0)); flow.Status != api.FlowUp {
				t.Errorf("to %s: %+v", dst, flow.Outcome)
			}
		}
		if f.Settle(); f.Domains["a"].Trees.Load() != 1 {
			t.Errorf("%d trees", f.Domains["a"].Trees.Load())
		}
	})
}

func TestEvictedTreeIsComputedAgain(t *testing.T) {
	roomtest.Run(t, roomtest.Diamond, func(d *roomtest.Domain) {
		if d.Domain == "x" {
			d.Limits.CachedTrees = 1
		}
	}, func(f *roomtest.Federation) {
		for i, src := range []string{"a/s", "a/s2", "a/s"} {
			f.Add(f.Spec(fmt.Sprint(i), src, "b/t", 0))
		}
		if trees := f.Domains["a"].Trees.Load(); trees != 3 {
			t.Errorf("%d trees, want 3", trees)
		}
		f.Expect("2", roomtest.ThroughX)
	})
}

func TestSharedTreesServeNewSwitchesAndFollowEveryEpoch(t *testing.T) {
	roomtest.Run(t, roomtest.Diamond, func(d *roomtest.Domain) {
		if d.Domain == "a" {
			d.PCEConfig.SharedTrees = []string{topo.DefaultClass}
		}
	}, func(f *roomtest.Federation) {
		trees := &f.Domains["a"].Trees
		built := trees.Swap(0)
		f.Add(f.Spec("f", "a/s", "b/t", 0))
		f.Add(f.Spec("g", "a/s2", "b/t", 0))
		f.Add(f.Spec("inside", "a/s2", "a/g2", 0))
		if built < 2 || trees.Load() != 0 {
			t.Errorf("%d trees before the flows, %d for them", built, trees.Load())
		}

		// Only a domain off the cached path changes, so no domain on it would object.
		f.Must(f.Edit("y", func(d *topo.Domain) { d.Links[0].Cost = 1 }))
		if flow := f.Add(f.Spec("fresh", "a/s", "b/t", 0)); flow.Cost != 5 {
			t.Errorf("right after the change a flow costs %d, want 5", flow.Cost)
		}
		f.Expect("g", "a/s2 "+roomtest.ThroughY)
		f.Expect("inside", "a/s2 a/s a/g2")
		// A tree from either source switch would give away its distance to a gateway.
		if trees.Load() != 2 {
			t.Errorf("%d trees for 2 gateways", trees.Load())
		}
	})
}

func TestSharedTreeLeavesTheSourceByItsRootAlone(t *testing.T) {
	for _, protocol := range []string{"cr", "strict"} {
		roomtest.Run(t, "protocol: "+protocol+`
domains: [{name: a, links: [{from: g1, to: g2, cost: 37}]}, {name: b, switches: [g]}, {name: c, switches: [g]}]
interlinks: [{from: a/g1, to: b/g}, {from: a/g2, to: c/g}]`, func(d *roomtest.Domain) {
			if d.Domain == "a" {
				d.PCEConfig.SharedTrees = []string{topo.DefaultClass}
			}
		}, func(f *roomtest.Federation) {
			fromG2 := f.Domains["b"].LastComputation.Load().GetId()
			for domain, want := range map[string]error{"b": peer.ErrNoRoute, "c": nil} {
				spec := f.Spec("f", "a/g2", domain+"/g", 0)
				price, err := f.Domains["a"].Mesh.To(domain).Open(f.Context(), &peerpb.Opening{Tree: fromG2, Src: spec.Src.String(), Dst: spec.Dst.String()})
				if !errors.Is(err, want) {
					t.Errorf("under %s, %s reads the distance %d (%v)", protocol, domain, price.GetCost(), err)
				}
			}
		})
	}
}

func TestFlowOnAnOldSharedTreeHasTheCostOfItsDetourAndLeavesIt(t *testing.T) {
	roomtest.Run(t, `
domains:
  - {name: a, links: [{from: s, to: g}, {from: s, to: m}, {from: m, to: g}]}
  - {name: b, switches: [t]}
interlinks: [{from: a/g, to: b/t}]`, func(d *roomtest.Domain) {
		if d.Domain == "a" {
			d.PCEConfig.SharedTrees = []string{topo.DefaultClass}
		}
	}, func(f *roomtest.Federation) {
		resume, added := make(chan struct{}), make(chan api.Flow)
		f.Domains["b"].BeforeCompute.Store(new(func() { <-resume }))
		f.SetLink("a/s", "a/g", false)
		synctest.Wait()
		go func() { added <- f.Add(f.Spec("f", "a/s", "b/t", 0)) }()
		synctest.Wait()
		f.SetLink("a/s", "a/g", true)
		synctest.Wait()
		close(resume)
		if flow := <-added; flow.Cost != 3 || len(flow.Paths[0].Switches) != 3 {
			t.Errorf("on the old tree the flow has %+v", flow.Paths)
		}
		f.Expect("f", "a/s a/g b/t")
	})
}

func TestFullestOfEqualParallelLinksIsUsedFirst(t *testing.T) {
	roomtest.Run(t, `
domains:
  - {name: a, links: [{from: s, to: g, bandwidth: 10}, {from: s, to: g, bandwidth: 4}]}
  - {name: b, switches: [t]}
interlinks: [{from: a/g, to: b/t, bandwidth: 10}, {from: a/g, to: b/t, bandwidth: 4}]`, nil, func(f *roomtest.Federation) {
		f.Add(f.Spec("narrow", "a/s", "b/t", 4))
		f.Add(f.Spec("wide", "a/s", "b/t", 10))
		f.Expect("narrow", "4: a/s a/g b/t")
		f.Expect("wide", "10: a/s a/g b/t")
	})
}

const treeTime = 3 * time.Second

// churn has domain y change a cost twice a second, and every tree take treeTime.
func churn(f *roomtest.Federation) (stop func()) {
	f.Domains["x"].BeforeCompute.Store(new(func() { time.Sleep(treeTime) }))
	ctx, cancel := context.WithCancel(f.Context())
	var changing sync.WaitGroup
	changing.Go(func() {
		for cost := topo.Cost(10); clock.Sleep(ctx, 500*time.Millisecond); cost++ {
			if err := f.Edit("y", func(d *topo.Domain) { d.Links[0].Cost = cost }); err != nil {
				f.Error(err)
			}
		}
	})
	return func() { cancel(); changing.Wait() }
}

func TestDomainThatKeepsChangingStopsNoSetUpOrRepair(t *testing.T) {
	roomtest.Run(t, roomtest.Diamond, nil, func(f *roomtest.Federation) {
		stop := churn(f)
		time.Sleep(10 * time.Second)
		// The clock is the bubble's, so these count computations.
		for i, want := range []time.Duration{treeTime, 0, 0} {
			started := time.Now()
			if flow := f.Add(f.Spec(fmt.Sprint(i), "a/s", "b/t", 0)); flow.Status != api.FlowUp || time.Since(started) != want {
				t.Errorf("flow %d is %+v after %v", i, flow.Outcome, time.Since(started))
			}
			time.Sleep(1700 * time.Millisecond)
		}
		f.SetLink("x/e", "b/g1", false)
		time.Sleep(treeTime + time.Second)
		if way := f.Trace(f.Domains["a"].State.Flow("0").Paths[0].ID); way != roomtest.ThroughY {
			t.Errorf("one computation after the failure, the flow goes %q", way)
		}
		f.SetLink("x/e", "b/g1", true)
		stop()
		f.Expect("0", roomtest.ThroughX)
	})
}

func TestOldResultIsHeldAgainstThePresentNetworkAndLookedAtAgain(t *testing.T) {
	for want, change := range map[string]func(*roomtest.Federation){
		roomtest.AroundM: func(f *roomtest.Federation) { f.SetLink("x/w", "x/m", false) },
		roomtest.ThroughY: func(f *roomtest.Federation) {
			f.Must(f.Edit("x", func(d *topo.Domain) { d.Policies = []topo.Policy{{Deny: true}} }))
		},
	} {
		roomtest.Run(t, roomtest.Diamond, nil, func(f *roomtest.Federation) {
			resume, added := make(chan struct{}), make(chan api.Flow)
			f.Domains["y"].BeforeCompute.Store(new(func() { <-resume }))
			go func() { added <- f.Add(f.Spec("f", "a/s", "b/t", 0)) }()
			synctest.Wait()
			change(f)
			synctest.Wait()
			close(resume)
			if <-added; f.Trace(f.Domains["a"].State.Flow("f").Paths[0].ID) != want {
				t.Errorf("the flow was not set up on %q", want)
			}
			f.Expect("f", want)
			if cost := f.Domains["a"].State.Flow("f").Cost(); cost != 9 && cost != 13 {
				t.Errorf("it costs %d", cost)
			}
		})
	}
}

func TestTreeThatLacksADomainServesNoFlowAfterItsReturn(t *testing.T) {
	roomtest.Run(t, roomtest.Diamond, func(d *roomtest.Domain) { d.Limits.PeerComputations = 1 }, func(f *roomtest.Federation) {
		f.Domains["b"].BeforeCompute.Store(new(func() { time.Sleep(2 * time.Second) }))
		go f.Add(f.Spec("ahead", "a/s2", "b/t", 0))
		synctest.Wait()
		go f.Add(f.Spec("first", "a/s", "b/t", 0))
		synctest.Wait()
		// The second tree is asked for with x, and begins without it.
		f.Domains["a"].Mesh.LeaveOut("x", 3*time.Second)
		time.Sleep(3500 * time.Millisecond)
		f.Add(f.Spec("second", "a/s", "b/t", 0))
		f.Expect("first", roomtest.ThroughX)
		f.Expect("second", roomtest.ThroughX)
	})
}
