package flows_test

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/pycro-sdn/pycro/internal/oracle"
	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/internal/core/peer"
	"github.com/pycro-sdn/pycro/runtime/internal/core/peer/peerpb"
	"github.com/pycro-sdn/pycro/runtime/internal/core/state"
	"github.com/pycro-sdn/pycro/runtime/internal/rooms/roomtest"
	"github.com/pycro-sdn/pycro/topo"
)

// speeds has ways from a/s to b/t that cost 4 and take 11 ms, 6 and 5 ms, and 14 and 2 ms.
// The first has a twin inside x, which costs the same and takes 31 ms.
const speeds = `
domains:
  - name: a
  - {name: x, links: [{from: w, to: e, cost: 2, delay: 10ms}, {from: w, to: m, delay: 15ms}, {from: m, to: e, delay: 15ms}]}
  - {name: y, links: [{from: w, to: e, cost: 4, delay: 4ms, bandwidth: 10}]}
  - {name: z, links: [{from: w, to: e, cost: 12, delay: 1ms, bandwidth: 10}]}
  - name: b
interlinks: [{from: a/s, to: x/w, delay: 1ms}, {from: a/s, to: y/w, delay: 1ms}, {from: a/s, to: z/w, delay: 1ms},
  {from: x/e, to: b/t}, {from: y/e, to: b/t}, {from: z/e, to: b/t}]`

const (
	slowWay    = "a/s x/w x/e b/t"
	middleWay  = "a/s y/w y/e b/t"
	fastestWay = "a/s z/w z/e b/t"
)

func bounded(f *roomtest.Federation, bandwidth topo.Mbps, bound topo.Delay) api.FlowSpec {
	spec := f.Spec("f", "a/s", "b/t", bandwidth)
	spec.MaxDelay = bound
	return spec
}

func TestBoundPicksTheCheapestPathThatMeetsIt(t *testing.T) {
	for _, protocol := range []string{"cr", "strict", "sealed"} {
		roomtest.Run(t, "protocol: "+protocol+speeds, nil, func(f *roomtest.Federation) {
			a, spec := f.Domains["a"], bounded(f, 0, 11000)
			if flow := f.Add(spec); flow.Delay != 11000 || flow.Cost != 4 || a.Trees.Load() != 1 {
				t.Errorf("under %s, %d computations gave %+v", protocol, a.Trees.Load(), flow)
			}
			for _, step := range []struct {
				bound topo.Delay
				want  string
			}{{10999, middleWay}, {2000, fastestWay}, {5000, middleWay}, {0, slowWay}} {
				spec.MaxDelay = step.bound
				_, err := a.Returns.ChangeFlow(f.Context(), spec)
				f.Must(err)
				f.Expect("f", step.want)
			}
			computed := a.Trees.Load()
			spec = bounded(f, 0, 1999)
			spec.Name = "g"
			if flow := f.Add(spec); flow.Cause != api.CauseUnreachable || !strings.Contains(flow.Detail, "fastest path takes 2ms") || a.Trees.Load() != computed {
				t.Errorf("under %s, %d more computations gave %+v", protocol, a.Trees.Load()-computed, flow)
			}
			f.Expect("g", "unreachable")
		})
	}
}

func TestBoundHoldsForEachPathBackupAndReturn(t *testing.T) {
	for _, protocol := range []string{"cr", "sealed"} {
		roomtest.Run(t, "protocol: "+protocol+speeds, nil, func(f *roomtest.Federation) {
			for _, c := range []struct {
				bandwidth topo.Mbps
				bound     topo.Delay
				want      string
			}{
				{0, 5000, middleWay + " | " + fastestWay}, {0, 4999, fastestWay}, {8, 5000, "8: " + middleWay + " | 8: " + fastestWay},
				{15, 5000, "10: " + middleWay + ", 5: " + fastestWay}, {21, 5000, "insufficient_bandwidth"}, {21, 1000, "unreachable"},
			} {
				spec := bounded(f, c.bandwidth, c.bound)
				spec.Protect, spec.BothDirections = true, c.bound == 4999
				if flow := f.Add(spec); spec.BothDirections && flow.Return.Cost != 14 {
					t.Errorf("the return flow is %+v", flow.Return)
				}
				f.Expect("f", c.want)
				f.Must(f.Domains["a"].Returns.DeleteFlow(f.Context(), "f"))
			}
		})
	}
}

