package returns_test

import (
	"testing"
	"time"

	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/internal/core/budget"
	"github.com/pycro-sdn/pycro/runtime/internal/core/peer"
	"github.com/pycro-sdn/pycro/runtime/internal/core/peer/peerpb"
	"github.com/pycro-sdn/pycro/runtime/internal/core/state"
	"github.com/pycro-sdn/pycro/runtime/internal/rooms/roomtest"
	"github.com/pycro-sdn/pycro/runtime/internal/rooms/signalling"
	"github.com/pycro-sdn/pycro/topo"
)

func returnOf(f *roomtest.Federation) *api.Outcome {
	return f.Domains["a"].Returns.Describe(f.Context(), api.Flow{FlowSpec: api.FlowSpec{Name: "f"}}).Return
}

func TestReturnFlowGoesThoughTheLeaderDiedBeforeWithdrawingIt(t *testing.T) {
	for domain, dst := range map[string]string{"a": "a/g1", "b": "b/t"} {
		roomtest.Run(t, roomtest.Diamond, nil, func(f *roomtest.Federation) {
			spec := f.Spec("f", "a/s", dst, 0)
			spec.BothDirections = true
			if flow := f.Add(spec); flow.Return.Status != api.FlowUp {
				t.Fatalf("the return flow is %+v", flow.Return)
			}
			f.Settle()
			f.Must(f.Domains["a"].Apply(state.Command{DeleteFlow: &state.DeleteFlow{Name: "f"}}))
			f.ReplaceLeader("a")
			f.Expect("f", "")
			if left := f.Domains[domain].Returns.Flows(); len(left) > 0 {
				t.Errorf("%s keeps %+v", domain, left)
			}
		})
	}
}

func TestRefusedReturnFlowIsAskedForAgain(t *testing.T) {
	roomtest.Run(t, roomtest.Diamond, nil, func(f *roomtest.Federation) {
		b, spec := f.Domains["b"].Flows, f.Spec("f", "a/s", "b/t", 0)
		spec.BothDirections = true
		_, err := b.AddFlow(f.Context(), api.FlowSpec{Name: "twin", Src: spec.Dst, Dst: spec.Src}, "")
		f.Must(err)
		if flow := f.Add(spec); flow.Return.Cause != api.CauseRefused {
			t.Fatalf("the return flow is %+v", flow.Return)
		}
		f.Settle()
		f.Must(b.DeleteFlow(f.Context(), "twin"))
		time.Sleep(signalling.AuditInterval)
		if f.Settle(); returnOf(f).Status != api.FlowUp {
			t.Errorf("the return flow is %+v", returnOf(f))
		}
	})
}

func addBothWays(f *roomtest.Federation, name, dst string, bandwidth topo.Mbps) api.Flow {
	spec := f.Spec(name, "a/s", dst, bandwidth)
	spec.BothDirections = true
	return f.Add(spec)
}

func TestAskerPaysForEachAnswerAndComputation(t *testing.T) {
	roomtest.Run(t, roomtest.Diamond, nil, func(f *roomtest.Federation) {
		var last api.Questions
		charged := func(what string, quotes, computations bool) {
			t.Helper()
			f.Settle()
			now := f.Domains["b"].PCEConfig.Budgets.Report("a")
			if now.Quotes != last.Quotes != quotes || now.Computations != last.Computations != computations {
				t.Errorf("%s took a's account from %+v to %+v", what, last, now)
			}
			last = now
		}
		// There is no flow from a, so all that it is charged is for the return flow.
		spec := f.Spec("f", "b/t", "a/s", 0)
		send := func(action peerpb.ReturnFlow_Action, bandwidth uint64) {
			_, err := f.Domains["a"].Mesh.To("b").Return(f.Context(), &peerpb.ReturnFlow{
				Action: action, Flow: "AAAAAAAAAAAAAAAAAAAAAAAAAA", Src: spec.Src.String(), Dst: spec.Dst.String(), Mbps: bandwidth,
			})
			f.Must(err)
		}
		charged("nothing", false, false)
		send(peerpb.ReturnFlow_KEEP, 0)
		charged("a new return flow", true, true)
		send(peerpb.ReturnFlow_KEEP, 0)
		charged("asking again", true, false)
		send(peerpb.ReturnFlow_QUERY, 0)
		charged("a query", true, false)
		addBothWays(f, "real", "b/g1", 0) // or a would not pay for any reservation
		charged("a flow of its own", true, true)
		send(peerpb.ReturnFlow_KEEP, 15)
		charged("a resize", true, true)
	})
}

