package signalling_test

import (
	"context"
	"slices"
	"testing"
	"time"

	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/internal/core/peer"
	"github.com/pycro-sdn/pycro/runtime/internal/core/peer/peerpb"
	"github.com/pycro-sdn/pycro/runtime/internal/core/state"
	"github.com/pycro-sdn/pycro/runtime/internal/rooms/roomtest"
	"github.com/pycro-sdn/pycro/runtime/internal/rooms/signalling"
)

const sealedDiamond = "protocol: sealed" + roomtest.Diamond

func TestOnePassProgramsEachDomainBeforeTheOneUpstream(t *testing.T) {
	for released, wantSteps := range map[string]int{"": 0, "x": 2, "b": 2} {
		roomtest.Run(t, sealedDiamond, nil, func(f *roomtest.Federation) {
			var order []string
			steps := 0
			for name, d := range f.Domains {
				d.Switches.Await.Store(new(func(context.Context, *state.Segment) error {
					if time.Sleep(time.Millisecond); !slices.Contains(order, name) {
						order = append(order, name)
					}
					return nil
				}))
				roomtest.Alter(d, func(context.Context, *peerpb.Step) error { steps++; return nil })
				if name == released {
					roomtest.Alter(d, func(_ context.Context, o *peerpb.Opening) error { o.Commit = false; return nil })
					roomtest.Alter(d, func(_ context.Context, x *peerpb.Extension) error { x.Commit = false; return nil })
				}
			}
			if f.Add(f.Spec("f", "a/s", "b/t", 0)); !slices.Equal(order, []string{"b", "x", "a"}) || steps != wantSteps {
				t.Errorf("with %q released, the order was %q, with %d steps", released, order, steps)
			}
			f.Expect("f", roomtest.ThroughX)
		})
	}
}

func TestASourceThatDiesInThePassLeavesNothing(t *testing.T) {
	roomtest.Run(t, sealedDiamond, nil, func(f *roomtest.Federation) {
		a := f.Domains["a"]
		roomtest.Alter(a, func(context.Context, *peerpb.Extension) error {
			if segmentIn(f, "x").State != api.SegmentCommitted {
				t.Error("x has not committed")
			}
			a.End()
			return nil
		})
		_, _ = a.Flows.AddFlow(a.Context, f.Spec("f", "a/s", "b/t", 0), "")
		time.Sleep(2 * a.Timers.Hold)
		if left := slices.Concat(f.Domains["x"].State.Segments(), f.Domains["b"].State.Segments()); len(left) > 0 {
			t.Errorf("left: %+v", left[0])
		}
	})
}

func TestAnAuditSparesAPathThatIsBeingPassedOn(t *testing.T) {
	roomtest.Run(t, sealedDiamond, nil, func(f *roomtest.Federation) {
		roomtest.Alter(f.Domains["x"], func(context.Context, *peerpb.Extension) error {
			f.Domains["b"].Signalling.Met("x")
			if time.Sleep(time.Second); len(f.Domains["b"].State.Segments()) != 1 {
				t.Error("b has dropped its segment")
			}
			return nil
		})
		f.Add(f.Spec("f", "a/s", "b/t", 0))
		f.Expect("f", roomtest.ThroughX)
	})
}

func TestAFailureBehindThePassReachesTheSource(t *testing.T) {
	roomtest.Run(t, sealedDiamond, nil, func(f *roomtest.Federation) {
		roomtest.Alter(f.Domains["a"], func(_ context.Context, x *peerpb.Extension) error {
			if x.GetCrossing().GetInterlink() == "ax" {
				f.Must(f.Domains["x"].Signalling.Mark([]state.Key{segmentIn(f, "x").Key}, state.Broken))
				time.Sleep(time.Second)
				roomtest.Alter(f.Domains["a"], func(context.Context, *peerpb.Extension) error { return nil })
			}
			return nil
		})
		f.Add(f.Spec("f", "a/s", "b/t", 0))
		if f.Expect("f", roomtest.ThroughX); segmentIn(f, "x").Fault != state.Sound {
			t.Error("the flow is on the broken path")
		}
	})
}

// x takes the path and passes it on, but b never hears so.
func TestAPathWhoseAnswerIsLostIsWithdrawn(t *testing.T) {
	roomtest.Run(t, sealedDiamond, nil, func(f *roomtest.Federation) {
		x, lost := f.Domains["x"], ""
		roomtest.Alter(x, func(ctx context.Context, e *peerpb.Extension) error {
			if lost != "" {
				return nil
			}
			lost = e.GetCrossing().GetPath()
			f.Must(errorOf(x.PCE.Extend(ctx, e)))
			time.Sleep(time.Second)
			return peer.ErrUnavailable
		})
		f.Add(f.Spec("f", "a/s", "b/t", 0))
		time.Sleep(signalling.AuditInterval / 10)
		if f.Expect("f", roomtest.ThroughX); segmentIn(f, "x").Path == lost {
			t.Error("the flow is on the lost path")
		}
	})
}

func TestOnePassTakesATransitOneWriteUnlessAReplicaIsOlder(t *testing.T) {
	for format, want := range map[int]int{state.Format3: 1, state.Format2: 2} {
		roomtest.Run(t, sealedDiamond, func(d *roomtest.Domain) { d.Format = format }, func(f *roomtest.Federation) {
			writes := 0
			f.Domains["x"].BeforeApply.Store(new(func(c state.Command) {
				if c.Hold != nil || c.Commit != nil {
					writes++
				}
			}))
			f.Add(f.Spec("f", "a/s", "b/t", 0))
			if f.Expect("f", roomtest.ThroughX); writes != want {
				t.Errorf("in format %d it took %d writes, want %d", format, writes, want)
			}
		})
	}
}