func TestNoRepairOrEditBreaksABoundUnnoticed(t *testing.T) {
	roomtest.Run(t, "protocol: sealed"+speeds, nil, func(f *roomtest.Federation) {
		setDelay := func(domain string, delay topo.Delay) {
			f.Must(f.Edit(domain, func(d *topo.Domain) { d.Links[0].Delay = delay }))
		}
		f.Add(bounded(f, 1, 20000))
		f.SetLink("x/w", "x/e", false) // the detour costs the same
		f.Expect("f", "1: "+middleWay)
		setDelay("y", 19000)
		if f.Expect("f", "1: "+middleWay); flowOf(f).Delay != 20000 {
			t.Errorf("got %+v", flowOf(f))
		}
		setDelay("z", 19001)
		setDelay("y", 19001)
		f.Expect("f", "unreachable")
		f.SetLink("x/w", "x/e", true)
		f.Expect("f", "1: "+slowWay)
		f.Must(f.Domains["x"].Topology.Drain(f.Context(), api.Drain{Switch: "w", Neighbor: "e", Drained: true}))
		f.Expect("f", "1: "+slowWay) // sooner than take the slow detour
	})
}

func TestARepairTakesTheFastestPathAndAReviewTheCheapestWithinTheBound(t *testing.T) {
	// The way through v costs 5 and takes 6 ms.
	scenario := strings.NewReplacer("  - name: b", "  - {name: v, links: [{from: w, to: e, cost: 3, delay: 6ms}]}\n  - name: b",
		"interlinks: [", "interlinks: [{from: a/s, to: v/w}, {from: v/e, to: b/t}, ").Replace(speeds)
	for _, protocol := range []string{"cr", "sealed"} {
		for bandwidth, rate := range map[topo.Mbps]string{0: "", 3: "3: "} {
			roomtest.Run(t, "protocol: "+protocol+scenario, nil, func(f *roomtest.Federation) {
				f.Add(bounded(f, bandwidth, 6000))
				f.Expect("f", rate+"a/s v/w v/e b/t")

				// Each computation takes a second, and a bystander notes what it is for.
				var byDelay []bool
				x := f.Domains["x"]
				x.BeforeCompute.Store(new(func() {
					c := x.LastComputation.Load()
					over := cmp.Or(c.GetTree(), c.GetPaths().GetOver())
					byDelay = append(byDelay, over.GetPerCost() == 0 && over.GetPerDelay() > 0)
					time.Sleep(time.Second)
				}))
				f.SetLink("v/e", "b/t", false)
				time.Sleep(1500 * time.Millisecond)
				if way := f.Trace(f.Domains["a"].State.Flow("f").Paths[0].ID); way != fastestWay {
					t.Errorf("under %s, the flow takes %q after one computation", protocol, way)
				}
				f.Expect("f", rate+middleWay)

				// A review alone must begin as a repair does.
				byDelay = nil
				f.SetLink("v/e", "b/t", true)
				if bandwidth > 0 {
					f.Expect("f", rate+middleWay)
				} else if f.Expect("f", "a/s v/w v/e b/t"); !byDelay[0] {
					t.Errorf("under %s, the searches by delay were %v", protocol, byDelay)
				}
			})
		}
	}
}

func TestABoundThatTheCheapestPathMeetsAgainCostsNoSearchByDelay(t *testing.T) {
	roomtest.Run(t, "protocol: sealed"+speeds, nil, func(f *roomtest.Federation) {
		f.Add(bounded(f, 0, 10000))
		f.Must(f.Edit("x", func(d *topo.Domain) { d.Links[0].Delay = 1000 }))
		f.Expect("f", slowWay)
		before := f.Domains["a"].Trees.Load()
		f.SetLink("x/e", "b/t", false)
		if f.Expect("f", middleWay); f.Domains["a"].Trees.Load() != before+1 {
			t.Errorf("the repair took %d computations", f.Domains["a"].Trees.Load()-before)
		}
	})
}

