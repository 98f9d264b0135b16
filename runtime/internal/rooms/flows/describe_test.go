package flows_test

import (
	"testing"

	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/internal/core/state"
	"github.com/pycro-sdn/pycro/runtime/internal/rooms/roomtest"
)

func TestFlowIsUpOnlyWhileSomeSwitchCanSeeItsPath(t *testing.T) {
	roomtest.Run(t, roomtest.Diamond, nil, func(f *roomtest.Federation) {
		a := f.Domains["a"]
		f.Add(f.Spec("f", "a/s", "b/t", 0))
		expect := func(when string, want api.FlowCounts) {
			t.Helper()
			a.Topology.Refresh()
			f.Settle()
			counts, causes := a.Flows.Counts()
			if flow := flowOf(f); counts != want || causes[api.CauseUnavailable] != want.Down || flow.Unknown != (want.Unknown > 0) || len(flow.Paths) != 1 {
				t.Errorf("%s, the flow is %+v, and counts as %+v, %v", when, flow, counts, causes)
			}
		}
		a.Switches.Silent.Store("s", true)
		expect("while its neighbours probe the first switch", api.FlowCounts{Up: 1})
		for _, name := range []string{"s2", "g1", "g2"} {
			a.Switches.Silent.Store(name, true)
		}
		expect("with no switch left", api.FlowCounts{Down: 1, Unknown: 1})
		a.Switches.Silent.Delete("s")
		expect("with the first switch back", api.FlowCounts{Up: 1})
	})
}

func TestReservedFlowSaysWhatItCostBeforeItsDetour(t *testing.T) {
	for _, cut := range [][2]string{{"x/w", "x/m"}, {"a/g1", "x/w"}} { // repaired in place, and moved
		roomtest.Run(t, roomtest.Diamond, nil, func(f *roomtest.Federation) {
			first := f.Add(f.Spec("f", "a/s", "b/t", 2))
			for _, up := range []bool{false, true} {
				f.SetLink(cut[0], cut[1], up)
				f.Settle()
			}
			if flow := flowOf(f); first.FormerCost != 0 || flow.FormerCost != first.Cost || flow.Cost <= first.Cost {
				t.Errorf("%+v became %+v", first, flow)
			}
			if flow, err := f.Domains["a"].Flows.Reoptimize(f.Context(), "f"); err != nil || flow.FormerCost != 0 || flow.Cost != first.Cost {
				t.Errorf("reoptimized, it is %+v, %v", flow, err)
			}
		})
	}
}

func TestNeighbourSeesADrainedInterlink(t *testing.T) {
	roomtest.Run(t, roomtest.Diamond, nil, func(f *roomtest.Federation) {
		for _, want := range []api.FarEnd{api.FarEndClosed, ""} {
			f.Must(f.Domains["x"].Topology.Drain(f.Context(), api.Drain{Interlink: "ax", Drained: want != ""}))
			f.Settle()
			if got := f.Domains["a"].Topology.Now().FarEnd(state.Lane{Interlink: "ax"}); got != want {
				t.Errorf("the far end is %q, and not %q", got, want)
			}
		}
	})
}
