package flows_test

import (
	"testing"
	"time"

	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/internal/core/state"
	"github.com/pycro-sdn/pycro/runtime/internal/rooms/roomtest"
	"github.com/pycro-sdn/pycro/topo"
)

const oneWay = `
domains: [{name: a, links: [{from: s, to: m}, {from: m, to: g}]}, {name: b}]
interlinks: [{name: ab, from: a/g, to: b/t}]`

func wantLastMove(f *roomtest.Federation, cause api.EventCause, where api.Element) {
	f.Helper()
	f.Settle()
	var last api.Event
	for _, e := range state.HistoryOf(f.Domains["a"].State)[state.FlowEvents] {
		if e.Kind == api.EventFlowMoved {
			last = *e
		}
	}
	if last.Cause != cause || last.Element != where {
		f.Errorf("the last move is for %q at %+v, want %q at %+v", last.Cause, last.Element, cause, where)
	}
}

// drainOf names a link against the flow's direction.
func drainOf(e api.Element) api.Drain {
	if e.Neighbor != "" {
		e.Switch, e.Neighbor = e.Neighbor, e.Switch
	}
	return api.Drain{Switch: e.Switch, Neighbor: e.Neighbor, Interlink: e.Interlink}
}

func TestAMoveNamesADrainOnlyWhileItLasts(t *testing.T) {
	for _, booked := range []bool{false, true} {
		for _, where := range []api.Element{{Interlink: "ab"}, {Switch: "m"}, {Switch: "m", Neighbor: "g"}} {
			drain := drainOf(where)
			roomtest.Run(t, oneWay, nil, func(f *roomtest.Federation) {
				spec := f.Spec("f", "a/s", "b/t", 1)
				if booked {
					spec.Start = topo.Now().Add(time.Hour)
					drain.Interval = topo.Interval{Start: spec.Start, End: spec.Start.Add(time.Hour)}
				}
				f.Add(spec)
				for _, drain.Drained = range []bool{true, false} {
					f.Must(f.Domains["a"].Topology.Drain(f.Context(), drain))
					f.Settle()
				}
				wantLastMove(f, api.BecauseUndrain, where)
			})
		}
		for _, where := range []api.Element{{Interlink: "ax"}, {Switch: "g1"}, {Switch: "s", Neighbor: "g1"}} {
			drain := drainOf(where)
			roomtest.Run(t, roomtest.Diamond, nil, func(f *roomtest.Federation) {
				spec := f.Spec("f", "a/s", "b/t", 1)
				if drain.Drained = true; booked {
					spec.Start = topo.Now().Add(time.Hour)
					drain.Start = spec.Start
				}
				f.Add(spec)
				f.Must(f.Domains["a"].Topology.Drain(f.Context(), drain))
				wantLastMove(f, api.BecauseDrain, where)
			})
		}
	}
}

func TestAMoveBlamesNoSilenceThatIsOver(t *testing.T) {
	roomtest.Run(t, oneWay, nil, func(f *roomtest.Federation) {
		f.Add(f.Spec("f", "a/s", "b/t", 1))
		f.Domains["b"].End()
		time.Sleep(2 * f.Domains["a"].Timers.Silence)
		f.ReplaceLeader("b")
		time.Sleep(time.Minute)
		wantLastMove(f, api.BecausePathFound, api.Element{})
	})
}
