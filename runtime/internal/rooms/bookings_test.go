package rooms_test

import (
	"context"
	"errors"
	"strings"
	"testing"
	"time"

	"github.com/pycro-sdn/pycro/p4"
	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/internal/core/peer"
	"github.com/pycro-sdn/pycro/runtime/internal/core/peer/peerpb"
	"github.com/pycro-sdn/pycro/runtime/internal/core/state"
	"github.com/pycro-sdn/pycro/runtime/internal/rooms/roomtest"
	"github.com/pycro-sdn/pycro/topo"
)

// seconds is an interval that counts from now.
func seconds(from, until time.Duration) topo.Interval {
	return topo.Interval{Start: topo.Now().Add(from * time.Second), End: topo.Now().Add(until * time.Second)}
}

func booking(f *roomtest.Federation, name string, bandwidth topo.Mbps, during topo.Interval) api.FlowSpec {
	spec := f.Spec(name, "a/s", "b/t", bandwidth)
	spec.Interval = during
	return spec
}

func waitFor(i topo.Instant) func() { return func() { time.Sleep(time.Until(i.Time())) } }

func expectStatus(f *roomtest.Federation, name string, want api.FlowStatus, detail string) {
	f.Helper()
	f.Settle()
	if flow, err := f.Domains["a"].Flows.Flow(f.Context(), name); err != nil || flow.Status != want || !strings.Contains(flow.Detail, detail) {
		f.Fatalf("flow %s is %+v (%v), want %s with %q", name, flow.Outcome, err, want, detail)
	}
}

func TestABookingsOwnerIsToldOfEachTurn(t *testing.T) {
	roomtest.Run(t, roomtest.Diamond, nil, func(f *roomtest.Federation) {
		during := seconds(20, 30)
		expectEvents(f, "a", ofFlow, func() { f.Add(booking(f, "f", 4, during)) }, "flow_added", "flow_booked added")
		expectEvents(f, "a", ofFlow, setLink(f, "a/g1", "x/w", false), "flow_moved link_down ax")
		expectEvents(f, "a", ofFlow, setLink(f, "a/g2", "y/w", false), "flow_down link_down ay")
		expectEvents(f, "a", ofFlow, setLink(f, "a/g1", "x/w", true), "flow_booked path_found")
		expectReserved(f, "x", "a", 0)
		expectEvents(f, "a", ofFlow, waitFor(during.Start), "flow_up start")
		expectReserved(f, "x", "a", 4)
		expectEvents(f, "a", ofFlow, waitFor(during.End), "flow_ended")
		expectStatus(f, "f", api.FlowEnded, "")

		usage, err := f.Domains["x"].Usage.Report(api.UsageQuery{})
		f.Must(err)
		if got := usage.Members[0]; got.Peak != 4 || got.MbpsHours != 0.011 { // 4 Mbit/s for 10 s
			f.Errorf("the usage is %+v", got)
		}
	})
}

func TestEachDomainEndsItsSegmentWithoutTheSource(t *testing.T) {
	underEachProtocol(t, func(f *roomtest.Federation) {
		during := seconds(2, 8)
		f.Add(booking(f, "reserved", 4, during))
		f.Add(booking(f, "free", 0, during))
		f.Settle()
		f.Domains["a"].End()
		for _, want := range []int{2, 0} {
			waitFor(during.End + topo.Instant(1-want))()
			for _, name := range []string{"x", "b"} {
				if segments := f.Domains[name].State.Segments(); len(segments) != want {
					f.Errorf("at %s, %s has %d segments, want %d", topo.Now(), name, len(segments), want)
				}
			}
		}
	})
}

func TestBookingsOfTheSameTrafficFollowEachOther(t *testing.T) {
	roomtest.Run(t, roomtest.Diamond, nil, func(f *roomtest.Federation) {
		a, first := f.Domains["a"], booking(f, "first", 10, seconds(2, 4))
		second, third := first, first
		second.Name, second.Interval, third.Name, third.Interval = "second", seconds(4, 6), "third", seconds(5, 7)
		changes, err := a.Applier.Apply(f.Context(), api.FlowSet{Flows: []api.FlowSpec{first, second}})
		if f.Must(err); changes.Changes[1].Flow.Status != api.FlowBooked {
			f.Fatalf("%+v", changes)
		}
		f.Expect("second", "10: "+roomtest.ThroughX)
		_, err = a.Flows.AddFlow(f.Context(), third, "")
		f.WantCode(err, api.CodeConflict, `"second" already has the traffic`)
		_, err = a.Bookings.Extend(f.Context(), "first", second.End)
		f.WantCode(err, api.CodeConflict, `"second" already has the traffic`)
		_, err = a.Bookings.Extend(f.Context(), "second", first.Start)
		f.WantCode(err, api.CodeInvalid, "is not after the start")

		waitFor(second.Start)()
		expectStatus(f, "first", api.FlowEnded, "")
		expectStatus(f, "second", api.FlowUp, "")
		_, err = a.Bookings.Extend(f.Context(), "second", first.End+1)
		f.WantCode(err, api.CodeInvalid, "has passed")
		first.Interval = seconds(10, 20)
		_, err = a.Applier.Apply(f.Context(), api.FlowSet{Flows: []api.FlowSpec{first, second}})
		f.Must(err)
		expectStatus(f, "first", api.FlowBooked, "")
	})
}