func TestSpentBudgetGetsNoPriceButCanGiveBandwidthBack(t *testing.T) {
	roomtest.Run(t, roomtest.Diamond, func(d *roomtest.Domain) {
		if d.Domain == "b" {
			d.PCEConfig.Budgets = budget.NewLedger([]budget.Rule{{Domain: "a", Quotes: 40, Per: 1000 * time.Hour}})
		}
	}, func(f *roomtest.Federation) {
		a, b := f.Domains["a"], f.Domains["b"]
		addBothWays(f, "f", "b/t", 4)
		for queries := 0; returnOf(f).Cost > 0; queries++ {
			if queries == 40 {
				t.Fatal("the queries are free")
			}
		}
		if got := returnOf(f); got.Status != api.FlowUp {
			t.Errorf("a spent budget makes the return flow %+v", got)
		}
		_, err := a.Returns.ResizeFlow(f.Context(), "f", 5)
		f.WantCode(err, api.CodeNoCapacity, "budget")
		_, err = a.Returns.ResizeFlow(f.Context(), "f", 2)
		if f.Must(err); b.Returns.Flows()[0].Bandwidth != 2 {
			t.Errorf("b keeps %+v", b.Returns.Flows())
		}
	})
}

func TestEpochsOfABystanderDoNotRepeatTheAsk(t *testing.T) {
	roomtest.Run(t, roomtest.Diamond, nil, func(f *roomtest.Federation) {
		addBothWays(f, "f", "b/t", 4)
		f.Settle()
		before := f.Domains["b"].PCEConfig.Budgets.Report("a")
		f.Domains["y"].Mesh.Announce(peer.Epoch{}, func(peer.Epoch) {})
		if f.Settle(); f.Domains["b"].PCEConfig.Budgets.Report("a") != before {
			t.Errorf("a's account went from %+v to %+v", before, f.Domains["b"].PCEConfig.Budgets.Report("a"))
		}
		f.Must(f.Domains["b"].Flows.DeleteFlow(f.Context(), f.Domains["b"].Returns.Flows()[0].Name))
		f.ReplaceLeader("b")
		if f.Settle(); len(f.Domains["b"].Returns.Flows()) != 1 {
			t.Error("a new leader that lacks the return flow was not asked for it")
		}
	})
}

func TestAnotherDomainCannotTakeAReturnFlowsName(t *testing.T) {
	roomtest.Run(t, roomtest.Diamond, nil, func(f *roomtest.Federation) {
		const id = "AAAAAAAAAAAAAAAAAAAAAAAAAA"
		send := func(from string, action peerpb.ReturnFlow_Action) string {
			spec := f.Spec("", "b/t", from, 0)
			outcome, err := f.Domains[from[:1]].Mesh.To("b").Return(f.Context(), &peerpb.ReturnFlow{Action: action, Flow: id, Src: spec.Src.String(), Dst: spec.Dst.String()})
			f.Must(err)
			return outcome.GetStatus()
		}
		send("y/w", peerpb.ReturnFlow_KEEP)
		if got := send("a/s", peerpb.ReturnFlow_QUERY) + " " + send("a/s", peerpb.ReturnFlow_KEEP); got != "pending up" {
			t.Errorf("a is told %q", got)
		}
		send("y/w", peerpb.ReturnFlow_WITHDRAW)
		if kept := f.Domains["b"].Returns.Flows(); len(kept) != 1 || kept[0].RequestedBy != "a" {
			t.Errorf("b keeps %+v", kept)
		}
		if send("a/s", peerpb.ReturnFlow_WITHDRAW); len(f.Domains["b"].Returns.Flows()) > 0 {
			t.Error("a cannot withdraw its own")
		}
	})
}
