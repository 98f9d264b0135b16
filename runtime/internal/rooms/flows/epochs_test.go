package flows_test

import (
	"context"
	"fmt"
	"sync/atomic"
	"testing"
	"time"

	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/internal/core/budget"
	"github.com/pycro-sdn/pycro/runtime/internal/core/peer"
	"github.com/pycro-sdn/pycro/runtime/internal/core/peer/peerpb"
	"github.com/pycro-sdn/pycro/runtime/internal/rooms/roomtest"
	"github.com/pycro-sdn/pycro/topo"
)

// quotes is how many prices a has had of b. Under cr each review and each set-up takes one.
func quotes(f *roomtest.Federation) uint64 {
	f.Settle()
	return f.Domains["b"].PCEConfig.Budgets.Report("a").Quotes.Answered
}

func TestAChangeNearALastSwitchIsComputedOnlyForTheFlowsThatEndThere(t *testing.T) {
	const scenario = `
domains:
  - {name: a, links: [{from: s, to: g1}, {from: s, to: g2, cost: 2}]}
  - {name: b, links: [{from: g1, to: t, cost: 9}, {from: g2, to: t, cost: 9}, {from: g1, to: g2}, {from: g1, to: u, cost: 9}]}
interlinks: [{from: a/g1, to: b/g1}, {from: a/g2, to: b/g2}]
`
	roomtest.Run(t, scenario, nil, func(f *roomtest.Federation) {
		f.Add(f.Spec("f", "a/s", "b/t", 0))
		f.Settle()
		trees := f.Domains["a"].Trees.Load()
		f.Must(f.Edit("b", func(d *topo.Domain) { d.Links[3].Cost = 2 }))
		if f.Expect("f", "a/s a/g1 b/g1 b/t"); f.Domains["a"].Trees.Load() != trees {
			t.Error("another switch came closer, and a tree was computed")
		}
		f.Must(f.Edit("b", func(d *topo.Domain) { d.Links[1].Cost = 2 }))
		f.Settle()
		if cost := f.Domains["a"].State.Flow("f").Cost(); cost != 5 {
			t.Errorf("its last switch came closer, and it costs %d", cost)
		}
	})
}

func TestFailureConcernsTheFlowsThatCrossedItAndMendingThoseComputedMeanwhile(t *testing.T) {
	roomtest.Run(t, roomtest.Diamond, nil, func(f *roomtest.Federation) {
		f.Must(f.Edit("y", func(d *topo.Domain) { d.Links[0].Cost = 3 }))
		f.Settle()
		for i := range 10 {
			f.Add(f.Spec(fmt.Sprint("other", i), "a/s", "b/g2", 0))
		}
		f.Add(f.Spec("f", "a/s", "b/t", 0))
		for _, change := range []struct {
			up  bool
			way string
		}{{false, roomtest.ThroughY}, {true, roomtest.ThroughX}} {
			before := quotes(f)
			f.SetLink("x/e", "b/g1", change.up)
			if f.Expect("f", change.way); quotes(f)-before > 3 {
				t.Errorf("link up: %v: one flow moved, and %d prices were asked", change.up, quotes(f)-before)
			}
		}

		before, trees := quotes(f), f.Domains["a"].Trees.Load()
		for _, drained := range []bool{true, false} {
			f.Must(f.Domains["a"].Topology.Drain(f.Context(), api.Drain{Switch: "s2", Neighbor: "s", Drained: drained}))
			f.Settle()
		}
		if quotes(f) != before || f.Domains["a"].Trees.Load() != trees {
			t.Errorf("a link that no flow uses cost %d prices and %d trees", quotes(f)-before, f.Domains["a"].Trees.Load()-trees)
		}
	})
}

func announceNothing(f *roomtest.Federation) {
	for range 400 {
		f.Domains["y"].Mesh.Announce(peer.Epoch{}, func(peer.Epoch) {})
		time.Sleep(250 * time.Millisecond)
	}
}

func TestRetryNowHeedsEpochsThatWerePutOff(t *testing.T) {
	roomtest.Run(t, roomtest.Diamond, nil, func(f *roomtest.Federation) {
		f.Add(f.Spec("f", "a/s", "b/t", 0))
		announceNothing(f)
		f.Must(f.Edit("y", func(d *topo.Domain) { d.Links[0].Cost = 1 }))
		f.Expect("f", roomtest.ThroughX)
		f.Domains["a"].Flows.RetryNow()
		f.Expect("f", roomtest.ThroughY)
	})
}