func TestABookingsBackupAndReturnKeepItsInterval(t *testing.T) {
	underEachProtocol(t, func(f *roomtest.Federation) {
		spec := booking(f, "f", 3, seconds(3, 5))
		spec.Protect, spec.BothDirections = true, true
		if flow := f.Add(spec); !flow.Protected || flow.Return.Status != api.FlowBooked {
			f.Fatalf("%+v, and back %+v", flow, flow.Return)
		}
		spec.End = spec.End.Add(time.Second)
		_, err := f.Domains["a"].Bookings.Extend(f.Context(), "f", spec.End)
		f.Must(err)
		f.Expect("f", "3: "+roomtest.ThroughX+" | 3: "+roomtest.ThroughY)
		for _, name := range []string{"x", "y"} {
			if s := f.Domains[name].State.Segments(); len(s) != 2 || s[0].Claim.Interval != spec.Interval || s[1].Claim.Interval != spec.Interval {
				f.Fatalf("%s has %+v", name, s)
			}
		}
		waitFor(spec.End)()
		if f.Expect("f", ""); len(f.Domains["b"].State.Flows()) > 0 {
			f.Error("the return flow has outlived the booking")
		}
		a := f.Domains["a"]
		expectEvents(f, "a", ofFlow, func() { a.Returns.Hear("b", []*peerpb.ReturnState{{Flow: a.State.Flow("f").ID}}) })
	})
}

func TestABookingGoesRoundADomainThatCannotKeepIt(t *testing.T) {
	for reason, spoil := range map[string]func(*roomtest.Domain){
		`domain "x" runs a release that has no bookings`: func(d *roomtest.Domain) { d.Format = state.Format2 },
		`domain "x" has a clock that is 1m30s behind ours`: func(d *roomtest.Domain) {
			d.PeerConfig = func(cfg *peer.Config) { cfg.ClockError = -90 * time.Second }
		},
	} {
		for _, protocol := range []string{"cr", "sealed"} {
			roomtest.Run(t, "protocol: "+protocol+roomtest.Diamond, func(d *roomtest.Domain) {
				if d.Domain == "x" {
					spoil(d)
				}
			}, func(f *roomtest.Federation) {
				f.Add(f.Spec("plain", "a/s", "b/t", 1))
				f.Expect("plain", "1: "+roomtest.ThroughX)
				during := seconds(60, 70)
				f.Add(booking(f, "free", 0, during))
				f.Expect("free", roomtest.ThroughY)
				f.Add(booking(f, "round", 8, during))
				f.Expect("round", "8: "+roomtest.ThroughY)
				f.Add(booking(f, "wide", 8, during))
				expectStatus(f, "wide", api.FlowDown, reason)
				there := f.Spec("there", "a/s", "x/e", 0)
				there.Interval = during
				f.Add(there)
				expectStatus(f, "there", api.FlowDown, reason)
			})
		}
	}
}

func TestABookingMovesIfASwitchRefusesItsEntries(t *testing.T) {
	roomtest.Run(t, roomtest.Diamond, nil, func(f *roomtest.Federation) {
		during := seconds(10, 20)
		f.Add(booking(f, "f", 4, during))
		f.Domains["x"].Switches.Await.Store(new(func(context.Context, *state.Segment) error { return p4.ErrTableFull }))
		expectEvents(f, "a", ofFlow, waitFor(during.Start.Add(-time.Second)), "flow_down remote_failure ax")
		expectStatus(f, "f", api.FlowDown, "full table")
	})
}

