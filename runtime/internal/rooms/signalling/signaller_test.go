package signalling_test

import (
	"context"
	"errors"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/internal/core/peer"
	"github.com/pycro-sdn/pycro/runtime/internal/core/peer/peerpb"
	"github.com/pycro-sdn/pycro/runtime/internal/core/state"
	"github.com/pycro-sdn/pycro/runtime/internal/rooms/roomtest"
	"github.com/pycro-sdn/pycro/runtime/internal/rooms/signalling"
	"github.com/pycro-sdn/pycro/topo"
)

const someID = "AAAAAAAAAAAAAAAAAAAAAAAAAA"

func errorOf[T any](_ T, err error) error { return err }

func TestHoldLastsWhileItsSourceRenewsIt(t *testing.T) {
	roomtest.Run(t, roomtest.Diamond, nil, func(f *roomtest.Federation) {
		f.WithHold(func(key state.Key) {
			a := f.Domains["a"]
			ctx, cancel := context.WithTimeout(f.Context(), 3*a.Timers.Hold)
			defer cancel()
			if a.Signalling.KeepHeld(ctx, key); f.Trace(key.Path) != roomtest.ThroughX || len(f.Domains["x"].State.Reserved()) != 3 {
				t.Errorf("the renewed hold goes %q", f.Trace(key.Path))
			}
			a.End()
			time.Sleep(2 * a.Timers.Hold)
			if left := slices.Concat(f.Domains["x"].State.Segments(), f.Domains["b"].State.Segments()); len(left) > 0 {
				t.Errorf("a vanished source has left %+v", left[0])
			}
		})
	})
}

func TestPathIsProgrammedFromTheEgressBackwards(t *testing.T) {
	roomtest.Run(t, roomtest.Diamond, nil, func(f *roomtest.Federation) {
		var order []string
		for name, d := range f.Domains {
			d.Switches.Await.Store(new(func(context.Context, *state.Segment) error { order = append(order, name); return nil }))
		}
		f.WithHold(func(key state.Key) { f.Must(f.Domains["a"].Signalling.Commit(f.Context(), key)) })
		if !slices.Equal(order, []string{"b", "x", "a"}) {
			t.Errorf("the order was %q", order)
		}
	})
}

func TestNothingIsCommittedOverWhatIsKnownToBeDownOrForbidden(t *testing.T) {
	for name, spoil := range map[string]func(*roomtest.Federation){
		"down":    func(f *roomtest.Federation) { f.SetLink("x/w", "x/m", false) },
		"drained": func(f *roomtest.Federation) { f.Must(f.Domains["x"].Topology.Drain(f.Context(), drainM)) },
		"forbidden": func(f *roomtest.Federation) {
			f.Must(f.Edit("x", func(d *topo.Domain) { d.Policies = []topo.Policy{{Deny: true}} }))
		},
	} {
		roomtest.Run(t, roomtest.Diamond, nil, func(f *roomtest.Federation) {
			f.WithHold(func(key state.Key) {
				spoil(f)
				synctest.Wait()
				err := f.Domains["a"].Signalling.Commit(f.Context(), key)
				if s := f.Domains["x"].State.Segment(state.Key{Path: key.Path, Entry: "ax"}); !errors.Is(err, peer.ErrStale) || s.Live() && s.State != api.SegmentHeld {
					t.Errorf("%s: got %v, and %+v", name, err, s)
				}
			})
		})
	}
}

func TestForbiddenPathGoesEvenIfItsSourceIsDead(t *testing.T) {
	roomtest.Run(t, roomtest.Diamond, nil, func(f *roomtest.Federation) {
		f.Add(f.Spec("f", "a/s", "b/t", 0))
		f.Domains["a"].End()
		f.Must(f.Edit("x", func(d *topo.Domain) { d.Policies = []topo.Policy{{Deny: true}} }))
		time.Sleep(f.Domains["x"].Timers.Hold / 2)
		segmentIn(f, "x") // the source gets the time of a hold
		time.Sleep(f.Domains["x"].Timers.Hold)
		if left := slices.Concat(f.Domains["x"].State.Segments(), f.Domains["b"].State.Segments()); len(left) > 0 {
			t.Errorf("left: %+v", left[0])
		}
	})
}

