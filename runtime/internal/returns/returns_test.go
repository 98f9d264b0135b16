package returns_test

import (
	"testing"
	"time"

	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/internal/roomtest"
	"github.com/pycro-sdn/pycro/runtime/internal/signalling"
	"github.com/pycro-sdn/pycro/runtime/internal/state"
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
			if left := f.Domains[domain].Flows.Flows(); len(left) > 0 {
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
