package signalling_test

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/pycro-sdn/pycro/p4"
	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/internal/core/peer"
	"github.com/pycro-sdn/pycro/runtime/internal/core/state"
	"github.com/pycro-sdn/pycro/runtime/internal/rooms/roomtest"
	"github.com/pycro-sdn/pycro/topo"
)

var drainM = api.Drain{Switch: "m", Drained: true}

func segmentIn(f *roomtest.Federation, domain string) *state.Segment {
	f.Helper()
	segments := f.Domains[domain].State.Segments()
	if len(segments) != 1 {
		f.Fatalf("%s has %d segments", domain, len(segments))
	}
	return segments[0]
}

func TestFailedLinkIsRepairedByItsDomainAlone(t *testing.T) {
	roomtest.Run(t, roomtest.Diamond, nil, func(f *roomtest.Federation) {
		f.Add(f.Spec("f", "a/s", "b/t", 4))
		before, trees := segmentIn(f, "x"), f.Domains["a"].Trees.Load()
		f.SetLink("x/w", "x/m", false)
		f.Expect("f", "4: "+roomtest.AroundM)

		after := segmentIn(f, "x")
		if after.Key != before.Key || after.Label != before.Label || after.NextLabel != before.NextLabel || f.Domains["a"].Trees.Load() != trees {
			t.Errorf("the neighbours were involved: %+v became %+v", before, after)
		}
		if got := f.Domains["x"].State.Reserved(); len(got) != 2 || got[after.Lanes()[0]] != 4 {
			t.Errorf("the reservation has not moved: %v", got)
		}
		if cost := f.Domains["a"].State.Flow("f").Cost(); cost != 4*9 {
			t.Errorf("the source takes the flow to cost %d", cost)
		}
	})
}

func TestRepairAtTheSourceReachesTheIngressSwitch(t *testing.T) {
	const triangle = `domains: [{name: a, links: [{from: s, to: t}, {from: s, to: m}, {from: m, to: t}]}, {name: b, switches: [t]}]`
	roomtest.Run(t, triangle, nil, func(f *roomtest.Federation) {
		f.Add(f.Spec("f", "a/s", "a/t", 1))
		f.SetLink("a/s", "a/t", false)
		f.Expect("f", "1: a/s a/m a/t")
		if roots, _ := f.Domains["a"].Switches.Flows.Load("f"); len(roots[0].Hops) != 3 || f.Domains["a"].State.Flow("f").Cost() != 2 {
			t.Errorf("the ingress switch has %+v", roots[0])
		}
	})
}

func TestDrainMakesTheNewWayBeforeItBreaksTheOld(t *testing.T) {
	roomtest.Run(t, roomtest.Diamond, nil, func(f *roomtest.Federation) {
		f.Add(f.Spec("f", "a/s", "b/t", 10))
		x := f.Domains["x"]
		var steps []string
		x.Switches.Await.Store(new(func(_ context.Context, s *state.Segment) error {
			if s.Alternate != nil {
				steps = append(steps, fmt.Sprint(s.Switches(), s.Via(*s.Alternate).Switches(), len(x.State.Reserved())))
			}
			return nil
		}))
		f.Must(x.Topology.Drain(f.Context(), drainM))
		f.Expect("f", "10: "+roomtest.AroundM)
		if want := []string{"[w m e] [w e] 4", "[w e] [w m e] 4"}; !slices.Equal(steps, want) {
			t.Errorf("the way, the spare and the reserved links were %q, want %q", steps, want)
		}
	})
}

