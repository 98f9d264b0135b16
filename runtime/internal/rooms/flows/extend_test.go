package flows_test

import (
	"testing"
	"time"

	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/internal/core/state"
	"github.com/pycro-sdn/pycro/runtime/internal/rooms/roomtest"
	"github.com/pycro-sdn/pycro/topo"
)

const threeNarrowWays = `
domains: [{name: a}, {name: x}, {name: y}, {name: z}, {name: b}]
interlinks: [{from: a/s, to: x/g}, {from: a/s, to: y/g, cost: 2}, {from: a/s, to: z/g, cost: 3},
  {from: x/g, to: b/t, bandwidth: 5}, {from: y/g, to: b/t, bandwidth: 5}, {from: z/g, to: b/t, bandwidth: 5}]`

func inHours(n time.Duration) topo.Instant { return topo.Now().Add(n * time.Hour) }

// book adds a protected booking of 5 Mbit/s, for the next two hours.
func book(f *roomtest.Federation) {
	spec := f.Spec("f", "a/s", "b/t", 5)
	spec.Protect, spec.End = true, inHours(2)
	f.Add(spec)
	f.Settle()
}

// fill books a domain's way to b, from the third hour on.
func fill(f *roomtest.Federation, domain string) {
	spec := f.Spec("rival", domain+"/g", "b/t", 5)
	spec.Start = inHours(3)
	_, err := f.Domains[domain].Flows.AddFlow(f.Context(), spec, "")
	f.Must(err)
}

func TestExtendedBookingIsNeverWithoutItsBackup(t *testing.T) {
	for name, c := range map[string]struct{ scenario, filled, want string }{
		"the same":      {threeNarrowWays, "z", "5: a/s x/g b/t | 5: a/s y/g b/t"},
		"another":       {threeNarrowWays, "y", "5: a/s x/g b/t | 5: a/s z/g b/t"},
		"a dearer pair": {trap, "", "5: a/s y/g b/t | 5: a/s x/g b/t"},
	} {
		for _, protocol := range []string{"cr", "sealed"} {
			roomtest.Run(t, "protocol: "+protocol+c.scenario, nil, func(f *roomtest.Federation) {
				a, end := f.Domains["a"], inHours(4)
				if book(f); c.filled != "" {
					fill(f, c.filled)
				}
				a.BeforeApply.Store(new(func(change state.Command) {
					if change.SetPaths != nil && change.SetPaths.Backups == nil {
						t.Errorf("%s, under %s: the flow moves without a backup", name, protocol)
					}
				}))
				flow, err := a.Bookings.Extend(f.Context(), "f", end)
				if f.Must(err); !flow.Protected {
					t.Errorf("%s, under %s: got %+v", name, protocol, flow)
				}
				f.Expect("f", c.want)
				if backup := a.State.Segment(state.Key{Path: a.State.Flow("f").Backups[0].ID}); backup.Claim.End != end {
					t.Errorf("%s, under %s: the backup ends at %s", name, protocol, backup.Claim.End)
				}
			})
		}
	}
}

func TestExtensionThatCanHaveNoBackupEndsAsANewBookingWould(t *testing.T) {
	roomtest.Run(t, threeNarrowWays, nil, func(f *roomtest.Federation) {
		a := f.Domains["a"]
		book(f)
		fill(f, "y")
		fill(f, "z")
		extended, err := a.Bookings.Extend(f.Context(), "f", inHours(4))
		f.Must(err)
		f.Expect("f", "5: a/s x/g b/t")

		f.Must(a.Flows.DeleteFlow(f.Context(), "f"))
		if added := f.Add(extended.FlowSpec); added.Status != api.FlowUp || added.Protected || extended.Protected || added.Outcome != extended.Outcome {
			t.Errorf("added, it is %+v, and extended %+v", added, extended)
		}
	})
}

func TestExtensionDoesNotUndoAResizeThatItWaitsFor(t *testing.T) {
	for _, bothDirections := range []bool{false, true} {
		roomtest.Run(t, roomtest.Diamond, nil, func(f *roomtest.Federation) {
			a, spec, end := f.Domains["a"], f.Spec("f", "a/s", "b/t", 2), inHours(4)
			spec.End, spec.BothDirections = inHours(2), bothDirections
			f.Add(spec)
			f.Settle()
			resume := a.Stall(func(c state.Command) bool { return c.SetPaths != nil })
			go func() { _, _ = a.Returns.ResizeFlow(f.Context(), "f", 7) }()
			time.Sleep(time.Second)
			go func() { _, _ = a.Bookings.Extend(f.Context(), "f", end) }()
			time.Sleep(time.Second)
			resume()
			f.Expect("f", "7: "+roomtest.ThroughX)
			for _, flow := range append(f.Domains["b"].State.Flows(), a.State.Flow("f")) {
				if flow.End != end || flow.Bandwidth != 7 {
					t.Errorf("got %+v", flow.FlowSpec)
				}
			}
		})
	}
}

func TestEndedBookingsLeaveRoomForOtherFlows(t *testing.T) {
	roomtest.Run(t, roomtest.Diamond, func(d *roomtest.Domain) { d.Limits.Flows = 2 }, func(f *roomtest.Federation) {
		a := f.Domains["a"]
		var set api.FlowSet
		for _, night := range []string{"monday", "tuesday", "wednesday"} {
			spec := f.Spec(night, "a/s", "b/t", 1)
			spec.End = topo.Now().Add(2 * time.Second)
			f.Add(spec)
			set.Flows = append(set.Flows, spec)
			time.Sleep(3 * time.Second)
		}
		set.Flows = append(set.Flows, f.Spec("first", "a/s", "b/t", 0), f.Spec("second", "a/s", "b/t", 0))
		_, err := a.Flows.DryRun(f.Context(), set.Flows[3])
		f.Must(err)
		_, err = a.Applier.Apply(f.Context(), set)
		f.Must(err)
		f.Expect("first", roomtest.ThroughX)
		f.Expect("second", roomtest.ThroughX)

		third := f.Spec("third", "a/s", "b/t", 0)
		_, err = a.Flows.AddFlow(f.Context(), third, "")
		f.WantCode(err, api.CodeLimit, "limit of 2 flows")
		_, err = a.Applier.Apply(f.Context(), api.FlowSet{Flows: []api.FlowSpec{third}})
		f.WantCode(err, api.CodeInvalid, "would make 3")
		_, err = a.Bookings.Extend(f.Context(), "monday", inHours(1))
		f.WantCode(err, api.CodeLimit, "limit of 2 flows")
		f.Must(a.Flows.DeleteFlow(f.Context(), "second"))
		_, err = a.Bookings.Extend(f.Context(), "monday", inHours(1))
		f.Must(err)
		f.Expect("monday", "1: "+roomtest.ThroughX)
	})
}
