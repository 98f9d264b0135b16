package pce_test

// A member keeps a source from its paths, by how it answers the call to compute.

import (
	"context"
	"strings"
	"testing"
	"time"

	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/internal/core/peer"
	"github.com/pycro-sdn/pycro/runtime/internal/core/peer/peerpb"
	"github.com/pycro-sdn/pycro/runtime/internal/core/state"
	"github.com/pycro-sdn/pycro/runtime/internal/rooms/roomtest"
)

func TestNoAnswerOfABystanderIsTheLastWordOnAFlow(t *testing.T) {
	inEachDiamond(t, nil, func(f *roomtest.Federation) {
		for _, reason := range []error{peer.ErrNoRoute, peer.ErrInvalid, peer.ErrDenied} {
			roomtest.Alter(f.Domains["y"], func(context.Context, *peerpb.Computation) error { return reason })
			spec := f.Spec("f", "a/s", "b/t", 0)
			spec.Class = reason.Error()
			if flow := f.Add(spec); flow.Status != api.FlowUp {
				f.Errorf("after y said %q the flow is %+v", reason, flow.Outcome)
			}
			f.Must(f.Domains["a"].Flows.DeleteFlow(f.Context(), "f"))
			time.Sleep(61 * time.Second) // y is asked again
		}
	})
}

func TestAMemberThatIsNeededCannotSayThatThereIsNoPath(t *testing.T) {
	roomtest.Run(t, "computing_domains: [b, x, y]\n"+sealedDiamond, nil, func(f *roomtest.Federation) {
		roomtest.Alter(f.Domains["y"], func(context.Context, *peerpb.Computation) error { return peer.ErrNoRoute })
		wantDown(f, f.Add(f.Spec("f", "a/s", "b/t", 0)), api.CauseRefused, `domain "y"`)
	})
}

func TestAMemberThatComputesAndNeverAnswersIsLeftOut(t *testing.T) {
	for _, computing := range []string{"", "computing_domains: [b, x, y, z]\n"} {
		scenario := computing + strings.Replace(sealedDiamond, "domains:\n", "domains:\n  - {name: z, switches: [s]}\n", 1)
		roomtest.Run(t, scenario, nil, func(f *roomtest.Federation) {
			y := f.Domains["y"]
			roomtest.Alter(y, func(ctx context.Context, c *peerpb.Computation) error {
				_, _ = y.PCE.Compute(ctx, c)
				<-ctx.Done()
				return ctx.Err()
			})
			ctx, cancel := context.WithTimeout(f.Context(), 2*time.Minute)
			defer cancel()
			if flow, err := f.Domains["a"].Flows.AddFlow(ctx, f.Spec("f", "a/s", "b/t", 0), ""); flow.Status != api.FlowUp {
				f.Errorf("with %q the flow is %+v (%v)", computing, flow.Outcome, err)
			}
		})
	}
}

func TestAReleasedMemberThatIsRefusedCostsNoComputation(t *testing.T) {
	roomtest.Run(t, sealedDiamond, func(d *roomtest.Domain) {
		if d.PCEConfig.RefuseOldPeers = d.Domain == "a"; d.Domain == "y" {
			d.Format = state.Format2
		}
	}, func(f *roomtest.Federation) {
		for _, name := range []string{"f", "g", "h"} {
			f.Add(f.Spec(name, "a/s", "b/t", 1))
		}
		if f.Expect("h", "1: "+roomtest.ThroughX); f.Domains["a"].Trees.Load() != 1 {
			f.Errorf("three flows that fit on the cheapest path took %d trees", f.Domains["a"].Trees.Load())
		}
	})
}