func TestDrainLeavesTheTrafficOnTheOldWayUntilTheNewIsProgrammed(t *testing.T) {
	for name, c := range map[string]struct {
		answer error
		want   string
	}{"it is programmed": {nil, roomtest.AroundM}, "a switch refuses it": {p4.ErrTableFull, roomtest.ThroughX}} {
		roomtest.Run(t, roomtest.Diamond, nil, func(f *roomtest.Federation) {
			f.SetLink("y/w", "y/e", false)
			f.Add(f.Spec("f", "a/s", "b/t", 4))
			x, key, answered := f.Domains["x"], segmentIn(f, "x").Key, make(chan struct{})
			x.Switches.Await.Store(new(func(ctx context.Context, s *state.Segment) error {
				select {
				case <-answered:
				case <-ctx.Done():
				}
				if len(s.Hops) == 2 || s.Alternate != nil && len(s.Alternate.Hops) == 2 {
					return c.answer
				}
				return nil
			}))
			f.Must(x.Topology.Drain(f.Context(), drainM))
			time.Sleep(x.Timers.Hold)
			if set, _ := x.Switches.Segments.Load(key); !slices.Equal(set.Switches(), []string{"w", "m", "e"}) || set.Alternate == nil {
				t.Errorf("before %s, the switches have %+v", name, set)
			}
			close(answered)
			f.Expect("f", "4: "+c.want)
		})
	}
}

func TestRepairTakesOnlyAWayThatIsAllowedAndHasRoom(t *testing.T) {
	for name, obstruct := range map[string]func(*roomtest.Federation){
		"full": func(f *roomtest.Federation) {
			f.Must(errorOf(f.Domains["x"].Flows.AddFlow(f.Context(), f.Spec("own", "x/w", "x/e", 16), "")))
		},
		"down":    func(f *roomtest.Federation) { f.SetLink("x/w", "x/e", false) },
		"refused": func(f *roomtest.Federation) { f.Domains["x"].Switches.Await.Store(new(refuse)) },
	} {
		t.Run(name, func(t *testing.T) {
			roomtest.Run(t, roomtest.Diamond, nil, func(f *roomtest.Federation) {
				f.Add(f.Spec("f", "a/s", "b/t", 4))
				obstruct(f)
				f.SetLink("x/m", "x/e", false)
				if name == "refused" { // x would be chosen again for ever
					time.Sleep(time.Second)
					f.SetLink("x/e", "b/g1", false)
				}
				f.Expect("f", "4: "+roomtest.ThroughY)
			})
		})
	}
	const avoided = `domains: [{name: b, switches: [t]}, {name: a, policies: [{avoid: [m]}], links: [
  {from: s, to: t}, {from: s, to: m}, {from: m, to: t}, {from: s, to: n, cost: 7}, {from: n, to: t}]}]`
	roomtest.Run(t, avoided, nil, func(f *roomtest.Federation) {
		f.Add(f.Spec("f", "a/s", "a/t", 1))
		f.SetLink("a/s", "a/t", false)
		f.Expect("f", "1: a/s a/n a/t")
	})
}

func refuse(context.Context, *state.Segment) error { return p4.ErrTableFull }

func TestRivalRepairsNeverOverfillTheDetour(t *testing.T) {
	roomtest.Run(t, roomtest.Diamond, nil, func(f *roomtest.Federation) {
		f.Must(f.Edit("x", func(d *topo.Domain) { d.Links[2].Bandwidth = 6 }))
		for _, name := range []string{"f", "g", "h"} {
			f.Add(f.Spec(name, "a/s", "b/t", 3))
		}
		f.SetLink("x/w", "x/m", false)
		f.Settle()
		ways := map[string]int{}
		for _, flow := range f.Domains["a"].State.Flows() {
			ways[f.Trace(flow.Paths[0].ID)]++
		}
		if ways[roomtest.AroundM] != 2 || ways[roomtest.ThroughY] != 1 {
			t.Errorf("the flows go %v", ways)
		}
	})
}

func TestSwitchThatHangsOnTheDetourDoesNotHoldUpTheNextRepair(t *testing.T) {
	roomtest.Run(t, roomtest.Diamond, nil, func(f *roomtest.Federation) {
		f.Add(f.Spec("f", "a/s", "b/t", 4))
		f.Domains["x"].Switches.Await.Store(new(func(ctx context.Context, _ *state.Segment) error { <-ctx.Done(); return ctx.Err() }))
		f.SetLink("x/w", "x/m", false)
		synctest.Wait()
		f.SetLink("x/w", "x/e", false)
		f.Expect("f", "4: "+roomtest.ThroughY)
	})
}