func TestBoundedFlowGoesRoundARelease(t *testing.T) {
	for _, c := range []struct{ older, want, detail string }{{"x", middleWay, ""}, {"b", "refused", `"b" runs a release that has no bounds`}} {
		roomtest.Run(t, strings.NewReplacer(", delay: 10ms", "", ", delay: 15ms", "").Replace(speeds), func(d *roomtest.Domain) {
			if d.Domain == c.older {
				d.Format = state.Format2
			}
		}, func(f *roomtest.Federation) {
			if flow := f.Add(bounded(f, 0, 20000)); !strings.Contains(flow.Detail, c.detail) {
				t.Errorf("got %+v", flow.Outcome)
			}
			f.Expect("f", c.want)
		})
	}
}

// delayOf adds up a path's links in every domain.
func delayOf(f *roomtest.Federation, path string) (delay topo.Delay) {
	for _, d := range f.Domains {
		for _, s := range d.State.SegmentsOf(path) {
			for _, arc := range d.Topology.Now().Graph.Arcs() {
				if slices.Contains(s.Lanes(), state.LaneOf(arc)) {
					delay += arc.Delay
				}
			}
		}
	}
	return delay
}

func TestBoundedFlowsAgreeWithTheOracleAfterEveryChange(t *testing.T) {
	var up, binding, excess float64
	for seed, protocol := range map[uint64]topo.Protocol{1: topo.Sealed, 3: topo.Sealed, 6: topo.CR, 9: topo.Sealed} {
		s, random := oracle.RandomScenario(seed), rand.New(rand.NewPCG(seed, 2))
		oracle.AddDelays(s, random)
		s.Federation.Protocol = protocol
		text, err := s.YAML()
		if err != nil {
			t.Fatal(err)
		}
		roomtest.Run(t, string(text), nil, func(f *roomtest.Federation) {
			w := &world{Federation: f, Rand: random, plain: s, cut: map[[2]topo.Endpoint]bool{}, drained: map[[2]topo.Endpoint]bool{}}
			for i, flow := range s.Flows {
				spec := f.Spec(flow.Name, flow.Src.String(), flow.Dst.String(), 0)
				trades := append(oracle.Trades(s, flow), oracle.Trade{Delay: 8000})
				s.Flows[i].MaxDelay = cmp.Or(trades[min(1, max(len(trades)-2, 0))].Delay, 1)
				spec.Class, spec.MaxDelay = flow.Class, s.Flows[i].MaxDelay
				_, err := f.Domains[flow.Src.Domain].Flows.AddFlow(f.Context(), spec, "")
				f.Must(err)
			}
			for after, left := "the start", 12; left > 0; after, left = w.change(), left-1 {
				w.catchUp()
				for _, wanted := range s.Flows {
					source, trades := f.Domains[wanted.Src.Domain], oracle.Trades(s, wanted)
					flow, _ := source.Flows.Flow(f.Context(), wanted.Name)
					best, exists := oracle.Within(trades, wanted.MaxDelay)
					isUp, facts := flow.Status == api.FlowUp, fmt.Sprintf("seed %d, after %s: %+v, of %v", seed, after, flow, trades)
					if isUp && (flow.Delay > wanted.MaxDelay || flow.Delay != delayOf(f, source.State.Flow(flow.Name).Paths[0].ID)) {
						f.Fatal("the delay is wrong: ", facts)
					}
					if isUp && flow.Detail != "" { // it stays on a drained link
						continue
					}
					if isUp != exists || isUp && (flow.Cost < uint64(best) || best == trades[0].Cost && len(trades) == 1 && flow.Cost != uint64(best)) {
						f.Fatal("the oracle disagrees: ", facts)
					}
					if isUp && best > 0 {
						up, excess = up+1, excess+float64(flow.Cost)/float64(best)-1
						binding += float64(min(best-trades[0].Cost, 1))
					}
				}
			}
			w.Settle()
			w.ExpectNothingLeftOver()
		})
	}
	if t.Logf("%v paths, %v of them not the cheapest, cost %.2f%% too much", up, binding, 100*excess/up); binding == 0 || excess/up > 0.02 {
		t.Fail()
	}
}