func TestNoDomainOnThePathCanAlterAnInterval(t *testing.T) {
	roomtest.Run(t, roomtest.Diamond, nil, func(f *roomtest.Federation) {
		roomtest.Alter(f.Domains["x"], func(_ context.Context, x *peerpb.Extension) error { x.Demand.During = nil; return nil })
		f.Add(booking(f, "f", 4, seconds(60, 70)))
		f.Expect("f", string(api.CauseRefused))
		for _, during := range []*peerpb.Interval{{Start: -1}, {Start: 9, End: 9}, {End: 1 << 62}} {
			_, err := f.Domains["a"].Mesh.To("x").Compute(f.Context(), &peerpb.Computation{
				Id: strings.Repeat("A", 26), Members: []string{"a", "x"},
				Kind: &peerpb.Computation_Tree_{Tree: &peerpb.Computation_Tree{Class: topo.DefaultClass, During: during}},
			})
			if !errors.Is(err, peer.ErrInvalid) || !strings.Contains(err.Error(), "interval") {
				f.Errorf("%v gives %v", during, err)
			}
		}
	})
}

func TestMaintenanceMovesBookingsAtOnceAndOtherFlowsOnTime(t *testing.T) {
	underEachProtocol(t, func(f *roomtest.Federation) {
		window := seconds(10, 15)
		f.Add(booking(f, "before", 1, topo.Interval{End: window.Start}))
		f.Add(booking(f, "within", 1, seconds(14, 20)))
		f.Add(f.Spec("f", "a/s", "b/t", 0))
		expectEvents(f, "x", api.EventQuery{Operator: "bob"}, drain(f, "x", api.Drain{Interlink: "ax", Interval: window, Drained: true}), "maintenance_planned ax")
		all := func(state.Window) bool { return true }
		if seen := f.Domains["a"].Topology.Now().Windows(all); len(seen) != 1 || seen[0].Interval != window || seen[0].Domain != "x" || f.Domains["b"].Topology.Now().Windows(all) != nil {
			f.Fatalf("the neighbour sees %+v, and it alone should", seen)
		}
		f.Expect("before", "1: "+roomtest.ThroughX)
		f.Expect("within", "1: "+roomtest.ThroughY)
		f.Expect("f", roomtest.ThroughX)

		drains := api.EventQuery{Kinds: []api.EventKind{api.EventDrain, api.EventUndrain}}
		expectEvents(f, "x", drains, waitFor(window.Start), "drain ax")
		f.Expect("f", roomtest.ThroughY)
		f.Add(booking(f, "after", 0, topo.Interval{Start: window.End}))
		f.Expect("after", roomtest.ThroughX)
		expectEvents(f, "x", drains, waitFor(window.End), "undrain ax")
		f.Expect("f", roomtest.ThroughX)
	})
}

func TestABookingThatCannotLeaveAWindowIsAtRisk(t *testing.T) {
	roomtest.Run(t, roomtest.Diamond, nil, func(f *roomtest.Federation) {
		window := api.Drain{Switch: "t", Interval: seconds(100, 200), Drained: true}
		f.Add(booking(f, "f", 2, seconds(150, 300)))
		expectEvents(f, "a", ofFlow, drain(f, "b", window), "flow_at_risk")
		expectStatus(f, "f", api.FlowBooked, "drained")
		f.Add(booking(f, "late", 2, seconds(150, 300)))
		f.Expect("late", string(api.CauseUnreachable))

		window.Drained = false
		expectEvents(f, "b", api.EventQuery{Operator: "bob"}, drain(f, "b", window), "maintenance_cancelled t")
		if faults := (api.FlowQuery{Faults: true}).Page(f.Domains["a"].Flows.From("")); len(faults.Flows) > 0 {
			f.Errorf("without the window: %+v", faults.Flows)
		}
		f.WantCode(f.Domains["b"].Topology.Drain(f.Context(), window), api.CodeNotFound, "no window")
	})
}

func TestAnOwnerIsToldOfAReturnFlowAtRisk(t *testing.T) {
	roomtest.Run(t, roomtest.Diamond, nil, func(f *roomtest.Federation) {
		a, spec := f.Domains["a"], booking(f, "f", 2, seconds(150, 300))
		spec.BothDirections, spec.Protect = true, true
		f.Add(spec)
		window := api.Drain{Switch: "t", Interval: spec.Interval, Drained: true}
		expectEvents(f, "a", ofFlow, drain(f, "b", window), "flow_at_risk", "flow_at_risk") // one for each direction
		if flow := a.Returns.Flows()[0]; !flow.AtRisk || !flow.Return.AtRisk {
			f.Errorf("%+v, and back %+v", flow.Outcome, flow.Return)
		}
		window.Drained = false
		drain(f, "b", window)()
		f.Settle()
		if flow := a.Returns.Flows()[0]; flow.AtRisk || flow.Return.AtRisk {
			f.Errorf("without the window: %+v, and back %+v", flow.Outcome, flow.Return)
		}
	})
}

