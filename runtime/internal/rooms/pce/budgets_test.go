package pce_test

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/internal/core/budget"
	"github.com/pycro-sdn/pycro/runtime/internal/core/peer"
	"github.com/pycro-sdn/pycro/runtime/internal/core/peer/peerpb"
	"github.com/pycro-sdn/pycro/runtime/internal/rooms/pce"
	"github.com/pycro-sdn/pycro/runtime/internal/rooms/roomtest"
)

// withBudget gives one domain a rule whose budget does not grow back during a test.
func withBudget(domain string, rule budget.Rule) func(*roomtest.Domain) {
	rule.Per = 10_000 * time.Hour
	return func(d *roomtest.Domain) {
		if d.Domain == domain {
			d.PCEConfig.Budgets = budget.NewLedger([]budget.Rule{rule})
		}
	}
}

// inEachDiamond runs a test under a tree protocol and under sealed.
func inEachDiamond(t *testing.T, configure func(*roomtest.Domain), test func(*roomtest.Federation)) {
	for _, protocol := range []string{"cr", "sealed"} {
		t.Run(protocol, func(t *testing.T) { roomtest.Run(t, "protocol: "+protocol+roomtest.Diamond, configure, test) })
	}
}

// request is for a path from a/s to b/t.
func request(f *roomtest.Federation, class string) *pce.Request {
	r := &pce.Request{FlowSpec: f.Spec("f", "a/s", "b/t", 0), ID: rand.Text(), Owner: "nobody", Ingress: "s", Destination: "b", HoldOnly: true}
	r.Class = class
	return r
}

func TestARepairFindsItsPartOfABudgetUnspent(t *testing.T) {
	for _, rule := range []budget.Rule{{Domain: "a", Computations: 12}, {Domain: "a", Quotes: 12}} {
		inEachDiamond(t, withBudget("b", rule), func(f *roomtest.Federation) {
			f.Add(f.Spec("f", "a/s", "b/t", 0))
			var last api.Flow
			for i := range 12 {
				spec := f.Spec("question", "a/s", "b/t", 0)
				spec.Class = fmt.Sprint(i)
				last = f.Add(spec)
				f.Must(f.Domains["a"].Flows.DeleteFlow(f.Context(), spec.Name))
			}
			if !strings.Contains(last.Detail, "kept for repairs") {
				f.Errorf("the last new flow is %+v", last.Outcome)
			}
			time.Sleep(2 * time.Minute) // so that the repair meets the refusal itself
			f.SetLink("x/e", "b/g1", false)
			f.Expect("f", roomtest.ThroughY)
		})
	}
}

func TestARepairLooksLikeAnyQuestionWhileBudgetsLast(t *testing.T) {
	inEachDiamond(t, nil, func(f *roomtest.Federation) {
		f.Add(f.Spec("f", "a/s", "b/t", 0))
		y := f.Domains["y"]
		y.BeforeCompute.Store(new(func() {
			if !y.LastComputation.Load().GetSpareReserve() {
				f.Error("a member was shown that a computation is a repair")
			}
		}))
		f.SetLink("x/e", "b/g1", false)
		f.Expect("f", roomtest.ThroughY)
	})
}

func TestWhoeverAsksForAFlowPaysForItsComputations(t *testing.T) {
	inEachDiamond(t, withBudget("a", budget.Rule{Domain: "b", Computations: 1}), func(f *roomtest.Federation) {
		for i, class := range []string{"one", "one", "two"} {
			r := request(f, class)
			r.Payer = "b"
			if _, err := f.Domains["a"].PCE.Quote(f.Context(), r); errors.Is(err, peer.ErrDenied) != (class == "two") {
				f.Errorf("question %d: got %v", i, err)
			}
		}
		if spent := f.Domains["x"].PCEConfig.Budgets.Report("a").Computations.Answered; spent != 1 {
			f.Errorf("b had a spend %d computations at x", spent)
		}
	})
}

func TestABystanderThatEndsEveryComputationIsLeftOut(t *testing.T) {
	scenario := strings.Replace(sealedDiamond, "domains:\n", "domains:\n  - {name: z, switches: [s]}\n", 1)
	for _, reason := range []error{peer.ErrStale, peer.ErrBusy, peer.ErrUnavailable, peer.ErrCheckFailed, peer.ErrDenied} {
		roomtest.Run(t, scenario, nil, func(f *roomtest.Federation) {
			roomtest.Alter(f.Domains["z"], func(context.Context, *peerpb.Computation) error { time.Sleep(time.Millisecond); return reason })
			if flow := f.Add(f.Spec("f", "a/s", "b/t", 0)); flow.Status != api.FlowUp || charged(f, "b") > 5 {
				t.Errorf("with %q the flow is %+v, for %d computations", reason, flow.Outcome, charged(f, "b"))
			}
		})
	}
}

func TestABystanderIsLeftOutThoughOthersReportOrAreNamed(t *testing.T) {
	scenario := strings.Replace(sealedDiamond, "domains:\n", "domains:\n  - {name: w, switches: [s]}\n  - {name: z, switches: [s]}\n", 1)
	for _, spoil := range []func(context.Context, *roomtest.Domain, *peerpb.Computation) error{
		func(ctx context.Context, z *roomtest.Domain, c *peerpb.Computation) error {
			garbler := c.GetComputing()[slices.IndexFunc(c.GetComputing(), func(name string) bool { return name != "z" })]
			if stream, err := z.Mesh.To(garbler).Deliver(ctx); err == nil {
				_ = stream.Send(&peerpb.Frame{Source: "a", Id: c.GetId(), Payload: []byte("nonsense")})
			}
			<-ctx.Done()
			return ctx.Err()
		},
		func(context.Context, *roomtest.Domain, *peerpb.Computation) error {
			time.Sleep(time.Millisecond)
			return peer.ErrCheckFailed.Because(&peerpb.Cause{Suspects: []string{"w"}})
		},
	} {
		roomtest.Run(t, scenario, nil, func(f *roomtest.Federation) {
			z := f.Domains["z"]
			roomtest.Alter(z, func(ctx context.Context, c *peerpb.Computation) error { return spoil(ctx, z, c) })
			f.Add(f.Spec("f", "a/s", "b/t", 0))
			time.Sleep(30 * time.Second)
			if f.Expect("f", roomtest.ThroughX); charged(f, "b") > 10 {
				t.Errorf("the flow took %d computations", charged(f, "b"))
			}
		})
	}
}