func TestDomainsWithAnOlderReplicaMoveTheWholePath(t *testing.T) {
	for _, older := range []string{"a", "x"} {
		roomtest.Run(t, roomtest.Diamond, func(d *roomtest.Domain) { d.Released = d.Domain == older }, func(f *roomtest.Federation) {
			f.Add(f.Spec("f", "a/s", "b/t", 4))
			before := segmentIn(f, "x").Path
			f.SetLink("x/w", "x/m", false)
			f.Expect("f", "4: "+roomtest.AroundM)
			if segmentIn(f, "x").Path == before || f.Domains["a"].State.Flow("f").Cost() != 4*9 {
				t.Errorf("with %s behind, the path stands, or has the wrong cost", older)
			}
		})
	}
}

func TestOnlyItsSourceCanPriceAPath(t *testing.T) {
	roomtest.Run(t, roomtest.Diamond, nil, func(f *roomtest.Federation) {
		f.Add(f.Spec("f", "a/s", "b/t", 0))
		path := segmentIn(f, "x").Path
		if cost, _, err := f.Domains["a"].Signalling.Price(f.Context(), path, "b", false); cost != 6 || err != nil {
			t.Errorf("the source got %d, %v", cost, err)
		}
		if _, _, err := f.Domains["x"].Signalling.Price(f.Context(), path, "b", false); !errors.Is(err, peer.ErrStale) {
			t.Errorf("a transit domain got %v", err)
		}
	})
}

func TestCostCatchesUpOnAPathThatIsDrainedAndCannotMove(t *testing.T) {
	roomtest.Run(t, roomtest.Diamond, nil, func(f *roomtest.Federation) {
		f.Add(f.Spec("f", "a/s", "b/t", 4))
		f.SetLink("y/w", "y/e", false)
		f.Must(f.Domains["b"].Topology.Drain(f.Context(), api.Drain{Switch: "g1", Drained: true}))
		f.Expect("f", "4: "+roomtest.ThroughX)
		f.SetLink("x/w", "x/m", false)
		f.Expect("f", "4: "+roomtest.AroundM)
		if cost := f.Domains["a"].State.Flow("f").Cost(); cost != 4*9 {
			t.Errorf("the source takes the flow to cost %d", cost)
		}
	})
}

func TestBorderPolicesAShrunkFlowAtItsNewRate(t *testing.T) {
	roomtest.Run(t, roomtest.Diamond, nil, func(f *roomtest.Federation) {
		f.Add(f.Spec("f", "a/s", "b/t", 9))
		f.Must(errorOf(f.Domains["a"].Flows.ResizeFlow(f.Context(), "f", 2)))
		f.Expect("f", "2: "+roomtest.ThroughX)
		if set, _ := f.Domains["x"].Switches.Segments.Load(segmentIn(f, "x").Key); set.Rate != 2 {
			t.Errorf("the border switch admits %d Mbit/s", uint64(set.Rate))
		}
	})
}

func TestCostOfARefittedHoldSurvivesAnAudit(t *testing.T) {
	roomtest.Run(t, roomtest.Diamond, nil, func(f *roomtest.Federation) {
		a := f.Domains["a"]
		cut := sync.OnceFunc(func() { f.SetLink("x/w", "x/m", false); time.Sleep(time.Millisecond) })
		f.Domains["b"].BeforeApply.Store(new(func(c state.Command) {
			if c.Hold != nil { // the tree is computed, and x has yet to hold its part
				cut()
			}
		}))
		resume := a.Stall(func(c state.Command) bool { return c.Hold != nil })
		go f.Add(f.Spec("f", "a/s", "b/t", 0))
		time.Sleep(time.Second)
		f.Domains["x"].Signalling.Met("a")
		synctest.Wait()
		resume()
		f.Expect("f", roomtest.AroundM)
		if cost := a.State.Flow("f").Cost(); cost != 9 {
			t.Errorf("the source takes the flow to cost %d", cost)
		}
		f.SetLink("x/w", "x/m", true)
		f.Expect("f", roomtest.ThroughX)
	})
}