func TestForbiddenPathGoesThoughItWasCommittedAsItsHoldExpired(t *testing.T) {
	roomtest.Run(t, roomtest.Diamond, nil, func(f *roomtest.Federation) {
		f.WithHold(func(state.Key) {
			f.Domains["a"].End()
			x := f.Domains["x"]
			key := segmentIn(f, "x").Key
			overtake := func(c state.Command) {
				if c.Release != nil && c.Release.IfHeld {
					f.Must(x.Apply(state.Command{Mark: &state.Mark{Keys: []state.Key{key}, Fault: state.Forbidden}}))
					f.Must(x.Apply(state.Command{Commit: &key}))
				}
			}
			x.BeforeApply.Store(&overtake)
			time.Sleep(3 * x.Timers.Hold)
			if left := x.State.Segment(key); left.Live() {
				t.Errorf("left: %+v", left)
			}
		})
	})
}

func TestAuditMendsAPathThatANeighbourHasForgotten(t *testing.T) {
	roomtest.Run(t, roomtest.Diamond, nil, func(f *roomtest.Federation) {
		f.Add(f.Spec("f", "a/s", "b/t", 2))
		f.Must(f.Domains["x"].Apply(state.Command{Release: &state.Release{Key: segmentIn(f, "x").Key, Known: true}}))
		time.Sleep(signalling.AuditInterval)
		f.Expect("f", "2: "+roomtest.ThroughX)
	})
}

func TestHoldsAreLimited(t *testing.T) {
	roomtest.Run(t, roomtest.Diamond, func(d *roomtest.Domain) { d.Limits.PeerHolds = 1 }, func(f *roomtest.Federation) {
		if flow := f.Add(f.Spec("f", "a/s", "b/t", 15)); flow.Status != api.FlowDown || !strings.Contains(flow.Detail, "limit of 1 hold from") {
			t.Errorf("got %+v", flow.Outcome)
		}
		f.Must(f.Domains["a"].Flows.DeleteFlow(f.Context(), "f"))
		f.Expect("f", "")
	})
}

func TestDomainTouchesOnlyItsOwnFlowsAndPrefixes(t *testing.T) {
	roomtest.Run(t, roomtest.Diamond, nil, func(f *roomtest.Federation) {
		flow := f.Add(f.Spec("f", "a/s", "b/t", 5))
		path, y := segmentIn(f, "x").Path, f.Domains["y"].Mesh
		ctx, src, dst, own := f.Context(), flow.Src.String(), flow.Dst.String(), f.Spec("", "y/w", "b/t", 0).Src.String()
		on := func(interlink string) *peerpb.Crossing { return &peerpb.Crossing{Path: path, Interlink: interlink} }
		for what, err := range map[string]error{
			"release on another's interlink": errorOf(y.To("b").Advance(ctx, &peerpb.Step{Crossing: on("xb"), Action: peerpb.Step_RELEASE})),
			"report on another's interlink":  errorOf(y.To("a").Report(ctx, &peerpb.Trouble{Crossing: on("ax"), Broken: true})),
			"extend to another's interlink":  errorOf(y.To("x").Extend(ctx, &peerpb.Extension{Crossing: on("xb"), Label: 99})),
			"price on another's interlink":   errorOf(y.To("x").Reprice(ctx, &peerpb.Tally{Crossing: on("xb")})),
			"audit another's interlink":      errorOf(y.To("x").Audit(ctx, &peerpb.Inventory{Sent: []*peerpb.Crossing{on("ax")}})),
			"open from another's prefix":     errorOf(y.To("b").Open(ctx, &peerpb.Opening{Src: src, Dst: dst})),
			"open to a third domain":         errorOf(y.To("x").Open(ctx, &peerpb.Opening{Src: own, Dst: dst})),
			"return to another's prefix":     errorOf(y.To("b").Return(ctx, &peerpb.ReturnFlow{Action: peerpb.ReturnFlow_KEEP, Flow: someID, Src: dst, Dst: src})),
		} {
			if !errors.Is(err, peer.ErrDenied) {
				t.Errorf("%s: got %v", what, err)
			}
		}
		// On its own interlinks it may say what it likes: the path is not there.
		f.Must(errorOf(y.To("b").Advance(ctx, &peerpb.Step{Crossing: on("yb"), Action: peerpb.Step_RELEASE})))
		f.Must(errorOf(y.To("a").Report(ctx, &peerpb.Trouble{Crossing: on("ay"), Broken: true})))
		if f.Expect("f", "5: "+roomtest.ThroughX); segmentIn(f, "x").Path != path {
			t.Error("the flow has been disturbed")
		}
	})
}
