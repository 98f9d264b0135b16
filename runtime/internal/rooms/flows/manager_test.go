package flows_test

import (
	"fmt"
	"net/netip"
	"testing"
	"testing/synctest"
	"time"

	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/internal/rooms/roomtest"
	"github.com/pycro-sdn/pycro/topo"
)

func TestBadFlowsAreRefusedWithTheCause(t *testing.T) {
	roomtest.Run(t, roomtest.Diamond, func(d *roomtest.Domain) { d.Limits.Flows = 2 }, func(f *roomtest.Federation) {
		a, first := f.Domains["a"].Flows, f.Add(f.Spec("first", "a/s", "b/t", 0))
		for text, spoil := range map[string]func(*api.FlowSpec){
			"src is missing":         func(s *api.FlowSpec) { s.Src = netip.Prefix{} },
			"host bits":              func(s *api.FlowSpec) { s.Dst = netip.MustParsePrefix("10.3.2.1/24") },
			"different IP versions":  func(s *api.FlowSpec) { s.Dst = netip.MustParsePrefix("fd00::/64") },
			"added where it starts":  func(s *api.FlowSpec) { s.Src = s.Dst },
			"network's hosts":        func(s *api.FlowSpec) { s.Src = netip.MustParsePrefix("10.0.99.0/24") },
			"prefixes of any domain": func(s *api.FlowSpec) { s.Dst = netip.MustParsePrefix("192.0.2.0/24") },
			"dscp 64":                func(s *api.FlowSpec) { s.DSCP = new(uint8(64)) },
			"above the limit":        func(s *api.FlowSpec) { s.Bandwidth = topo.MaxDemand + 1 },
			"flow":                   func(s *api.FlowSpec) { s.Name = "two\nlines" },
		} {
			spec := f.Spec("bad", "a/s", "b/t", 0)
			spoil(&spec)
			_, err := a.AddFlow(f.Context(), spec, "")
			f.WantCode(err, api.CodeInvalid, text)
		}

		_, err := a.AddFlow(f.Context(), f.Spec("first", "a/s", "b/t", 0), "")
		f.WantCode(err, api.CodeConflict, `already a flow named "first"`)
		_, err = a.AddFlow(f.Context(), api.FlowSpec{Name: "twin", Src: first.Src, Dst: first.Dst}, "")
		f.WantCode(err, api.CodeConflict, `"first" already carries`)
		f.Add(f.Spec("second", "a/s", "b/t", 0))
		_, err = a.AddFlow(f.Context(), f.Spec("third", "a/s", "b/t", 0), "")
		f.WantCode(err, api.CodeLimit, "limit of 2 flows")
		f.WantCode(a.DeleteFlow(f.Context(), "third"), api.CodeNotFound, `"third"`)
		f.Expect("first", roomtest.ThroughX)
		f.Expect("second", roomtest.ThroughX)
	})
}

func TestIdempotencyKeyMakesOneFlow(t *testing.T) {
	roomtest.Run(t, roomtest.Diamond, nil, func(f *roomtest.Federation) {
		a, spec := f.Domains["a"].Flows, f.Spec("f", "a/s", "b/t", 6)
		for range 2 {
			flow, err := a.AddFlow(f.Context(), spec, "key")
			if f.Must(err); flow.Status != api.FlowUp {
				t.Errorf("got %+v", flow)
			}
		}
		_, err := a.AddFlow(f.Context(), f.Spec("g", "a/s", "b/t", 6), "key")
		f.WantCode(err, api.CodeConflict, "another request")
		f.Expect("f", "6: "+roomtest.ThroughX)

		f.Must(a.DeleteFlow(f.Context(), "f"))
		_, err = a.AddFlow(f.Context(), spec, "key")
		f.WantCode(err, api.CodeConflict, "since been deleted")
	})
}

func TestRefusedDemandTakesNothingLaterUnlessResized(t *testing.T) {
	roomtest.Run(t, roomtest.Diamond, nil, func(f *roomtest.Federation) {
		a := f.Domains["a"].Flows
		f.Add(f.Spec("first", "a/s", "b/t", 20))
		f.Add(f.Spec("refused", "a/s", "b/t", 5))
		f.Must(a.DeleteFlow(f.Context(), "first"))
		f.SetLink("x/e", "b/g1", false)
		f.SetLink("y/w", "y/e", false)
		f.Expect("refused", "unreachable")
		f.SetLink("x/e", "b/g1", true)
		f.Expect("refused", "insufficient_bandwidth")
		_, err := a.ResizeFlow(f.Context(), "refused", 5)
		f.Must(err)
		f.Expect("refused", "5: "+roomtest.ThroughX)
	})
}

func TestFlowThatLostItsBandwidthTakesWhatComesFree(t *testing.T) {
	roomtest.Run(t, roomtest.Diamond, func(d *roomtest.Domain) { d.Timers.Hold = time.Hour }, func(f *roomtest.Federation) {
		f.Add(f.Spec("first", "a/s", "b/t", 10))
		f.Add(f.Spec("second", "a/s", "b/t", 10))
		f.SetLink("y/w", "y/e", false)
		f.Expect("second", "insufficient_bandwidth")
		f.Must(f.Domains["a"].Flows.DeleteFlow(f.Context(), "first"))
		f.Expect("second", "10: "+roomtest.ThroughX)
	})
}

func TestDryRunGivesTheCostAndLeavesNothing(t *testing.T) {
	roomtest.Run(t, roomtest.Diamond, nil, func(f *roomtest.Federation) {
		for bandwidth, want := range map[topo.Mbps]string{0: "up  6 1", 15: "up  125 2", 25: "down insufficient_bandwidth 0 0"} {
			flow, err := f.Domains["a"].Flows.DryRun(f.Context(), f.Spec("", "a/s", "b/t", bandwidth))
			f.Must(err)
			if got := fmt.Sprintf("%s %s %d %d", flow.Status, flow.Cause, flow.Cost, len(flow.Paths)); got != want {
				t.Errorf("%d Mbit/s: got %q, want %q", bandwidth, got, want)
			}
			f.Expect("dry run", "")
		}
	})
}

func TestBestEffortFlowEndsOnTheCheapestPathAfterARepairInPlace(t *testing.T) {
	roomtest.Run(t, roomtest.Diamond, nil, func(f *roomtest.Federation) {
		f.Must(f.Edit("x", func(d *topo.Domain) { d.Links[2].Cost = 50 }))
		f.Add(f.Spec("f", "a/s", "b/t", 0))
		f.SetLink("x/w", "x/m", false)
		if synctest.Wait(); f.Trace(f.Domains["a"].State.Flow("f").Paths[0].ID) == roomtest.ThroughX {
			t.Error("the flow is still on the link that is down")
		}
		f.Expect("f", roomtest.ThroughY)
		f.SetLink("x/w", "x/m", true)
		f.Expect("f", roomtest.ThroughX)
	})
}