func TestAFlowWithoutABoundHasItsDelayAddedUpWhenItIsShown(t *testing.T) {
	roomtest.Run(t, speeds, nil, func(f *roomtest.Federation) {
		a, spec := f.Domains["a"], bounded(f, 0, 0)
		spec.Protect = true
		flow := f.Add(spec)
		if shown, err := a.Flows.Show(f.Context(), flow.Name); err != nil || flow.Delay != 0 || shown.Delay != 11000 || shown.Backups[0].Delay != 5000 {
			t.Errorf("%+v is shown as %+v", flow, shown)
		}
		roomtest.Alter(f.Domains["x"], func(_ context.Context, sums *peerpb.Tally) error {
			sums.Delays, sums.Glance = nil, false // as an earlier release does
			return nil
		})
		if shown, err := a.Flows.Show(f.Context(), flow.Name); err != nil || shown.Delay != 0 || shown.Backups[0].Delay != 0 {
			t.Errorf("without x's delay: %+v", shown)
		}
	})
}

func TestADelayThatNoClientCouldReadIsNotShown(t *testing.T) {
	roomtest.Run(t, speeds, nil, func(f *roomtest.Federation) {
		spec := bounded(f, 0, 0)
		spec.Protect = true
		flow := f.Add(spec)
		roomtest.Alter(f.Domains["x"], func(_ context.Context, sums *peerpb.Tally) error {
			*sums.Delays += uint64(topo.MaxDelay)
			return nil
		})
		if shown, err := f.Domains["a"].Flows.Show(f.Context(), flow.Name); err != nil || shown.Delay != 0 || shown.Backups[0].Delay != 0 {
			t.Errorf("it is shown as %+v", shown)
		}
	})
}

func TestAGlanceThroughAnEarlierReleaseSpoilsNoPrice(t *testing.T) {
	roomtest.Run(t, speeds, nil, func(f *roomtest.Federation) {
		a, flow := f.Domains["a"], f.Add(bounded(f, 0, 0))
		path := a.State.Flow(flow.Name).Paths[0]
		roomtest.Alter(f.Domains["a"], func(ctx context.Context, sums *peerpb.Tally) error {
			if !sums.GetGlance() {
				_, _ = a.Signalling.Glance(ctx, path.ID, flow.Destination) // it overtakes the price
			}
			sums.Delays, sums.Glance = nil, false
			return nil
		})
		if cost, _, err := a.Signalling.Price(f.Context(), path.ID, flow.Destination, false); cost != path.Cost || err != nil {
			t.Errorf("it costs %d, not %d: %v", cost, path.Cost, err)
		}
	})
}

func TestADomainOnThePathCannotTrySumsUntilOneCounts(t *testing.T) {
	roomtest.Run(t, speeds, nil, func(f *roomtest.Federation) {
		a, flow := f.Domains["a"], f.Add(bounded(f, 0, 0))
		path, limit := a.State.Flow(flow.Name).Paths[0], uint64(a.Signalling.Federation.Limit())
		for _, offset := range []uint64{limit - 1, 1 - limit} {
			roomtest.Alter(a, func(ctx context.Context, sums *peerpb.Tally) error {
				_, err := a.Signalling.Reprice(ctx, &peerpb.Tally{Crossing: sums.GetCrossing(), Sum: sums.GetSum() + offset})
				return err
			})
			if cost, _, err := a.Signalling.Price(f.Context(), path.ID, flow.Destination, false); !errors.Is(err, peer.ErrRefused) {
				t.Errorf("after a sum that is off by %d, a second gave the cost %d: %v", int64(offset), cost, err)
			}
		}
	})
}