func TestEpochsThatComeToNothingAreHeededEverLater(t *testing.T) {
	roomtest.Run(t, roomtest.Diamond, nil, func(f *roomtest.Federation) {
		f.Add(f.Spec("f", "a/s", "b/t", 0))
		before := quotes(f)
		announceNothing(f)
		if asked := quotes(f) - before; asked < 10 || asked > 25 {
			t.Errorf("400 epochs had %d prices asked", asked)
		}
		// Faults do not wait, and nor do the epochs of others.
		f.SetLink("x/e", "b/g1", false)
		f.Expect("f", roomtest.ThroughY)
		f.SetLink("x/e", "b/g1", true)
		f.Expect("f", roomtest.ThroughX)

		f.Must(f.Edit("y", func(d *topo.Domain) { d.Links[0].Cost = 1 }))
		f.Expect("f", roomtest.ThroughX)
		time.Sleep(32 * f.Domains["a"].Timers.Hold)
		f.Expect("f", roomtest.ThroughY)
	})
}

// withOnlyTheReserve has a flow f through x, no way through y, and a reserve of 10 computations at b.
func withOnlyTheReserve(t *testing.T, test func(*roomtest.Federation, *budget.Ledger)) {
	ledger := budget.NewLedger([]budget.Rule{{Domain: "a", Computations: 40, Per: 10_000 * time.Hour}})
	roomtest.Run(t, roomtest.Diamond, func(d *roomtest.Domain) {
		if d.Domain == "b" {
			d.PCEConfig.Budgets = ledger
		}
	}, func(f *roomtest.Federation) {
		f.Add(f.Spec("f", "a/s", "b/t", 0))
		f.SetLink("y/e", "b/g2", false)
		f.Settle()
		ledger.Spend("a", budget.Computations, ledger.Report("a").Computations.Left-10)
		test(f, ledger)
	})
}

func TestTriesThatAreMadeToFailStopUsingTheReserve(t *testing.T) {
	withOnlyTheReserve(t, func(f *roomtest.Federation, _ *budget.Ledger) {
		var spoilt atomic.Int64
		roomtest.Alter(f.Domains["b"], func(_ context.Context, c *peerpb.Computation) error {
			if c.GetSpareReserve() {
				return nil
			}
			spoilt.Add(1)
			return peer.ErrCheckFailed
		})
		f.SetLink("x/e", "b/g1", false)
		time.Sleep(2 * time.Minute)
		early := spoilt.Load()
		if time.Sleep(3 * time.Minute); early == 0 || spoilt.Load() != early {
			t.Errorf("%d tries used the reserve at first, and %d in the end", early, spoilt.Load())
		}
	})
}

func TestFlowThatIsDownMayUseTheReserveButNotForEmptyEpochs(t *testing.T) {
	withOnlyTheReserve(t, func(f *roomtest.Federation, ledger *budget.Ledger) {
		f.SetLink("x/e", "b/g1", false)
		f.Expect("f", "unreachable")
		for range 12 {
			f.Domains["y"].Mesh.Announce(peer.Epoch{}, func(peer.Epoch) {})
			f.Settle()
		}
		if left := ledger.Report("a").Computations.Left; left < 4 {
			t.Errorf("empty epochs have left %d of the reserve", left)
		}
		f.SetLink("x/e", "b/g1", true)
		f.Expect("f", roomtest.ThroughX)
	})
}

func TestNeighbourCannotSpendBudgetsThroughOurOwnEpochs(t *testing.T) {
	roomtest.Run(t, roomtest.Diamond, nil, func(f *roomtest.Federation) {
		f.Add(f.Spec("refused", "a/s", "b/t", 50)) // whose cause is checked after each epoch
		before := quotes(f)
		for i := range 60 {
			f.Domains["y"].Mesh.SetClosed([]string{"ay"}[:i%2])
			time.Sleep(1200 * time.Millisecond)
		}
		if asked := quotes(f) - before; asked < 10 || asked > 30 {
			t.Errorf("60 changes of its word had %d prices asked", asked)
		}
	})
}