// Otherwise its last packets are lost, though a wider flow would take them.
func TestABookingStopsTakingTrafficBeforeItsPathGoes(t *testing.T) {
	roomtest.Run(t, roomtest.Diamond, nil, func(f *roomtest.Federation) {
		during := seconds(0, 10)
		f.Add(booking(f, "f", 2, during))
		key := f.Domains["x"].State.Segments()[0].Key
		for _, want := range []struct {
			left            time.Duration
			takes, forwards bool
		}{{250, true, true}, {150, false, true}, {50, false, false}} {
			waitFor(during.End.Add(-want.left * time.Millisecond))()
			roots, _ := f.Domains["a"].Switches.Flows.Load("f")
			if segment, _ := f.Domains["x"].Switches.Segments.Load(key); (roots != nil) != want.takes || (segment != nil) != want.forwards {
				f.Errorf("%d ms before the end, the first switch has %v, and x has %v", want.left, roots, segment)
			}
		}
	})
}

func TestACalendarHasBookingsThatReserveNothing(t *testing.T) {
	roomtest.Run(t, roomtest.Diamond, nil, func(f *roomtest.Federation) {
		f.Add(booking(f, "f", 0, seconds(100, 200)))
		x := f.Domains["x"]
		now := x.Topology.Now()
		list, err := x.Bookings.Calendars(api.CalendarQuery{}, now, make([]api.Arc, len(now.Graph.Arcs())))
		if err != nil || len(list.Calendars) != 3 || len(list.Calendars[0].Bookings) != 1 {
			f.Errorf("for a path over three links: %+v, %v", list, err)
		}
	})
}

func TestABookingSaysWhichDomainItsBackupCouldNotUse(t *testing.T) {
	roomtest.Run(t, roomtest.Diamond, func(d *roomtest.Domain) {
		if d.Domain == "y" {
			d.Format = state.Format2
		}
	}, func(f *roomtest.Federation) {
		spec := booking(f, "f", 2, seconds(100, 200))
		spec.Protect = true
		f.Add(spec)
		expectStatus(f, "f", api.FlowBooked, `"y" runs a release that has no bookings`)
	})
}

func TestADrainOfAPortTakesAllItsVLANs(t *testing.T) {
	const trunk = `domains: [{name: a, links: [{from: s, to: t, from_port: 1, to_port: 1, vlan: 10}, {from: s, to: t, from_port: 1, to_port: 1, vlan: 20},
  {from: s, to: t, from_port: 2, to_port: 2}]}]`
	for vlan, links := range map[uint16]int{0: 2, 20: 1} {
		roomtest.Run(t, trunk, nil, func(f *roomtest.Federation) {
			drain(f, "a", api.Drain{Switch: "s", Neighbor: "t", Port: 1, VLAN: vlan, Drained: true})()
			if drained := f.Domains["a"].Topology.Now().Drained; len(drained) != 2*links {
				f.Errorf("with VLAN %d, %v are drained", vlan, drained)
			}
		})
	}
}

func TestADrainOfOneParallelLinkStaysOnIt(t *testing.T) {
	const twins = `domains: [{name: a, links: [{from: s, to: t, from_port: 1, to_port: 3}, {from: s, to: t, from_port: 2, to_port: 4, cost: 2}]}]`
	roomtest.Run(t, twins, nil, func(f *roomtest.Federation) {
		a := f.Domains["a"]
		expectPort := func(name string, want uint32) {
			f.Helper()
			f.Settle()
			if flow, _ := a.Flows.Flow(f.Context(), name); len(flow.Paths) != 1 || flow.Paths[0].Port != want {
				f.Fatalf("flow %s is %+v, want port %d", name, flow, want)
			}
		}
		spec := f.Spec("booked", "a/s", "a/t", 1)
		spec.Interval = seconds(100, 200)
		f.Add(spec)
		drain(f, "a", api.Drain{Switch: "t", Neighbor: "s", Port: 3, Interval: spec.Interval, Drained: true})()
		f.Add(f.Spec("f", "a/s", "a/t", 0))
		expectPort("booked", 2)
		expectPort("f", 1)

		drain(f, "a", api.Drain{Switch: "s", Neighbor: "t", Port: 1, Drained: true})()
		f.Must(f.Edit("a", func(d *topo.Domain) { d.Links[1].Cost = 3 }))
		if expectPort("f", 2); len(a.Topology.Now().Drained) != 2 {
			f.Errorf("after an edit, %v are drained", a.Topology.Now().Drained)
		}
		f.WantCode(a.Topology.Drain(f.Context(), api.Drain{Switch: "s", Neighbor: "t", Port: 3, Drained: true}), api.CodeNotFound, "port 3")
	})
}
